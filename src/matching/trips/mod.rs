//! Which planned trip each run was.

pub mod plan;
pub mod terminals;
