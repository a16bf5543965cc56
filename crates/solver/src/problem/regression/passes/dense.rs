//! Full passes over dense rows, on the minibatch kernel.

use super::Loss;
use crate::numeric::simd::{Isa, Vector};
use crate::problem::regression::dense::DenseRows;
use crate::problem::regression::minibatch::{BatchKernel, DenseKernel, Group};
use crate::problem::regression::sigmoid::LossSum;
use crate::problem::{GROUP, Picks};

/// A group of rows stays in cache while every point visits it.
#[inline(always)]
pub(super) fn pass<I: Isa, const WIDTH: usize>(
    isa: I,
    rows: &DenseRows,
    points: &[&[f64]],
    gradients: bool,
) -> Vec<Loss> {
    let kernel = DenseKernel::<WIDTH>::new(rows, 0);
    let count = rows.count();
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
                *value += std::mem::replace(loss, LossSum::new(isa)).totals().iter().sum::<f64>();
            }
        }
    }
    sums.into_iter()
        .map(|(_, value, _, gradient)| Loss { value, gradient: gradient.to_vec() })
        .collect()
}
