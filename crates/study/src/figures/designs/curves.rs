//! What the figures against k have in common.

use crate::figures::plot::{Axis, Mark, Panel, Series, Style};
use crate::figures::statistics::{per_checkpoint, quantiles};
use crate::results::{CaseResults, Table};

/// An empty panel for the case, with k along the bottom.
pub fn against_k(case: &CaseResults, y: Axis) -> Panel {
    Panel::new(&case.info.name, Axis::log("Iteration $k$").column("k").tight(), y)
}

/// The same for what the theory speaks of, which is the problem as the method sees it.
pub fn against_k_in_method_units(case: &CaseResults, y: Axis) -> Panel {
    Panel { notes: units_note(case), ..against_k(case, y) }
}

pub fn units_note(case: &CaseResults) -> Vec<String> {
    case.info.units.iter().map(|_| "In the preconditioned units".to_owned()).collect()
}

/// Pairs each checkpoint with its value.
pub fn at_checkpoints<T>(
    case: &CaseResults,
    values: impl IntoIterator<Item = T>,
) -> impl Iterator<Item = (f64, T)> {
    case.info.theory.plan.checkpoints().iter().map(|&k| k as f64).zip(values)
}

/// The median over runs, in a band that holds the middle 80% of them.
pub fn median_in_band(case: &CaseResults, table: &Table, column: &str, style: Style) -> Series {
    let summary = per_checkpoint(table, |values| quantiles(values, [0.1, 0.5, 0.9]));
    Series::line(column, style, at_checkpoints(case, summary.iter().map(|q| q[1])))
        .spread(summary.iter().map(|q| [q[0], q[2]]))
}

/// The legend's entry for the bands of [`median_in_band`].
pub fn band_key() -> Series {
    Series::key(Mark::Band, Style::BLACK, "10% to 90% of runs")
}
