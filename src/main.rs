fn main() -> std::process::ExitCode {
    alight::run_cli(std::env::args_os())
}
