//! The stochastic subgradient method on τf + ‖c‖₁.
//!
//! x ← x − α_k(τg + Jᵀ sign c), with α_k = sβ_kτ / (τL + Γ). The multiplier is sign(c)/τ, whose
//! average tends to y* if τ‖y*‖∞ < 1.

use crate::method::{Iteration, Method, Setup};
use crate::numeric::{Error, Status};
use crate::problem::Constraints;

#[derive(Clone)]
pub(super) struct Subgradient {
    tau: f64,
    alpha_1: f64,
    constraints: Constraints,
    signs: Vec<f64>,
    d: Vec<f64>,
}

impl Subgradient {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let (tau, constants) = (setup.settings.merit_parameter, setup.constants);
        let smoothness = tau * constants.lipschitz + constants.gamma;
        let rule = tau / if smoothness > 0.0 { smoothness } else { 1.0 };
        Ok(Self {
            tau,
            alpha_1: setup.positive_parameter("step_scale", 1.0)?
                * setup.settings.first_step.unwrap_or(rule),
            constraints: Constraints::default(),
            signs: vec![0.0; setup.problem.constraint_count()],
            d: vec![0.0; setup.problem.variable_count()],
        })
    }
}

impl Method for Subgradient {
    const PARAMETERS: &[&str] = &["step_scale"];
    const TUNING_GRID: &[(&str, &[f64])] = &[
        ("tau", &[1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0]),
        ("step_scale", &[1e-3, 1e-2, 1e-1, 1.0]),
    ];

    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status> {
        self.constraints.evaluate(at.problem(), at.x())?;
        for ((sign, y), &c) in
            self.signs.iter_mut().zip(at.multiplier_mut()).zip(self.constraints.values())
        {
            // `signum` would be 1 at 0.
            *sign = f64::from(c > 0.0) - f64::from(c < 0.0);
            *y = *sign / self.tau;
        }
        self.d.iter_mut().zip(at.gradient()).for_each(|(d, g)| *d = self.tau * g);
        self.constraints.add_gradients(&self.signs, &mut self.d);
        self.d.iter_mut().for_each(|d| *d = -*d);
        at.take_step(self.alpha_1 * at.beta(), &self.d);
        Ok(())
    }
}
