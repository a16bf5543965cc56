//! Dense rows, and the kernels on them.

use faer::{Mat, MatRef};

use super::Loss;
use super::minibatch::{BatchKernel, GROUP, Group};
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
        const SLAB: usize = 64;
        let mut sums: Vec<(Vector, f64, Vector)> =
            points.iter().map(|&x| (x.into(), 0.0, Vector::zeros(self.features))).collect();
        for first in (0..self.count).step_by(SLAB) {
            let count = SLAB.min(self.count - first);
            let picks: [u32; SLAB] = std::array::from_fn(|i| (first + i.min(count - 1)) as u32);
            for (x, value, gradient) in &mut sums {
                let mut numbers = [Quad::ZERO; SLAB / 4];
                self.margins(isa, &picks, x.quads(), &mut numbers);
                // A margin of +∞ gives the rows past the end no loss and no gradient.
                bytemuck::cast_slice_mut(&mut numbers)[count..].fill(f64::INFINITY);
                let mut loss = LossSum::new(isa);
                for margins in numbers.as_chunks_mut().0 {
                    loss.add(isa, margins);
                }
                *value += loss.totals().iter().sum::<f64>();
                if gradients {
                    self.accumulate(isa, &picks, &numbers, gradient.quads_mut());
                }
            }
        }
        sums.into_iter()
            .map(|(_, value, gradient)| Loss { value, gradient: gradient.to_vec() })
            .collect()
    }

    #[inline(always)]
    fn four_rows(&self, [a, b, c, d]: [u32; 4]) -> [&[Quad]; 4] {
        let row = |pick: u32| &self.quads[pick as usize * self.width..][..self.width];
        [row(a), row(b), row(c), row(d)]
    }

    #[inline(always)]
    fn margins<I: Isa>(&self, isa: I, picks: &[u32], x: &[Quad], margins: &mut [Quad]) {
        let x = &x[..self.width];
        for (margins, &picks) in margins.iter_mut().zip(picks.as_chunks().0) {
            let (rows, mut sums) = (self.four_rows(picks), [isa.splat(0.0); 4]);
            for j in 0..self.width {
                for i in 0..4 {
                    sums[i] = isa.load(rows[i][j]).mul_add(isa.load(x[j]), sums[i]);
                }
            }
            *margins = Lanes::sums(sums).quad();
        }
    }

    /// gradient ← gradient + Σ weight · row.
    #[inline(always)]
    fn accumulate<I: Isa>(&self, isa: I, picks: &[u32], weights: &[Quad], gradient: &mut [Quad]) {
        let gradient = &mut gradient[..self.width];
        for (&Quad(weights), &picks) in weights.iter().zip(picks.as_chunks().0) {
            let rows = self.four_rows(picks);
            for j in 0..self.width {
                let mut sum = isa.load(gradient[j]);
                for i in 0..4 {
                    sum = isa.load(rows[i][j]).mul_add(isa.splat(weights[i]), sum);
                }
                gradient[j] = sum.quad();
            }
        }
    }
}

impl BatchKernel for &DenseRows {
    #[inline(always)]
    fn gradient<'g, I: Isa>(
        &mut self,
        isa: I,
        groups: impl Iterator<Item = Group<'g>>,
        x: &Vector,
        gradient: &mut Vector,
    ) {
        gradient.quads_mut().fill(Quad::ZERO);
        for group in groups {
            let mut margins = [Quad::ZERO; GROUP / 4];
            self.margins(isa, group.picks, x.quads(), &mut margins);
            self.accumulate(isa, group.picks, &group.weigh(isa, margins), gradient.quads_mut());
        }
    }
}

/// The minibatch kernel for rows so short that x, and then the gradient, stay in registers.
pub(super) struct NarrowKernel<'a, const WIDTH: usize>(&'a [[Quad; WIDTH]]);

type Four<'a, const WIDTH: usize> = [&'a [Quad; WIDTH]; 4];

impl<'a, const WIDTH: usize> NarrowKernel<'a, WIDTH> {
    pub fn new(rows: &'a DenseRows) -> Self {
        debug_assert_eq!(rows.width, WIDTH);
        Self(rows.quads.as_chunks().0)
    }

    /// Four picked rows, and their margins.
    #[inline(always)]
    fn margins<I: Isa>(&self, isa: I, picks: &[u32], x: &[Quad]) -> (Four<'a, WIDTH>, Quad) {
        let row = |i: usize| &self.0[picks[i] as usize];
        let (rows, mut sums) = ([row(0), row(1), row(2), row(3)], [isa.load(x[0]); 4]);
        for i in 0..4 {
            sums[i] = isa.load(rows[i][0]) * sums[i];
        }
        for j in 1..WIDTH {
            for i in 0..4 {
                sums[i] = isa.load(rows[i][j]).mul_add(isa.load(x[j]), sums[i]);
            }
        }
        (rows, Lanes::sums(sums).quad())
    }

    #[inline(always)]
    fn accumulate<I: Isa>(isa: I, rows: Four<WIDTH>, weights: &Quad, sums: &mut [I::Lanes; WIDTH]) {
        for (row, &weight) in rows.into_iter().zip(&weights.0) {
            for j in 0..WIDTH {
                sums[j] = isa.load(row[j]).mul_add(isa.splat(weight), sums[j]);
            }
        }
    }
}

impl<const WIDTH: usize> BatchKernel for NarrowKernel<'_, WIDTH> {
    #[inline(always)]
    fn gradient<'g, I: Isa>(
        &mut self,
        isa: I,
        groups: impl Iterator<Item = Group<'g>>,
        x: &Vector,
        gradient: &mut Vector,
    ) {
        let (x, gradient) = (&x.quads()[..WIDTH], &mut gradient.quads_mut()[..WIDTH]);
        for (index, group) in groups.enumerate() {
            let picks = group.picks;
            let (a, b) = (self.margins(isa, &picks[..4], x), self.margins(isa, &picks[4..8], x));
            let (c, d) = (self.margins(isa, &picks[8..12], x), self.margins(isa, &picks[12..], x));
            let weights = group.weigh(isa, [a.1, b.1, c.1, d.1]);
            // From memory a weight is broadcast by a load, which spares the arithmetic units.
            let weights = std::hint::black_box(&weights);

            // One chain of additions for each quad would leave very short rows waiting on it.
            let two_chains = WIDTH <= 6;
            let [mut sums, mut others] = [[isa.splat(0.0); WIDTH]; 2];
            Self::accumulate(isa, a.0, &weights[0], &mut sums);
            Self::accumulate(
                isa,
                b.0,
                &weights[1],
                if two_chains { &mut others } else { &mut sums },
            );
            Self::accumulate(isa, c.0, &weights[2], &mut sums);
            Self::accumulate(
                isa,
                d.0,
                &weights[3],
                if two_chains { &mut others } else { &mut sums },
            );
            for j in 0..WIDTH {
                let sum = if two_chains { sums[j] + others[j] } else { sums[j] };
                gradient[j] = if index == 0 { sum } else { isa.load(gradient[j]) + sum }.quad();
            }
        }
    }
}
