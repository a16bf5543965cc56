//! A problem with only some of its constraints.

use std::sync::Arc;

use super::Problem;

pub(crate) struct Subset {
    pub problem: Arc<dyn Problem>,
    pub kept: Vec<usize>,
}

impl Problem for Subset {
    fn variable_count(&self) -> usize {
        self.problem.variable_count()
    }

    fn constraint_count(&self) -> usize {
        self.kept.len()
    }

    fn objective(&self, x: &[f64]) -> f64 {
        self.problem.objective(x)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.problem.gradient(x, gradient);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        let (n, m) = (x.len(), self.problem.constraint_count());
        let (mut all_values, mut all_rows) = (vec![0.0; m], vec![0.0; m * n]);
        self.problem.constraints(x, &mut all_values, &mut all_rows);
        for ((value, row), &i) in values.iter_mut().zip(jacobian.chunks_mut(n)).zip(&self.kept) {
            *value = all_values[i];
            row.copy_from_slice(&all_rows[i * n..][..n]);
        }
    }

    fn objective_hessian(&self, x: &[f64], hessian: &mut [f64]) {
        self.problem.objective_hessian(x, hessian);
    }

    fn constraint_hessian(&self, index: usize, x: &[f64], hessian: &mut [f64]) {
        self.problem.constraint_hessian(self.kept[index], x, hessian);
    }
}
