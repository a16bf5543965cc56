//! The tuned minibatch gradient.

mod binary;
mod dense;
mod sparse;

pub(crate) use binary::TABLE;
pub(super) use binary::{BinaryKernel, BinaryRows};
pub(super) use dense::DenseKernel;
pub(super) use sparse::SparseKernel;

use std::sync::Arc;

use super::sigmoid::scaled_sigmoid;
use crate::numeric::simd::{Isa, Lanes, Quad, Vector, vectorized};
use crate::numeric::{Bookmark, Shape};
use crate::problem::{GROUP, Gradient, Picks, Sampler};

/// A number for each row of a group.
pub(crate) type Numbers = [Quad; GROUP / 4];

/// Picked rows.
#[derive(Clone, Copy)]
pub(crate) struct Group<'a> {
    pub picks: &'a Picks,
    /// The rows in the same places of the next batch, which are worth prefetching.
    pub upcoming: &'a Picks,
    /// Whether this is the first of its batch.
    pub is_first: bool,
}

/// The part of a minibatch gradient that depends on how the rows are stored.
pub(crate) trait BatchKernel: Copy {
    fn shape(&self) -> Shape;

    /// Each row's product with x.
    fn margins<I: Isa>(self, isa: I, group: Group, x: &Vector) -> Numbers;

    /// Adds Σ weight · row to the gradient, which the first group starts from zero.
    fn accumulate<I: Isa>(self, isa: I, group: Group, weights: &[f64; GROUP], g: &mut Vector);
}

pub(crate) struct Minibatch<K> {
    kernel: K,
    /// Those of the squared loss, or `None` for the logistic.
    labels: Option<Arc<[f64]>>,
    pub sampler: Sampler,
    /// For a full group and for the last: −1/batch, or 0 past the batch's end.
    scales: [Numbers; 2],
}

impl<K: BatchKernel> Minibatch<K> {
    pub fn new(kernel: K, labels: Option<Arc<[f64]>>, sampler: Sampler) -> Self {
        let batch = sampler.batch();
        let groups = batch.div_ceil(GROUP);
        let scale = -1.0 / batch as f64;
        let scales = [GROUP, batch - (groups - 1) * GROUP].map(|used| {
            let scales: [f64; GROUP] = std::array::from_fn(|i| if i < used { scale } else { 0.0 });
            bytemuck::cast(scales)
        });
        Self { kernel, labels, sampler, scales }
    }

    #[inline(always)]
    pub fn shape(&self) -> Shape {
        self.kernel.shape()
    }

    /// Draws g, and returns lanes that add up to xᵀg.
    #[inline(always)]
    pub fn sample<I: Isa>(&mut self, isa: I, x: &Vector, g: &mut Vector) -> I::Lanes {
        let (kernel, scales, (picks, upcoming)) = (self.kernel, &self.scales, self.sampler.next());
        let load = |[a, b, c, d]: Numbers| [isa.load(a), isa.load(b), isa.load(c), isa.load(d)];
        let count = picks.len();
        let mut xg = isa.splat(-0.0);
        for (i, (picks, upcoming)) in picks.iter().zip(upcoming).enumerate() {
            let group = Group { picks, upcoming, is_first: i == 0 };
            let margins = load(kernel.margins(isa, group, x));
            let scales = load(scales[usize::from(i + 1 == count)]);
            let [a, b, c, d] = match &self.labels {
                None => scaled_sigmoid(isa, margins, scales),
                Some(labels) => scaled_residuals(isa, labels, picks, margins, scales),
            };
            let products =
                a.mul_add(margins[0], b * margins[1]) + c.mul_add(margins[2], d * margins[3]);
            // From memory a weight is broadcast by a load, which spares the arithmetic units.
            // Nor can the compiler then put off the products until the gradient is waiting.
            let stored = ([a.quad(), b.quad(), c.quad(), d.quad()], (xg + products).quad());
            let (weights, total) = std::hint::black_box(&stored);
            kernel.accumulate(isa, group, bytemuck::cast_ref(weights), g);
            xg = isa.load(*total);
        }
        xg
    }
}

/// scale · (label − margin) for each row of a group.
#[inline(always)]
fn scaled_residuals<I: Isa>(
    isa: I,
    labels: &[f64],
    picks: &Picks,
    margins: [I::Lanes; 4],
    mut scales: [I::Lanes; 4],
) -> [I::Lanes; 4] {
    let label = |pick: u32| labels[pick as usize];
    for ((scale, margin), &[a, b, c, d]) in scales.iter_mut().zip(margins).zip(picks.as_chunks().0)
    {
        *scale = *scale * (isa.load(Quad([label(a), label(b), label(c), label(d)])) - margin);
    }
    scales
}

/// A minibatch on its own, in the user's coordinates, for steps other than the closed form.
pub(super) struct Standalone<I, K> {
    isa: I,
    minibatch: Minibatch<K>,
    /// x and g for a kernel that works only in oblique coordinates, whose other parts stay zero.
    oblique: Option<[Vector; 2]>,
}

impl<I: Isa, K: BatchKernel> Standalone<I, K> {
    pub fn new(isa: I, minibatch: Minibatch<K>) -> Self {
        let room = || [(); 2].map(|()| Vector::zeros(4 * minibatch.shape().y + TABLE));
        Self { isa, oblique: (minibatch.shape().subtracted > 0).then(room), minibatch }
    }
}

impl<I: Isa, K: BatchKernel> Gradient for Standalone<I, K> {
    fn sample(&mut self, x: &Vector, gradient: &mut Vector) {
        let Self { isa, minibatch, oblique } = self;
        let middle = 4 * minibatch.shape().y..4 * minibatch.shape().y + x.len();
        let (x, g) = match oblique {
            Some([working_x, working_g]) => {
                working_x[middle.clone()].copy_from_slice(x);
                (&*working_x, working_g)
            }
            None => (x, &mut *gradient),
        };
        vectorized!(*isa, minibatch.sample(*isa, x, g));
        if let Some([_, working_g]) = oblique {
            gradient.copy_from_slice(&working_g[middle]);
        }
    }

    fn bookmark(&self) -> Bookmark {
        self.minibatch.sampler.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.minibatch.sampler.seek(bookmark);
    }
}
