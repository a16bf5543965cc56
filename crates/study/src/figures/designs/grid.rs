//! The cases of a grid, problem by problem.

use stochastic_sqp::Metric;

use super::curves::{against_k, band_key, median_in_band};
use super::{Design, Source, noting_stops};
use crate::benchmark::equation;
use crate::error::Result;
use crate::figures::plot::{Axis, Label, Panel, Style, slug};
use crate::results::{CaseResults, Results};

pub const DESIGN: Design = Design {
    name: "grid",
    title: "The settings of the grid compared",
    caption: "The median error of the iterate for each value of the grid's last key, in a band that \
        holds the middle 80% of runs. The settings share their random numbers, so a difference \
        between them is better determined than the overlap of their bands suggests.",
    checks: &[],
    source: Source::Study(|results, _| panels(results, |_| true, panel)),
};

/// A case of a grid. Its last setting names its line, and the rest name its panel.
pub struct Member<'a> {
    pub case: &'a CaseResults,
    panel: String,
    pub line: &'a (String, String),
}

fn member(case: &CaseResults) -> Option<Member<'_>> {
    let (line, others) = case.info.grid.split_last()?;
    let names = [case.info.problem.clone()].into_iter().chain(others.iter().map(equation));
    Some(Member { case, panel: names.collect::<Vec<_>>().join(", "), line })
}

/// A panel for each set of wanted cases that differ only in the grid's last key.
pub fn panels(
    results: &Results,
    is_wanted: fn(&Member) -> bool,
    panel: fn(&[Member]) -> Result<Panel>,
) -> Result<Vec<Panel>> {
    let members: Vec<Member> = results.cases.iter().filter_map(member).filter(is_wanted).collect();
    let mut panels = Vec::new();
    for alike in members.chunk_by(|a, b| a.panel == b.panel) {
        let groups = alike.len().div_ceil(Style::DISTINCT);
        for (group, members) in alike.chunks(alike.len().div_ceil(groups)).enumerate() {
            let panel = Panel { group, title: members[0].panel.clone(), ..panel(members)? };
            panels.push(noting_stops(
                panel,
                &members.iter().map(|member| member.case).collect::<Vec<_>>(),
            )?);
        }
    }
    panels.sort_by_key(|panel| panel.group);
    Ok(panels)
}

fn panel(members: &[Member]) -> Result<Panel> {
    let mut panel = against_k(members[0].case, Axis::log("$‖x_k − x^∗‖$"));
    for (index, &Member { case, line, .. }) in members.iter().enumerate() {
        let errors = case.reported_metric(Metric::XError)?;
        let column = format!("s{}_{}", index + 1, slug(&line.1));
        let series = median_in_band(case, &errors, &column, Style::nth(index));
        panel.add(series.labelled(Label::plain(&equation(line))));
    }
    panel.add(band_key());
    Ok(panel)
}
