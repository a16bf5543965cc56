//! The share of runs that ever again leave a ball around the solution.

use super::curves::{against_k_in_method_units, at_checkpoints};
use super::{Design, Source, noting_stops};
use crate::checks::evidence::{self, Escape};
use crate::error::Result;
use crate::figures::plot::{Axis, Label, Mark, Panel, Series, Style, cell};
use crate::results::{CaseResults, Results};

pub const DESIGN: Design = Design {
    name: "escapes",
    title: "Share of runs that ever again leave a ball around the solution",
    caption: "The share of runs with $‖x_j − x^∗‖ > ε$ at some iteration $j$ from $k$ to the last. \
        Almost-sure convergence means that this probability tends to 0 for every $ε$. The band \
        above a line reaches to an exact 95% upper bound on it. Where no run leaves again, that bound \
        is about 3 over the number of runs, and is given in the legend. Nothing is known of \
        iterations beyond the last.",
    checks: &["almost-sure"],
    source: Source::Study(|results, _| panels(results)),
};

fn panels(results: &Results) -> Result<Vec<Panel>> {
    let ladders: Vec<Vec<Escape>> =
        results.cases.iter().map(evidence::escapes).collect::<Result<_>>()?;
    // A radius has one style in every panel, since they share the legend.
    let mut radii: Vec<f64> = ladders.iter().flatten().map(|escape| escape.epsilon).collect();
    radii.sort_by(|a, b| b.total_cmp(a));
    radii.dedup();
    let keyed = |(case, ladder): (&CaseResults, &Vec<Escape>)| {
        // With no run outside, the bound is the probability p that has (1 − p)^runs = 5%.
        let floor = Label::rounded(1.0 - 0.05_f64.powf(1.0 / case.runs as f64), 2);
        let label = Label::plain("95% bound (") + floor + Label::plain(" at 0)");
        let mut panel = panel(case, ladder, &radii);
        panel.add(Series::key(Mark::Band, Style::BLACK, "").labelled(label).rank(radii.len()));
        noting_stops(panel, &[case])
    };
    results.cases.iter().zip(&ladders).map(keyed).collect()
}

fn panel(case: &CaseResults, ladder: &[Escape], radii: &[f64]) -> Panel {
    let mut panel = against_k_in_method_units(case, Axis::linear("Share of runs"));
    for escape in ladder {
        let index = radii.partition_point(|&radius| radius > escape.epsilon);
        let bounded = escape.share.iter().zip(&escape.upper).map(|(&low, &high)| [low, high]);
        let shares = at_checkpoints(case, escape.share.iter().copied());
        let series =
            Series::line(format!("share_{}", cell(escape.epsilon)), Style::nth(index), shares);
        let label = Label::markup("$ε$ = ") + Label::number(escape.epsilon);
        panel.add(series.spread(bounded).labelled(label).rank(index));
    }
    panel
}
