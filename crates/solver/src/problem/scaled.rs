//! A problem in other units.

use std::sync::Arc;

use super::formula::Expressions;
use super::{Problem, SealedShortcuts, Shortcuts};

/// The problem with f and each cᵢ multiplied by a positive factor.
pub(crate) struct Scaled {
    pub problem: Arc<dyn Problem>,
    pub objective: f64,
    pub constraints: Vec<f64>,
    expressions: Option<Expressions>,
}

impl Scaled {
    pub fn new(problem: Arc<dyn Problem>, objective: f64, constraints: Vec<f64>) -> Self {
        let expressions = problem.shortcuts().0.expressions().map(|given| {
            let mut graph = given.graph.clone();
            let values = given.values.iter().zip(&constraints);
            let values = values.map(|(&value, &factor)| graph.scale(factor, value)).collect();
            let mut scale = |(row, &factor): (&Vec<_>, &f64)| {
                row.iter().map(|&(j, partial)| (j, graph.scale(factor, partial))).collect()
            };
            let gradient = scale((&given.gradient, &objective));
            let jacobian = given.jacobian.iter().zip(&constraints).map(scale).collect();
            Expressions { graph, gradient, values, jacobian }
        });
        Self { problem, objective, constraints, expressions }
    }
}

impl Shortcuts for Scaled {
    fn expressions(&self) -> Option<&Expressions> {
        self.expressions.as_ref()
    }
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

    fn constraint_hessian_entries(&self, index: usize, x: &[f64]) -> Vec<(usize, f64)> {
        let entries = self.problem.constraint_hessian_entries(index, x).into_iter();
        entries.map(|(place, value)| (place, self.constraints[index] * value)).collect()
    }

    fn constraint_limits(&self, index: usize) -> [f64; 2] {
        self.problem.constraint_limits(index).map(|limit| self.constraints[index] * limit)
    }

    fn bounds(&self, index: usize) -> [f64; 2] {
        self.problem.bounds(index)
    }

    fn constraint_as_bound(&self, index: usize) -> Option<(usize, [f64; 2])> {
        self.problem.constraint_as_bound(index)
    }

    fn variable_name(&self, index: usize) -> String {
        self.problem.variable_name(index)
    }

    fn shortcuts(&self) -> SealedShortcuts<'_> {
        SealedShortcuts(self)
    }

    fn term_objective(&self, index: usize, x: &[f64]) -> Option<f64> {
        Some(self.objective * self.problem.term_objective(index, x)?)
    }

    fn term_count(&self) -> usize {
        self.problem.term_count()
    }

    fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        self.problem.term_gradient(index, x, gradient);
        multiply(self.objective, gradient);
    }
}
