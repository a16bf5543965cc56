//! The stochastic projected gradient method.
//!
//! x ← x − (sβ_k / L)Πg, and then Newton steps x ← x − J⁺c lead back to the constraints. Without
//! Π the fixed point would move by O(α). The multiplier is the least-squares one.

use crate::method::{Iteration, Method, Setup};
use crate::numeric::{Error, Status};
use crate::problem::Constraints;

const NEWTON_STEPS: usize = 50;
const TOLERANCE: f64 = 1e-12;

#[derive(Clone)]
pub(super) struct Projected {
    alpha_1: f64,
    constraints: Constraints,
    d: Vec<f64>,
}

impl Projected {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let rule =
            if setup.constants.lipschitz > 0.0 { setup.constants.lipschitz.recip() } else { 1.0 };
        Ok(Self {
            alpha_1: setup.positive_parameter("step_scale", 1.0)?
                * setup.settings.first_step.unwrap_or(rule),
            constraints: Constraints::default(),
            d: vec![0.0; setup.problem.variable_count()],
        })
    }

    /// A constraint with large terms may never reach the tolerance, so its rounding counts too.
    fn is_feasible(&self, x: &[f64]) -> bool {
        let rounding = |row: &[f64]| {
            4.0 * f64::EPSILON * row.iter().zip(x).map(|(a, x)| (a * x).abs()).sum::<f64>()
        };
        let mut each = self.constraints.values().iter().zip(self.constraints.gradients());
        each.all(|(c, row)| c.abs() <= TOLERANCE || c.abs() <= rounding(row))
    }
}

impl Method for Projected {
    const PARAMETERS: &[&str] = &["step_scale"];
    const TUNING_GRID: &[(&str, &[f64])] =
        &[("step_scale", &[1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 1e1, 1e2])];

    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status> {
        self.constraints.evaluate(at.problem(), at.x())?;
        self.d.copy_from_slice(at.gradient());
        self.constraints.project(&mut self.d, at.multiplier_mut());
        self.d.iter_mut().for_each(|d| *d = -*d);
        at.take_step(self.alpha_1 * at.beta(), &self.d);
        for _ in 0..NEWTON_STEPS {
            self.constraints.evaluate(at.problem(), at.x())?;
            if self.is_feasible(at.x()) {
                return Ok(());
            }
            self.constraints.add_newton_step(at.x_mut());
        }
        Err(Status::Infeasible)
    }
}
