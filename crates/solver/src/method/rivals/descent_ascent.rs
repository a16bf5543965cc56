//! Alternating gradient descent-ascent on the augmented Lagrangian f + cᵀy + ½ρ‖c‖², from y = 0.
//!
//! x ← x − αβ_k(g + Jᵀ(y + ρc)), and then y ← y + ηβ_k c at the new x.

use crate::method::{Batch, BatchMethod, Oracle, Sample, Setup};
use crate::numeric::{Error, Vectors, not_negative};

pub(super) struct DescentAscent {
    dual_step: f64,
    penalty: f64,
    y: Vectors,
    /// The β of the ascent step that is still to be taken, once c is known at the new x.
    pending_beta: Vectors,
    weights: Vectors,
}

impl DescentAscent {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let penalty = setup.parameter("penalty").unwrap_or(1.0);
        not_negative("penalty", penalty)?;
        let y = setup.zeros(setup.problem.constraint_count());
        Ok(Self {
            dual_step: setup.positive_parameter("dual_step", setup.constants.alpha_1)?,
            penalty,
            weights: y.clone(),
            y,
            pending_beta: setup.zeros(1),
        })
    }
}

impl BatchMethod for DescentAscent {
    const PARAMETERS: &[&str] = &["dual_step", "penalty"];
    const TUNING_GRID: &[(&str, &[f64])] = &[
        ("alpha", &[1e-3, 1e-2, 1e-1, 1.0]),
        ("dual_step", &[1e-3, 1e-2, 1e-1, 1.0]),
        ("penalty", &[0.1, 1.0, 10.0]),
    ];
    const IGNORES: &[&str] = &["hessian", "model", "multiplier", "step"];

    #[inline(always)]
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        let Self { dual_step, penalty, .. } = *self;
        oracle.gradient(&at.x, Sample::Fresh, &mut at.g);
        let c = oracle.constraints(&at.x);
        self.y.update([&self.pending_beta, c], |y, [beta, c]| y + dual_step * beta * c);
        self.pending_beta.set([&at.beta], |[beta]| beta);
        at.y.set([&self.y], |[y]| y);

        self.weights.set([&self.y, c], |[y, c]| -(y + penalty * c));
        at.d.set([&at.g], |[g]| -g);
        oracle.add_gradients(&self.weights, &mut at.d);
        at.take_step();
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        vec![&mut self.y, &mut self.pending_beta]
    }
}
