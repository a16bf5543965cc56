//! How fast a method's errors fall. This is reported, and never judged.

use std::ops::Range;

use serde::Serialize;
use stochastic_sqp::Metric;

use super::digits::Digits;
use super::finding::RUNS_TO_FAIL;
use super::offsets::{Direction, Offsets};
use super::stats::{self, Estimate};
use super::tail_law::tail_averages;
use crate::cases::quantities::{X_TAIL, Y_TAIL};
use crate::error::Result;
use crate::results::CaseResults;

const RISK: f64 = 0.05;

/// The gradients that a run drew in its tail. Without it, each iteration is taken to draw one.
const TAIL_COST: &str = "tail_cost";

/// One case's orders of convergence and efficiencies, with 95% intervals.
///
/// An order is the exponent of k from the window (K/8, K/4] to (K/2, K]. An efficiency is the number
/// of gradients in the tail times the tail average's total variance, over the least that any method
/// can reach, so 1 is the best. Each is `None` where the runs cannot give it.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Performance {
    /// Of E‖x − x*‖².
    pub x_order: Option<Estimate>,
    /// Of E‖c‖.
    pub infeasibility_order: Option<Estimate>,
    /// Of the root mean square error of a window's average of y.
    pub y_order: Option<Estimate>,
    /// Of the tail average of x.
    pub x_efficiency: Option<Estimate>,
    /// Of the tail average of y.
    pub y_efficiency: Option<Estimate>,
}

impl Performance {
    /// What each of [`Self::columns`] is of.
    pub const HEADINGS: [&str; 5] = ["E‖x − x*‖²", "E‖c‖", "RMS ‖ȳ − y*‖", "x̄", "ȳ"];

    /// The three orders, and then the two efficiencies.
    pub fn columns(&self) -> [Option<Estimate>; 5] {
        [self.x_order, self.infeasibility_order, self.y_order, self.x_efficiency, self.y_efficiency]
    }

    pub(super) fn of(case: &CaseResults) -> Result<Self> {
        if case.runs < RUNS_TO_FAIL || case.endings()?.stopped() > 0 {
            return Ok(Self::default());
        }
        let resolution = Digits::of(&case.info).resolution();
        let n = case.info.theory.reference.x.len();
        let m = case.info.theory.sigma.len();
        Ok(Self {
            x_order: order(case, Metric::XError, 2, resolution.x, RISK)?,
            infeasibility_order: violation_order(case, Metric::Infeasibility, RISK)?,
            y_order: Offsets::of(case)?.and_then(|offsets| multiplier_order(&offsets)),
            x_efficiency: efficiency(case, X_TAIL, 0..n, resolution.x)?,
            y_efficiency: efficiency(case, Y_TAIL, n..n + m, resolution.y)?,
        })
    }
}

/// The metric of how far the active constraints are from their limits.
pub(super) fn residual(case: &CaseResults) -> Metric {
    if case.has(Metric::ActiveResidual.name()) {
        Metric::ActiveResidual
    } else {
        Metric::Infeasibility
    }
}

pub(super) fn violation_order(
    case: &CaseResults,
    metric: Metric,
    risk: f64,
) -> Result<Option<Estimate>> {
    order(case, metric, 1, Digits::of(&case.info).resolution().constraints, risk)
}

fn multiplier_order(offsets: &Offsets) -> Option<Estimate> {
    let runs = offsets.y.first()?.late.len();
    let errors = |window: fn(&Direction) -> &[f64]| -> Vec<f64> {
        let error = |run| offsets.y.iter().map(|y| window(y)[run]).fold(0.0, f64::hypot);
        (0..runs).map(error).collect()
    };
    let late = errors(|y| &y.late);
    let order =
        stats::paired_rms_ratio(&late, &errors(|y| &y.early), RISK).map(|ratio| ratio.log(4.0));
    let floor: f64 = offsets.y.iter().map(Direction::floor).sum();
    (stats::average(&late) > floor && order.high.is_finite()).then_some(order)
}

/// The efficiency of a tail average, whose least variances have these `places` in the theory's.
fn efficiency(
    case: &CaseResults,
    vector: &str,
    places: Range<usize>,
    floor: f64,
) -> Result<Option<Estimate>> {
    let theory = &case.info.theory;
    let least: f64 = theory.least_variance.get(places).map_or(0.0, |least| least.iter().sum());
    let tail = theory.plan.tail_length() as f64;
    if !case.has(vector) || !theory.noise.has_variance() || (least / tail).sqrt() <= floor {
        return Ok(None);
    }
    let gradients = match case.has(TAIL_COST) {
        true => stats::average(&case.vectors(TAIL_COST, |cost| cost[0])?),
        false => tail,
    };
    let averages = tail_averages(case, vector)?;
    let runs = case.runs as f64;
    let centre: Vec<f64> = (0..averages[0].len())
        .map(|j| averages.iter().map(|average| average[j]).sum::<f64>() / runs)
        .collect();
    let ratio = |average: &Vec<f64>| {
        let square: f64 = average.iter().zip(&centre).map(|(a, b)| (a - b).powi(2)).sum();
        gradients * square * runs / (runs - 1.0) / least
    };
    let ratios: Vec<f64> = averages.iter().map(ratio).collect();
    Ok(Some(stats::positive_mean(&ratios, RISK)).filter(|efficiency| efficiency.high.is_finite()))
}

/// The order of the mean of a metric's `power`, unless it is down to the `floor` of rounding.
fn order(
    case: &CaseResults,
    metric: Metric,
    power: i32,
    floor: f64,
    risk: f64,
) -> Result<Option<Estimate>> {
    let plan = &case.info.theory.plan;
    let table = case.metric(metric)?;
    let window = |divisor: usize| {
        let inside = plan.checkpoints().iter().enumerate().filter(|&(_, &k)| {
            plan.iterations() / divisor < k && k <= 2 * plan.iterations() / divisor
        });
        let (indices, logs): (Vec<usize>, Vec<f64>) =
            inside.map(|(i, &k)| (i, (k as f64).ln())).unzip();
        let mean = |run: usize| {
            indices.iter().map(|&i| table.at(i)[run].powi(power)).sum::<f64>()
                / indices.len() as f64
        };
        ((0..case.runs).map(mean).collect::<Vec<_>>(), stats::average(&logs))
    };
    let (early, from) = window(8);
    let (late, to) = window(2);
    let order = stats::paired_mean_ratio(&late, &early, risk).map(|ratio| ratio.ln() / (to - from));
    Ok((stats::average(&late) > floor.powi(power) && order.high.is_finite()).then_some(order))
}
