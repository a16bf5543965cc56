//! What the checks must know of the files from which runs were imported.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

/// It is stored with the results.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct TraceFacts {
    pub alpha: Rounding,
    pub x: Rounding,
    pub g: Rounding,
    pub y: Rounding,
    /// The columns that were not read.
    pub unused: Vec<String>,
    /// The quantities that are absent, though the unused columns might have given them.
    pub in_doubt: BTreeSet<String>,
}

impl TraceFacts {
    /// Whether this quantity may be absent only because a column was not recognised.
    pub fn may_hold(&self, quantity: &str) -> bool {
        self.in_doubt.contains(quantity)
    }
}

/// How far the numbers of a file may be from those that the solver held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Rounding {
    /// The most significant digits that a number has, unless that is all of double precision.
    pub digits: Option<u32>,
    /// The decimal places, if the numbers are cut to places and not to significant digits.
    pub places: Option<i32>,
    /// Whether they have been through single precision.
    pub is_single: bool,
}

impl Rounding {
    /// The most by which a number of this size is off: half a unit of its last digit.
    pub fn of(&self, value: f64) -> f64 {
        // A number next to a power of ten may have been on its other side.
        let leading = (value.abs() * 1.001).log10().floor();
        let by_digits =
            self.digits.map_or(0.0, |digits| 10f64.powf(leading + 1.0 - f64::from(digits)));
        let by_places = self.places.map_or(0.0, |places| 10f64.powi(-places));
        let single = if self.is_single { value.abs() * f64::from(f32::EPSILON) } else { 0.0 };
        by_digits.max(by_places).max(single) / 2.0
    }

    /// The same for the Euclidean norm of a vector.
    pub fn of_vector(&self, values: &[f64]) -> f64 {
        values.iter().map(|&value| self.of(value).powi(2)).sum::<f64>().sqrt()
    }
}
