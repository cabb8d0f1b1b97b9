//! Random streams that depend on the seed and the item, never on the thread.

use rand::SeedableRng;

pub type Stream = rand_pcg::Pcg64Mcg;

/// The stream of the item that `path` names, such as `[run, stop]`.
pub fn stream(seed: u64, path: &[u64]) -> Stream {
    Stream::seed_from_u64(path.iter().fold(mix(seed), |state, &p| mix(state ^ mix(p))))
}

/// The SplitMix64 finaliser.
fn mix(x: u64) -> u64 {
    let x = x.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    x ^ (x >> 31)
}
