//! Averages of the multipliers converge to y*, and beat Y_k.

use stochastic_sqp::Metric;

use super::{decay, normal_law};
use crate::checks::finding::{Finding, Subject, Test, short};
use crate::checks::horizon::Horizon;
use crate::checks::stats::{self, Estimate, Whitener};
use crate::checks::{Verdict, evidence};
use crate::error::Result;
use crate::results::Table;

/// E‖M_i Δ_i‖² is known only at x*, and may be a little larger nearby.
const BOUND_TOLERANCE: f64 = 1.1;

pub(super) fn check(subject: &Subject) -> Result<Finding> {
    let theory = subject.theory;
    let covariance =
        theory.prediction.as_ref().map_or(&theory.sigma, |prediction| &prediction.tail_covariance);
    let Some(whitener) = Whitener::new(covariance) else {
        return Ok(Finding::without_noise());
    };
    if let Some(finding) =
        normal_law::obstacle(subject).or_else(|| start_remains(subject, &whitener))
    {
        return Ok(finding);
    }

    let running = exponent(subject, &*subject.case.metric(Metric::YAverageError)?);
    let mut others = vec![
        decay::test(subject, "the running average's error", running),
        expectation_bound(subject)?,
    ];
    others.extend(slowest_window(subject)?);

    let [single, tail] =
        [Metric::YError, Metric::YTailError].map(|metric| subject.case.metric(metric));
    let gain = short(stats::average(single?.last()) / stats::average(tail?.last()));
    let seen = format!(
        "the tail average is {gain} times closer to y* than y_K, and the running average's error falls {}",
        decay::pace(running)
    );

    let Some(whitened) = evidence::whitened_tail(subject.case)? else {
        let reason = theory.prediction.as_ref().err().map_or("", String::as_str);
        let finding = subject.conclude(others, String::new());
        let failed = finding.verdict == Verdict::Fail;
        return Ok(if failed {
            finding
        } else {
            finding.undecided(format!("{reason}; still, {seen}"))
        });
    };
    let (mut tests, sensitivity) = normal_law::tests(subject, "the tail average", &whitened);
    tests.extend(others);
    Ok(subject
        .conclude(tests, format!("{seen}; the tail fits its predicted law, and {sensitivity}")))
}

fn start_remains(subject: &Subject, whitener: &Whitener) -> Option<Finding> {
    let (theory, horizon) = (subject.theory, Horizon(subject.theory));
    let remnant = |k: f64| k.sqrt() * horizon.start_error(0.1 * k).max(f64::MIN_POSITIVE);
    let (now, iterations) =
        (evidence::start_shift(theory, whitener), theory.plan.iterations() as f64);
    let shift = |k: f64| now * (remnant(k) / remnant(iterations));
    horizon.too_short(|k| horizon.is_local(k) && shift(k) <= evidence::CORRECTABLE_SHIFT)
}

fn exponent(subject: &Subject, errors: &Table) -> Estimate {
    let [early, late] = decay::windows(subject)
        .map(|window| subject.mean_by_run(window, |i, run| errors.at(i)[run]));
    decay::exponent(subject, &early, &late)
}

/// The ε-average that falls slowest, of those whose windows grow. One whose ε is under a step's
/// length stays Y_k, and the theory promises nothing of it yet.
fn slowest_window(subject: &Subject) -> Result<Option<Test>> {
    let (plan, mut slowest) = (&subject.theory.plan, None::<(f64, Estimate)>);
    for (index, &epsilon) in plan.epsilons().iter().enumerate() {
        let firsts = subject.case.window_firsts(index)?;
        let length = |i: usize, run: usize| plan.checkpoints()[i] as f64 + 1.0 - firsts.at(i)[run];
        let [early, late] = decay::windows(subject)
            .map(|window| stats::median(&subject.mean_by_run(window, length)));
        let exponent = exponent(subject, &*subject.case.window_errors(index)?);
        if late >= 5.0 * early && slowest.is_none_or(|(_, slowest)| exponent.low > slowest.low) {
            slowest = Some((epsilon, exponent));
        }
    }
    Ok(slowest.map(|(epsilon, exponent)| {
        decay::test(subject, &format!("the error of the ε = {epsilon} average"), exponent)
    }))
}

/// E‖ȳ − y*‖ ≤ κ_y · mean E‖X_i − x*‖ + √(Σ E‖M_i Δ_i‖²) / N over the tail.
fn expectation_bound(subject: &Subject) -> Result<Test> {
    let (theory, checkpoints) = (subject.theory, subject.theory.plan.checkpoints());
    let (means, errors) =
        (subject.case.metric(Metric::XErrorMean)?, subject.case.metric(Metric::YTailError)?);
    let count = theory.plan.tail_length() as f64;
    let share = |i: usize| (checkpoints[i] - checkpoints[i - 1]) as f64 / count;
    let x_error: f64 = subject.tail().map(|i| share(i) * stats::average(means.at(i))).sum();
    let trace = evidence::sigma_trace(subject.theory);
    let limit = theory.bound.distance_gain * x_error + (trace / count).sqrt();
    let ratios: Vec<f64> = errors.last().iter().map(|error| error / limit).collect();
    let ratio = stats::mean(&ratios, subject.risk);
    let complaint = format!(
        "the tail average's mean error is {} times its bound, as it is if the gradients are biased",
        short(ratio.value)
    );
    Ok(Test::at_most("E‖ȳ − y*‖ / bound", ratio, BOUND_TOLERANCE, complaint))
}
