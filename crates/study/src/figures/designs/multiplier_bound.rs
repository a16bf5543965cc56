//! The multiplier's error against its bound.

use stochastic_sqp::Metric;

use super::curves::{against_k_in_method_units, at_checkpoints, band_key, median_in_band};
use super::{Design, Source};
use crate::checks::evidence::bound_allowance;
use crate::error::Result;
use crate::figures::plot::{Axis, Label, Panel, Series, Style};
use crate::figures::statistics::{per_checkpoint, quantiles};
use crate::results::{CaseResults, Table};

pub const DESIGN: Design = Design {
    name: "multiplier-bound",
    title: "Errors of the multipliers and their bounds",
    caption: "Near the solution, $‖y_k − y^∗‖ ≤ κ_y‖x_k − x^∗‖ + μ‖Δ_k‖$ on every path, where $Δ_k$ is \
        the gradient's error; for $y_k^{true}$ the last term is absent. Lines are medians. The \
        constants hold only in a ball around $x^∗$, so a bound is drawn from where half of the runs \
        are inside. The ratio above a panel is the largest of error to bound, for either multiplier, \
        over all runs and checkpoints in the ball: above 1, beyond rounding, the bound is broken. \
        This is the corrected bound. The paper prints $1/r$ for $μ$, which is right only for $H = I$.",
    checks: &["multiplier-bound"],
    source: Source::EachCase(panel),
};

fn panel(case: &CaseResults) -> Result<Panel> {
    let theory = &case.info.theory;
    let x_errors = case.metric(Metric::XError)?;
    let noise = case.metric(Metric::GradientNoise)?;
    let mut panel = against_k_in_method_units(case, Axis::log("Error and bound"));
    if !(case.info.method.is_sqp_variant
        && case.has(Metric::YError.name())
        && case.has(Metric::GradientNoise.name()))
    {
        panel.notes.push("The bound is for Algorithm 1, and needs its g and y".to_owned());
        return Ok(panel);
    }
    let wrong_rows = case.metric(Metric::WorkingSetErrors)?;
    let allowance = bound_allowance(theory);
    let mut largest_ratio = None::<f64>;
    let multipliers = [
        (Metric::YError, 1.0, "y_k", " + μ‖Δ_k‖", Style::BLUE.solid(), Style::BLUE.dashed()),
        (Metric::YTrueError, 0.0, "y_k^{true}", "", Style::RED.dash_dotted(), Style::RED.dotted()),
    ];
    for (metric, noise_share, symbol, noise_term, error_style, bound_style) in multipliers {
        let errors = case.metric(metric)?;
        let bound = |index: usize, run: usize| {
            let x_error = x_errors.at(index)[run];
            // With inequalities, the bound is that of the active set.
            match x_error > theory.bound.radius || wrong_rows.at(index)[run] > 0.0 {
                true => f64::INFINITY,
                false => theory.bound.at(x_error, noise_share * noise.at(index)[run]),
            }
        };
        let bounds_at = |index| (0..case.runs).map(|run| bound(index, run)).collect();
        let bounds = Table::from_checkpoints((0..errors.checkpoints()).map(bounds_at).collect());
        largest_ratio = ratios(&errors, &bounds, allowance).chain(largest_ratio).reduce(f64::max);

        let series = median_in_band(case, &errors, metric.name(), error_style);
        panel.add(series.legend(&format!("$‖{symbol} − y^∗‖$")));
        let medians = per_checkpoint(&bounds, |values| quantiles(values, [0.5])[0]);
        let inside = at_checkpoints(case, medians);
        let series = Series::line(format!("{}_bound", metric.name()), bound_style, inside);
        panel.add(series.with_gaps().legend(&format!("$κ_y‖x_k − x^∗‖{noise_term}$")));
    }
    panel.add(band_key());
    match largest_ratio {
        Some(ratio) => panel.detail = Some(Label::plain("ratio ≤ ") + Label::rounded(ratio, 2)),
        None => panel.notes.push("No run is in the ball where the bound holds".to_owned()),
    }
    Ok(panel)
}

/// Error over bound, wherever there is a bound. The reference's own error is not held against it.
fn ratios(errors: &Table, bounds: &Table, allowance: f64) -> impl Iterator<Item = f64> {
    let pairs =
        (0..errors.checkpoints()).flat_map(|index| errors.at(index).iter().zip(bounds.at(index)));
    pairs
        .filter(|(_, bound)| bound.is_finite())
        .map(move |(error, bound)| error / (bound + allowance))
}
