//! φ(x + αd) − φ(x) ≤ −αΔq(∇f, d^true) + ½αβΔq(g, d) + ατ∇fᵀ(d − d^true), on every step.
//!
//! It is a lemma about each step on which ξ ≤ ξ_trial, so one violation beyond rounding refutes it.

use stochastic_sqp::Metric;

use super::assumptions::{Margins, TOLERANCE};
use super::{Claim, Scope};
use crate::cases::Theory;
use crate::checks::finding::{Finding, Intervals, Test, short};
use crate::checks::subject::Subject;
use crate::error::Result;

pub(super) const CLAIM: Claim = Claim {
    id: "sufficient-decrease",
    scope: Scope::Steps("the merit inequality"),
    needs: &["decrease_excess", "xi_margin"],
    intervals: |_| 0,
    check,
};

fn check(subject: &Subject) -> Result<Finding> {
    let (excess, xi_margin) =
        (subject.case.metric(Metric::DecreaseExcess)?, subject.case.metric(Metric::XiMargin)?);
    // The breaches of its hypothesis that `assumptions` lets pass are not held against the lemma.
    let is_rare = Margins::of(subject, Metric::XiMargin)?.runs_in_tail as f64
        <= TOLERANCE * excess.runs() as f64;
    let is_breach = |&(i, run): &(usize, usize)| xi_margin.at(i)[run] < 1.0;
    let is_excused = |&(i, run): &(usize, usize)| {
        is_breach(&(i, run)) && excess.at(i)[run] > 0.0 && (is_rare || i < subject.tail().start)
    };
    let steps = (0..excess.checkpoints()).flat_map(|i| (0..excess.runs()).map(move |run| (i, run)));
    let steps = steps.filter(|&(i, run)| subject.reached(run, i) && !excess.at(i)[run].is_nan());
    let excused = steps.clone().filter(is_excused).count();
    let steps = steps.filter(|step| !is_excused(step));
    let violations = steps.clone().filter(|&(i, run)| excess.at(i)[run] > 0.0);
    let seen = steps.count();
    let violated = violations.clone().count();
    if seen == 0 && subject.stopped == 0 && subject.theory.active_set.is_some() {
        return Ok(subject.off_the_active_set());
    }
    if seen == 0 {
        return Ok(Finding::inconclusive("no run completed a step; see almost-sure"));
    }

    let complaint = violations.clone().next().map_or(String::new(), |(i, run)| {
        let cause = match violations.clone().all(|step| is_breach(&step)) {
            true => "ξ was above ξ_trial each time; see assumptions".into(),
            false => too_long(subject.theory),
        };
        let k = subject.theory.plan.checkpoints()[i];
        format!("the merit inequality fails on {violated} of {seen} observed steps, first in run {run} at iteration {k}: {cause}")
    });
    let test = Test::at_most(
        "share of steps in violation",
        Intervals::exact(violated as f64 / seen as f64),
        0.0,
        complaint,
    );
    let others = match excused {
        0 => String::new(),
        count => format!(", leaving aside {count} on which ξ was above ξ_trial"),
    };
    let message = format!(
        "the merit inequality holds on all {seen} observed steps{others}; one violation beyond rounding would have failed"
    );
    Ok(Finding::from_tests(vec![test], message))
}

/// Blames L and Γ only where they can be wrong.
fn too_long(Theory { settings, constants, .. }: &Theory) -> String {
    let values = format!("L = {} or Γ = {}", short(constants.lipschitz), short(constants.gamma));
    let rule = settings.merit_parameter * constants.ratio_parameter
        / (settings.merit_parameter * constants.lipschitz + constants.gamma);
    if settings.step_rule == "uncapped" && rule > 1.0 {
        "the adaptive rule of version 0.1.0 took steps above 1; run the study again".into()
    } else if settings.first_step.is_some() && constants.alpha_1 > rule.min(1.0) {
        format!(
            "alpha is above the rule's step, so use alpha = {:?} or less",
            stochastic_sqp::round_down(rule.min(1.0))
        )
    } else if constants.estimated || settings.lipschitz.is_some() || settings.gamma.is_some() {
        let origin = if constants.estimated { ", as estimated," } else { "" };
        format!(
            "if the steps are Algorithm 1's, {values}{origin} is too small, so raise lipschitz or gamma"
        )
    } else {
        "L and Γ are exact, so the steps are not Algorithm 1's".into()
    }
}
