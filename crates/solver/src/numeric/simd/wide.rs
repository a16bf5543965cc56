//! One number of each of several runs.

/// Plain arrays, whose loops the compiler turns into the widest vectors that are enabled. Nothing
/// is fused, so a lane's bits depend neither on the width nor on the processor.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(32))]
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

    /// Copies one lane out.
    #[inline(always)]
    pub fn read(from: &[Self], lane: usize, to: &mut [f64]) {
        to.iter_mut().zip(from).for_each(|(to, from)| *to = from.0[lane]);
    }
}
