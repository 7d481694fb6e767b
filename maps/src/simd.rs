//! Using the processor's widest vector instructions, which are chosen at run time.

/// Runs `work` as compiled for AVX2 where there is that, and else for the target's baseline.
///
/// Only what is inlined into it gains, so `work` and what it calls are `#[inline(always)]`. The
/// results are the same either way, since Rust never reorders or fuses floating-point arithmetic.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}
