//! The paper's problem: logistic regression on the intersection of planes and the unit sphere.

mod closed_form;
mod dense;
mod minibatch;
mod passes;
mod planes;
mod rows;
mod sigmoid;
mod sparse;
mod sphere_step;
mod tuned;

use std::any::Any;
use std::sync::OnceLock;

pub(crate) use minibatch::TABLE;
pub(crate) use passes::Loss;
pub(crate) use planes::Planes;
pub use rows::Rows;
use tuned::Layout;

use crate::linalg::{dot, symmetric_norm};
use crate::simd::Processor;
use crate::{Error, Problem, Stream};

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

    /// Γ: only the sphere's gradient varies.
    pub(crate) const GAMMA: f64 = 2.0;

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

    /// Recognises this problem behind the trait, for its closed forms and its tuned path.
    pub(crate) fn behind(problem: &dyn Problem) -> Option<&Self> {
        (problem as &dyn Any).downcast_ref()
    }

    pub(crate) fn losses(&self, points: &[&[f64]], gradients: bool) -> Vec<Loss> {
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
}
