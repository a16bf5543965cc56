//! How far off centre the runs settle, in an early and a late window.

use super::{Design, Source};
use crate::checks::evidence::{self, Offset, Window};
use crate::error::Result;
use crate::figures::plot::{Axis, Label, Mark, Panel, Series, Style};
use crate::results::CaseResults;

pub const DESIGN: Design = Design {
    name: "limit",
    title: "Offsets of the runs from the solution",
    caption: "Each run's coordinates are averaged over an early and a late window. A dot is the mean \
        of those averages less the solution, in units of their standard deviation over the runs, with \
        its 95% interval. The rows are the coordinates that end farthest off, of those with any \
        scatter. What is left of the start, or a bias of the order of the step, does not grow in these \
        units. A wrong limit keeps its offset while the runs gather, so its late dot is about twice as \
        far out as its early one.",
    checks: &["limit"],
    source: Source::EachCaseWith("late", panel),
};

const MOST_ROWS: usize = 5;

fn panel(case: &CaseResults) -> Result<Panel> {
    let resolution = &case.info.theory.resolution;
    let has_scatter = |window: &Window| window.sd > resolution.x.max(resolution.y);
    let mut offsets = evidence::offsets(case)?;
    let coordinates = offsets.len();
    offsets.retain(|offset| has_scatter(&offset.early) && has_scatter(&offset.late));
    let size = |offset: &Offset| (offset.late.mean.value / offset.late.sd).abs();
    offsets.sort_by(|a, b| size(b).total_cmp(&size(a)));
    offsets.truncate(MOST_ROWS);

    let rows = Axis::rows(offsets.iter().map(|offset| Label::plain(&offset.name)).collect());
    let mut panel = Panel::new(&case.info.name, Axis::linear("Offset / scatter"), rows);
    if offsets.is_empty() {
        panel.notes.push("No coordinate has a finite scatter over the runs".to_owned());
        return Ok(panel);
    }
    panel.detail = Some(Label::plain(&format!("{} of {coordinates} coordinates", offsets.len())));
    let across_rows = [0.4, offsets.len() as f64 + 0.6].map(|row| (row, 0.0));
    panel.add(Series::line("solution", Style::GREY.dashed().width(0.7), across_rows));
    let early = whiskers("early", -0.17, Style::GREY, offsets.iter().map(|offset| &offset.early));
    panel.add(early.legend("From $K/8$ to $K/4$ (upper)"));
    let late = whiskers("late", 0.17, Style::BLUE, offsets.iter().map(|offset| &offset.late));
    panel.add(late.legend("From $K/2$ to $K$ (lower)"));
    Ok(panel)
}

/// A dot for each row, moved from its middle by `shift`.
fn whiskers<'a>(
    column: &str,
    shift: f64,
    style: Style,
    windows: impl Iterator<Item = &'a Window> + Clone,
) -> Series {
    let scaled = windows.map(|window| window.mean.map(|offset| offset / window.sd));
    let rows = (1..).map(|row| f64::from(row) + shift);
    Series::new(column, Mark::Whiskers, style, rows.zip(scaled.clone().map(|mean| mean.value)))
        .spread(scaled.map(|mean| [mean.low, mean.high]))
}
