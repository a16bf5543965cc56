//! The exponent at which a quantity falls, from the window (K/20, K/10] to (K/2, K].

use std::ops::Range;

use stochastic_sqp::Metric;

use crate::checks::Verdict;
use crate::checks::finding::{Finding, Intervals, RUNS_TO_PASS, Test, short};
use crate::checks::horizon::Horizon;
use crate::checks::stats;
use crate::checks::subject::Subject;
use crate::error::Result;

/// An exponent must not be shown to lie above this. Sound schedules give −0.25 to −0.5, less
/// about 0.07 for a maximum over the longer window; a stalled or constant one gives 0 to +0.1.
pub(super) const SLOWEST: f64 = -0.1;

/// The random intervals that [`conclude`] draws.
pub(super) const INTERVALS_TO_CONCLUDE: usize = 1;

/// The checkpoints of the early window and of the late one.
pub(super) fn windows(subject: &Subject) -> [Range<usize>; 2] {
    let horizon = subject.theory.plan.iterations();
    [subject.checkpoints(horizon / 20, horizon / 10), subject.checkpoints(horizon / 2, horizon)]
}

/// The mean over runs of log₁₀(late / early), where the `floor` of rounding is not held against the
/// late value; −∞ if every run is down to it.
pub(super) fn exponent(subject: &Subject, early: &[f64], late: &[f64], floor: f64) -> Intervals {
    if late.iter().all(|&late| late <= floor) {
        return Intervals::exact(f64::NEG_INFINITY);
    }
    let ratio = |(early, late): (&f64, &f64)| {
        let beyond_floor = (late - floor).max(0.1 * floor);
        (beyond_floor.max(f64::MIN_POSITIVE) / early.max(floor).max(f64::MIN_POSITIVE))
            .log10()
            .clamp(-16.0, 16.0)
    };
    subject.mean(&early.iter().zip(late).map(ratio).collect::<Vec<_>>())
}

/// The exponent of each run's mean of `value(checkpoint, run)`.
pub(super) fn of_means(
    subject: &Subject,
    floor: f64,
    value: impl Fn(usize, usize) -> f64,
) -> Intervals {
    let [early, late] = windows(subject).map(|window| subject.mean_by_run(window, &value));
    exponent(subject, &early, &late, floor)
}

pub(super) fn test(subject: &Subject, quantity: &str, exponent: Intervals) -> Test {
    let cause = match subject.theory.settings.power {
        _ if !subject.has_predictions() => "",
        ..=0.5 => ": the steps shrink too slowly to average out the noise; use ½ < p ≤ 1",
        ..=1.0 => {
            ", though it does with exact gradients: something keeps the runs from the solution, such as biased gradients or wrong steps"
        }
        _ => ": the steps die out before the solution is reached; use ½ < p ≤ 1",
    };
    let complaint =
        format!("{quantity} does not fall (exponent {}){cause}", short(exponent.value()));
    Test::at_most(&format!("decay exponent of {quantity}"), exponent, SLOWEST, complaint)
        .ruling_out_above(0.0)
}

/// The verdict of decay tests, unless the horizon is too short for it to mean anything.
pub(super) fn conclude(subject: &Subject, tests: Vec<Test>, message: String) -> Result<Finding> {
    let finding = subject.conclude(tests, message);
    if finding.verdict == Verdict::Inconclusive && subject.case.runs < RUNS_TO_PASS {
        return Ok(finding);
    }
    if subject.has_predictions() {
        let unsettled = Horizon(&subject.case.info).awaits_averaging();
        if let Some(unsettled) = unsettled.filter(|_| finding.verdict == Verdict::Fail) {
            return Ok(finding.overruled(unsettled));
        }
        against_the_noise_free_run(subject, finding)
    } else {
        against_the_trend(subject, finding)
    }
}

