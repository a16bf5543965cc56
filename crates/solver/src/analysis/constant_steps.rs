//! Intervals of iterations over which α_k is taken as constant.
//!
//! A linear recursion crosses one in closed form, so a prediction costs O(log K) steps, not K.

use crate::analysis::Plan;
use crate::method::StepSize;

pub(super) struct ConstantSteps {
    pub first: usize,
    pub length: usize,
    /// α at the middle.
    pub alpha: f64,
}

impl ConstantSteps {
    /// 1 − (1 − αλ)^length: the share of a mode that the interval forgets.
    pub fn forgotten(&self, rate: f64) -> f64 {
        match self.alpha * rate {
            small @ ..0.5 => -(self.length as f64 * (-small).ln_1p()).exp_m1(),
            large => 1.0 - (1.0 - large).powf(self.length as f64),
        }
    }
}

/// Iterations 1 to K, cut so that each checkpoint and k̄ begins an interval.
///
/// An interval is k / `resolution` long. At 500, predictions are within about 10⁻⁵ of the exact
/// recursions.
pub(super) fn constant_steps(
    step_size: &StepSize,
    plan: &Plan,
    resolution: usize,
) -> Vec<ConstantSteps> {
    let mut intervals = Vec::new();
    let mut first = 1;
    while first <= plan.iterations() {
        let cuts =
            plan.checkpoints().iter().copied().chain([plan.tail_start(), plan.iterations() + 1]);
        let end = cuts.filter(|&cut| cut > first).fold(first + 1 + first / resolution, usize::min);
        let middle = [(first + end - 1) / 2, (first + end) / 2].map(|k| step_size.prescribed(k));
        intervals.push(ConstantSteps {
            first,
            length: end - first,
            alpha: 0.5 * (middle[0] + middle[1]),
        });
        first = end;
    }
    intervals
}
