//! AVX-512, for the loops that the compiler vectorises by itself.
//!
//! pulp offers it only by a feature that would also change faer's rounding from one processor to
//! the next, so it takes an `unsafe` call.

/// Holding one proves that the processor has these instructions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx512(());

impl Avx512 {
    pub fn try_new() -> Option<Self> {
        let is_there = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl");
        is_there.then_some(Self(()))
    }

    /// Runs `kernel`, which gets the instructions if it is inlined.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn vectorize<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512dq,avx512vl")]
        fn enabled<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: `self` exists only if `try_new` found each of these features.
        unsafe { enabled(kernel) }
    }
}
