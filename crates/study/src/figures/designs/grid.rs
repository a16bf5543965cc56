//! The cases of a grid, problem by problem.

use stochastic_sqp::Metric;

use super::curves::{against_k, band_key, median_in_band};
use super::{Design, Source, noting_stops};
use crate::cases::CaseInfo;
use crate::error::Result;
use crate::figures::plot::{Axis, Label, Panel, Style, slug};
use crate::results::{CaseResults, Results};

pub const DESIGN: Design = Design {
    name: "grid",
    title: "The settings of the grid compared",
    caption: "The median error of the iterate under each setting, in a band that holds the middle 80% \
        of runs. The settings share their random numbers, so a difference between them is better \
        determined than the overlap of their bands suggests.",
    source: Source::Study(|results, _| panels(results)),
};

/// The case's place in the grid: `power = 0.6, batch = 16`.
fn setting(case: &CaseInfo) -> String {
    case.grid.iter().map(equation).collect::<Vec<_>>().join(", ")
}

pub fn equation((key, value): &(String, String)) -> String {
    format!("{} = {value}", key.rsplit('.').next().unwrap_or(key))
}

fn panels(results: &Results) -> Result<Vec<Panel>> {
    let cases: Vec<&CaseResults> =
        results.cases.iter().filter(|case| !case.info.grid.is_empty()).collect();
    let mut panels = Vec::new();
    for problem in cases.chunk_by(|a, b| a.info.problem == b.info.problem) {
        let groups = problem.len().div_ceil(Style::DISTINCT);
        for (group, cases) in problem.chunks(problem.len().div_ceil(groups)).enumerate() {
            panels.push(Panel { group, ..noting_stops(panel(cases)?, cases)? });
        }
    }
    panels.sort_by_key(|panel| panel.group);
    Ok(panels)
}

fn panel(cases: &[&CaseResults]) -> Result<Panel> {
    let mut panel = against_k(cases[0], Axis::log("$‖x_k − x^∗‖$"));
    panel.title.clone_from(&cases[0].info.problem);
    for (index, case) in cases.iter().enumerate() {
        let values: Vec<String> = case.info.grid.iter().map(|(_, value)| slug(value)).collect();
        let column = format!("s{}_{}", index + 1, values.join("_"));
        let series =
            median_in_band(case, &*case.metric(Metric::XError)?, &column, Style::nth(index));
        panel.add(series.labelled(Label::plain(&setting(&case.info))));
    }
    panel.add(band_key());
    Ok(panel)
}
