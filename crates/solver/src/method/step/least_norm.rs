//! The step for H = hI where some constraints are redundant, with the shortest multiplier.

use super::{Step, Terms};
use crate::method::Settings;
use crate::numeric::Status;
use crate::numeric::linalg::{axpy, dot};
use crate::numeric::simd::Vector;
use crate::problem::{Constraints, Problem};

pub(crate) struct LeastNorm<'a> {
    problem: &'a dyn Problem,
    settings: &'a Settings,
    scale: f64,
    constraints: Constraints,
    normal: Vec<f64>,
    y_dot_c: f64,
}

impl<'a> LeastNorm<'a> {
    pub fn new(problem: &'a dyn Problem, scale: f64, settings: &'a Settings) -> Self {
        let (constraints, normal) = (Constraints::default(), vec![0.0; problem.variable_count()]);
        Self { problem, settings, scale, constraints, normal, y_dot_c: 0.0 }
    }
}

impl Step for LeastNorm<'_> {
    /// With v = −J⁺c, d = v − Πg/h and y = −(Jᵀ)⁺(g + hv).
    fn solve(
        &mut self,
        x: &Vector,
        g: &Vector,
        d: &mut Vector,
        y: &mut Vector,
    ) -> Result<(), Status> {
        self.constraints.evaluate(self.problem, x)?;
        self.normal.fill(0.0);
        self.constraints.add_newton_step(&mut self.normal);
        d.copy_from_slice(g);
        axpy(self.scale, &self.normal, d);
        self.constraints.project(d, y);
        d.iter_mut().zip(&self.normal).for_each(|(d, v)| *d = v - *d / self.scale);
        self.y_dot_c = dot(y, self.constraints.values());
        Ok(())
    }

    fn terms(&self, d: &Vector) -> Terms {
        Terms {
            length_squared: dot(d, d),
            curvature: self.scale * dot(d, d),
            y_dot_c: self.y_dot_c,
            violation: self.settings.violation(self.constraints.values()),
        }
    }
}
