use super::{Cli, output};
use crate::error::Result;
use clap::CommandFactory;

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  alight completions bash > ~/.local/share/bash-completion/completions/alight"
)]
pub struct Args {
    shell: clap_complete::Shell,
}

impl Args {
    pub fn execute(self) -> Result<u8> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "alight", &mut script);
        output::print(String::from_utf8_lossy(&script)).map(|()| 0)
    }
}
