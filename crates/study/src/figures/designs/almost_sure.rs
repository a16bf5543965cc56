//! A fan of paths, with the worst one marked.

use stochastic_sqp::Metric;

use super::curves::{against_k_in_method_units, at_checkpoints};
use super::{Design, Source};
use crate::error::Result;
use crate::figures::plot::{Axis, Label, Mark, Panel, Series, Style};
use crate::figures::statistics::{per_checkpoint, quantiles};
use crate::results::{CaseResults, Table};

pub const DESIGN: Design = Design {
    name: "almost-sure",
    title: "Convergence of every path",
    caption: "Almost-sure convergence is a claim about every path, not about their mean. Grey lines \
        are the first 40 runs. The envelope is the largest error of any run at any iteration since \
        the previous checkpoint, so no path rises above it; it should fall with the rest. The worst \
        run is the one that strays farthest in the second half of the iterations.",
    checks: &["almost-sure"],
    source: Source::EachCase(panel),
};

/// More paths than this merge into a blot.
const FAN: usize = 40;
const PATH: Style = Style::GREY.width(0.35).opacity(0.5);

fn panel(case: &CaseResults) -> Result<Panel> {
    let errors = case.metric(Metric::XError)?;
    let peaks = case.metric(Metric::XErrorMax)?;
    let worst = worst_run(case, &peaks);
    let medians = per_checkpoint(&errors, |values| quantiles(values, [0.5])[0]);
    let envelope = per_checkpoint(&peaks, |values| values.iter().copied().fold(0.0, f64::max));
    let line = |column: &str, style, values: Vec<f64>| {
        Series::line(column, style, at_checkpoints(case, values))
    };

    let mut panel = against_k_in_method_units(case, Axis::log("$‖x_k − x^∗‖$"));
    panel.detail = Some(Label::plain(&format!("worst: run {worst}")));
    let shown = case.runs.min(FAN);
    let fan = if shown < case.runs {
        format!("{shown} of {} runs", case.runs)
    } else {
        "Every run".into()
    };
    panel.add(Series::key(Mark::Line, PATH.width(0.6), &fan));
    for run in 0..shown {
        panel.add(line(&format!("run_{run}"), PATH, errors.run(run)));
    }
    panel.add(line("median", Style::BLACK.dashed(), medians).legend("Median"));
    panel.add(line("worst", Style::RED.solid(), errors.run(worst)).legend("Worst run"));
    panel.add(line("envelope", Style::BLUE, envelope).legend("Envelope of all runs"));
    Ok(panel)
}

/// The first of the runs with the largest error at any iteration in (K/2, K].
fn worst_run(case: &CaseResults, peaks: &Table) -> usize {
    let plan = &case.info.theory.plan;
    let late =
        plan.checkpoints().partition_point(|&k| k <= plan.iterations() / 2)..peaks.checkpoints();
    let peak = |run: usize| late.clone().map(|index| peaks.at(index)[run]).fold(0.0, f64::max);
    (0..case.runs)
        .rev()
        .map(|run| (run, peak(run)))
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0, |worst| worst.0)
}
