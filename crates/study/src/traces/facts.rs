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
    /// The finest rounding that all these numbers could have come from.
    pub(super) fn seen_in(values: &[f64]) -> Self {
        let values: Vec<f64> = values.iter().copied().filter(|value| value.is_normal()).collect();
        let shortest = values.iter().filter_map(|value| {
            let text = format!("{:e}", value.abs());
            let (mantissa, exponent) = text.split_once('e')?;
            let digits = mantissa.replace('.', "").len() as i32;
            Some((digits, digits - 1 - exponent.parse::<i32>().ok()?))
        });
        // Numbers of one digit, such as steps that fall tenfold, were chosen and not rounded.
        let Some((digits @ 2.., places)) = shortest.reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)))
        else {
            return Self::default();
        };
        let is_single = |&value: &f64| {
            let single = value as f32;
            let spellings =
                [single.to_string(), format!("{:.*e}", digits as usize - 1, f64::from(single))];
            spellings.iter().any(|text| text.parse() == Ok(value))
        };
        let is_short = digits < 16;
        Self {
            digits: is_short.then_some(digits as u32),
            places: is_short.then_some(places),
            is_single: digits > 6 && values.iter().all(is_single),
        }
    }

    /// One that allows for either.
    pub(super) fn coarser(self, other: Self) -> Self {
        Self {
            digits: self.digits.into_iter().chain(other.digits).min(),
            places: self.places.into_iter().chain(other.places).min(),
            is_single: self.is_single || other.is_single,
        }
    }

    /// Whether a difference of two neighbouring iterates would be lost in it.
    pub(super) fn is_coarse(&self) -> bool {
        self.is_single || self.digits.is_some_and(|digits| digits <= 13)
    }

    /// The most by which a number of this size is off: half a unit of its last digit.
    pub fn of(&self, value: f64) -> f64 {
        // A number next to a power of ten may have been on its other side.
        let leading = (value.abs() * 1.001).log10().floor();
        let by_digits =
            self.digits.map_or(0.0, |digits| 10f64.powf(leading + 1.0 - f64::from(digits)));
        let by_places = self.places.map_or(0.0, |places| 10f64.powi(-places));
        // The shortest spelling of a single may be another half of its unit off.
        let single = if self.is_single { 2.0 * value.abs() * f64::from(f32::EPSILON) } else { 0.0 };
        (by_digits.max(by_places) + single) / 2.0
    }

    /// The same for the Euclidean norm of a vector.
    pub fn of_vector(&self, values: &[f64]) -> f64 {
        values.iter().map(|&value| self.of(value).powi(2)).sum::<f64>().sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_covers_each_way_of_printing_and_is_close() {
        let exact: Vec<f64> =
            (1..200).map(|i| f64::from(i).sin() * 10f64.powi(i % 3 - 1)).collect();
        let printers: [fn(f64) -> String; 7] = [
            |value| format!("{value:.4e}"),
            |value| format!("{value:.6}"),
            |value| format!("{value:.14e}"),
            |value| (value as f32).to_string(),
            |value| format!("{:.8e}", value as f32),
            |value| format!("{:.18e}", value as f32),
            |value| format!("{value:.18e}"),
        ];
        for print in printers {
            let read: Vec<f64> = exact.iter().map(|&value| print(value).parse().unwrap()).collect();
            let rounding = Rounding::seen_in(&read);
            let share = |(read, exact): (&f64, &f64)| (read - exact).abs() / rounding.of(*read);
            let largest = read.iter().zip(&exact).map(share).fold(0.0, f64::max);
            let is_exact = read == exact && rounding == Rounding::default();
            assert!(is_exact || (0.3..=1.25).contains(&largest), "{}: {largest}", print(0.1));
        }
    }
}
