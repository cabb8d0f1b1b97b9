//! Stored days become parameters, scenarios and networks. Takes rows and returns values.

mod arrivals;
mod demand;
mod dispatch;
mod links;
pub mod network;
pub mod parameters;
pub mod rescheduling;
pub mod retime;
pub mod retime_blocks;
pub mod retiming;
mod ridden;
mod run_times;
pub mod scenario;
pub mod service;
mod streets;
mod tuning;
