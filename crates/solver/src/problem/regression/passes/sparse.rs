//! Full passes over sparse rows.

use super::Loss;
use super::lanes::{from_lanes, into_lanes};
use crate::numeric::simd::{Isa, Lanes, Quad};
use crate::problem::regression::sigmoid::LossSum;
use crate::problem::regression::sparse::SparseRows;

/// Takes up to 4Q points.
#[inline(always)]
pub(super) fn pass<I: Isa, const Q: usize>(
    isa: I,
    rows: &SparseRows,
    points: &[&[f64]],
    gradients: bool,
) -> Vec<Loss> {
    let mut x = vec![[Quad::ZERO; Q]; rows.features()];
    let mut gradient = x.clone();
    into_lanes(points, &mut x);

    // Each stage finishes a slab of rows before the next begins, so that rows overlap in the
    // processor's pipeline.
    const SLAB: usize = 128;
    const { assert!(SLAB <= LossSum::<I>::CAPACITY) };
    let (mut values, mut numbers) = ([Quad::ZERO; Q], [[Quad::ZERO; SLAB]; Q]);
    for first in (0..rows.count()).step_by(SLAB) {
        let count = SLAB.min(rows.count() - first);
        for i in 0..count {
            let mut sums = [isa.splat(0.0); Q];
            for (column, value) in rows.entries(first + i) {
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
            for (column, value) in rows.entries(first + i) {
                for (sum, slopes) in gradient[column].iter_mut().zip(&numbers) {
                    *sum = isa.splat(value).mul_add(isa.load(slopes[i]), isa.load(*sum)).quad();
                }
            }
        }
    }
    from_lanes(points, &values, &gradient)
}
