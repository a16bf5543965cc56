//! A problem in other units.

use std::sync::Arc;

use super::Problem;

/// The problem with f and each cᵢ multiplied by a positive factor.
pub(crate) struct Scaled {
    pub problem: Arc<dyn Problem>,
    pub objective: f64,
    pub constraints: Vec<f64>,
}

fn multiply(factor: f64, entries: &mut [f64]) {
    entries.iter_mut().for_each(|entry| *entry *= factor);
}

impl Problem for Scaled {
    fn variable_count(&self) -> usize {
        self.problem.variable_count()
    }

    fn constraint_count(&self) -> usize {
        self.constraints.len()
    }

    fn objective(&self, x: &[f64]) -> f64 {
        self.objective * self.problem.objective(x)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.problem.gradient(x, gradient);
        multiply(self.objective, gradient);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        self.problem.constraints(x, values, jacobian);
        for ((value, row), &factor) in
            values.iter_mut().zip(jacobian.chunks_mut(x.len())).zip(&self.constraints)
        {
            *value *= factor;
            multiply(factor, row);
        }
    }

    fn objective_hessian(&self, x: &[f64], hessian: &mut [f64]) {
        self.problem.objective_hessian(x, hessian);
        multiply(self.objective, hessian);
    }

    fn constraint_hessian(&self, index: usize, x: &[f64], hessian: &mut [f64]) {
        self.problem.constraint_hessian(index, x, hessian);
        multiply(self.constraints[index], hessian);
    }

    fn term_count(&self) -> usize {
        self.problem.term_count()
    }

    fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        self.problem.term_gradient(index, x, gradient);
        multiply(self.objective, gradient);
    }
}
