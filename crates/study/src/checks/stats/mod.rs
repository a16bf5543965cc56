//! Intervals and p-values. Each interval misses with chance at most `risk`, split over its sides.

mod normality;
#[cfg(test)]
mod tests;
mod two_samples;

pub(super) use normality::{Normality, Whitener};
use serde::Serialize;
use statrs::distribution::{Beta, ChiSquared, ContinuousCDF, Normal, StudentsT};
pub(super) use two_samples::{
    excess_p_value, paired_mean_ratio, paired_median_ratio, paired_rms_ratio, paired_size_ratio,
    rank_p_value, rank_ratio,
};

/// A value with its confidence interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Estimate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Estimate {
    /// A value that was observed, not estimated.
    pub fn exact(value: f64) -> Self {
        Self { value, low: value, high: value }
    }

    pub(super) fn around(value: f64, margin: f64) -> Self {
        if value.is_finite() {
            Self { value, low: value - margin, high: value + margin }
        } else {
            Self::exact(value)
        }
    }

    pub fn map(self, increasing: impl Fn(f64) -> f64) -> Self {
        Self {
            value: increasing(self.value),
            low: increasing(self.low),
            high: increasing(self.high),
        }
    }
}

pub(super) fn average(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// NaN counts as the largest value.
pub(super) fn sorted(values: &[f64]) -> Vec<f64> {
    let mut values: Vec<f64> =
        values.iter().map(|&value| if value.is_nan() { f64::INFINITY } else { value }).collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

/// The upper median of at least one value.
pub(super) fn median(values: &[f64]) -> f64 {
    sorted(values)[values.len() / 2]
}

/// The mean, with Student's interval. A single value is taken as exact.
pub(super) fn mean(values: &[f64], risk: f64) -> Estimate {
    let error = standard_error(values);
    Estimate::around(
        average(values),
        if error == 0.0 { 0.0 } else { student_quantile(values.len(), risk) * error },
    )
}

/// The mean of values that are positive and skewed, such as squared errors.
///
/// Student's interval falls short on the upper side for these. This one takes the sum to be gamma
/// distributed, with the shape that makes it as wide as Student's.
pub(super) fn positive_mean(values: &[f64], risk: f64) -> Estimate {
    let Estimate { value, high, .. } = mean(values, risk);
    let degrees =
        2.0 * (Normal::standard().inverse_cdf(1.0 - 0.5 * risk) * value / (high - value)).powi(2);
    match degrees {
        // The fewest that one value among zeros can give is well above this.
        1e-3..1e7 => variance(value, degrees.max(0.5), risk),
        _ => Estimate::around(value, high - value),
    }
}

/// The size of a mean in standard deviations, which `count` values gave as `value`.
pub(super) fn size(value: f64, count: usize, risk: f64) -> Estimate {
    let margin = student_quantile(count, risk) / (count as f64).sqrt();
    let by_delta = Estimate::around(value, margin * (1.0 + 0.5 * value * value).sqrt());
    // With few values that reaches 0 however large the size, unlike the two parts' own bounds.
    let by_parts = (value - margin) / variance(1.0, count as f64 - 1.0, risk).high.sqrt();
    Estimate { low: by_delta.low.max(by_parts).max(0.0), ..by_delta }
}

/// A variance that was estimated as `value` with these degrees of freedom.
fn variance(value: f64, degrees: f64, risk: f64) -> Estimate {
    let [low, high] =
        [1.0 - 0.5 * risk, 0.5 * risk].map(|p| value * degrees / chi_squared_quantile(degrees, p));
    Estimate { value, low, high }
}

/// A share, with the exact interval of Clopper and Pearson.
pub fn share(count: usize, total: usize, risk: f64) -> Estimate {
    // With no success Beta::new refuses, and the bound is 0.
    let lower = |count: usize| {
        Beta::new(count as f64, (total + 1 - count) as f64)
            .map_or(0.0, |beta| beta_quantile(beta, 0.5 * risk))
    };
    Estimate {
        value: count as f64 / total as f64,
        low: lower(count),
        high: 1.0 - lower(total - count),
    }
}

/// By bisection, because statrs's own never returns for a lopsided law.
pub fn beta_quantile(law: Beta, p: f64) -> f64 {
    last_where([0.0, 1.0], |value| law.cdf(value) < p)
}

/// The point of an interval at which a condition stops holding, by bisection.
fn last_where(interval: [f64; 2], holds: impl Fn(f64) -> bool) -> f64 {
    let halve = |[low, high]: [f64; 2], _| {
        let middle = 0.5 * (low + high);
        if holds(middle) { [middle, high] } else { [low, middle] }
    };
    (0..60).fold(interval, halve)[0]
}

/// The sample's standard deviation, and 0 for a single value.
pub(super) fn deviation(values: &[f64]) -> f64 {
    let centre = average(values);
    let squares: f64 = values.iter().map(|value| (value - centre).powi(2)).sum();
    (squares / (values.len() as f64 - 1.0).max(1.0)).sqrt()
}

pub(super) fn standard_error(values: &[f64]) -> f64 {
    deviation(values) / (values.len() as f64).sqrt()
}

/// The half-width, in standard errors, of a two-sided interval from `count` values.
pub fn student_quantile(count: usize, risk: f64) -> f64 {
    // statrs loses digits at millions of degrees, where the quantile has long stopped changing.
    let degrees = (count as f64 - 1.0).min(1e5);
    StudentsT::new(0.0, 1.0, degrees).map_or(f64::INFINITY, |law| law.inverse_cdf(1.0 - 0.5 * risk))
}

fn chi_squared_quantile(degrees: f64, p: f64) -> f64 {
    ChiSquared::new(degrees).map_or(f64::NAN, |law| law.inverse_cdf(p))
}
