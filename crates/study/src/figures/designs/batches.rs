//! Averaging against larger batches, at equal cost in rows.

use stochastic_sqp::Metric;

use super::curves::{at_checkpoints, units_note};
use super::grid::{self, Member};
use super::{Design, Source};
use crate::benchmark::equation;
use crate::cases::NoiseKind;
use crate::error::Result;
use crate::figures::plot::{Axis, Label, Panel, Series, Style};
use crate::figures::statistics::{Mean, per_checkpoint};

pub const DESIGN: Design = Design {
    name: "batches",
    title: "Averaging against larger batches",
    caption: "The root-mean-square error of the multiplier against the rows sampled so far, so that points \
        above one another cost the same. Thin lines are $y_k$, which levels off at its batch's noise. Thick \
        lines are the mean of $y_k$ since $~k$. The grey line is what one batch of all those rows would give \
        at $x^∗$.",
    checks: &[],
    source: Source::Study(|results, _| grid::panels(results, varies_the_batch, panel)),
};

fn varies_the_batch(member: &Member) -> bool {
    member.line.0 == "noise.batch"
        && batch(member).is_some()
        && member.case.has(Metric::YTailError.name())
}

fn batch(member: &Member) -> Option<f64> {
    match member.case.info.theory.noise.kind {
        NoiseKind::Minibatch { batch } => Some(batch as f64),
        _ => None,
    }
}

fn panel(members: &[Member]) -> Result<Panel> {
    let rows = Axis::log("Rows sampled").column("rows").tight();
    let mut panel = Panel::new("", rows, Axis::log("Distance to $y^∗$"));
    panel.notes = units_note(members[0].case);
    let mut fewest = f64::INFINITY;
    let mut most = 0.0f64;
    let mut row_variance = 0.0;
    for (index, member) in members.iter().enumerate() {
        let case = member.case;
        let batch = batch(member).unwrap_or(1.0);
        let curves =
            [(Metric::YError, "$y_k$, ", 0.7), (Metric::YTailError, "$y_k^{tail}$, ", 1.8)];
        for (metric, symbol, width) in curves {
            let errors = per_checkpoint(&*case.metric(metric)?, |errors| {
                Mean::of_squares(errors).value.sqrt()
            });
            let points = at_checkpoints(case, errors).map(|(k, error)| (k * batch, error));
            let series = Series::line(
                format!("{}_{batch}", metric.name()),
                Style::nth(index).width(width),
                points,
            );
            let label = Label::markup(symbol) + Label::plain(&equation(member.line));
            panel.add(series.with_gaps().labelled(label));
        }
        fewest = fewest.min(batch);
        most = most.max(batch * case.info.theory.plan.iterations() as f64);
        row_variance = batch * case.info.theory.sigma_trace();
    }
    let limit = [fewest, most].map(|rows| (rows, (row_variance / rows).sqrt()));
    panel.add(
        Series::line("one_batch", Style::GREY.dash_dotted(), limit)
            .clipped()
            .legend("One batch at $x^∗$"),
    );
    Ok(panel)
}
