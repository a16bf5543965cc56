//! The stochastic subgradient method on τf + ‖v‖₁, where v is the constraints' violation.
//!
//! x ← x − α_k(τg + Jᵀ sign v), with α_k = sβ_kτ / (τL + Γ). The multiplier is sign(v)/τ, whose
//! average tends to y* if τ‖y*‖∞ < 1.

use crate::method::{Batch, BatchMethod, Oracle, Sample, Setup};
use crate::numeric::{Error, Vectors};

pub(super) struct Subgradient {
    tau: f64,
    alpha_1: f64,
    signs: Vectors,
}

impl Subgradient {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let tau = setup.settings.merit_parameter;
        let smoothness = tau * setup.constants.lipschitz + setup.constants.gamma;
        let rule = tau / if smoothness > 0.0 { smoothness } else { 1.0 };
        let scale = setup.positive_parameter("step_scale", 1.0)?;
        Ok(Self {
            tau,
            alpha_1: scale * setup.settings.first_step.unwrap_or(rule),
            signs: setup.zeros(setup.problem.constraint_count()),
        })
    }
}

impl BatchMethod for Subgradient {
    const PARAMETERS: &[&str] = &["step_scale"];
    const TUNING_GRID: &[(&str, &[f64])] = &[
        ("tau", &[1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0]),
        ("step_scale", &[1e-3, 1e-2, 1e-1, 1.0]),
    ];
    const IGNORES: &[&str] = &["hessian", "model", "multiplier", "step", "weights"];

    #[inline(always)]
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        let Self { tau, alpha_1, .. } = *self;
        oracle.gradient(&at.x, Sample::Fresh, &mut at.g);
        oracle.constraints(&at.x);
        oracle.violation(&mut self.signs);
        // `signum` would be 1 at 0.
        self.signs.update([], |v, []| f64::from(v > 0.0) - f64::from(v < 0.0));
        at.d.set([&at.g], |[g]| tau * g);
        oracle.add_gradients(&self.signs, &mut at.d);
        at.d.update([], |d, []| -d);
        self.signs.update([], |sign, []| sign / tau);
        at.y.place(0, &self.signs);
        at.alpha.set([&at.beta], |[beta]| alpha_1 * beta);
        at.take_step();
        oracle.clip_step(at, tau.recip());
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        Vec::new()
    }
}
