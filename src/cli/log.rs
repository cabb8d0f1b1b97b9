//! `-v`: sends what the stages log to standard error.

use super::output;
use tracing::Level;

/// Gathers one message, and prints it as every other text is printed.
#[derive(Default)]
struct Message(Vec<u8>);

impl std::io::Write for Message {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl Drop for Message {
    fn drop(&mut self) {
        output::tell(String::from_utf8_lossy(&self.0).trim_start());
    }
}

/// `verbosity` is how many times `-v` was given.
pub fn start(verbosity: u8) {
    let level = match verbosity {
        0 => Level::WARN,
        1 => Level::INFO,
        _ => Level::DEBUG,
    };
    let subscriber = tracing_subscriber::fmt()
        .with_max_level(level)
        .with_writer(Message::default)
        .with_target(false)
        .without_time()
        .finish();
    // A program that calls `run_cli` may have a subscriber of its own,
    // which then gets the messages.
    let _ = tracing::subscriber::set_global_default(subscriber);
}
