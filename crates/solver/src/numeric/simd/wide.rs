//! One number of each of several runs.

use bytemuck::TransparentWrapper;

/// Plain arrays, whose loops the compiler turns into the widest vectors that are enabled. Nothing
/// is fused, so a lane's bits depend neither on the width nor on the processor.
#[derive(Clone, Copy, Debug, TransparentWrapper)]
#[repr(transparent)]
pub(crate) struct Wide<const W: usize>(pub [f64; W]);

impl<const W: usize> Wide<W> {
    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; W])
    }

    #[inline(always)]
    pub fn from_fn(lane: impl Fn(usize) -> f64) -> Self {
        let mut all = [0.0; W];
        for (index, value) in all.iter_mut().enumerate() {
            *value = lane(index);
        }
        Self(all)
    }

    #[inline(always)]
    pub fn of(numbers: &[f64]) -> &[Self] {
        Self::wrap_slice(numbers.as_chunks().0)
    }

    #[inline(always)]
    pub fn of_mut(numbers: &mut [f64]) -> &mut [Self] {
        Self::wrap_slice_mut(numbers.as_chunks_mut().0)
    }
}
