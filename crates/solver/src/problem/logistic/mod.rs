//! The paper's problem: logistic regression on the intersection of planes and the unit sphere.

mod dense;
mod layout;
mod minibatch;
mod passes;
mod planes;
mod rows;
mod sigmoid;
mod sparse;

use std::sync::OnceLock;

use layout::Layout;
pub(crate) use layout::{KernelUser, RowsOnSphere};
pub(crate) use minibatch::{BatchKernel, Minibatch, TABLE};
pub(crate) use planes::Planes;
pub use rows::Rows;

use crate::numeric::linalg::{dot, symmetric_norm};
use crate::numeric::simd::{Processor, with_isa};
use crate::numeric::{Error, Stream};
use crate::problem::{Gradient, Loss, Offer, Problem, Sampler, Shortcuts};

/// Minimise the mean of log(1 + exp(−label · rowᵀx)) subject to Ax = b and ‖x‖² = 1.
///
/// The planes' multipliers come first, then the sphere's.
#[derive(Clone, Debug)]
pub struct Logistic {
    pub(crate) rows: Rows,
    pub(crate) planes: Planes,
    lipschitz: f64,
    layout: OnceLock<Layout>,
}

impl Logistic {
    /// The most features. The reference solution and the predictions need dense n × n eigenvalue
    /// problems, which take about a minute at this size.
    pub const MAX_FEATURES: usize = 2000;

    /// The problem on the planes `a` x = `b`, which must be independent and cut the sphere.
    pub fn new(rows: Rows, a: &[Vec<f64>], b: &[f64]) -> Result<Self, Error> {
        Planes::new(a, b, rows.features).map(|planes| Self::assemble(rows, planes))
    }

    /// The problem on standard normal planes, drawn again until ‖A⁺b‖ < 0.9.
    pub fn with_random_planes(rows: Rows, planes: usize, seed: u64) -> Result<Self, Error> {
        Planes::random(planes, rows.features, seed).map(|planes| Self::assemble(rows, planes))
    }

    fn assemble(rows: Rows, planes: Planes) -> Self {
        let lipschitz = symmetric_norm(&rows.gram(&vec![0.0; rows.features], |_| 0.25));
        Self { rows, planes, lipschitz, layout: OnceLock::new() }
    }

    /// A, by rows, and b.
    pub fn planes(&self) -> (&[Vec<f64>], &[f64]) {
        (&self.planes.a, &self.planes.b)
    }

    /// A standard normal starting point.
    pub fn random_start(&self, seed: u64) -> Vec<f64> {
        Stream::new(seed, "start", 0).normals(self.rows.features)
    }

    /// L = λ_max(DᵀD) / 4N.
    pub fn lipschitz(&self) -> f64 {
        self.lipschitz
    }

    fn losses(&self, points: &[&[f64]], gradients: bool) -> Vec<Loss> {
        self.rows.losses(Processor::detect(), points, gradients)
    }
}

impl Problem for Logistic {
    fn variable_count(&self) -> usize {
        self.rows.features
    }

    fn constraint_count(&self) -> usize {
        self.planes.b.len() + 1
    }

    fn objective(&self, x: &[f64]) -> f64 {
        self.losses(&[x], false)[0].value
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&self.losses(&[x], true)[0].gradient);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        let (n, sphere) = (x.len(), self.planes.b.len());
        for (i, (row, b)) in self.planes.a.iter().zip(&self.planes.b).enumerate() {
            values[i] = dot(row, x) - b;
            jacobian[i * n..][..n].copy_from_slice(row);
        }
        values[sphere] = dot(x, x) - 1.0;
        jacobian[sphere * n..].iter_mut().zip(x).for_each(|(entry, x)| *entry = 2.0 * x);
    }

    fn objective_hessian(&self, x: &[f64], hessian: &mut [f64]) {
        let gram = self.rows.gram(x, |margin| 0.5 / (1.0 + margin.cosh()));
        for (j, row) in hessian.chunks_mut(x.len()).enumerate() {
            row.copy_from_slice(gram.col_as_slice(j));
        }
    }

    fn constraint_hessian(&self, index: usize, x: &[f64], hessian: &mut [f64]) {
        hessian.fill(0.0);
        if index == self.planes.b.len() {
            hessian.iter_mut().step_by(x.len() + 1).for_each(|entry| *entry = 2.0);
        }
    }

    fn term_count(&self) -> usize {
        self.rows.count
    }

    fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        self.rows.write_row(index, gradient);
        let slope = -1.0 / (1.0 + dot(gradient, x).exp());
        gradient.iter_mut().for_each(|entry| *entry *= slope);
    }

    fn offer(&self) -> Offer<'_> {
        Offer(self)
    }
}

impl Shortcuts for Logistic {
    fn objectives(&self, points: &[&[f64]], gradients: bool) -> Option<Vec<Loss>> {
        Some(self.losses(points, gradients))
    }

    fn gradient_lipschitz(&self) -> Option<f64> {
        Some(self.lipschitz)
    }

    /// Only the sphere's gradient varies.
    fn constraint_lipschitz(&self) -> Option<Vec<f64>> {
        Some([vec![0.0; self.planes.b.len()], vec![2.0]].concat())
    }

    /// With a positive multiplier on the sphere, x* also solves the convex problem on the ball.
    fn certifying_multiplier(&self) -> Option<usize> {
        Some(self.planes.b.len())
    }

    fn minibatch(
        &self,
        processor: Processor,
        batch: usize,
        stream: Stream,
    ) -> Option<Box<dyn Gradient + '_>> {
        let sampler = Sampler::new(self.rows.count, batch, stream);
        Some(with_isa!(processor, |isa| self.rows.minibatch(isa, sampler)))
    }

    fn rows_on_sphere(&self) -> Option<RowsOnSphere<'_>> {
        let layout = self.layout.get_or_init(|| Layout::new(&self.rows, &self.planes));
        Some(RowsOnSphere { planes: &self.planes, layout })
    }
}
