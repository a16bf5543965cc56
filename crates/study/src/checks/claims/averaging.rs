//! Averages of the multipliers converge to y*, and beat Y_k.

use stochastic_sqp::Metric;

use super::{Claim, decay, normal_law};
use crate::cases::quantities::WINDOWS;
use crate::checks::finding::{Finding, Test, short};
use crate::checks::horizon::{Horizon, SCATTER, START};
use crate::checks::stats::{self, Estimate, Whitener};
use crate::checks::subject::Subject;
use crate::checks::{Verdict, evidence};
use crate::error::Result;
use crate::results::Table;

pub(super) const CLAIM: Claim = Claim {
    id: "averaging",
    only_for_sqp: None,
    needs: &["y_avg_error", "y_tail_error", "y_tail"],
    intervals: |case| normal_law::INTERVALS + 2 + case.theory.plan.epsilons().len(),
    check,
};

/// E‖M_i Δ_i‖² is known only at x*, and may be a little larger nearby.
const BOUND_TOLERANCE: f64 = 1.1;

/// The second-order term that the predicted covariance leaves out may be this share of it, over
/// all directions and in any one. Both are half of what the normal law tolerates.
const LEFT_OUT: [f64; 2] = [0.05, 0.12];

/// The predicted bias is good to about a tenth, so it may be this many standard deviations.
const LARGEST_BIAS: f64 = 2.0;

fn check(subject: &Subject) -> Result<Finding> {
    if subject.is_sqp() { against_the_prediction(subject) } else { by_decay_alone(subject) }
}

fn by_decay_alone(subject: &Subject) -> Result<Finding> {
    if let Some(finding) = subject.lacks_sample() {
        return Ok(finding);
    }
    let (tests, seen) = decays(subject)?;
    decay::conclude(
        subject,
        tests,
        format!("{seen}; the tail's law is predicted only for Algorithm 1"),
    )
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
    let covariance =
        theory.prediction.as_ref().map_or(&theory.sigma, |prediction| &prediction.tail_covariance);
    let Some(whitener) = Whitener::new(covariance) else {
        return Ok(Finding::without_noise());
    };
    if let Some(finding) = normal_law::obstacle(subject).or_else(|| too_short(subject, &whitener)) {
        return Ok(finding);
    }
    let (mut others, seen) = decays(subject)?;
    others.push(expectation_bound(subject)?);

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

fn too_short(subject: &Subject, whitener: &Whitener) -> Option<Finding> {
    let (theory, horizon) = (subject.theory, Horizon(&subject.case.info));
    let remnant = |k: f64| k.sqrt() * horizon.start_error(0.1 * k).max(f64::MIN_POSITIVE);
    let (now, iterations) =
        (evidence::start_shift(theory, whitener), theory.plan.iterations() as f64);
    let shift = |k: f64| now * (remnant(k) / remnant(iterations));

    // In standard deviations, the bias goes as α_k √k and the missing variance as α_k.
    let fall = |k: f64| horizon.beta(0.3 * k) / horizon.beta(0.3 * iterations);
    let (excess, bias) = theory.prediction.as_ref().map_or((0.0, 0.0), |prediction| {
        let bias = whitener.apply(&prediction.tail_bias).into_iter().fold(0.0, f64::hypot);
        let [overall, largest] = whitener.variances(&prediction.tail_covariance_error);
        (
            (overall / LEFT_OUT[0]).max(largest / LEFT_OUT[1]),
            bias * (theory.plan.tail_length() as f64).sqrt(),
        )
    });
    horizon.too_short(&[
        (START, &|k| horizon.is_near(0.1 * k) && shift(k) <= evidence::CORRECTABLE_SHIFT),
        (SCATTER, &|k| horizon.is_linear(0.1 * k, 0.5)),
        ("y curves so sharply where the iterates go that a second-order term outweighs what the predicted law allows", &|k| {
            excess * fall(k) <= 1.0 && bias * fall(k) * (k / iterations).sqrt() <= LARGEST_BIAS
        }),
    ])
}

fn exponent(subject: &Subject, errors: &Table) -> Estimate {
    decay::of_means(subject, subject.theory.resolution.y, |i, run| errors.at(i)[run])
}

/// The ε-average that falls slowest, of those whose windows grow. One whose ε is under a step's
/// length stays Y_k, and the theory promises nothing of it yet.
fn slowest_window(subject: &Subject) -> Result<Option<Test>> {
    let (plan, mut slowest) = (&subject.theory.plan, None::<(f64, Estimate)>);
    for (index, &epsilon) in
        plan.epsilons().iter().enumerate().filter(|_| subject.case.has(WINDOWS))
    {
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
    let trace = theory.sigma_trace();
    let limit = theory.bound.distance_gain * x_error + (trace / count).sqrt();
    let ratios: Vec<f64> = errors.last().iter().map(|error| error / limit).collect();
    let ratio = stats::mean(&ratios, subject.risk(1));
    let complaint = format!(
        "the tail average's mean error is {} times its bound, as it is if the gradients are biased",
        short(ratio.value)
    );
    Ok(Test::at_most("E‖ȳ − y*‖ / bound", ratio, BOUND_TOLERANCE, complaint))
}
