//! Dense rows, and the kernels on them.

use faer::{Mat, MatRef};

use super::Loss;
use super::minibatch::{BatchKernel, GROUP, Group, slopes};
use super::sigmoid::LossSum;
use crate::linalg::dot;
use crate::simd::{Isa, Lanes, Quad, Vector};

#[derive(Clone, Debug)]
pub(super) struct DenseRows {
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

    pub fn entries(&self, index: usize) -> &[f64] {
        bytemuck::cast_slice(&self.quads[index * self.width..][..self.width])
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
        let (rows, n) = (self.matrix(), self.features);
        let weights: Vec<f64> =
            (0..self.count).map(|i| weight(dot(&self.entries(i)[..n], x))).collect();
        Mat::from_fn(n, self.count, |j, i| weights[i] * rows[(i, j)]) * rows
    }

    /// Sums over the rows. A slab of rows stays in cache while every point visits it.
    #[inline(always)]
    pub fn losses<I: Isa>(&self, isa: I, points: &[&[f64]], gradients: bool) -> Vec<Loss> {
        const SLAB: usize = 16 * GROUP;
        let mut sums: Vec<(Vector, f64, Vector)> =
            points.iter().map(|&x| (x.into(), 0.0, Vector::zeros(self.features))).collect();
        for slab in (0..self.count).step_by(SLAB) {
            for (x, value, gradient) in &mut sums {
                let mut loss = LossSum::new(isa);
                for first in (slab..self.count.min(slab + SLAB)).step_by(GROUP) {
                    let picks = std::array::from_fn(|i| (first + i).min(self.count - 1) as u32);
                    let rows = self.pick(&picks, self.width);
                    let mut numbers = margins(isa, &rows, x.quads());
                    // A margin of +∞ gives the rows past the end no loss and no gradient.
                    bytemuck::cast_slice_mut(&mut numbers)[GROUP.min(self.count - first)..]
                        .fill(f64::INFINITY);
                    for quad in &mut numbers {
                        *quad = loss.add(isa, isa.load(*quad)).quad();
                    }
                    if gradients {
                        accumulate(isa, &rows, &numbers, gradient.quads_mut());
                    }
                }
                *value += loss.totals().iter().sum::<f64>();
            }
        }
        sums.into_iter()
            .map(|(_, value, gradient)| Loss { value, gradient: gradient.to_vec() })
            .collect()
    }

    #[inline(always)]
    fn pick(&self, picks: &[u32; GROUP], width: usize) -> [&[Quad]; GROUP] {
        let mut rows = [&self.quads[..width]; GROUP];
        for (row, &pick) in rows.iter_mut().zip(picks) {
            *row = &self.quads[pick as usize * width..][..width];
        }
        rows
    }
}

/// The minibatch kernel for rows of `WIDTH` quads, or of any width if that is 0. Knowing the
/// width unrolls every loop.
pub(super) struct DenseKernel<'a, const WIDTH: usize>(pub &'a DenseRows);

impl<const WIDTH: usize> DenseKernel<'_, WIDTH> {
    #[inline(always)]
    fn width(&self) -> usize {
        if WIDTH == 0 { self.0.width } else { WIDTH }
    }
}

impl<const WIDTH: usize> BatchKernel for DenseKernel<'_, WIDTH> {
    #[inline(always)]
    fn gradient<'g, I: Isa>(
        &mut self,
        isa: I,
        groups: impl Iterator<Item = Group<'g>>,
        x: &Vector,
        gradient: &mut Vector,
    ) {
        let width = self.width();
        let (x, gradient) = (&x.quads()[..width], &mut gradient.quads_mut()[..width]);
        gradient.fill(Quad::ZERO);
        for group in groups {
            let rows = self.0.pick(group.picks, width);
            let weights = slopes(isa, margins(isa, &rows, x), group.scales);
            accumulate(isa, &rows, &weights, gradient);
        }
    }
}

#[inline(always)]
fn margins<I: Isa>(isa: I, rows: &[&[Quad]; GROUP], x: &[Quad]) -> [Quad; GROUP / 4] {
    let mut margins = [Quad::ZERO; GROUP / 4];
    for (pair, rows) in margins.as_chunks_mut::<2>().0.iter_mut().zip(rows.as_chunks::<8>().0) {
        let mut sums = [isa.splat(0.0); 8];
        for (j, &x) in x.iter().enumerate() {
            for (sum, row) in sums.iter_mut().zip(rows) {
                *sum = isa.load(row[j]).mul_add(isa.load(x), *sum);
            }
        }
        let [a, b, c, d, e, f, g, h] = sums;
        *pair = [Lanes::sums([a, b, c, d]).quad(), Lanes::sums([e, f, g, h]).quad()];
    }
    margins
}

/// gradient ← gradient + Σ weight · row.
#[inline(always)]
fn accumulate<I: Isa>(
    isa: I,
    rows: &[&[Quad]; GROUP],
    weights: &[Quad; GROUP / 4],
    gradient: &mut [Quad],
) {
    let weights: &[[f64; 8]] = bytemuck::cast_slice(weights);
    for (rows, weights) in rows.as_chunks::<8>().0.iter().zip(weights) {
        for (j, entry) in gradient.iter_mut().enumerate() {
            let mut chains = [isa.load(*entry), isa.splat(0.0)];
            for i in 0..8 {
                chains[i % 2] = isa.load(rows[i][j]).mul_add(isa.splat(weights[i]), chains[i % 2]);
            }
            *entry = (chains[0] + chains[1]).quad();
        }
    }
}
