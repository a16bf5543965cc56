//! Sparse rows, and the kernels on them.

use faer::Mat;

use super::Loss;
use super::binary::BinaryRows;
use super::minibatch::{BatchKernel, GROUP, Group, slopes};
use super::sigmoid::LossSum;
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

    /// Sums over the rows, with a point in each lane.
    #[inline(always)]
    pub fn losses<I: Isa>(&self, isa: I, points: &[&[f64]], gradients: bool) -> Vec<Loss> {
        let mut losses = Vec::with_capacity(points.len());
        for points in points.chunks(8) {
            match points.len() {
                ..=4 => losses.extend(self.pass::<I, 1>(isa, points, gradients)),
                _ => losses.extend(self.pass::<I, 2>(isa, points, gradients)),
            }
        }
        losses
    }

    #[inline(always)]
    fn pass<I: Isa, const QUADS: usize>(
        &self,
        isa: I,
        points: &[&[f64]],
        gradients: bool,
    ) -> Vec<Loss> {
        let mut x = vec![[Quad::ZERO; QUADS]; self.features];
        let mut gradient = x.clone();
        for (p, point) in points.iter().enumerate() {
            x.iter_mut().zip(*point).for_each(|(lanes, &entry)| lanes[p / 4].0[p % 4] = entry);
        }
        let mut values = [Quad::ZERO; QUADS];
        // Each stage finishes a slab of rows before the next begins, so that rows overlap in the
        // processor's pipeline.
        const SLAB: usize = 64;
        const { assert!(SLAB <= LossSum::<I>::CAPACITY) };
        for first in (0..self.count()).step_by(SLAB) {
            let slab = first..self.count().min(first + SLAB);
            let mut numbers = [[isa.splat(0.0); QUADS]; SLAB];
            for (index, margins) in slab.clone().zip(&mut numbers) {
                for (column, value) in self.entries(index) {
                    for q in 0..QUADS {
                        margins[q] = isa.splat(value).mul_add(isa.load(x[column][q]), margins[q]);
                    }
                }
            }
            for q in 0..QUADS {
                let mut loss = LossSum::new(isa);
                for margins in &mut numbers[..slab.len()] {
                    margins[q] = loss.add(isa, margins[q]);
                }
                values[q] = values[q] + Quad(loss.totals());
            }
            for (index, slopes) in slab.zip(&numbers).filter(|_| gradients) {
                for (column, value) in self.entries(index) {
                    for (sum, &slope) in gradient[column].iter_mut().zip(slopes) {
                        *sum = isa.splat(value).mul_add(slope, isa.load(*sum)).quad();
                    }
                }
            }
        }
        let lane = |quads: &[Quad; QUADS], p: usize| quads[p / 4].0[p % 4];
        (0..points.len())
            .map(|p| Loss {
                value: lane(&values, p),
                gradient: gradient.iter().map(|quads| lane(quads, p)).collect(),
            })
            .collect()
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
            let weights: [f64; GROUP] =
                bytemuck::cast(slopes(isa, bytemuck::cast(margins), group.scales));
            for (weight, &pick) in weights.iter().zip(group.picks) {
                self.entries(pick as usize)
                    .for_each(|(column, value)| gradient[column] += weight * value);
            }
        }
    }

    #[inline(always)]
    fn prefetch<I: Isa>(&self, isa: I, pick: usize) {
        let first = self.bounds[pick];
        if let (Some(column), Some(value)) = (self.columns.get(first), self.values.get(first)) {
            isa.prefetch(column);
            isa.prefetch(value);
        }
    }
}
