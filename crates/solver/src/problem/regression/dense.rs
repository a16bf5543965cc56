//! Dense rows.

use faer::{Mat, MatRef};

use super::minibatch::{BatchKernel, DenseKernel, Group};
use crate::numeric::linalg::dot;
use crate::numeric::simd::{Isa, Quad, Vector};
use crate::problem::{GROUP, Picks};

#[derive(Clone, Debug)]
pub(in crate::problem) struct DenseRows {
    count: usize,
    features: usize,
    /// Quads in a row.
    width: usize,
    quads: Vec<Quad>,
}

impl DenseRows {
    pub fn from_fn(
        count: usize,
        features: usize,
        mut write: impl FnMut(usize, &mut [f64]),
    ) -> Self {
        let width = features.div_ceil(4);
        let mut quads = vec![Quad::ZERO; count * width];
        for (index, row) in quads.chunks_exact_mut(width).enumerate() {
            write(index, &mut bytemuck::cast_slice_mut(row)[..features]);
        }
        Self { count, features, width, quads }
    }

    pub fn quads(&self) -> &[Quad] {
        &self.quads
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn entries(&self, index: usize) -> &[f64] {
        bytemuck::cast_slice(&self.quads[index * self.width..][..self.width])
    }

    /// The product of each picked row with x.
    #[inline(always)]
    pub fn products(&self, isa: impl Isa, picks: &Picks, x: &Vector) -> [f64; GROUP] {
        let group = Group { picks, upcoming: picks, is_first: false };
        bytemuck::cast(DenseKernel::<0>::new(self, 0).margins(isa, group, x))
    }

    /// Adds Σ weight · row to `sum`.
    #[inline(always)]
    pub fn add_rows(&self, isa: impl Isa, picks: &Picks, weights: &[f64; GROUP], sum: &mut Vector) {
        let group = Group { picks, upcoming: picks, is_first: false };
        DenseKernel::<0>::new(self, 0).accumulate(isa, group, weights, sum);
    }

    fn matrix(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(bytemuck::cast_slice(&self.quads), self.count, 4 * self.width)
            .subcols(0, self.features)
    }

    /// The same rows in the coordinates of an orthogonal basis.
    pub fn rotated(&self, basis: &Mat<f64>) -> Self {
        let product = basis.transpose() * self.matrix().transpose();
        Self::from_fn(self.count, self.features, |i, row| {
            row.copy_from_slice(product.col_as_slice(i))
        })
    }

    pub fn gram(&self, x: &[f64], weight: impl Fn(f64) -> f64) -> Mat<f64> {
        let rows = self.matrix();
        let n = self.features;
        let weights: Vec<f64> =
            (0..self.count).map(|i| weight(dot(&self.entries(i)[..n], x))).collect();
        Mat::from_fn(n, self.count, |j, i| weights[i] * rows[(i, j)]) * rows
    }
}
