//! The share of runs that ever again leave a ball around the solution.

use super::curves::{against_k, at_checkpoints};
use super::{Design, Source, noting_stops};
use crate::checks::evidence::{self, Escape};
use crate::error::Result;
use crate::figures::plot::{Axis, Label, Mark, Panel, Series, Style, cell};
use crate::results::{CaseResults, Results};

pub const DESIGN: Design = Design {
    name: "escapes",
    title: "Share of runs that ever again leave a ball around the solution",
    caption: "The share of runs with $‖x_j − x^∗‖ > ε$ at some iteration $j$ from $k$ to the last. \
        Almost-sure convergence means that this probability tends to 0 for every $ε$. A line \
        ends where no run leaves again. The thin line of its colour is an exact 95% upper \
        bound on the probability, which levels off at about 3 over the number of runs. Nothing is \
        known of iterations beyond the last.",
    source: Source::Study(|results, _| panels(results)),
};

const BOUND_WIDTH: f64 = 0.45;

fn panels(results: &Results) -> Result<Vec<Panel>> {
    let ladders: Vec<Vec<Escape>> =
        results.cases.iter().map(evidence::escapes).collect::<Result<_>>()?;
    // A radius has one style in every panel, since they share the legend.
    let mut radii: Vec<f64> = ladders.iter().flatten().map(|escape| escape.epsilon).collect();
    radii.sort_by(|a, b| b.total_cmp(a));
    radii.dedup();
    let panels = results.cases.iter().zip(&ladders);
    panels.map(|(case, ladder)| noting_stops(panel(case, ladder, &radii), &[case])).collect()
}

fn panel(case: &CaseResults, ladder: &[Escape], radii: &[f64]) -> Panel {
    let mut panel = against_k(case, Axis::log("Share of runs"));
    for (index, &radius) in radii.iter().enumerate() {
        let Some(escape) = ladder.iter().find(|escape| escape.epsilon == radius) else { continue };
        let (style, name) = (Style::nth(index), cell(radius));
        let line = |kind: &str, style, values: &[f64]| {
            Series::line(
                format!("{kind}_{name}"),
                style,
                at_checkpoints(case, values.iter().copied()),
            )
        };
        panel.add(line("upper", style.solid().width(BOUND_WIDTH), &escape.upper));
        let label = Label::markup("$ε$ = ") + Label::number(radius);
        panel.add(line("share", style, &escape.share).with_gaps().labelled(label).rank(index));
    }
    panel.add(
        Series::key(Mark::Line, Style::GREY.width(BOUND_WIDTH), "95% upper bound")
            .rank(radii.len()),
    );
    panel
}
