//! How far vectors are from N(0, I).

use faer::{Mat, Side};
use statrs::distribution::{ChiSquared, ContinuousCDF, Normal};

use super::{Estimate, chi_squared_quantile, last_where, sorted, student_quantile, variance};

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
        let values = pairs.S().column_vector();
        let vectors = pairs.U();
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

/// What a sample of vectors says of their law.
pub(in crate::checks) struct Normality {
    count: f64,
    /// The length of their mean.
    shift: f64,
    /// The eigenvalues of their covariance, ascending.
    spectrum: Vec<f64>,
    distance: f64,
}

impl Normality {
    /// Needs two vectors or more.
    pub fn of(vectors: &[Vec<f64>]) -> Self {
        let count = vectors.len() as f64;
        let d = vectors[0].len();
        let centre: Vec<f64> =
            (0..d).map(|j| vectors.iter().map(|vector| vector[j]).sum::<f64>() / count).collect();
        let centred = Mat::from_fn(d, vectors.len(), |j, run| vectors[run][j] - centre[j]);
        let covariance = &centred * centred.transpose() / (count - 1.0);
        let spectrum = covariance
            .is_all_finite()
            .then(|| covariance.self_adjoint_eigenvalues(Side::Lower).ok());
        let spectrum = spectrum.flatten().unwrap_or_else(|| vec![f64::INFINITY; d]);
        let lengths: Vec<f64> =
            vectors.iter().map(|vector| vector.iter().map(|z| z * z).sum()).collect();
        Self {
            count,
            shift: centre.iter().fold(0.0, |length, z| z.hypot(length)),
            spectrum: spectrum.into_iter().map(|value| value.max(0.0)).collect(),
            distance: chi_squared_distance(&lengths, d),
        }
    }

    fn dimension(&self) -> f64 {
        self.spectrum.len() as f64
    }

    /// The length of the mean.
    ///
    /// The count times its square is noncentral χ². The lower end is by the triangle inequality. The
    /// upper one inverts that law, since in many dimensions the triangle's never falls
    /// to 1.
    pub fn shift(&self, risk: f64) -> Estimate {
        let d = self.dimension();
        let reach = (chi_squared_quantile(d, 1.0 - risk) / self.count).sqrt();
        let crude = Estimate::around(self.shift, reach);
        let is_plausible = |shift: f64| {
            let [observed, centrality] =
                [self.shift, shift].map(|length| self.count * length * length);
            noncentral_chi_squared_cdf(observed, d, centrality) > 0.5 * risk
        };
        let high = match crude.high {
            ..10.0 => last_where([self.shift, crude.high], is_plausible),
            far => far,
        };
        // An unusually short mean is luck, and must not shorten the interval to nothing.
        let least_high = student_quantile(self.count as usize, risk) / self.count.sqrt();
        Estimate { value: self.shift, low: crude.low.max(0.0), high: high.max(least_high) }
    }

    /// The variance, averaged over directions.
    pub fn variance(&self, risk: f64) -> Estimate {
        variance(super::average(&self.spectrum), self.dimension() * (self.count - 1.0), risk)
    }

    /// The variance in the widest direction. The sample's own along it is no larger than its widest.
    pub fn widest(&self, risk: f64) -> Estimate {
        let most = self.spectrum[self.spectrum.len() - 1];
        let low = most / (1.0 + self.spread(risk)).powi(2);
        Estimate { low, ..variance(most, self.count - 1.0, risk) }
    }

    /// The variance in the narrowest direction, likewise.
    pub fn narrowest(&self, risk: f64) -> Estimate {
        let least = self.spectrum[0];
        let high = match self.spread(risk) {
            spread @ ..1.0 => least / (1.0 - spread).powi(2),
            _ => f64::INFINITY,
        };
        Estimate { high, ..variance(least, self.count - 1.0, risk) }
    }

    /// The singular values of a Gaussian matrix stay this close to their mean (Davidson and Szarek).
    fn spread(&self, risk: f64) -> f64 {
        (self.dimension().sqrt() + (-2.0 * risk.ln()).sqrt()) / (self.count - 1.0).sqrt()
    }

    /// The Kolmogorov–Smirnov distance of the squared lengths from χ², by the inequality of
    /// Dvoretzky, Kiefer and Wolfowitz.
    pub fn distance(&self, risk: f64) -> Estimate {
        let band = ((2.0 / risk).ln() / (2.0 * self.count)).sqrt();
        Estimate::around(self.distance, band).map(|distance| distance.clamp(0.0, 1.0))
    }
}

/// By Sankaran's approximation, which stays close far into the tails.
fn noncentral_chi_squared_cdf(value: f64, degrees: f64, centrality: f64) -> f64 {
    let [first, second, third] = [1.0, 2.0, 3.0].map(|order| degrees + order * centrality);
    let h = 1.0 - 2.0 / 3.0 * first * third / second.powi(2);
    let p = second / first.powi(2);
    let m = (h - 1.0) * (1.0 - 3.0 * h);
    let centre = 1.0 + h * p * (h - 1.0 - 0.5 * (2.0 - h) * m * p);
    let scale = h * (2.0 * p).sqrt() * (1.0 + 0.5 * m * p);
    Normal::standard().cdf(((value / first).powf(h) - centre) / scale)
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
