//! Short names for contents.

use serde::Serialize;

/// Hexadecimal digits in a digest. Two contents of one store do not share so many by chance.
pub const DIGITS: usize = 16;

/// A short digest of anything that can be serialised.
pub fn digest(value: &impl Serialize) -> String {
    let mut hasher = blake3::Hasher::new();
    // Writing to a hasher cannot fail.
    let _ = serde_json::to_writer(&mut hasher, value);
    hasher.finalize().to_hex()[..DIGITS].to_owned()
}
