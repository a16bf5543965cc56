//! Whether the horizon is long enough for a prediction to hold, and if not, which one is.
//!
//! All of it comes from the noise-free run and the predictions, and none from the runs that are
//! judged.

use super::finding::{Finding, can_be_local, round_numbers, short};
use crate::cases::{CaseInfo, Theory};

pub(super) const START: &str = "the start is not yet forgotten";
pub(super) const SCATTER: &str =
    "the noise still scatters the iterates beyond where the linearisation holds";

/// A horizon is advised only if this share of it is enough, as the forecast is rough.
const MARGIN: f64 = 0.7;

/// Noise never closes a margin of this many standard deviations.
const WIDE_MARGIN: f64 = 8.0;

/// What is amiss unless a condition holds of the horizon, and the condition.
pub(super) type Condition<'a> = (&'a str, &'a dyn Fn(f64) -> bool);

pub(super) struct Horizon<'a>(pub &'a CaseInfo);

impl Horizon<'_> {
    /// `None` if the conditions hold at the study's horizon, or else what would settle the check.
    ///
    /// For p > 1 the steps have a finite sum and no horizon helps, so the check goes ahead.
    pub fn too_short(&self, conditions: &[Condition]) -> Option<Finding> {
        let theory = &self.0.theory;
        let margin = self.narrow_margin();
        let is_settled = |k: f64| self.has_settled(k);
        let conditions =
            [&[(margin.as_str(), &is_settled as &dyn Fn(f64) -> bool)], conditions].concat();
        let is_unmet = |(_, holds): &&Condition| {
            theory.settings.power <= 1.0 && !holds(theory.plan.iterations() as f64)
        };
        let (reason, _) = conditions.iter().find(is_unmet)?;
        Some(self.awaiting(reason, |k| conditions.iter().all(|(_, holds)| holds(k))))
    }

    /// What would settle a check, if averaging the gradients has yet to find the active set. With
    /// `average_power = 0` there is no averaging to wait for.
    pub fn awaits_averaging(&self) -> Option<Finding> {
        self.too_short(&[]).filter(|_| self.0.theory.settings.average_power != Some(0.0))
    }

    /// Whether at this horizon the working set should be right throughout the tail.
    fn has_settled(&self, horizon: f64) -> bool {
        self.0.theory.active_set.as_ref().is_none_or(|set| {
            set.inequalities == 0 || set.settled_at.is_some_and(|k| k as f64 <= 0.1 * horizon + 1.0)
        })
    }

    /// Why it may not be.
    fn narrow_margin(&self) -> String {
        let margin = self.0.theory.active_set.as_ref().and_then(|set| set.tightest.as_ref());
        match margin {
            Some(margin) if margin.size < WIDE_MARGIN * margin.deviation || margin.size == 0.0 => {
                format!(
                    "the working set has not settled, as the {} of {} is {}, against noise of {} where the tail begins",
                    if margin.is_active { "multiplier" } else { "slack" },
                    margin.name,
                    short(margin.size),
                    short(margin.deviation)
                )
            }
            _ => "the runs have not yet come to the active set".into(),
        }
    }

    /// An inconclusive finding, which says what to change so that `enough` holds of the horizon.
    pub fn awaiting(&self, reason: &str, enough: impl Fn(f64) -> bool) -> Finding {
        let theory = &self.0.theory;
        let advise = |remedy: &str| Finding::inconclusive(format!("{reason}: {remedy}"));
        if !theory.reference.second_order {
            return advise(
                "the reduced Hessian is singular, so the error falls too slowly for any practical horizon",
            );
        }
        if theory.settings.average_power == Some(0.0) && !self.has_settled(f64::MAX) {
            return advise("with average_power = 0 that noise never falls, so use 0.5");
        }
        if theory.noise_free.x_error.last() == Some(&f64::MAX) {
            return advise("the noise-free run stops early, so try another start or shorter steps");
        }
        if let Some(offset) = theory.better_offset() {
            return advise(&format!(
                "the schedule is too slow, as α₁k₀λ must exceed ½; offset = {offset} would work"
            ));
        }
        let iterations = theory.plan.iterations() as f64;
        let mut longer = round_numbers().filter(|&k| k as f64 > iterations);
        let needed =
            longer.find(|&k| enough(k as f64) && enough((MARGIN * k as f64).max(iterations + 1.0)));
        let local = if !can_be_local(self.0) || self.is_near(iterations / 20.0) {
            ""
        } else {
            "without local = true, "
        };
        let remedy = match needed {
            Some(needed) => format!("{local}it needs about {needed} iterations"),
            None => format!(
                "{local}no horizon is known to be enough at α₁ = {}",
                short(theory.constants.alpha_1)
            ),
        };
        advise(&remedy).needing_iterations(needed)
    }

    /// β_k.
    pub fn beta(&self, k: f64) -> f64 {
        let Theory { constants, settings, .. } = &self.0.theory;
        (constants.offset / (constants.offset + k - 1.0)).powf(settings.power)
    }

    /// ‖x_k − x*‖ of the noise-free run. Past what is known of it, that decays at the slowest
    /// rate if the run has come near x*, and else is taken to stay.
    pub fn start_error(&self, k: f64) -> f64 {
        let Theory { noise_free, bound, .. } = &self.0.theory;
        let later = noise_free.beyond.iter().rfind(|&&(known, _)| known as f64 <= k);
        let (known, error) = later.map_or_else(
            || self.latest(&noise_free.x_error, k),
            |&(known, error)| (known as f64, error),
        );
        if error > 0.5 * bound.radius && !(noise_free.arrives && noise_free.beyond.is_empty()) {
            return error;
        }
        error * (-self.contraction(known, k)).exp()
    }

    /// λΣα between two iterations, for the slowest rate λ. It is by the midpoint rule, on a geometric grid.
    fn contraction(&self, from: f64, to: f64) -> f64 {
        let constants = &self.0.theory.constants;
        let node = |i: u32| from * (to / from).powf(f64::from(i) / 64.0);
        let piece = |i| self.beta(0.5 * (node(i) + node(i + 1))) * (node(i + 1) - node(i));
        constants.slowest_rate * constants.alpha_1 * (0..64).map(piece).sum::<f64>()
    }

    /// The root mean square of the part of ‖x_k − x*‖ that is due to noise. Without a prediction,
    /// that of a single mode with the slowest rate.
    pub fn noise_error(&self, k: f64) -> f64 {
        let Theory { prediction, constants, noise_size, plan, .. } = &self.0.theory;
        match prediction {
            Ok(prediction) => {
                let (known, mse) = self.latest(&prediction.x_mse, k);
                // The slowest mode may still be filling with noise where the prediction ends.
                let filled = |k: f64| -(-2.0 * self.contraction(1.0, k + 1.0)).exp_m1();
                let is_beyond = k > plan.iterations() as f64;
                let growth = if is_beyond { filled(k) / filled(known) } else { 1.0 };
                (mse * growth * self.beta(k) / self.beta(known)).sqrt()
            }
            Err(_) => {
                noise_size
                    * (0.5 * constants.alpha_1 * self.beta(k) / constants.slowest_rate).sqrt()
            }
        }
    }

    /// Whether at iteration k the noise-free run is so near x* that M and S there stand for its own.
    pub fn is_near(&self, k: f64) -> bool {
        self.start_error(k) <= 0.1 * self.0.theory.bound.radius.min(1.0)
    }

    /// Whether at iteration k the noise keeps the iterates where J has its rank, and where
    /// linearising errs by at most this `share`.
    pub fn is_linear(&self, k: f64, share: f64) -> bool {
        let Theory { prediction, plan, bound, .. } = &self.0.theory;
        let growth = (self.noise_error(k)
            / self.noise_error(plan.iterations() as f64).max(f64::MIN_POSITIVE))
        .powi(2);
        let error = prediction.as_ref().map_or(0.0, |prediction| prediction.x_mse_error * growth);
        self.noise_error(k) <= bound.radius && error <= share
    }

    /// The latest checkpoint up to `k`, and the value there.
    fn latest(&self, values: &[f64], k: f64) -> (f64, f64) {
        let checkpoints = self.0.theory.plan.checkpoints();
        let index = checkpoints.partition_point(|&known| known as f64 <= k).saturating_sub(1);
        (checkpoints[index] as f64, values[index])
    }
}
