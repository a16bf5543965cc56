//! The KKT residual, with each estimate of the multiplier.

use stochastic_sqp::Metric;

use super::curves::{against_k, band_key, median_in_band};
use super::{Design, Source};
use crate::error::Result;
use crate::figures::Distance;
use crate::figures::plot::{Axis, Panel};
use crate::results::CaseResults;

pub const DESIGN: Design = Design {
    name: "kkt-residual",
    title: "The KKT residual with each multiplier",
    caption: "The norm of the Lagrangian's gradient and the constraints at $x_k$: medians, in bands that \
        hold the middle 80% of runs. With $y_k$ it levels off at the gradient's noise, so a stopping test \
        on it never fires. With an average it falls as it does with $y_k^{true}$, which takes an exact \
        gradient and a solve.",
    checks: &["stationarity"],
    source: Source::EachCaseWith("kkt_residual_true", panel),
};

const CURVES: [(Metric, Distance); 4] = [
    (Metric::KktResidual, Distance::Y),
    (Metric::KktResidualTrue, Distance::TrueY),
    (Metric::KktResidualAverage, Distance::AverageY),
    (Metric::KktResidualTail, Distance::TailY),
];

fn panel(case: &CaseResults) -> Result<Panel> {
    let mut panel = against_k(case, Axis::log("KKT residual"));
    for (metric, multiplier) in CURVES.into_iter().filter(|(metric, _)| case.has(metric.name())) {
        let series = median_in_band(
            case,
            &*case.reported_metric(metric)?,
            metric.name(),
            multiplier.style(),
        );
        let series = if multiplier == Distance::TailY { series.with_gaps() } else { series };
        panel.add(series.legend(&format!("With ${}$", multiplier.symbol('k'))));
    }
    panel.add(band_key());
    Ok(panel)
}
