//! Summaries over runs. A stopped run is +∞ and counts like any other.

use rayon::prelude::*;
use stochastic_sqp::Metric;

use crate::error::Result;
use crate::results::{CaseResults, Table};

/// How many runs stopped early, and so end with an infinite error.
pub fn stopped_runs(case: &CaseResults) -> Result<usize> {
    Ok(case.metric(Metric::XError)?.last().iter().filter(|error| !error.is_finite()).count())
}

/// One summary for each checkpoint of a table.
pub fn per_checkpoint<T: Send>(table: &Table, summary: impl Fn(&[f64]) -> T + Sync) -> Vec<T> {
    (0..table.checkpoints()).into_par_iter().map(|index| summary(table.at(index))).collect()
}

/// Quantiles at increasing levels, interpolated as by NumPy and R. They are NaN if any value is.
pub fn quantiles<const N: usize>(values: &[f64], levels: [f64; N]) -> [f64; N] {
    if values.is_empty() || values.iter().any(|value| value.is_nan()) {
        return [f64::NAN; N];
    }
    let mut values = values.to_vec();
    let mut settled = 0;
    levels.map(|level| {
        let place = level * (values.len() - 1) as f64;
        let rank = place as usize;
        let (_, &mut low, above) =
            values[settled..].select_nth_unstable_by(rank - settled, f64::total_cmp);
        settled = rank;
        let high = above.iter().copied().fold(f64::INFINITY, f64::min);
        if place.fract() == 0.0 || low == high { low } else { low + place.fract() * (high - low) }
    })
}

#[derive(Clone, Copy)]
pub struct Mean {
    pub value: f64,
    /// NaN for a single run or an infinite mean.
    pub standard_error: f64,
}

impl Mean {
    pub fn of(values: &[f64]) -> Self {
        Self::after(values, |value| value)
    }

    pub fn of_squares(values: &[f64]) -> Self {
        Self::after(values, |value| value * value)
    }

    fn after(values: &[f64], change: impl Fn(f64) -> f64) -> Self {
        let count = values.len() as f64;
        let value = values.iter().map(|&v| change(v)).sum::<f64>() / count;
        let squares: f64 = values.iter().map(|&v| (change(v) - value).powi(2)).sum();
        Self { value, standard_error: (squares / (count - 1.0) / count).sqrt() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INFINITY: f64 = f64::INFINITY;

    #[test]
    fn quantiles_interpolate_between_order_statistics() {
        let found = quantiles(&[8.0, 1.0, 4.0, 2.0, 16.0], [0.0, 0.125, 0.5, 0.875, 1.0]);
        assert_eq!(found, [1.0, 1.5, 4.0, 12.0, 16.0]);
        assert_eq!(quantiles(&[3.0], [0.1, 0.9]), [3.0, 3.0]);
    }

    #[test]
    fn stopped_runs_count_as_the_largest() {
        let found = quantiles(&[INFINITY, 1.0, INFINITY, 2.0, 3.0], [0.5, 0.6, 0.9]);
        assert_eq!(found, [3.0, INFINITY, INFINITY]);
        assert_eq!(Mean::of(&[1.0, INFINITY]).value, INFINITY);
    }

    #[test]
    fn the_standard_error_is_that_of_the_sample() {
        let mean = Mean::of_squares(&[1.0, 3.0]);
        assert_eq!((mean.value, mean.standard_error), (5.0, 4.0));
    }
}
