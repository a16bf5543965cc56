//! Paired comparisons between the cases of a grid, which share their random numbers.

use serde::Serialize;
use stochastic_sqp::Metric;

use super::stats::paired_rms_ratio;
use crate::cases::CaseInfo;
use crate::error::Result;
use crate::results::Results;

pub(super) const QUANTITIES: [Metric; 4] =
    [Metric::XError, Metric::YError, Metric::YAverageError, Metric::YTailError];

/// One case's root-mean-square error at the horizon, over another's.
#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    pub case: String,
    pub against: String,
    /// The error's column in `runs.parquet`.
    pub quantity: String,
    pub ratio: f64,
    /// At 95% confidence.
    pub interval: [f64; 2],
}

/// Compares each case, one setting at a time, with the case that has that setting's first value,
/// if their horizons are the same.
pub(super) fn within_grids(results: &Results) -> Result<Vec<Comparison>> {
    let mut comparisons = Vec::new();
    for (index, case) in results.cases.iter().enumerate() {
        for axis in 0..case.info.grid.len() {
            let earlier = &results.cases[..index];
            let Some(first) = earlier
                .iter()
                .find(|other| differ_only_in(axis, &case.info, &other.info))
                .filter(|first| {
                    first.info.theory.plan.iterations() == case.info.theory.plan.iterations()
                })
            else {
                continue;
            };
            for metric in QUANTITIES {
                // A quantity that a case lacks is NaN, and so is its ratio.
                let own = case.metric(metric)?;
                let other = first.metric(metric)?;
                let runs = case.runs.min(first.runs);
                let ratio = paired_rms_ratio(&own.last()[..runs], &other.last()[..runs], 0.05);
                comparisons.push(Comparison {
                    case: case.info.name.clone(),
                    against: first.info.name.clone(),
                    quantity: metric.name().into(),
                    ratio: ratio.value,
                    interval: [ratio.low, ratio.high],
                });
            }
        }
    }
    Ok(comparisons)
}

fn differ_only_in(axis: usize, a: &CaseInfo, b: &CaseInfo) -> bool {
    (&a.problem, &a.contender) == (&b.problem, &b.contender)
        && a.grid.iter().zip(&b.grid).enumerate().all(|(i, (a, b))| i == axis || a == b)
}
