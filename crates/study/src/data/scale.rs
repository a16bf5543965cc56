//! Min-max scaling.

use super::DataSet;
use super::parse::{MAX_CELLS, list};
use crate::error::{Error, Result};

impl DataSet {
    /// Maps each feature, absent entries counted as 0, onto [-1, 1], and a constant one to 0.
    /// The intercept's ones stay. This changes the model, so the notes say so.
    pub fn scaled_minmax(mut self) -> Result<Self> {
        let rows = self.rows();
        let features = self.features;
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
        if self.has_intercept {
            ranges[features - 1] = (0.0, 1.0);
        }
        self.notes.extend(self.account_of_scaling(&ranges));
        let mut row_ends = Vec::new();
        let mut columns = Vec::new();
        let mut values = Vec::new();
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

    fn account_of_scaling(&self, ranges: &[(f64, f64)]) -> Vec<String> {
        let mut notes = vec![
            "scale = \"minmax\" shifts and stretches each feature onto [-1, 1], so the coefficients \
             and the constraints are those of the scaled columns, and not of the file's; \
             precondition = true in its place keeps the file's model and units"
                .into(),
        ];
        let is_wiped =
            |&feature: &usize| matches!(ranges[feature], (low, high) if low == high && low != 0.0);
        let wiped = list((0..ranges.len()).filter(is_wiped).map(|feature| self.describe(feature)));
        if !wiped.is_empty() {
            notes.push(format!(
                "warning: scale = \"minmax\" turns a constant column into zeros, which wipes out \
                 {wiped}; intercept = true adds ones that it leaves alone"
            ));
        }
        notes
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
