//! Full passes over the rows, shared by several points.

use super::Loss;
use super::dense::DenseRows;
use super::dense_kernel::DenseKernel;
use super::minibatch::{BatchKernel, Group};
use super::sigmoid::LossSum;
use super::sparse::SparseRows;
use crate::gradient::{GROUP, Picks};
use crate::simd::{Isa, Lanes, Quad, Vector, vectorized, with_size};

impl DenseRows {
    /// Sums over the rows.
    pub fn losses(&self, isa: impl Isa, points: &[&[f64]], gradients: bool) -> Vec<Loss> {
        with_size!(self.width(), |N| vectorized!(isa, self.pass::<_, N>(isa, points, gradients)))
    }

    /// A group of rows stays in cache while every point visits it.
    #[inline(always)]
    fn pass<I: Isa, const WIDTH: usize>(
        &self,
        isa: I,
        points: &[&[f64]],
        gradients: bool,
    ) -> Vec<Loss> {
        let (kernel, count) = (DenseKernel::<WIDTH>::new(self, 0), self.count());
        let start = |&x: &&[f64]| (Vector::from(x), 0.0, LossSum::new(isa), Vector::zeros(x.len()));
        let mut sums: Vec<_> = points.iter().map(start).collect();
        for first in (0..count).step_by(GROUP) {
            let (picks, end): (Picks, _) =
                (std::array::from_fn(|i| (first + i).min(count - 1) as u32), first + GROUP);
            let group = Group { picks: &picks, upcoming: &picks, is_first: first == 0 };
            for (x, value, loss, gradient) in &mut sums {
                let mut numbers = kernel.margins(isa, group, x);
                if end > count {
                    // A margin of +∞ gives the rows past the end no loss and no gradient.
                    bytemuck::cast_slice_mut(&mut numbers)[count - first..].fill(f64::INFINITY);
                }
                loss.add(isa, &mut numbers);
                if gradients {
                    kernel.accumulate(isa, group, bytemuck::cast_ref(&numbers), gradient);
                }
                if end >= count || end.is_multiple_of(4 * LossSum::<I>::CAPACITY) {
                    *value +=
                        std::mem::replace(loss, LossSum::new(isa)).totals().iter().sum::<f64>();
                }
            }
        }
        sums.into_iter()
            .map(|(_, value, _, gradient)| Loss { value, gradient: gradient.to_vec() })
            .collect()
    }
}

impl SparseRows {
    /// Sums over the rows, with a point in each lane.
    pub fn losses(&self, isa: impl Isa, points: &[&[f64]], gradients: bool) -> Vec<Loss> {
        let pass = |points: &[&[f64]]| match points.len() {
            ..=4 => self.pass::<1>(isa, points, gradients),
            _ => self.pass::<2>(isa, points, gradients),
        };
        points.chunks(8).flat_map(pass).collect()
    }

    fn pass<const Q: usize>(&self, isa: impl Isa, points: &[&[f64]], gradients: bool) -> Vec<Loss> {
        let merged = self.merged.as_ref();
        merged
            .and_then(|rows| vectorized!(isa, rows.pass::<_, Q>(isa, points, gradients)))
            .unwrap_or_else(|| vectorized!(isa, self.plain_pass::<_, Q>(isa, points, gradients)))
    }

    #[inline(always)]
    fn plain_pass<I: Isa, const Q: usize>(
        &self,
        isa: I,
        points: &[&[f64]],
        gradients: bool,
    ) -> Vec<Loss> {
        let mut x = vec![[Quad::ZERO; Q]; self.features()];
        let mut gradient = x.clone();
        into_lanes(points, &mut x);

        // Each stage finishes a slab of rows before the next begins, so that rows overlap in the
        // processor's pipeline.
        const SLAB: usize = 128;
        const { assert!(SLAB <= LossSum::<I>::CAPACITY) };
        let (mut values, mut numbers) = ([Quad::ZERO; Q], [[Quad::ZERO; SLAB]; Q]);
        for first in (0..self.count()).step_by(SLAB) {
            let count = SLAB.min(self.count() - first);
            for i in 0..count {
                let mut sums = [isa.splat(0.0); Q];
                for (column, value) in self.entries(first + i) {
                    for (sum, &x) in sums.iter_mut().zip(&x[column]) {
                        *sum = isa.splat(value).mul_add(isa.load(x), *sum);
                    }
                }
                for (numbers, margin) in numbers.iter_mut().zip(sums) {
                    numbers[i] = margin.quad();
                }
            }
            for (value, numbers) in values.iter_mut().zip(&mut numbers) {
                let numbers = &mut numbers[..count.next_multiple_of(4)];
                numbers[count..].fill(Quad([f64::INFINITY; 4]));
                let mut loss = LossSum::new(isa);
                for margins in numbers.as_chunks_mut().0 {
                    loss.add(isa, margins);
                }
                *value = *value + Quad(loss.totals());
            }
            for i in 0..if gradients { count } else { 0 } {
                for (column, value) in self.entries(first + i) {
                    for (sum, slopes) in gradient[column].iter_mut().zip(&numbers) {
                        *sum = isa.splat(value).mul_add(isa.load(slopes[i]), isa.load(*sum)).quad();
                    }
                }
            }
        }
        from_lanes(points, &values, &gradient)
    }
}

/// Gives each point a lane of the table.
pub(super) fn into_lanes<const Q: usize>(points: &[impl AsRef<[f64]>], table: &mut [[Quad; Q]]) {
    for (p, point) in points.iter().enumerate() {
        table
            .iter_mut()
            .zip(point.as_ref())
            .for_each(|(lanes, &entry)| lanes[p / 4].0[p % 4] = entry);
    }
}

/// Reads each point's loss from its lane.
pub(super) fn from_lanes<const Q: usize>(
    points: &[&[f64]],
    values: &[Quad; Q],
    gradients: &[[Quad; Q]],
) -> Vec<Loss> {
    let lane = |quads: &[Quad; Q], p: usize| quads[p / 4].0[p % 4];
    let loss = |p: usize| Loss {
        value: lane(values, p),
        gradient: gradients[..points[p].len()].iter().map(|quads| lane(quads, p)).collect(),
    };
    (0..points.len()).map(loss).collect()
}
