//! How far vectors are from N(0, I).

use faer::{Mat, Side};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::{Estimate, chi_squared_quantile, sorted, variance};

/// Maps N(0, Σ) to N(0, I) on the range of Σ, which may be singular.
pub(in crate::checks) struct Whitener {
    rows: Vec<Vec<f64>>,
}

impl Whitener {
    /// `None` if Σ is zero or not finite.
    pub fn new(covariance: &[Vec<f64>]) -> Option<Self> {
        let m = covariance.len();
        let largest = (0..m).map(|i| covariance[i][i]).fold(0.0, f64::max);
        // The rank is read from the correlations, so that it does not depend on the units.
        let scale = |i: usize| {
            if covariance[i][i] > 1e-24 * largest { covariance[i][i].sqrt().recip() } else { 0.0 }
        };
        let correlation = Mat::from_fn(m, m, |i, j| covariance[i][j] * scale(i) * scale(j));
        let pairs = correlation
            .is_all_finite()
            .then(|| correlation.self_adjoint_eigen(Side::Lower).ok())??;
        let (values, vectors) = (pairs.S().column_vector(), pairs.U());
        let row =
            |j: usize| (0..m).map(|i| vectors[(i, j)] * scale(i) / values[j].sqrt()).collect();
        let rows: Vec<Vec<f64>> = (0..m).filter(|&j| values[j] > 1e-8).map(row).collect();
        Self::of_rows(rows)
    }

    pub fn of_rows(rows: Vec<Vec<f64>>) -> Option<Self> {
        (!rows.is_empty()).then_some(Self { rows })
    }

    pub fn rank(&self) -> usize {
        self.rows.len()
    }

    /// Another covariance once it is whitened: its mean variance, and that in its widest direction.
    pub fn variances(&self, covariance: &[Vec<f64>]) -> [f64; 2] {
        let m = covariance.len();
        let rows = Mat::from_fn(self.rank(), m, |i, j| self.rows[i][j]);
        let whitened = &rows * Mat::from_fn(m, m, |i, j| covariance[i][j]) * rows.transpose();
        let spectrum =
            whitened.is_all_finite().then(|| whitened.self_adjoint_eigenvalues(Side::Lower).ok());
        spectrum.flatten().map_or([f64::INFINITY; 2], |values| {
            [super::average(&values), values[values.len() - 1]]
        })
    }

    /// A vector that is not finite becomes +∞ throughout.
    pub fn apply(&self, vector: &[f64]) -> Vec<f64> {
        let entry = |row: &Vec<f64>| row.iter().zip(vector).map(|(a, b)| a * b).sum::<f64>();
        self.rows
            .iter()
            .map(entry)
            .map(|entry| if entry.is_finite() { entry } else { f64::INFINITY })
            .collect()
    }
}

pub(in crate::checks) struct Normality {
    /// The length of the mean.
    pub shift: Estimate,
    /// The variance, averaged over directions.
    pub variance: Estimate,
    /// The variance in the widest direction. Only its lower end is a bound.
    pub widest: Estimate,
    /// The variance in the narrowest direction. Only its upper end is a bound.
    pub narrowest: Estimate,
    /// The Kolmogorov–Smirnov distance of the squared lengths from χ².
    pub distance: Estimate,
}

impl Normality {
    /// Needs two vectors or more.
    pub fn of(vectors: &[Vec<f64>], risk: f64) -> Self {
        let (count, d) = (vectors.len() as f64, vectors[0].len());
        let centre: Vec<f64> =
            (0..d).map(|j| vectors.iter().map(|vector| vector[j]).sum::<f64>() / count).collect();
        let centred = Mat::from_fn(d, vectors.len(), |j, run| vectors[run][j] - centre[j]);
        let covariance = &centred * centred.transpose() / (count - 1.0);
        let spectrum = covariance
            .is_all_finite()
            .then(|| covariance.self_adjoint_eigenvalues(Side::Lower).ok());
        let spectrum = spectrum.flatten().unwrap_or_else(|| vec![f64::INFINITY; d]);
        let (least, most) = (spectrum[0].max(0.0), spectrum[d - 1]);

        // The singular values of a Gaussian matrix stay this close to their mean (Davidson and Szarek).
        let spread = ((d as f64).sqrt() + (-2.0 * risk.ln()).sqrt()) / (count - 1.0).sqrt();
        let reach = (chi_squared_quantile(d as f64, 1.0 - risk) / count).sqrt();
        let lengths: Vec<f64> =
            vectors.iter().map(|vector| vector.iter().map(|z| z * z).sum()).collect();
        // The inequality of Dvoretzky, Kiefer and Wolfowitz.
        let band = ((2.0 / risk).ln() / (2.0 * count)).sqrt();
        Self {
            shift: Estimate::around(centre.iter().fold(0.0, |length, z| z.hypot(length)), reach)
                .map(|shift| if shift < 0.0 { 0.0 } else { shift }),
            variance: variance(super::average(&spectrum).max(0.0), d as f64 * (count - 1.0), risk),
            widest: Estimate {
                value: most,
                low: most / (1.0 + spread).powi(2),
                high: f64::INFINITY,
            },
            narrowest: Estimate {
                value: least,
                low: 0.0,
                high: if spread < 1.0 { least / (1.0 - spread).powi(2) } else { f64::INFINITY },
            },
            distance: Estimate::around(chi_squared_distance(&lengths, d), band)
                .map(|distance| distance.clamp(0.0, 1.0)),
        }
    }
}

/// statrs's own test is avoided: its p-value never returns when the distance is 0.
fn chi_squared_distance(values: &[f64], degrees: usize) -> f64 {
    let Ok(law) = ChiSquared::new(degrees as f64) else { return f64::NAN };
    let count = values.len() as f64;
    let gap = |(i, value): (usize, f64)| {
        let p = law.cdf(value);
        f64::max(p - i as f64 / count, (i + 1) as f64 / count - p)
    };
    sorted(values).into_iter().enumerate().map(gap).fold(0.0, f64::max)
}
