//! φ(x + αd) − φ(x) ≤ −αΔq(∇f, d^true) + ½αβΔq(g, d) + ατ∇fᵀ(d − d^true), on every step.
//!
//! It is a lemma about each step, so one violation beyond rounding refutes it.

use stochastic_sqp::Metric;

use crate::checks::finding::{Finding, Subject, Test, short};
use crate::checks::stats::Estimate;
use crate::error::Result;

pub(super) fn check(subject: &Subject) -> Result<Finding> {
    let (excess, xi_margin) =
        (subject.case.metric(Metric::DecreaseExcess)?, subject.case.metric(Metric::XiMargin)?);
    let steps = (0..excess.checkpoints()).flat_map(|i| (0..excess.runs()).map(move |run| (i, run)));
    let steps = steps.filter(|&(i, run)| subject.reached(run, i));
    let violations = steps.clone().filter(|&(i, run)| excess.at(i)[run] > 0.0);
    let (seen, violated) = (steps.count(), violations.clone().count());
    if seen == 0 {
        return Ok(Finding::inconclusive("no run completed a step; see almost-sure"));
    }

    let constants = &subject.theory.constants;
    let complaint = violations.clone().next().map_or(String::new(), |(i, run)| {
        let cause = if violations.clone().all(|(i, run)| xi_margin.at(i)[run] < 1.0) {
            "ξ was above ξ_trial each time, so lower xi or tau".into()
        } else {
            let origin = if constants.estimated { ", as estimated," } else { "" };
            format!("L = {} or Γ = {}{origin} is too small, so raise lipschitz or gamma", short(constants.lipschitz), short(constants.gamma))
        };
        let k = subject.theory.plan.checkpoints()[i];
        format!("the merit inequality fails on {violated} of {seen} observed steps, first in run {run} at iteration {k}: {cause}")
    });
    let test = Test::at_most(
        "share of steps in violation",
        Estimate::exact(violated as f64 / seen as f64),
        0.0,
        complaint,
    );
    let message = format!(
        "the merit inequality holds on all {seen} observed steps; one violation beyond rounding would have failed"
    );
    Ok(Finding::from_tests(vec![test], message))
}
