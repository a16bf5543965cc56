//! Alternating gradient descent-ascent on the augmented Lagrangian f + cᵀy + ½ρ‖c‖², from y = 0.
//!
//! x ← x − αβ_k(g + Jᵀ(y + ρc)), and then y ← y + ηβ_k c at the new x.

use crate::method::{Iteration, Method, Setup};
use crate::numeric::linalg::axpy;
use crate::numeric::{Error, Status, not_negative};
use crate::problem::Constraints;

#[derive(Clone)]
pub(super) struct DescentAscent {
    alpha: f64,
    dual_step: f64,
    penalty: f64,
    y: Vec<f64>,
    /// The β of the ascent step that is still to be taken, once c is known at the new x.
    pending_beta: f64,
    constraints: Constraints,
    weights: Vec<f64>,
    d: Vec<f64>,
}

impl DescentAscent {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let (alpha, penalty) = (setup.constants.alpha_1, setup.parameter("penalty").unwrap_or(1.0));
        not_negative("penalty", penalty)?;
        let y = vec![0.0; setup.problem.constraint_count()];
        Ok(Self {
            alpha,
            dual_step: setup.positive_parameter("dual_step", alpha)?,
            penalty,
            weights: y.clone(),
            y,
            pending_beta: 0.0,
            constraints: Constraints::default(),
            d: vec![0.0; setup.problem.variable_count()],
        })
    }
}

impl Method for DescentAscent {
    const PARAMETERS: &[&str] = &["dual_step", "penalty"];
    const TUNING_GRID: &[(&str, &[f64])] = &[
        ("alpha", &[1e-3, 1e-2, 1e-1, 1.0]),
        ("dual_step", &[1e-3, 1e-2, 1e-1, 1.0]),
        ("penalty", &[0.1, 1.0, 10.0]),
    ];

    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status> {
        self.constraints.evaluate(at.problem(), at.x())?;
        let c = self.constraints.values();
        axpy(self.dual_step * self.pending_beta, c, &mut self.y);
        at.multiplier_mut().copy_from_slice(&self.y);

        self.weights.copy_from_slice(&self.y);
        axpy(self.penalty, c, &mut self.weights);
        self.d.copy_from_slice(at.gradient());
        self.constraints.add_gradients(&self.weights, &mut self.d);
        self.d.iter_mut().for_each(|d| *d = -*d);
        at.take_step(self.alpha * at.beta(), &self.d);
        self.pending_beta = at.beta();
        Ok(())
    }
}
