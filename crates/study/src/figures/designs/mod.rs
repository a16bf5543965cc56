//! What each figure shows. A new figure is a file here and a line in [`DESIGNS`].

mod active_set;
mod almost_sure;
mod averaging;
mod batches;
pub mod coverage;
mod curves;
mod escapes;
mod grid;
mod grid_ratios;
mod histogram;
mod kkt_residual;
mod limit;
mod methods;
mod multiplier_bound;
mod paper;
mod paper_run;
mod quantile_plot;
mod rate;

use super::plot::Panel;
use crate::benchmark::Benchmark;
use crate::checks::Judgement;
use crate::error::Result;
use crate::results::{CaseResults, Results};

/// Every figure, in the order of the report.
pub const DESIGNS: &[Design] = &[
    methods::LAST_ERRORS,
    methods::BEST_ERRORS,
    methods::PERFORMANCE_PROFILE,
    methods::DATA_PROFILE,
    methods::COST,
    paper::DESIGN,
    paper_run::DESIGN,
    almost_sure::DESIGN,
    escapes::DESIGN,
    limit::DESIGN,
    active_set::WORKING_SET,
    active_set::SIGNS,
    rate::DESIGN,
    multiplier_bound::DESIGN,
    quantile_plot::MARTINGALE,
    histogram::MARTINGALE,
    averaging::DESIGN,
    quantile_plot::TAIL,
    histogram::TAIL,
    quantile_plot::X_TAIL,
    kkt_residual::DESIGN,
    grid::DESIGN,
    batches::DESIGN,
    grid_ratios::DESIGN,
];

pub struct Design {
    /// The name of its files.
    pub name: &'static str,
    /// The heading, in the markup of labels.
    pub title: &'static str,
    /// How to read the figure, in the markup of labels.
    pub caption: &'static str,
    /// The checks whose evidence it shows.
    pub checks: &'static [&'static str],
    source: Source,
}

enum Source {
    /// A panel for each case, which is given a note if any of its runs stopped.
    EachCase(fn(&CaseResults) -> Result<Panel>),
    /// The same, for the cases that have this quantity.
    EachCaseWith(&'static str, fn(&CaseResults) -> Result<Panel>),
    /// Any number of panels. With none, there is no figure.
    Study(fn(&Results, &Judgement) -> Result<Vec<Panel>>),
    /// The same, of a comparison's methods.
    Comparison(fn(&Benchmark) -> Vec<Panel>),
}

/// The name of the files of a figure's page, which counts from 1.
pub fn page_stem(name: &str, page: usize) -> String {
    if page <= 1 { name.to_owned() } else { format!("{name}-{page}") }
}

impl Design {
    /// Whether it sets methods against each other. Any other figure grows with the number of cases.
    pub fn is_comparison(&self) -> bool {
        matches!(self.source, Source::Comparison(_))
    }

    pub fn panels(
        &self,
        results: &Results,
        judgement: &Judgement,
        benchmark: &Benchmark,
    ) -> Result<Vec<Panel>> {
        let each = |panel: fn(&CaseResults) -> Result<Panel>, needs: Option<&str>| {
            let cases =
                results.cases.iter().filter(|case| needs.is_none_or(|quantity| case.has(quantity)));
            cases.map(|case| noting_stops(panel(case)?, &[case])).collect()
        };
        match self.source {
            Source::Study(panels) => panels(results, judgement),
            Source::Comparison(panels) => Ok(panels(benchmark)),
            Source::EachCase(panel) => each(panel, None),
            Source::EachCaseWith(quantity, panel) => each(panel, Some(quantity)),
        }
    }
}

/// Says on the panel how many runs of its cases stopped early.
fn noting_stops(mut panel: Panel, cases: &[&CaseResults]) -> Result<Panel> {
    let mut stopped = 0;
    let mut runs = 0;
    for case in cases {
        stopped += super::statistics::stopped_runs(case)?;
        runs += case.runs;
    }
    if stopped > 0 {
        panel.notes.insert(0, format!("{stopped} of {runs} runs stopped"));
    }
    Ok(panel)
}

#[test]
fn figures_name_only_checks_that_exist() {
    for check in DESIGNS.iter().flat_map(|design| design.checks) {
        assert!(crate::checks::IDS.contains(check), "{check}");
    }
}
