//! The step where there are inequalities or bounds.

use super::{Curvature, Step, Terms};
use crate::method::Settings;
use crate::numeric::Status;
use crate::numeric::linalg::{dot, to_rows};
use crate::numeric::simd::Vector;
use crate::problem::{Limits, Problem, Subproblem};

/// The subproblem's own solution for the gradient that it is given. Its multiplier is y and then z.
pub(crate) struct Limited<'a> {
    problem: &'a dyn Problem,
    curvature: &'a Curvature,
    settings: &'a Settings,
    limits: Limits,
    pub subproblem: Subproblem,
    has_hessian: bool,
    c: Vec<f64>,
    jacobian: Vec<f64>,
    /// gᵀd.
    slope: f64,
}

impl<'a> Limited<'a> {
    pub fn new(problem: &'a dyn Problem, curvature: &'a Curvature, settings: &'a Settings) -> Self {
        let limits = Limits::of(problem);
        Self {
            problem,
            curvature,
            settings,
            subproblem: Subproblem::new(&limits),
            has_hessian: false,
            c: vec![0.0; limits.constraint_count()],
            jacobian: vec![0.0; limits.constraint_count() * limits.variable_count()],
            limits,
            slope: 0.0,
        }
    }

    /// Solves again for another gradient, with the rows held where the last solve held them.
    pub fn solve_on_working_set(
        &mut self,
        g: &Vector,
        d: &mut Vector,
        y: &mut Vector,
    ) -> Result<(), Status> {
        self.subproblem.solve_on_working_set(g)?;
        self.read(g, d, y);
        Ok(())
    }

    fn read(&mut self, g: &Vector, d: &mut Vector, y: &mut Vector) {
        d.copy_from_slice(self.subproblem.direction());
        y.copy_from_slice(self.subproblem.multipliers());
        self.slope = dot(g, d);
    }
}

impl Step for Limited<'_> {
    fn solve(
        &mut self,
        x: &Vector,
        g: &Vector,
        d: &mut Vector,
        y: &mut Vector,
    ) -> Result<(), Status> {
        if !self.has_hessian {
            self.subproblem.set_hessian(&to_rows(&self.curvature.at(self.problem, x)).concat())?;
            self.has_hessian = !matches!(self.curvature, Curvature::Lagrangian { .. });
        }
        self.problem.constraints(x, &mut self.c, &mut self.jacobian);
        self.subproblem.linearise(x, &self.c, &self.jacobian)?;
        self.subproblem.solve(g)?;
        self.read(g, d, y);
        Ok(())
    }

    fn terms(&self, d: &Vector) -> Terms {
        let rise = self.subproblem.objective_rise();
        let weighted = |(row, &c): (usize, &f64)| {
            self.settings.weight(row) * self.limits.violation(row, c).abs()
        };
        Terms {
            length_squared: dot(d, d),
            curvature: (rise - self.slope).max(0.0),
            y_dot_c: rise,
            violation: self.subproblem.theta()
                * self.c.iter().enumerate().map(weighted).sum::<f64>(),
        }
    }
}
