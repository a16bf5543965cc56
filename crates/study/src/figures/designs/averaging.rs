//! The estimators of y*, compared at the last iteration.

use super::{Design, Source};
use crate::error::Result;
use crate::figures::Distance;
use crate::figures::plot::{Axis, Label, Mark, Panel, Series, Style};
use crate::figures::statistics::quantiles;
use crate::results::CaseResults;

pub const DESIGN: Design = Design {
    name: "averaging",
    title: "Estimators of the multiplier at the last iteration",
    caption: "The error of each estimate of $y^∗$ after $K$ iterations; further left is better. The \
        averages should beat $y_K$. The mean $y_K^{avg}$ of all iterations still carries the start, \
        which $y_K^{tail}$ drops with the first tenth of them. The rows named by $ε$ are the window \
        averages $y_K^{avg,ε}$: too small a window averages few terms, and too large a one keeps the \
        start. The multiplier $y_K^{true}$ needs the exact gradient, and is there for comparison.",
    checks: &["averaging"],
    source: Source::EachCase(panel),
};

fn panel(case: &CaseResults) -> Result<Panel> {
    let mut names = Vec::new();
    let mut summaries = Vec::new();
    for estimator in Distance::present(case).into_iter().filter(|&distance| distance != Distance::X)
    {
        names.push(match estimator {
            Distance::WindowY { epsilon, .. } => Label::markup("$ε$ = ") + Label::number(epsilon),
            _ => Label::markup(&format!("${}$", estimator.symbol('K'))),
        });
        summaries.push(quantiles(estimator.table(case)?.last(), [0.1, 0.5, 0.9]));
    }
    let medians = (1..).map(f64::from).zip(summaries.iter().map(|q| q[1]));
    let series = Series::new("median", Mark::Whiskers, Style::BLUE, medians);
    let mut panel = Panel::new(&case.info.name, Axis::log("Distance to $y^∗$"), Axis::rows(names));
    panel.add(
        series
            .spread(summaries.iter().map(|q| [q[0], q[2]]))
            .legend("Median, and 10% to 90% of runs"),
    );
    Ok(panel)
}
