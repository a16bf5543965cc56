//! The exponent at which a quantity falls, from the window (K/20, K/10] to (K/2, K].

use std::ops::Range;

use crate::checks::Verdict;
use crate::checks::finding::{Finding, Subject, Test, short};
use crate::checks::horizon::Horizon;
use crate::checks::stats::{self, Estimate};

/// An exponent must not be shown to lie above this. Sound schedules give −0.25 to −0.5, less
/// about 0.07 for a maximum over the longer window; a stalled or constant one gives 0 to +0.1.
pub(super) const SLOWEST: f64 = -0.1;

/// The checkpoints of the early window and of the late one.
pub(super) fn windows(subject: &Subject) -> [Range<usize>; 2] {
    let horizon = subject.theory.plan.iterations();
    [subject.checkpoints(horizon / 20, horizon / 10), subject.checkpoints(horizon / 2, horizon)]
}

/// The mean over runs of log₁₀(late / early); −∞ if rounding is all that is left in every run.
pub(super) fn exponent(subject: &Subject, early: &[f64], late: &[f64]) -> Estimate {
    let floor = subject.error_floor();
    if late.iter().all(|&late| late <= floor) {
        return Estimate::exact(f64::NEG_INFINITY);
    }
    let ratio = |(early, late): (&f64, &f64)| {
        (late.max(f64::MIN_POSITIVE) / early.max(floor)).log10().max(-16.0)
    };
    stats::mean(&early.iter().zip(late).map(ratio).collect::<Vec<_>>(), subject.risk)
}

pub(super) fn test(subject: &Subject, quantity: &str, exponent: Estimate) -> Test {
    let cause = match subject.theory.settings.power {
        ..=0.5 => "the steps shrink too slowly to average out the noise; use ½ < p ≤ 1",
        ..=1.0 => "the runs settle away from the solution, as they do if the gradients are biased",
        _ => "the steps die out before the solution is reached; use ½ < p ≤ 1",
    };
    let complaint =
        format!("{quantity} does not fall (exponent {}): {cause}", short(exponent.value));
    Test::at_most(&format!("decay exponent of {quantity}"), exponent, SLOWEST, complaint)
}

/// The verdict of decay tests, unless the horizon is too short for it to mean anything.
pub(super) fn conclude(subject: &Subject, tests: Vec<Test>, message: String) -> Finding {
    let clear = tests.iter().all(|test| test.evidence.interval[1] < 0.0);
    let finding = subject.conclude(tests, message);
    let (theory, horizon) = (subject.theory, Horizon(subject.theory));
    let (power, iterations) = (theory.settings.power, theory.plan.iterations() as f64);

    // Whether the theory itself expects a fall that this test could see.
    let error = |k: f64| horizon.start_error(k).hypot(horizon.noise_error(k));
    let visible = |k: f64| {
        theory.reference.second_order && (error(k / 2.0) / error(k / 20.0)).log10() < 2.0 * SLOWEST
    };
    let forgotten = |k: f64| horizon.start_error(k / 20.0) <= horizon.noise_error(k / 20.0);
    match finding.verdict {
        Verdict::Pass
            if clear && (power > 0.5 || subject.is_deterministic() || forgotten(iterations)) =>
        {
            finding
        }
        Verdict::Pass if clear => finding.undecided(format!(
            "the errors fall only because the start is not yet forgotten: {}",
            horizon.remedy(forgotten)
        )),
        Verdict::Inconclusive => finding,
        _ if power <= 1.0 && !visible(iterations) && (power > 0.0 || !forgotten(iterations)) => {
            finding.undecided(format!(
                "the errors fall too slowly to judge at this horizon: {}",
                horizon.remedy(visible)
            ))
        }
        Verdict::Pass => finding.undecided("the errors' fall is not significant; use more runs"),
        Verdict::Fail => finding,
    }
}

/// The words that end a pass: the weakest result that would have failed.
pub(super) fn sensitivity(exponent: Estimate) -> String {
    let margin = if exponent.value.is_finite() { exponent.value - exponent.low } else { 0.0 };
    format!("an exponent above {} would have failed", short(SLOWEST + margin))
}

/// "like k^-0.5", or "to rounding error".
pub(super) fn pace(exponent: Estimate) -> String {
    if exponent.value.is_finite() {
        format!("like k^{:.2}", exponent.value)
    } else {
        "to rounding error".into()
    }
}
