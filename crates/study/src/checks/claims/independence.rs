//! The runs are independent, as every interval takes them to be.

use std::collections::HashMap;

use stochastic_sqp::Metric;

use super::{Claim, Scope};
use crate::checks::finding::{Finding, Intervals, Risk, Test, short};
use crate::checks::stats::{self, Estimate};
use crate::checks::subject::Subject;
use crate::error::Result;
use crate::results::Table;

pub(super) const CLAIM: Claim = Claim {
    id: "independence",
    scope: Scope::AnyMethod,
    needs: &["x_error"],
    intervals: |_| PAIRINGS.len(),
    check,
};

/// Runs i and i + `lag`, for every `stride`-th i from `first`.
struct Pairing {
    lag: usize,
    first: usize,
    stride: usize,
}

/// Neighbours are split by parity, since runs that share noise in pairs are independent otherwise.
const PAIRINGS: [Pairing; 5] = [
    Pairing { lag: 1, first: 0, stride: 2 },
    Pairing { lag: 1, first: 1, stride: 2 },
    Pairing { lag: 2, first: 0, stride: 1 },
    Pairing { lag: 3, first: 0, stride: 1 },
    Pairing { lag: 4, first: 0, stride: 1 },
];

/// The correlation between runs may be this far from 0.
const TOLERANCE: f64 = 0.05;

fn check(subject: &Subject) -> Result<Finding> {
    if subject.is_deterministic() {
        return Ok(Finding::not_applicable("there is no noise, so every run is the same"));
    }
    // The gradient's error is fresh at each checkpoint, and so says the most.
    let metrics = [Metric::GradientNoise, Metric::YError, Metric::XError];
    let metric = metrics.into_iter().find(|metric| subject.case.has(metric.name()));
    let table = subject.case.metric(metric.unwrap_or(Metric::XError))?;
    let scores = scores(&table, subject.theory.resolution.x);
    if scores.len() < 20 {
        let reason = "the runs differ at too few checkpoints to be compared";
        return Ok(subject.lacks_runs().unwrap_or_else(|| Finding::not_applicable(reason)));
    }
    let mut tests = vec![twins(subject, &table, scores.len())];
    if tests[0].rejects() {
        return Ok(Finding::from_tests(tests, String::new()));
    }
    if let Some(finding) = subject.lacks_runs() {
        return Ok(finding);
    }
    let correlations: Vec<Intervals> =
        PAIRINGS.iter().map(|pairing| correlation(&scores, pairing, subject.risk(1))).collect();
    for (Pairing { lag, .. }, &estimate) in PAIRINGS.iter().zip(&correlations) {
        let complaint = format!(
            "the errors of runs i and i + {lag} have a correlation of {}, so the runs share random numbers",
            short(estimate.value())
        );
        tests.push(
            Test::new("correlation between runs", estimate, [-TOLERANCE, TOLERANCE], complaint)
                .ruling_out([-0.5, 0.5]),
        );
    }
    tests.swap(0, 1);
    let message = format!(
        "no two runs are the same, and neighbours are uncorrelated; a correlation of {} would have failed",
        short(TOLERANCE + correlations[0].to_fail.high - correlations[0].value())
    );
    Ok(subject.conclude(tests, message))
}

/// Whether each run is above or below the median, at each checkpoint where the runs differ.
fn scores(table: &Table, resolution: f64) -> Vec<Vec<f64>> {
    let at = |values: &[f64]| {
        let (sorted, centre) = (stats::sorted(values), stats::median(values));
        let varies = sorted[sorted.len() - 1 - sorted.len() / 4] - sorted[sorted.len() / 4]
            > 1e-3 * resolution;
        let signs: Vec<f64> = values.iter().map(|&value| f64::from(value >= centre)).collect();
        let share = stats::average(&signs);
        let scale = (share * (1.0 - share)).sqrt();
        (varies && scale > 0.0).then(|| signs.iter().map(|sign| (sign - share) / scale).collect())
    };
    (0..table.checkpoints()).filter_map(|i| at(table.at(i))).collect()
}

/// Noise with few values, such as one row of a few, can repeat itself by chance.
fn twins(subject: &Subject, table: &Table, checkpoints: usize) -> Test {
    let mut seen = HashMap::new();
    let finished = (0..table.runs()).filter(|&run| subject.endings.stopped_at[run].is_none());
    let bits = |run| table.run(run).into_iter().map(f64::to_bits).collect::<Vec<_>>();
    let pairs: Vec<_> =
        finished.filter_map(|run| Some((seen.insert(bits(run), run)?, run))).collect();
    let distinct = stats::sorted(table.last()).chunk_by(|a, b| a == b).count();
    let by_chance =
        (table.runs() as f64).powi(2) * (distinct.max(2) as f64).powi(-(checkpoints as i32) / 2);
    let complaint = pairs.first().map_or(String::new(), |(first, second)| {
        format!(
            "{} of {} runs repeat an earlier one; run {second} is run {first} again",
            pairs.len(),
            table.runs()
        )
    });
    let count = if by_chance < 1e-6 { pairs.len() } else { 0 };
    Test::never("runs that repeat another", count, complaint)
}

/// Each pair of runs gives one number. Scores add up to 0, which alone makes it −1/(runs − 1).
fn correlation(scores: &[Vec<f64>], pairing: &Pairing, risk: Risk) -> Intervals {
    let (runs, &Pairing { lag, first, stride }) = (scores[0].len(), pairing);
    let pair = |run: usize| {
        let products = scores.iter().map(|at| at[run] * at[run + lag]);
        products.sum::<f64>() / scores.len() as f64 + 1.0 / (runs - 1) as f64
    };
    let pairs: Vec<f64> = (first..runs - lag).step_by(stride).map(pair).collect();
    // A few pairs can agree by chance. Independent runs scatter at least as if each score were fresh.
    let least_error = ((scores.len() * pairs.len()) as f64).sqrt().recip();
    let error = stats::standard_error(&pairs).max(least_error);
    risk.intervals(|risk| {
        Estimate::around(stats::average(&pairs), stats::student_quantile(pairs.len(), risk) * error)
    })
}
