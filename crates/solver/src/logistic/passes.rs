//! Full passes over sparse rows, shared by several points: one in each lane.

use std::ops::Range;

use super::Loss;
use super::sigmoid::LossSum;
use crate::simd::{Isa, Lanes, Quad};

/// Rows as sums over the slots of a table, whose first slots are the features.
pub(super) trait PointKernel {
    /// Ranges of rows, and how many times each row of a range counts.
    fn groups(&self) -> impl Iterator<Item = (Range<usize>, f64)>;
    fn slots(&self) -> usize;
    fn margin<I: Isa, const Q: usize>(&self, isa: I, row: usize, x: &[[Quad; Q]]) -> [I::Lanes; Q];
    fn scatter<I: Isa, const Q: usize>(
        &self,
        isa: I,
        row: usize,
        slopes: [I::Lanes; Q],
        gradient: &mut [[Quad; Q]],
    );

    /// The slots that stand for the sum of two earlier ones, in ascending order.
    fn sums(&self) -> &[(usize, [usize; 2])] {
        &[]
    }
}

#[inline(always)]
pub(super) fn shared_passes<I: Isa>(
    isa: I,
    kernel: &impl PointKernel,
    points: &[&[f64]],
    gradients: bool,
) -> Vec<Loss> {
    let mut losses = Vec::with_capacity(points.len());
    for points in points.chunks(8) {
        match points.len() {
            ..=4 => losses.extend(pass::<I, 1>(isa, kernel, points, gradients)),
            _ => losses.extend(pass::<I, 2>(isa, kernel, points, gradients)),
        }
    }
    losses
}

#[inline(always)]
fn pass<I: Isa, const Q: usize>(
    isa: I,
    kernel: &impl PointKernel,
    points: &[&[f64]],
    gradients: bool,
) -> Vec<Loss> {
    let mut x = vec![[Quad::ZERO; Q]; kernel.slots()];
    let mut gradient = x.clone();
    for (p, point) in points.iter().enumerate() {
        x.iter_mut().zip(*point).for_each(|(lanes, &entry)| lanes[p / 4].0[p % 4] = entry);
    }
    for &(slot, [a, b]) in kernel.sums() {
        x[slot] = std::array::from_fn(|q| x[a][q] + x[b][q]);
    }

    // Each stage finishes a slab of rows before the next begins, so that rows overlap in the
    // processor's pipeline.
    const SLAB: usize = 128;
    const { assert!(SLAB <= LossSum::<I>::CAPACITY) };
    let (mut values, mut numbers) = ([Quad::ZERO; Q], [[Quad::ZERO; SLAB]; Q]);
    let slabs = |(rows, copies): (Range<usize>, f64)| {
        rows.clone().step_by(SLAB).map(move |first| (first, SLAB.min(rows.end - first), copies))
    };
    for (first, count, copies) in kernel.groups().flat_map(slabs) {
        for i in 0..count {
            for (numbers, margin) in numbers.iter_mut().zip(kernel.margin(isa, first + i, &x)) {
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
            *value = *value + Quad(loss.totals().map(|total| copies * total));
        }
        for i in 0..if gradients { count } else { 0 } {
            let mut slopes = [isa.splat(0.0); Q];
            for (slope, numbers) in slopes.iter_mut().zip(&numbers) {
                *slope = isa.splat(copies) * isa.load(numbers[i]);
            }
            kernel.scatter(isa, first + i, slopes, &mut gradient);
        }
    }

    for &(slot, parts) in kernel.sums().iter().rev() {
        for part in parts {
            gradient[part] = std::array::from_fn(|q| gradient[part][q] + gradient[slot][q]);
        }
    }
    let lane = |quads: &[Quad; Q], p: usize| quads[p / 4].0[p % 4];
    let loss = |p: usize| Loss {
        value: lane(&values, p),
        gradient: gradient[..points[p].len()].iter().map(|quads| lane(quads, p)).collect(),
    };
    (0..points.len()).map(loss).collect()
}
