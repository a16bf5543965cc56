//! Whether a run has forgotten its start, and if not, when it will.
//!
//! All of it comes from the noise-free run, and none from the runs that are judged.

use stochastic_sqp::Theory;

use super::finding::{Finding, short};

pub(super) struct Horizon<'a>(pub &'a Theory);

impl Horizon<'_> {
    /// `None` if `forgotten` holds at the study's horizon, or else what would settle the check.
    ///
    /// For p > 1 the steps have a finite sum and no horizon helps, so the check goes ahead.
    pub fn too_short(&self, forgotten: impl Fn(f64) -> bool) -> Option<Finding> {
        let theory = self.0;
        let wait = theory.settings.power <= 1.0 && !forgotten(theory.plan.iterations() as f64);
        wait.then(|| {
            Finding::inconclusive(format!(
                "the start is not yet forgotten: {}",
                self.remedy(forgotten)
            ))
        })
    }

    /// What to change so that `enough` holds of the horizon.
    pub fn remedy(&self, enough: impl Fn(f64) -> bool) -> String {
        let theory = self.0;
        if !theory.reference.second_order {
            return "the reduced Hessian is singular, so the error falls too slowly for any practical horizon".into();
        }
        if theory.noise_free.x_error.last() == Some(&f64::MAX) {
            return "the noise-free run stops early, so try another start or shorter steps".into();
        }
        let round_numbers =
            (2..12).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
        let needed = round_numbers
            .filter(|&k| k > theory.plan.iterations() as u64)
            .find(|&k| enough(k as f64));
        match (theory.schedule_advice(), needed) {
            (Some(advice), _) => advice,
            (None, Some(needed)) => format!("it needs about {needed} iterations"),
            (None, None) => format!(
                "no practical horizon is enough at α₁ = {}, so try a larger offset, a nearer start or better scaling",
                short(theory.constants.alpha_1)
            ),
        }
    }

    /// β_k.
    pub fn beta(&self, k: f64) -> f64 {
        let offset = self.0.constants.offset;
        (offset / (offset + k - 1.0)).powf(self.0.settings.power)
    }

    /// ‖x_k − x*‖ of the noise-free run, which past the horizon decays at the slowest rate.
    pub fn start_error(&self, k: f64) -> f64 {
        let (known, error) = self.latest(&self.0.noise_free.x_error, k);
        let constants = &self.0.constants;
        // ∫β by the midpoint rule, on a geometric grid.
        let node = |i: u32| known * (k / known).powf(f64::from(i) / 64.0);
        let time: f64 = (0..64)
            .map(|i| self.beta(0.5 * (node(i) + node(i + 1))) * (node(i + 1) - node(i)))
            .sum();
        error * (-constants.slowest_rate * constants.alpha_1 * time).exp()
    }

    /// The root mean square of the part of ‖x_k − x*‖ that is due to noise. Without a prediction,
    /// that of a single mode with the slowest rate.
    pub fn noise_error(&self, k: f64) -> f64 {
        let Theory { prediction, constants, noise_size, .. } = self.0;
        match prediction {
            Ok(prediction) => {
                let (known, mse) = self.latest(&prediction.x_mse, k);
                (mse * self.beta(k) / self.beta(known)).sqrt()
            }
            Err(_) => {
                noise_size
                    * (0.5 * constants.alpha_1 * self.beta(k) / constants.slowest_rate).sqrt()
            }
        }
    }

    /// Whether, from a tenth of the horizon on, iterates are near enough to x* that M and S there
    /// stand for their own.
    pub fn is_local(&self, horizon: f64) -> bool {
        let (k, radius) = (0.1 * horizon, self.0.bound.radius);
        self.start_error(k) <= 0.1 * radius.min(1.0) && self.noise_error(k) <= radius
    }

    /// The latest checkpoint up to `k`, and the value there.
    fn latest(&self, values: &[f64], k: f64) -> (f64, f64) {
        let checkpoints = self.0.plan.checkpoints();
        let index = checkpoints.partition_point(|&known| known as f64 <= k).saturating_sub(1);
        (checkpoints[index] as f64, values[index])
    }
}
