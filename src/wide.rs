//! Runs a hot loop with the widest vectors that the machine has,
//! in a binary that still runs on any.

/// `work` and all that it calls must be `#[inline(always)]` to gain.
/// Results are the same either way, since no fused multiply-add is enabled.
#[inline(always)]
pub fn widest<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has just been seen to support AVX2.
        return unsafe { with_avx2(work) };
    }
    work()
}
