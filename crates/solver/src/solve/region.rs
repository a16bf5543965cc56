//! A joint confidence region for the multiplier.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::numeric::linalg::{dot, eigen, moved, times, to_rows};

/// The ellipsoids in which y* lies, by the normal law of the tail average.
#[derive(Clone, Debug)]
pub struct ConfidenceRegion {
    centre: Vec<f64>,
    covariance: Vec<Vec<f64>>,
    whitener: faer::Mat<f64>,
}

impl ConfidenceRegion {
    /// The covariance of [`super::Solution::y`], by rows. Its diagonal holds the squared standard errors.
    pub fn covariance(&self) -> &[Vec<f64>] {
        &self.covariance
    }

    /// Whether the region of confidence `level`, such as 0.95, holds `y`.
    pub fn contains(&self, y: &[f64], level: f64) -> bool {
        let law =
            ChiSquared::new(self.centre.len() as f64).ok().filter(|_| y.len() == self.centre.len());
        law.is_some_and(|law| {
            let whitened = times(self.whitener.as_ref(), &moved(y, -1.0, &self.centre));
            let distance = dot(&whitened, &whitened);
            distance.is_finite() && law.cdf(distance) <= level
        })
    }

    /// The multipliers may have any units, so it is their correlation that is factorised.
    pub(super) fn new(centre: Vec<f64>, covariance: &faer::Mat<f64>) -> Option<Self> {
        let m = centre.len();
        let deviation = |i: usize| covariance[(i, i)].sqrt();
        let correlation = |i, j| covariance[(i, j)] / (deviation(i) * deviation(j));
        let (shares, axes) = eigen(&faer::Mat::from_fn(m, m, correlation));
        let whitener =
            faer::Mat::from_fn(m, m, |i, j| axes[(j, i)] / (shares[i].sqrt() * deviation(j)));
        (*shares.first()? > 1e-12).then(|| Self {
            centre,
            covariance: to_rows(covariance),
            whitener,
        })
    }
}
