//! The constraints at one point, with the linear algebra that methods need of them.

use super::Problem;
use crate::numeric::linalg::{all_finite, axpy, dot};
use crate::numeric::{Pseudoinverse, Status};

/// c and J at one point. J may have any rank.
///
/// This is working space and not state: a clone is empty, so a method that holds one stays cheap
/// to copy. Call [`Self::evaluate`] first in each iteration.
#[derive(Debug, Default)]
pub struct Constraints {
    values: Vec<f64>,
    jacobian: Vec<f64>,
    variables: usize,
    /// The J that `inverse` is of. Linear constraints never need another.
    factorised: Vec<f64>,
    is_current: bool,
    inverse: Pseudoinverse,
}

impl Clone for Constraints {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Constraints {
    /// Evaluates c and J at `x`, which must be in their domain.
    pub fn evaluate(&mut self, problem: &dyn Problem, x: &[f64]) -> Result<(), Status> {
        self.values.resize(problem.constraint_count(), 0.0);
        self.jacobian.resize(self.values.len() * x.len(), 0.0);
        problem.constraints(x, &mut self.values, &mut self.jacobian);
        self.variables = x.len();
        self.is_current = false;
        if all_finite(&self.values) && all_finite(&self.jacobian) {
            Ok(())
        } else {
            Err(Status::Domain)
        }
    }

    /// c.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The rows of J.
    pub fn gradients(&self) -> impl Iterator<Item = &[f64]> {
        self.jacobian.chunks_exact(self.variables.max(1))
    }

    pub(crate) fn jacobian(&self) -> &[f64] {
        &self.jacobian
    }

    /// The entries of Jv.
    pub fn times(&self, v: &[f64]) -> impl Iterator<Item = f64> {
        self.gradients().map(|row| dot(row, v))
    }

    /// v ← v + Jᵀy.
    pub fn add_gradients(&self, y: &[f64], v: &mut [f64]) {
        self.gradients().zip(y).for_each(|(row, &y)| axpy(y, row, v));
    }

    /// v ← v − J⁺c, the shortest step that best meets the linearised constraints.
    pub fn add_newton_step(&mut self, v: &mut [f64]) {
        if self.values.is_empty() {
            return;
        }
        self.factorise();
        self.inverse.add_solution(-1.0, &self.values, v);
    }

    /// Replaces g by its projection Πg onto the null space of J, and sets y to −(Jᵀ)⁺g.
    pub fn project(&mut self, g: &mut [f64], y: &mut [f64]) {
        if self.values.is_empty() {
            return;
        }
        self.factorise();
        self.inverse.project(g, y);
    }

    fn factorise(&mut self) {
        if !self.is_current && self.factorised != self.jacobian {
            self.inverse.factorise(&self.jacobian, self.variables);
            self.factorised.clone_from(&self.jacobian);
        }
        self.is_current = true;
    }
}
