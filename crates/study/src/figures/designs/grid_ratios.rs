//! The paired comparisons between the cases of a grid.

use super::{Design, Source};
use crate::benchmark::equation;
use crate::cases::CaseInfo;
use crate::checks::{Comparison, Judgement};
use crate::figures::Distance;
use crate::figures::plot::{Axis, Label, Mark, Panel, Series, Style};
use crate::results::Results;

pub const DESIGN: Design = Design {
    name: "grid-ratios",
    title: "Paired comparisons of the settings",
    caption: "Each row changes one setting. It shows the final root-mean-square error with the first \
        value over that with the second, and its 95% interval, from runs paired by their random \
        numbers. An interval wholly left of 1 means that the first value is the better one.",
    checks: &[],
    source: Source::Study(|results, judgement| Ok(panels(results, judgement))),
};

const MOST_ROWS: usize = 5;

/// Two cases, and their comparisons in every quantity.
struct Pair<'a> {
    case: &'a CaseInfo,
    against: &'a CaseInfo,
    comparisons: &'a [Comparison],
}

impl Pair<'_> {
    fn changed_key(&self) -> Option<usize> {
        self.case.grid.iter().zip(&self.against.grid).position(|(own, other)| own != other)
    }

    /// `power = 0.8 vs 0.6, batch = 16`.
    fn name(&self) -> Label {
        let part = |(own, other): (&(String, String), &(String, String))| match own == other {
            true => equation(own),
            false => format!("{} vs {}", equation(own), other.1),
        };
        Label::plain(
            &self.case.grid.iter().zip(&self.against.grid).map(part).collect::<Vec<_>>().join(", "),
        )
    }
}

fn panels(results: &Results, judgement: &Judgement) -> Vec<Panel> {
    let named =
        |name: &str| results.cases.iter().map(|case| &case.info).find(|info| info.name == name);
    let mut pairs: Vec<Pair> = judgement
        .pairs()
        .filter_map(|comparisons| {
            Some(Pair {
                case: named(&comparisons[0].case)?,
                against: named(&comparisons[0].against)?,
                comparisons,
            })
        })
        .collect();
    let mut panels = Vec::new();
    for problem in pairs.chunk_by_mut(|a, b| a.case.problem == b.case.problem) {
        problem.sort_by_key(Pair::changed_key);
        let rows = problem.len().div_ceil(problem.len().div_ceil(MOST_ROWS));
        panels.extend(problem.chunks(rows).map(panel));
    }
    panels
}

fn panel(pairs: &[Pair]) -> Panel {
    let rows = Axis::rows(pairs.iter().map(Pair::name).collect());
    let mut panel = Panel::new(&pairs[0].case.problem, Axis::log("Ratio of errors"), rows);
    let across_rows = [0.4, pairs.len() as f64 + 0.6].map(|row| (row, 1.0));
    panel.add(
        Series::line("equal", Style::GREY.dashed().width(0.7), across_rows)
            .legend("No difference")
            .rank(1),
    );
    let quantities =
        [(Distance::X, -0.14, "upper", Style::BLACK), (Distance::TailY, 0.14, "lower", Style::RED)];
    for (distance, shift, place, style) in quantities {
        let column = distance.column();
        let found =
            pairs.iter().flat_map(|pair| pair.comparisons).filter(|found| found.quantity == column);
        let ratios =
            (1..).map(|row| f64::from(row) + shift).zip(found.clone().map(|found| found.ratio));
        let series = Series::new(&column, Mark::Whiskers, style, ratios)
            .spread(found.map(|found| found.interval));
        panel.add(series.legend(&format!("Error of ${}$ ({place})", distance.symbol('K'))));
    }
    panel
}
