//! What each figure shows. A new figure is a file here and a line in [`DESIGNS`].

mod almost_sure;
mod averaging;
mod boxes;
mod cost;
mod curves;
mod escapes;
mod grid;
mod grid_ratios;
mod histogram;
mod methods;
mod multiplier_bound;
mod paper;
mod paper_run;
mod profiles;
mod quantile_plot;
mod rate;

use super::plot::Panel;
use crate::checks::Judgement;
use crate::error::Result;
use crate::results::{CaseResults, Results};

/// Every figure, in the order of the report.
pub const DESIGNS: &[Design] = &[
    boxes::LAST,
    boxes::BEST,
    profiles::PERFORMANCE,
    profiles::DATA,
    cost::DESIGN,
    paper::DESIGN,
    paper_run::DESIGN,
    almost_sure::DESIGN,
    escapes::DESIGN,
    rate::DESIGN,
    multiplier_bound::DESIGN,
    quantile_plot::MARTINGALE,
    histogram::MARTINGALE,
    averaging::DESIGN,
    quantile_plot::TAIL,
    histogram::TAIL,
    grid::DESIGN,
    grid_ratios::DESIGN,
];

pub struct Design {
    /// The name of its files.
    name: &'static str,
    /// The heading, in the markup of labels.
    pub title: &'static str,
    /// How to read the figure, in the markup of labels.
    pub caption: &'static str,
    source: Source,
}

enum Source {
    /// A panel for each case, which is given a note if any of its runs stopped.
    EachCase(fn(&CaseResults) -> Result<Panel>),
    /// Any number of panels. With none, there is no figure.
    Study(fn(&Results, &Judgement) -> Result<Vec<Panel>>),
    /// The same, of a comparison's methods.
    Comparison(fn(&Results) -> Vec<Panel>),
}

impl Design {
    /// The name of the files of a page, which counts from 1.
    pub fn stem(&self, page: usize) -> String {
        if page <= 1 { self.name.to_owned() } else { format!("{}-{page}", self.name) }
    }

    /// Whether its size grows with the number of cases.
    pub fn shows_each_case(&self) -> bool {
        !matches!(self.source, Source::Comparison(_))
    }

    pub fn panels(&self, results: &Results, judgement: &Judgement) -> Result<Vec<Panel>> {
        match self.source {
            Source::Study(panels) => panels(results, judgement),
            Source::Comparison(panels) => Ok(panels(results)),
            Source::EachCase(panel) => {
                results.cases.iter().map(|case| noting_stops(panel(case)?, &[case])).collect()
            }
        }
    }
}

/// Says on the panel how many runs of its cases stopped early.
fn noting_stops(mut panel: Panel, cases: &[&CaseResults]) -> Result<Panel> {
    let (mut stopped, mut runs) = (0, 0);
    for case in cases {
        stopped += super::statistics::stopped_runs(case)?;
        runs += case.runs;
    }
    if stopped > 0 {
        panel.notes.insert(0, format!("{stopped} of {runs} runs stopped"));
    }
    Ok(panel)
}
