//! The stochastic subgradient method on τf + ‖c‖₁.
//!
//! x ← x − α_k(τg + Jᵀ sign c), with α_k = sβ_kτ / (τL + Γ). The multiplier is sign(c)/τ, whose
//! average tends to y* if τ‖y*‖∞ < 1.

use crate::method::{Batch, BatchMethod, Oracle, Sample, Setup};
use crate::numeric::{Error, Vectors};

pub(super) struct Subgradient {
    tau: f64,
    alpha_1: f64,
}

impl Subgradient {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let tau = setup.settings.merit_parameter;
        let smoothness = tau * setup.constants.lipschitz + setup.constants.gamma;
        let rule = tau / if smoothness > 0.0 { smoothness } else { 1.0 };
        let scale = setup.positive_parameter("step_scale", 1.0)?;
        Ok(Self { tau, alpha_1: scale * setup.settings.first_step.unwrap_or(rule) })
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
        let Self { tau, alpha_1 } = *self;
        oracle.gradient(&at.x, Sample::Fresh, &mut at.g);
        // `signum` would be 1 at 0.
        at.y.set([oracle.constraints(&at.x)], |[c]| f64::from(c > 0.0) - f64::from(c < 0.0));
        at.d.set([&at.g], |[g]| tau * g);
        oracle.add_gradients(&at.y, &mut at.d);
        at.d.update([], |d, []| -d);
        at.y.update([], |sign, []| sign / tau);
        at.alpha.set([&at.beta], |[beta]| alpha_1 * beta);
        at.take_step();
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        Vec::new()
    }
}
