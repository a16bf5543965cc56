//! Wins, ties and losses, from runs that are paired by their random numbers.

use super::{FLOOR, methods, settings};
use crate::checks::student_quantile;
use crate::results::{Results, TrialResults};

/// A run that stopped counts as having this error, so that it has a logarithm.
const CEILING: f64 = 1e16;

/// One method against another on one problem and setting.
pub struct Pair<'a> {
    pub setting: String,
    pub problem: &'a str,
    pub method: &'a str,
    pub against: &'a str,
    /// The low end, the value and the high end of the ratio of the larger errors at the last iterate.
    pub ratio: [f64; 3],
}

/// Every ordered pair.
pub fn pairs(results: &Results) -> Vec<Pair<'_>> {
    let (methods, mut pairs) = (methods(results), Vec::new());
    let errors = |trial: &TrialResults| {
        trial.runs.iter().map(|run| run.last()[0].max(run.last()[1])).collect::<Vec<_>>()
    };
    let reach = reach(results.runs);
    for setting in settings(results) {
        for problem in setting.problems() {
            let present: Vec<_> = methods
                .iter()
                .filter_map(|&method| Some((method, errors(setting.find(problem, method)?))))
                .collect();
            for (method, own) in &present {
                pairs.extend(present.iter().filter(|(against, _)| against != method).map(
                    |(against, other)| Pair {
                        setting: setting.name.clone(),
                        problem,
                        method,
                        against,
                        ratio: geometric_ratio(own, other, reach),
                    },
                ));
            }
        }
    }
    pairs
}

/// Wins, ties and losses. A tie is an interval that holds 1.
pub fn standing<'a>(pairs: impl Iterator<Item = &'a Pair<'a>>) -> [usize; 3] {
    pairs.fold([0; 3], |mut counts, Pair { ratio: [low, _, high], .. }| {
        counts[if *high < 1.0 { 0 } else { 1 + usize::from(*low > 1.0) }] += 1;
        counts
    })
}

/// Student's 95% quantile; +∞ for a single run.
fn reach(runs: usize) -> f64 {
    student_quantile(runs, 0.05)
}

fn geometric_ratio(own: &[f64], other: &[f64], reach: f64) -> [f64; 3] {
    let log = |error: &f64| error.clamp(FLOOR, CEILING).ln();
    let logs: Vec<f64> =
        std::iter::zip(own, other).map(|(own, other)| log(own) - log(other)).collect();
    let count = logs.len() as f64;
    let mean = logs.iter().sum::<f64>() / count;
    let error =
        (logs.iter().map(|log| (log - mean).powi(2)).sum::<f64>() / (count * (count - 1.0))).sqrt();
    // Two ways of working out the same iterates differ by rounding, and that is no win.
    let margin = if count > 1.0 { (reach * error).max(1e-6) } else { f64::INFINITY };
    [mean - margin, mean, mean + margin].map(f64::exp)
}

#[test]
fn the_interval_is_students_on_the_log_ratios() {
    // Logs to base 2 of 1, 2 and 3, whose standard error is 1/√3. With 2 degrees t is 4.3027.
    let [low, ratio, high] = geometric_ratio(&[2.0, 12.0, 0.8], &[1.0, 3.0, 0.1], reach(3));
    assert!((ratio - 4.0).abs() < 1e-12 && (high.log2() - 2.0 - 4.3027 / 3f64.sqrt()).abs() < 1e-4);
    assert!((low * high - 16.0).abs() < 1e-9);
    let both_stopped_or_exact =
        geometric_ratio(&[f64::INFINITY, 0.0], &[f64::INFINITY, 1e-20], reach(2));
    assert!(both_stopped_or_exact[0] < 1.0 && both_stopped_or_exact[2] > 1.0);
    assert_eq!(geometric_ratio(&[1.0], &[2.0], reach(1)), [0.0, 0.5, f64::INFINITY]);
}
