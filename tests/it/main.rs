//! The command, tested from outside. One binary, since each would link again.

mod accuracy;
mod equipment;
mod exports;
mod feeds;
mod finding;
mod fitting;
mod formats;
mod init;
mod limits;
mod logs;
mod mistakes;
mod nightly;
mod planning;
mod positions;
mod saving;
mod shapes;
mod stores;
mod support;
mod tides;
mod town;
