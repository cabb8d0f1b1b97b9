//! Distributions, tests of fit, and regressions. Knows nothing of files.

pub mod linear;
