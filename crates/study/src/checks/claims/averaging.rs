//! Averages of the multipliers converge to y*, and beat Y_k.

use stochastic_sqp::Metric;

use super::{Claim, Scope, decay, limit, normal_law};
use crate::cases::quantities::WINDOWS;
use crate::checks::Verdict;
use crate::checks::finding::{Finding, Intervals, Test, short};
use crate::checks::offsets::LATE;
use crate::checks::stats;
use crate::checks::subject::Subject;
use crate::checks::tail_law::TailLaw;
use crate::error::Result;
use crate::results::Table;

pub(super) const CLAIM: Claim = Claim {
    id: "averaging",
    scope: Scope::AnyMethod,
    needs: &["y_avg_error", "y_tail_error", "y_tail"],
    intervals: |case| normal_law::INTERVALS + 2 + case.theory.plan.epsilons().len(),
    check,
};

/// E‖M_i Δ_i‖² is known only at x*, and may be a little larger nearby.
const BOUND_TOLERANCE: f64 = 1.1;

fn check(subject: &Subject) -> Result<Finding> {
    if let Some(finding) = subject.lacks_multipliers() {
        return Ok(finding);
    }
    if subject.has_predictions() {
        against_the_prediction(subject)
    } else {
        by_decay_alone(subject)
    }
}

fn by_decay_alone(subject: &Subject) -> Result<Finding> {
    if let Some(finding) = subject.lacks_sample() {
        return Ok(finding);
    }
    let (tests, seen) = decays(subject)?;
    let message =
        format!("{seen}; the tail's law is predicted only for Algorithm 1 and known noise");
    // That x is still on its way is no excuse for multipliers that settle elsewhere.
    if tests.iter().any(Test::rejects)
        && subject.case.has(LATE)
        && limit::check(subject)?.verdict == Verdict::Fail
    {
        return Ok(Finding::from_tests(tests, message));
    }
    decay::conclude(subject, tests, message)
}

/// The tests that the averages fall, and what was seen.
fn decays(subject: &Subject) -> Result<(Vec<Test>, String)> {
    let running = exponent(subject, &*subject.case.metric(Metric::YAverageError)?);
    let mut tests = vec![decay::test(subject, "the running average's error", running)];
    tests.extend(slowest_window(subject)?);
    let [single, tail] =
        [Metric::YError, Metric::YTailError].map(|metric| subject.case.metric(metric));
    let gain =
        short(stats::average(single?.last()) / stats::average(tail?.last()).max(f64::MIN_POSITIVE));
    let seen = format!(
        "the tail average is {gain} times closer to y* than y_K, and the running average's error falls {}",
        decay::pace(running)
    );
    Ok((tests, seen))
}

fn against_the_prediction(subject: &Subject) -> Result<Finding> {
    let theory = subject.theory;
    let Some(law) = TailLaw::of_y(&subject.case.info) else {
        return Ok(Finding::without_noise());
    };
    if let Some(finding) =
        subject.lacks_noise().or_else(|| normal_law::obstacle(subject)).or_else(|| law.too_short())
    {
        return Ok(finding);
    }
    let (mut others, seen) = decays(subject)?;
    others.push(expectation_bound(subject)?);

    let Some(whitened) = law.whiten(subject.case)? else {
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

fn exponent(subject: &Subject, errors: &Table) -> Intervals {
    decay::of_means(subject, subject.resolution.y, |i, run| errors.at(i)[run])
}

/// The ε-average that falls slowest, of those whose windows grow. One whose ε is under a step's
/// length stays Y_k, and the theory promises nothing of it yet.
fn slowest_window(subject: &Subject) -> Result<Option<Test>> {
    let (plan, mut slowest) = (&subject.theory.plan, None::<(f64, Intervals)>);
    for (index, &epsilon) in
        plan.epsilons().iter().enumerate().filter(|_| subject.case.has(WINDOWS))
    {
        let firsts = subject.case.window_firsts(index)?;
        let length = |i: usize, run: usize| plan.checkpoints()[i] as f64 + 1.0 - firsts.at(i)[run];
        let [early, late] = decay::windows(subject)
            .map(|window| stats::median(&subject.mean_by_run(window, length)));
        let exponent = exponent(subject, &*subject.case.window_errors(index)?);
        if late >= 5.0 * early
            && slowest.is_none_or(|(_, slowest)| exponent.to_fail.low > slowest.to_fail.low)
        {
            slowest = Some((epsilon, exponent));
        }
    }
    Ok(slowest.map(|(epsilon, exponent)| {
        decay::test(subject, &format!("the error of the ε = {epsilon} average"), exponent)
    }))
}

/// E‖ȳ − y*‖ ≤ κ_y · mean E‖X_i − x*‖ + √(Σ E‖M_i Δ_i‖²) / N over the tail.
fn expectation_bound(subject: &Subject) -> Result<Test> {
    let theory = subject.theory;
    let checkpoints = subject.theory.plan.checkpoints();
    let (means, errors) =
        (subject.case.metric(Metric::XErrorMean)?, subject.case.metric(Metric::YTailError)?);
    let count = theory.plan.tail_length() as f64;
    let share = |i: usize| (checkpoints[i] - checkpoints[i - 1]) as f64 / count;
    let x_error: f64 = subject.tail().map(|i| share(i) * stats::average(means.at(i))).sum();
    let trace = theory.sigma_trace();
    let limit = theory.bound.distance_gain * x_error + (trace / count).sqrt();
    let ratios: Vec<f64> = errors.last().iter().map(|error| error / limit).collect();
    let ratio = subject.mean(&ratios);
    let complaint = format!(
        "the tail average's mean error is {} times its bound, as it is if the gradients are biased",
        short(ratio.value())
    );
    Ok(Test::at_most("E‖ȳ − y*‖ / bound", ratio, BOUND_TOLERANCE, complaint))
}
