//! Where each run is going.

use serde::Serialize;
use stochastic_sqp::Metric;

use super::digits::Digits;
use super::stats;
use crate::cases::quantities::{LIMIT, X};
use crate::error::Result;
use crate::results::CaseResults;

/// A run has settled at another solution once it is this share of the way from there to x*.
const SETTLED: f64 = 0.25;

/// Noise never holds a run this many times as far from x* as the nearest tenth of the runs.
const FAR: f64 = 50.0;

#[derive(Default)]
pub(super) struct Destinations {
    /// Where runs have settled, the likeliest first.
    pub limits: Vec<Limit>,
    /// The runs that are not seen to be going to x*, nor to have settled anywhere else.
    pub undecided: Vec<usize>,
}

/// A point at which runs have settled, in the user's units.
#[derive(Clone, Debug, Serialize)]
pub struct Limit {
    pub x: Vec<f64>,
    /// From the reference; exactly 0 for that one.
    pub distance: f64,
    pub runs: usize,
    pub share: f64,
    /// The first run that ends there.
    pub run: usize,
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    std::iter::zip(a, b).fold(0.0, |length, (a, b)| (a - b).hypot(length))
}

impl Destinations {
    /// Runs that stopped have none.
    pub fn of(case: &CaseResults) -> Result<Self> {
        let solution = &case.info.theory.reference.x;
        let stalled = stalled(case)?;
        let ends = case.vectors(X, <[f64]>::to_vec)?;
        // Without stored limits, a run that has stalled far from x* stands for its own.
        let (limits, likeness) = match case.has(LIMIT) {
            true => (case.vectors(LIMIT, <[f64]>::to_vec)?, 1e-4),
            false => (
                std::iter::zip(&ends, &stalled)
                    .map(|(x, &stalled)| if stalled { x } else { solution }.clone())
                    .collect(),
                SETTLED,
            ),
        };
        let mut found = Self::default();
        for (run, (x, limit)) in
            std::iter::zip(ends, limits).enumerate().filter(|(_, (x, _))| x[0].is_finite())
        {
            let away = distance(&limit, solution);
            let has_arrived =
                if away == 0.0 { !stalled[run] } else { distance(&x, &limit) <= SETTLED * away };
            if !has_arrived {
                found.undecided.push(run);
            } else if let Some(known) =
                found.limits.iter_mut().find(|known| distance(&known.x, &limit) <= likeness * away)
            {
                known.runs += 1;
            } else {
                found.limits.push(Limit { x: limit, distance: away, runs: 1, share: 0.0, run });
            }
        }
        found
            .limits
            .iter_mut()
            .for_each(|limit| limit.share = limit.runs as f64 / case.runs as f64);
        found.limits.sort_by_key(|limit| std::cmp::Reverse(limit.runs));
        if let Some(units) = &case.info.units {
            for limit in &mut found.limits {
                limit.x = units.x(&limit.x);
                limit.distance = distance(&limit.x, &units.x(solution));
            }
        }
        Ok(found)
    }

    /// How many runs have settled at another solution than the reference.
    pub fn elsewhere(&self) -> usize {
        self.limits.iter().filter(|limit| limit.distance > 0.0).map(|limit| limit.runs).sum()
    }
}

/// Whether each run has stayed far behind the others since K/10.
fn stalled(case: &CaseResults) -> Result<Vec<bool>> {
    let theory = &case.info.theory;
    let errors = case.metric(Metric::XError)?;
    let maxima = case.metric(Metric::XErrorMax)?;
    let earlier = theory
        .plan
        .checkpoints()
        .partition_point(|&k| k < theory.plan.tail_start())
        .saturating_sub(1);
    let far = (FAR * stats::sorted(maxima.last())[case.runs / 10])
        .max(Digits::of(&case.info).resolution().x);
    Ok(std::iter::zip(errors.at(earlier), errors.last())
        .map(|(&early, &last)| early.min(last) > far && last > 0.5 * early)
        .collect())
}
