//! The command, tested from outside. One binary, since each would link again.

mod accuracy;
mod equipment;
mod exports;
mod fares;
mod feeds;
mod finding;
mod fitting;
mod formats;
mod init;
mod joining;
mod keeping;
mod limits;
mod logs;
mod mistakes;
mod nightly;
mod planning;
mod positions;
mod running;
mod saving;
mod sequences;
mod shapes;
mod stores;
mod support;
mod tides;
mod town;
mod warehouses;
