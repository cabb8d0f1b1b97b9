//! Estimates where bus riders got off, from door logs and card taps.
//!
//! The product is the `alight` command, and [`run_cli`] is the whole public surface. Data flows one
//! way through the private modules: `read`, `matching`, `estimate`, `store`.
//! `docs/architecture.md` is the map.

mod analysis;
mod audit;
mod calibrate;
mod cli;
mod deliveries;
mod design;
mod error;
mod estimate;
mod export;
mod fit;
mod guard;
mod init;
#[cfg(test)]
mod layers;
mod matching;
mod model;
mod pipeline;
mod read;
#[cfg(test)]
mod reference;
mod report;
mod simulate;
mod store;
mod synth;
#[cfg(test)]
mod testing;

mod timetable;
mod wide;

pub use cli::run_cli;
