//! The paper's figure as printed: one run.

use super::curves::{against_k, at_checkpoints};
use super::paper::distances;
use super::{Design, Source};
use crate::error::Result;
use crate::figures::plot::{Axis, Label, Panel, Series};
use crate::results::CaseResults;

pub const DESIGN: Design = Design {
    name: "paper-run",
    title: "Errors of the iterates and the multipliers in one run",
    caption: "The same distances along a single run, as the paper shows them, at ten checkpoints a \
        decade. The run is fixed beforehand, not picked for its looks.",
    checks: &[],
    source: Source::Study(|results, _| {
        results.cases.iter().map(|case| panel(case, results.figures.run)).collect()
    }),
};

fn panel(case: &CaseResults, run: usize) -> Result<Panel> {
    let mut panel = against_k(case, Axis::log("Distance to the solution"));
    if run >= case.runs {
        panel.notes.push(format!("There is no run {run}: the last is run {}", case.runs - 1));
        return Ok(panel);
    }
    panel.detail = Some(Label::plain(&format!("run {run}")));
    for distance in distances(case) {
        let path = at_checkpoints(case, distance.table(case)?.run(run));
        panel.add(
            Series::line(distance.column(), distance.style(), path).labelled(distance.label()),
        );
    }
    let endings = case.endings()?;
    if let Some(k) = endings.stopped_at[run] {
        panel.notes.push(format!("Stopped at iteration {k}: {}", endings.status[run].name()));
    }
    Ok(panel)
}
