//! How often the working set is right, and how often each multiplier tells the active inequalities.

use stochastic_sqp::Metric;

use super::curves::{against_k, at_checkpoints};
use super::{Design, Source};
use crate::checks::share;
use crate::error::Result;
use crate::figures::Distance;
use crate::figures::plot::{Axis, Label, Mark, Panel, Series, Style};
use crate::figures::statistics::per_checkpoint;
use crate::results::{CaseResults, Table};

pub const WORKING_SET: Design = Design {
    name: "working-set",
    title: "Share of runs whose working set is the active set",
    caption: "The working set is what the method holds at its limits in one iteration, and the active \
        set what is at its limits at $x^∗$. The line is the share of runs in which the two agree at \
        iteration $k$, in its exact 95% interval. It should reach 1 and stay there. The upright line is \
        predicted from the margins and the noise: after it, fewer than 1 run in 1,000 should ever be \
        wrong again.",
    checks: &["active-set"],
    source: Source::EachCaseWith("working_set_errors", working_set),
};

pub const SIGNS: Design = Design {
    name: "active-signs",
    title: "How often each multiplier tells the active inequalities",
    caption: "The paper proposes to find the active inequalities from an average of the multipliers. An \
        estimate calls a row active if it has the sign of one of the row's limits, and is larger than the \
        slack there. Each line is the share of runs in which an estimate judges every inequality rightly. \
        Noise can give $y_k$ the wrong sign at any time. An average removes that noise, but remembers \
        the rows that were in the working set earlier.",
    checks: &["active-set"],
    source: Source::EachCaseWith("y_sign_errors", signs),
};

fn working_set(case: &CaseResults) -> Result<Panel> {
    let errors = case.metric(Metric::WorkingSetErrors)?;
    let shares = per_checkpoint(&errors, |errors| share(right(errors), errors.len(), 0.05));
    let points = at_checkpoints(case, shares.iter().map(|share| share.value));
    let line = Series::line("right", Style::BLUE.solid(), points).legend("Working set is right");
    let mut panel = empty_panel(case);
    panel.add(line.spread(shares.iter().map(|share| [share.low, share.high])));
    panel.add(Series::key(Mark::Band, Style::BLUE, "95% interval"));
    let theory = &case.info.theory;
    match theory.active_set.as_ref().and_then(|set| set.settled_at) {
        Some(k) if k <= theory.plan.iterations() => {
            let upright = [(k as f64, 0.0), (k as f64, 1.0)];
            panel.add(
                Series::line("predicted", Style::BLACK.dashed(), upright)
                    .legend("Predicted to settle"),
            );
        }
        Some(k) => {
            panel.detail =
                Some(Label::markup("should settle by $k$ = ") + Label::rounded(k as f64, 2));
        }
        None => {}
    }
    Ok(panel)
}

fn signs(case: &CaseResults) -> Result<Panel> {
    let mut panel = empty_panel(case);
    for estimate in Distance::present(case) {
        let errors = match estimate {
            Distance::X | Distance::TrueY => continue,
            Distance::Y => case.metric(Metric::YSignErrors)?,
            Distance::AverageY => case.metric(Metric::YAverageSignErrors)?,
            Distance::TailY => case.metric(Metric::YTailSignErrors)?,
            Distance::WindowY { index, .. } => case.window("sign_errors", index)?,
        };
        let column = estimate.column().replace("_error", "");
        let line = Series::line(column, estimate.style(), at_checkpoints(case, shares(&errors)));
        let label = estimate.qualify(Label::markup(&format!("${}$", estimate.symbol('k'))));
        panel.add(line.with_gaps().labelled(label));
    }
    Ok(panel)
}

/// A line at 1 gives every panel the same scale.
fn empty_panel(case: &CaseResults) -> Panel {
    let mut panel = against_k(case, Axis::linear("Share of runs"));
    let all = at_checkpoints(case, std::iter::repeat(1.0));
    panel.add(Series::line("all", Style::GREY.width(0.3), all));
    panel
}

/// How many runs misjudge no row. A run that stopped is not among them.
fn right(errors: &[f64]) -> usize {
    errors.iter().filter(|&&rows| rows == 0.0).count()
}

/// NaN where the estimate does not exist yet.
fn shares(errors: &Table) -> Vec<f64> {
    per_checkpoint(errors, |errors| match errors.iter().any(|rows| rows.is_nan()) {
        true => f64::NAN,
        false => right(errors) as f64 / errors.len() as f64,
    })
}
