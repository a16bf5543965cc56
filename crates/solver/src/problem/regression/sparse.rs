//! Sparse rows.

use faer::Mat;

use super::Planes;
use crate::numeric::simd::{Isa, Quad};

/// The longest binary row that gets kernels of its own.
pub(super) const MOST_ENTRIES: usize = 15;

#[derive(Clone, Debug)]
pub(super) struct SparseRows {
    features: usize,
    /// Row i has the entries from `bounds[i]` to `bounds[i + 1]`.
    bounds: Vec<usize>,
    columns: Vec<u16>,
    values: Vec<f64>,
}

impl SparseRows {
    pub fn new(
        features: usize,
        bounds: Vec<usize>,
        columns: &[u32],
        mut values: Vec<f64>,
        positive: &[bool],
    ) -> Self {
        for (row, _) in bounds.windows(2).zip(positive).filter(|(_, positive)| !**positive) {
            values[row[0]..row[1]].iter_mut().for_each(|value| *value = -*value);
        }
        let columns = columns.iter().map(|&column| column as u16).collect();
        Self { features, bounds, columns, values }
    }

    pub fn features(&self) -> usize {
        self.features
    }

    /// The entries in the longest row, if each row has only a few, and they are all 1 or all −1.
    pub fn binary_length(&self) -> Option<usize> {
        let length = |range: &[usize]| {
            let row = &self.values[range[0]..range[1]];
            let binary = row.iter().all(|&value| value == row[0].signum());
            (binary && row.len() <= MOST_ENTRIES).then_some(row.len())
        };
        self.bounds.windows(2).try_fold(0, |longest, range| Some(length(range)?.max(longest)))
    }

    /// Such a row's sign and columns.
    pub fn binary_row(&self, index: usize) -> (i8, impl Iterator<Item = usize>) {
        let sign = self.entries(index).next().map_or(1, |(_, value)| value as i8);
        (sign, self.entries(index).map(|(column, _)| column))
    }

    /// Q times each row, in [`Planes::y_quads`] quads.
    pub fn range_parts(&self, planes: &Planes) -> Vec<Quad> {
        let mut quads = vec![Quad::ZERO; self.count() * planes.y_quads()];
        for (index, quads) in quads.chunks_exact_mut(planes.y_quads()).enumerate() {
            for (product, normal) in bytemuck::cast_slice_mut(quads).iter_mut().zip(&planes.normals)
            {
                *product = self.margin(index, normal);
            }
        }
        quads
    }

    #[inline(always)]
    pub fn prefetch(&self, isa: impl Isa, index: usize) {
        isa.prefetch(&self.columns, self.bounds[index]);
        isa.prefetch(&self.values, self.bounds[index]);
    }

    pub fn count(&self) -> usize {
        self.bounds.len() - 1
    }

    #[inline(always)]
    pub fn entries(&self, index: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.bounds[index]..self.bounds[index + 1];
        let columns = self.columns[range.clone()].iter().map(|&column| usize::from(column));
        columns.zip(self.values[range].iter().copied())
    }

    #[inline(always)]
    pub fn margin(&self, index: usize, x: &[f64]) -> f64 {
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
}
