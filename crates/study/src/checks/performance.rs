//! How fast a method's errors fall. This is reported, and never judged.

use serde::Serialize;
use stochastic_sqp::Metric;

use super::finding::RUNS_TO_FAIL;
use super::stats::{self, Estimate};
use crate::error::Result;
use crate::results::CaseResults;

const RISK: f64 = 0.05;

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
        let theory = &case.info.theory;
        if case.runs < RUNS_TO_FAIL || case.endings()?.stopped() > 0 {
            return Ok(Self::default());
        }
        Ok(Self {
            x_order: order(case, Metric::XError, 2, theory.resolution.x)?,
            infeasibility_order: order(
                case,
                Metric::Infeasibility,
                1,
                theory.resolution.constraints,
            )?,
            ..Self::default()
        })
    }
}

/// The order of the mean of a metric's `power`, unless it is down to the `floor` of rounding.
fn order(case: &CaseResults, metric: Metric, power: i32, floor: f64) -> Result<Option<Estimate>> {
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
    let order = stats::paired_mean_ratio(&late, &early, RISK).map(|ratio| ratio.ln() / (to - from));
    Ok((stats::average(&late) > floor.powi(power) && order.high.is_finite()).then_some(order))
}
