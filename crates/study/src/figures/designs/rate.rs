//! Mean squared errors under their predictions.

use stochastic_sqp::Metric;

use super::curves::{against_k_in_method_units, at_checkpoints};
use super::{Design, Source};
use crate::error::Result;
use crate::figures::plot::{Axis, Mark, Panel, Series, Style};
use crate::figures::statistics::{Mean, per_checkpoint};
use crate::results::CaseResults;

pub const DESIGN: Design = Design {
    name: "rate",
    title: "Mean squared errors and their predictions",
    caption: "Coloured lines are means over runs, in bands of two standard errors that are often too \
        thin to see. Black lines are predicted by linearising at the solution, and nothing in them \
        is fitted to the runs. They hold once the start is forgotten: that is, once the run with \
        exact gradients has dropped well below them. The error of $y_k$ should level off at $tr Σ$.",
    checks: &["rate", "noise-floor"],
    source: Source::EachCase(panel),
};

fn panel(case: &CaseResults) -> Result<Panel> {
    let theory = &case.info.theory;
    let mut panel = against_k_in_method_units(case, Axis::log("Mean squared error"));
    let squares = theory.noise_free.x_error.iter().map(|error| error * error);
    let noise_free =
        Series::line("noise_free_x_mse", Style::GREEN.width(0.9), at_checkpoints(case, squares));
    if case.info.method.is_sqp_variant {
        panel.add(noise_free.clipped().legend("$x_k$ with exact gradients").rank(1));
    }
    let prediction = theory.prediction.as_ref();
    let quantities = [
        (Metric::XError, "x", Style::RED, Style::BLACK.dashed(), prediction.map(|p| &p.x_mse)),
        (Metric::YError, "y", Style::BLUE, Style::BLACK.dotted(), prediction.map(|p| &p.y_mse)),
    ];
    for (metric, name, observed, predicted, prediction) in
        quantities.into_iter().filter(|(metric, ..)| case.has(metric.name()))
    {
        let means = per_checkpoint(&*case.metric(metric)?, Mean::of_squares);
        let points = at_checkpoints(case, means.iter().map(|mean| mean.value));
        let series = Series::line(format!("{name}_mse"), observed.solid().width(1.6), points);
        let series = if case.runs > 1 { series.spread(means.iter().map(interval)) } else { series };
        panel.add(series.legend(&format!("Mean of $‖{name}_k − {name}^∗‖^2$")));
        if let Ok(values) = prediction {
            let points = at_checkpoints(case, values.iter().copied());
            let series =
                Series::line(format!("predicted_{name}_mse"), predicted.width(0.9), points);
            panel.add(series.with_gaps().legend(&format!("Predicted for ${name}_k$")));
        }
    }
    if case.runs > 1 {
        panel.add(Series::key(Mark::Band, Style::BLACK, "± 2 standard errors").rank(1));
    }
    if prediction.is_err() {
        panel.notes.push("No prediction applies".to_owned());
    }
    Ok(panel)
}

/// Two standard errors either way, on the log scale so that the low end stays positive.
fn interval(mean: &Mean) -> [f64; 2] {
    let factor = (2.0 * mean.standard_error / mean.value).exp();
    if factor.is_finite() { [mean.value / factor, mean.value * factor] } else { [mean.value; 2] }
}
