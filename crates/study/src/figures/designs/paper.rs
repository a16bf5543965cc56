//! The paper's figure, over all runs.

use super::curves::{against_k, band_key, median_in_band};
use super::{Design, Source};
use crate::error::Result;
use crate::figures::Distance;
use crate::figures::plot::{Axis, Panel};
use crate::results::CaseResults;

pub const DESIGN: Design = Design {
    name: "paper",
    title: "Errors of the iterates and the multipliers",
    caption: "The paper's figure, over all runs. Lines are medians, and bands hold the middle 80% of \
        runs. The iterate $x_k$ and the multiplier $y_k^{true}$ of the exact gradient should \
        converge, while $y_k$ levels off at the gradient's noise. Averaging removes that noise: \
        $y_k^{avg}$ is the mean since the first iteration, and $y_k^{avg,ε}$ the mean over the \
        latest iterates that all lie within $ε$ of $x_k$. A stopped run counts as an infinite error.",
    checks: &["stationarity", "noise-floor"],
    source: Source::EachCase(panel),
};

/// The distances that the paper plots.
pub fn distances(case: &CaseResults) -> impl Iterator<Item = Distance> {
    Distance::present(case).into_iter().filter(|&distance| distance != Distance::TailY)
}

fn panel(case: &CaseResults) -> Result<Panel> {
    let mut panel = against_k(case, Axis::log("Distance to the solution"));
    for distance in distances(case) {
        let table = distance.table(case)?;
        let column = distance.column();
        panel.add(
            median_in_band(case, &table, &column, distance.style()).labelled(distance.label()),
        );
    }
    panel.add(band_key());
    Ok(panel)
}
