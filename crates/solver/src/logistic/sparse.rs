//! Sparse rows, and the kernels on them.

use std::ops::Range;

use faer::Mat;

use super::Loss;
use super::binary::BinaryRows;

use super::minibatch::{BatchKernel, GROUP, Group};
use super::passes::{PointKernel, shared_passes};
use crate::simd::{Isa, Lanes, Quad, Vector};

#[derive(Clone, Debug)]
pub(super) struct SparseRows {
    features: usize,
    /// Row i has the entries from `bounds[i]` to `bounds[i + 1]`.
    bounds: Vec<usize>,
    columns: Vec<u16>,
    values: Vec<f64>,
    /// A more compact copy, where the data allows one.
    pub binary: Option<BinaryRows>,
}

impl SparseRows {
    pub fn new(
        features: usize,
        bounds: Vec<usize>,
        columns: &[u32],
        mut values: Vec<f64>,
        positive: &[bool],
    ) -> Self {
        let binary = BinaryRows::new(features, &bounds, columns, &values, positive);
        for (row, _) in bounds.windows(2).zip(positive).filter(|(_, positive)| !**positive) {
            values[row[0]..row[1]].iter_mut().for_each(|value| *value = -*value);
        }
        let columns = columns.iter().map(|&column| column as u16).collect();
        Self { features, bounds, columns, values, binary }
    }

    fn count(&self) -> usize {
        self.bounds.len() - 1
    }

    #[inline(always)]
    fn entries(&self, index: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.bounds[index]..self.bounds[index + 1];
        let columns = self.columns[range.clone()].iter().map(|&column| usize::from(column));
        columns.zip(self.values[range].iter().copied())
    }

    #[inline(always)]
    fn margin(&self, index: usize, x: &[f64]) -> f64 {
        self.entries(index).map(|(column, value)| value * x[column]).sum()
    }

    pub fn write_row(&self, index: usize, row: &mut [f64]) {
        row.fill(0.0);
        self.entries(index).for_each(|(column, value)| row[column] = value);
    }

    pub fn gram(&self, x: &[f64], weight: impl Fn(f64) -> f64) -> Mat<f64> {
        let mut gram = Mat::zeros(self.features, self.features);
        for index in 0..self.count() {
            let weight = weight(self.margin(index, x));
            for (j, right) in self.entries(index) {
                let column = gram.col_as_slice_mut(j);
                self.entries(index).for_each(|(i, left)| column[i] += weight * left * right);
            }
        }
        gram
    }

    /// Sums over the rows.
    #[inline(always)]
    pub fn losses<I: Isa>(&self, isa: I, points: &[&[f64]], gradients: bool) -> Vec<Loss> {
        match &self.binary {
            Some(binary) => shared_passes(isa, binary.merged(), points, gradients),
            None => shared_passes(isa, self, points, gradients),
        }
    }
}

impl PointKernel for SparseRows {
    fn groups(&self) -> impl Iterator<Item = (Range<usize>, f64)> {
        std::iter::once((0..self.count(), 1.0))
    }

    fn slots(&self) -> usize {
        self.features
    }

    #[inline(always)]
    fn margin<I: Isa, const Q: usize>(&self, isa: I, row: usize, x: &[[Quad; Q]]) -> [I::Lanes; Q] {
        let mut sums = [isa.splat(0.0); Q];
        for (column, value) in self.entries(row) {
            for (sum, &x) in sums.iter_mut().zip(&x[column]) {
                *sum = isa.splat(value).mul_add(isa.load(x), *sum);
            }
        }
        sums
    }

    #[inline(always)]
    fn scatter<I: Isa, const Q: usize>(
        &self,
        isa: I,
        row: usize,
        slopes: [I::Lanes; Q],
        gradient: &mut [[Quad; Q]],
    ) {
        for (column, value) in self.entries(row) {
            for (sum, slope) in gradient[column].iter_mut().zip(slopes) {
                *sum = isa.splat(value).mul_add(slope, isa.load(*sum)).quad();
            }
        }
    }
}

impl BatchKernel for &SparseRows {
    #[inline(always)]
    fn gradient<'g, I: Isa>(
        &mut self,
        isa: I,
        groups: impl Iterator<Item = Group<'g>>,
        x: &Vector,
        gradient: &mut Vector,
    ) {
        let (x, gradient): (&[f64], &mut [f64]) = (x, gradient);
        gradient.fill(0.0);
        for group in groups {
            let mut margins = [0.0; GROUP];
            for (margin, &pick) in margins.iter_mut().zip(group.picks) {
                *margin = self.margin(pick as usize, x);
            }
            for &pick in group.upcoming {
                isa.prefetch(&self.columns, self.bounds[pick as usize]);
                isa.prefetch(&self.values, self.bounds[pick as usize]);
            }

            let weights: [f64; GROUP] = bytemuck::cast(group.weigh(isa, bytemuck::cast(margins)));
            for (weight, &pick) in weights.iter().zip(group.picks) {
                self.entries(pick as usize)
                    .for_each(|(column, value)| gradient[column] += weight * value);
            }
        }
    }
}