/// Algorithm 1's run with exact gradients says whether a fall is to be expected yet.
fn against_the_noise_free_run(subject: &Subject, finding: Finding) -> Result<Finding> {
    let theory = subject.theory;
    let horizon = Horizon(&subject.case.info);
    let power = theory.settings.power;
    let iterations = theory.plan.iterations() as f64;
    let error = |k: f64| horizon.start_error(k).hypot(horizon.noise_error(k));
    let visible = |k: f64| {
        let has_fallen =
            horizon.start_error(k / 2.0) <= theory.resolution.x && subject.is_deterministic();
        theory.reference.second_order
            && (has_fallen || (error(k / 2.0) / error(k / 20.0)).log10() < 2.0 * SLOWEST)
    };
    let forgotten = |k: f64| horizon.start_error(k / 20.0) <= horizon.noise_error(k / 20.0);
    let decidable = |k: f64| visible(k) && (forgotten(k) || horizon.is_near(k / 20.0));
    let observed = stats::median(subject.case.metric(Metric::XError)?.last());
    let is_on_its_way = horizon.start_error(iterations / 2.0)
        > horizon.noise_error(iterations / 2.0).max(0.1 * observed);

    Ok(match finding.verdict {
        Verdict::Pass if power > 0.5 || subject.is_deterministic() || forgotten(iterations) => {
            finding
        }
        Verdict::Pass => finding.overruled(
            horizon
                .awaiting("the errors fall only because the start is not yet forgotten", forgotten),
        ),
        _ if power > 1.0 || power == 0.0 && forgotten(iterations) => finding,
        _ if is_on_its_way => finding.overruled(horizon.awaiting(
            "the run with exact gradients is itself still on its way",
            |k| {
                if power > 0.0 { decidable(k) } else { forgotten(k) }
            },
        )),
        _ if !visible(iterations) || !horizon.is_linear(iterations / 2.0, 1.0) => finding
            .overruled(
                horizon.awaiting("the errors fall too slowly to judge at this horizon", |k| {
                    decidable(k) && horizon.is_linear(k / 2.0, 1.0)
                }),
            ),
        _ => finding,
    })
}

/// Nothing is predicted of another method, so the last half of its runs says whether it is still
/// on its way. A fall from the start that has ended in a plateau is no convergence.
fn against_the_trend(subject: &Subject, finding: Finding) -> Result<Finding> {
    let iterations = subject.theory.plan.iterations();
    let errors = subject.case.metric(Metric::XErrorMean)?;
    let means = |after, until| {
        subject.mean_by_run(subject.checkpoints(after, until), |i, run| errors.at(i)[run])
    };
    let [early, middle, late] =
        [20, 4, 2].map(|divisor| means(iterations / divisor, 2 * iterations / divisor));
    let trend =
        exponent(subject, &middle, &late, subject.resolution.x).map(|change| change / 2f64.log10());
    let overall = (stats::median(&late) / stats::median(&early)).log10();
    let is_falling = trend.to_pass.high < 0.0 && trend.value() <= 0.1 * overall;
    // The noise's part of the error falls as √β at best. Traces have steps of their own.
    let info = &subject.case.info;
    let horizon = Horizon(info);
    let steps_fall =
        |k: f64| 0.5 * (horizon.beta(k / 2.0) / horizon.beta(k / 20.0)).log10() < 2.0 * SLOWEST;
    let awaits_steps = info.traces.is_none()
        && subject.theory.settings.power > 0.5
        && !steps_fall(iterations as f64);
    Ok(match finding.verdict {
        Verdict::Fail if awaits_steps => {
            finding.overruled(horizon.awaiting("the steps have hardly begun to fall", steps_fall))
        }
        Verdict::Fail if is_falling && trend.value() <= 0.5 * overall => {
            finding.trying_longer("the runs are still on their way to x*", &subject.case.info)
        }
        Verdict::Pass if trend.to_fail.low > SLOWEST && !is_falling => {
            let complaint = format!(
                "‖x − x*‖ fell from the start, but has stopped falling (exponent {} after K/4)",
                short(trend.value())
            );
            Finding::failure(Test::at_most(
                "late decay exponent of ‖x − x*‖",
                trend,
                SLOWEST,
                complaint,
            ))
        }
        Verdict::Pass if !is_falling => finding.needing_runs(
            "the errors' fall after K/4 is not significant",
            subject.case.runs,
            4.0,
        ),
        _ => finding,
    })
}

/// The words that end a pass: the weakest result that would have failed.
pub(super) fn sensitivity(exponent: Intervals) -> String {
    let margin =
        if exponent.value().is_finite() { exponent.value() - exponent.to_fail.low } else { 0.0 };
    format!("an exponent above {} would have failed", short(SLOWEST + margin))
}

/// "like k^-0.5", or "to rounding error".
pub(super) fn pace(exponent: Intervals) -> String {
    if exponent.value().is_finite() {
        format!("like k^{:.2}", exponent.value())
    } else {
        "to rounding error".into()
    }
}
