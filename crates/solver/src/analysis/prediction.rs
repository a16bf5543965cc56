//! Finite-k predictions.

use faer::Mat;
use serde::{Deserialize, Serialize};

use super::{ActiveRows, Linearisation, Moments};
use crate::numeric::linalg::{eigen, norm, to_rows, trace};

/// A whitener keeps no more numbers than this, which is every direction up to n = 316.
const MOST_ENTRIES: usize = 100_000;
/// A combination of modes with less than this share of their own variance is left out, since the
/// prediction's small errors would be most of it.
const LEAST_SHARE: f64 = 0.01;

/// What linearising at the solution predicts, once the start has been forgotten.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prediction {
    /// E‖X_k − x*‖² at each checkpoint.
    pub x_mse: Vec<f64>,
    /// E‖Y_k − y*‖² at each checkpoint, which tends to tr Σ.
    pub y_mse: Vec<f64>,
    /// The m × m covariance of √N (ȳ − y*), for the tail average ȳ.
    pub tail_covariance: Vec<Vec<f64>>,
    /// E ȳ − y*: the bias of order α_k that curvature leaves.
    pub tail_bias: Vec<f64>,
    /// An estimate of the relative error of the last `x_mse`, from what linearising leaves out.
    /// It falls as α_k does, and is `f64::MAX` if the predicted iterates leave the domain.
    #[serde(default)]
    pub x_mse_error: f64,
    /// An estimate of the second-order term that `tail_covariance` leaves out, unless
    /// `x_mse_error` is `f64::MAX`. It falls as α_k does, too.
    #[serde(default)]
    pub tail_covariance_error: Vec<Vec<f64>>,
    /// The law of the tail average of x.
    #[serde(default)]
    pub x_tail: IterateLaw,
}

/// The normal law of x̄, the tail average of x, in the directions that the constraints leave free.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IterateLaw {
    /// E x̄ − x*.
    pub bias: Vec<f64>,
    /// Rows that take √N (x̄ − x* − bias) to independent standard normals: one for each free
    /// direction that the noise reaches.
    pub whitener: Vec<Vec<f64>>,
    /// The second-order variance that the law leaves out, as a share of its own: over all those
    /// directions, and in the worst one.
    pub left_out: [f64; 2],
}

impl Prediction {
    /// `floor` is the least standard deviation of √N x̄ that is more than rounding.
    pub(super) fn new(
        moments: Moments,
        at: &Linearisation,
        active: &ActiveRows,
        floor: f64,
    ) -> Self {
        let Moments {
            x_mse, y_mse, x_mse_error, covariance, mode_covariance, bias, left_out, ..
        } = moments;
        let (n, m) = (at.point.x.len(), at.point.c.len());
        let is_known = x_mse_error.is_finite() && left_out.is_all_finite();
        let whitener = whitener(at, &mode_covariance, floor);
        let of_x = &whitener * left_out.subrows(0, n);
        let of_y = left_out.subrows(n, m);
        let gram = of_x.transpose() * &of_x;
        let shares =
            [trace(&gram) / whitener.nrows().max(1) as f64, eigen(&gram).0.pop().unwrap_or(0.0)];
        Self {
            x_mse,
            y_mse,
            tail_covariance: to_rows(
                &active.spread_matrix(&covariance.submatrix(n, n, m, m).to_owned()),
            ),
            tail_bias: active.spread(&bias[n..]),
            x_mse_error: if is_known { x_mse_error } else { f64::MAX },
            tail_covariance_error: if is_known {
                to_rows(&active.spread_matrix(&(of_y * of_y.transpose())))
            } else {
                Vec::new()
            },
            x_tail: IterateLaw {
                bias: bias[..n].to_vec(),
                whitener: to_rows(&whitener),
                left_out: shares.map(|share| share.min(f64::MAX)),
            },
        }
    }
}

/// The modes' variances can differ by many orders, so it is their correlation that is factorised.
fn whitener(at: &Linearisation, covariance: &Mat<f64>, floor: f64) -> Mat<f64> {
    let n = at.modes.nrows();
    let count = at.rates.len();
    let largest = (0..count).map(|i| covariance[(i, i)]).fold(0.0, f64::max);
    let scale = |i: usize| {
        let deviation = covariance[(i, i)].sqrt();
        let is_reached =
            deviation > 1e-7 * largest.sqrt() && deviation * norm(at.modes.col_as_slice(i)) > floor;
        if is_reached { deviation.recip() } else { 0.0 }
    };
    let scales: Vec<f64> = (0..count).map(scale).collect();
    let (shares, axes) =
        eigen(&Mat::from_fn(count, count, |i, j| scales[i] * covariance[(i, j)] * scales[j]));
    let kept: Vec<usize> =
        (0..count).rev().filter(|&i| shares[i] > LEAST_SHARE).take(MOST_ENTRIES / n).collect();
    let in_modes = Mat::from_fn(kept.len(), count, |row, j| {
        axes[(j, kept[row])] * scales[j] / shares[kept[row]].sqrt()
    });
    in_modes * at.modes.transpose() * &at.metric
}
