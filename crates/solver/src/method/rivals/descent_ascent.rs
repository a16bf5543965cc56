//! Alternating gradient descent-ascent on the augmented Lagrangian f + cᵀy + ½ρ‖c‖², from y = 0.
//!
//! x ← x − αβ_k(g + Jᵀ(y + ρc)), and then y ← y + ηβ_k c at the new x. With inequalities the
//! violation stands for c in the first step, and the second keeps each multiplier on its side of 0.

use crate::method::{Batch, BatchMethod, Oracle, Sample, Setup};
use crate::numeric::{Error, Vectors, not_negative};

pub(super) struct DescentAscent {
    dual_step: f64,
    penalty: f64,
    y: Vectors,
    /// The β of the ascent step that is still to be taken, once c is known at the new x.
    pending_beta: Vectors,
    weights: Vectors,
    /// Each constraint's low and high limit.
    limits: [Vectors; 2],
}

impl DescentAscent {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let penalty = setup.parameter("penalty").unwrap_or(1.0);
        not_negative("penalty", penalty)?;
        let y = setup.zeros(setup.problem.constraint_count());
        let limits = [0, 1].map(|end| {
            let ends: Vec<f64> =
                (0..y.len()).map(|i| setup.problem.constraint_limits(i)[end]).collect();
            Vectors::repeated(&ends, setup.runs)
        });
        Ok(Self {
            limits,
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
        let [low, high] = &self.limits;
        self.y.update([&self.pending_beta, c, low, high], |y, [beta, c, low, high]| {
            let ascended = |limit: f64| y + dual_step * beta * (c - limit);
            ascended(high).max(0.0) + ascended(low).min(0.0)
        });
        self.pending_beta.set([&at.beta], |[beta]| beta);
        at.y.place(0, &self.y);

        oracle.violation(&mut self.weights);
        self.weights.update([&self.y], |violation, [y]| -(y + penalty * violation));
        at.d.set([&at.g], |[g]| -g);
        oracle.add_gradients(&self.weights, &mut at.d);
        at.take_step();
        oracle.clip_step(at, 1.0);
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        vec![&mut self.y, &mut self.pending_beta]
    }
}
