//! Min-max scaling.

use super::DataSet;
use super::parse::MAX_CELLS;
use crate::error::{Error, Result};

impl DataSet {
    /// Maps each feature, absent entries counted as 0, onto [-1, 1], and a constant one to 0.
    pub fn scaled_minmax(self) -> Result<Self> {
        let (rows, features) = (self.rows(), self.features);
        if rows.saturating_mul(features) > MAX_CELLS {
            return Err(Error::new(format!(
                "min-max scaling fills in the zeros, and {rows} rows of {features} features \
                 exceed the limit of {MAX_CELLS} values"
            )));
        }
        let mut dense = vec![0.0; features];
        let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); features];
        for row in 0..rows {
            self.densify(row, &mut dense);
            for ((low, high), &value) in ranges.iter_mut().zip(&dense) {
                (*low, *high) = (low.min(value), high.max(value));
            }
        }
        let (mut row_ends, mut columns, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for row in 0..rows {
            self.densify(row, &mut dense);
            for (column, (&value, &(low, high))) in (0..).zip(dense.iter().zip(&ranges)) {
                let value = rescale(value, low, high);
                if value != 0.0 {
                    columns.push(column);
                    values.push(value);
                }
            }
            row_ends.push(values.len());
        }
        Ok(Self { row_ends, columns, values, ..self })
    }

    fn densify(&self, row: usize, dense: &mut [f64]) {
        dense.fill(0.0);
        let (columns, values) = self.row(row);
        for (&column, &value) in columns.iter().zip(values) {
            dense[column as usize] = value;
        }
    }
}

fn rescale(value: f64, low: f64, high: f64) -> f64 {
    match high - low {
        0.0 => 0.0,
        f64::INFINITY => rescale(value / 2.0, low / 2.0, high / 2.0),
        range => (value - low) / range * 2.0 - 1.0,
    }
}
