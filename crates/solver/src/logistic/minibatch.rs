//! The tuned minibatch gradient of the logistic loss.

use super::binary::BinaryKernel;
use super::dense::NarrowKernel;
use super::rows::{Rows, Storage};
use super::sigmoid::scaled_sigmoid;
use crate::Stream;
use crate::gradient::{Bookmark, Gradient, Sampler};
use crate::simd::{Isa, Lanes, Quad, Vector, vectorized};

/// Rows that a kernel takes at once.
pub(super) const GROUP: usize = Sampler::SLACK;

/// A number for each row of a group.
type Numbers = [Quad; GROUP / 4];

/// Picked rows.
pub(super) struct Group<'a> {
    pub picks: &'a [u32; GROUP],
    /// The rows in the same places of the next batch, which are worth prefetching.
    pub upcoming: &'a [u32; GROUP],
    /// −1/batch, or 0 past the batch's end.
    scales: &'a Numbers,
}

impl Group<'_> {
    /// Each row's weight in the gradient, from its margin.
    #[inline(always)]
    pub fn weigh<I: Isa>(&self, isa: I, margins: Numbers) -> Numbers {
        let load = |[a, b, c, d]: Numbers| [isa.load(a), isa.load(b), isa.load(c), isa.load(d)];
        let [a, b, c, d] = scaled_sigmoid(isa, load(margins), load(*self.scales));
        [a.quad(), b.quad(), c.quad(), d.quad()]
    }
}

/// The part of a minibatch gradient that depends on how the rows are stored.
pub(super) trait BatchKernel {
    fn gradient<'g, I: Isa>(
        &mut self,
        isa: I,
        groups: impl Iterator<Item = Group<'g>>,
        x: &Vector,
        gradient: &mut Vector,
    );
}

struct Minibatch<I, K> {
    isa: I,
    kernel: K,
    sampler: Sampler,
    groups: usize,
    /// The scales of a full group, and of the last.
    scales: [Numbers; 2],
}

impl<I: Isa, K: BatchKernel> Gradient for Minibatch<I, K> {
    fn sample(&mut self, x: &Vector, gradient: &mut Vector) {
        vectorized!(self.isa, {
            let Self { isa, kernel, sampler, groups: count, scales } = self;
            // This needs no x, so it runs while the previous step is still in the pipeline.
            sampler.advance();
            let [picks, upcoming] =
                [sampler.picks(), sampler.upcoming()].map(|picks| &picks.as_chunks().0[..*count]);
            let group = |i: usize| Group {
                picks: &picks[i],
                scales: &scales[usize::from(i + 1 == *count)],
                upcoming: &upcoming[i],
            };
            kernel.gradient(*isa, (0..*count).map(group), x, gradient);
        })
    }

    fn bookmark(&self) -> Bookmark {
        self.sampler.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.sampler.seek(bookmark);
    }
}

fn boxed<'a>(
    isa: impl Isa,
    kernel: impl BatchKernel + 'a,
    sampler: Sampler,
) -> Box<dyn Gradient + 'a> {
    let batch = sampler.batch();
    let groups = batch.div_ceil(GROUP);
    let scales = [GROUP, batch - (groups - 1) * GROUP].map(|used| {
        let scales: [f64; GROUP] =
            std::array::from_fn(|i| if i < used { -1.0 / batch as f64 } else { 0.0 });
        bytemuck::cast(scales)
    });
    Box::new(Minibatch { isa, kernel, sampler, groups, scales })
}

impl Rows {
    /// A minibatch gradient on the kernel that suits these rows.
    pub(crate) fn minibatch(
        &self,
        isa: impl Isa,
        batch: usize,
        stream: Stream,
    ) -> Box<dyn Gradient + '_> {
        let sampler = Sampler::new(self.count, batch, stream);
        // Each size up to 16 gets a kernel of its own, with the size as the constant `N`.
        macro_rules! sized {
            ($size:expr, $kernel:expr, else $other:expr) => {
                sized!($size, $kernel, $other, 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16)
            };
            ($size:expr, $kernel:expr, $other:expr, $($n:literal)*) => {
                match $size {
                    $($n => { const N: usize = $n; boxed(isa, $kernel, sampler) })*
                    _ => boxed(isa, $other, sampler),
                }
            };
        }
        match &self.storage {
            Storage::Dense(rows) => {
                sized!(self.features.div_ceil(4), NarrowKernel::<N>::new(rows), else rows)
            }
            Storage::Sparse(rows) => match &rows.binary {
                Some(binary) => sized!(binary.length(), BinaryKernel::<N>::new(binary), else rows),
                None => boxed(isa, rows, sampler),
            },
        }
    }
}
