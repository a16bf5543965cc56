//! The squared loss, with the data reduced to a triangle.

use std::sync::Arc;

use faer::Mat;

use super::Rows;
use crate::numeric::linalg::{axpy, dot, to_rows};
use crate::problem::Loss;

/// The mean of ½(rowᵀx − label)².
///
/// With [D labels] = QR, the residuals have the norm of R(x, −1), so no evaluation needs a pass
/// over the data. DᵀD would serve too, but would lose a small loss in the rounding of large terms.
#[derive(Clone, Debug)]
pub(super) struct Squares {
    pub labels: Arc<[f64]>,
    /// R, by rows.
    triangle: Vec<Vec<f64>>,
}

impl Squares {
    pub fn new(rows: &Rows, labels: &[f64]) -> Self {
        let n = rows.features;
        let slab = 1024.max(4 * n);
        let mut triangle = Mat::zeros(0, n + 1);
        for (first, labels) in (0..).step_by(slab).zip(labels.chunks(slab)) {
            let above = triangle.nrows();
            let mut stack = triangle.transpose().to_owned();
            stack.resize_with(n + 1, above + labels.len(), |_, _| 0.0);
            for (i, &label) in labels.iter().enumerate() {
                let row = stack.col_as_slice_mut(above + i);
                rows.write_row(first + i, &mut row[..n]);
                row[n] = label;
            }
            triangle = stack.transpose().qr().thin_R().to_owned();
        }
        Self { labels: labels.into(), triangle: to_rows(&triangle) }
    }

    /// The sum of the losses, and its gradient if `gradients`.
    pub fn total(&self, x: &[f64], gradients: bool) -> Loss {
        let n = x.len();
        let mut total = Loss { value: 0.0, gradient: vec![0.0; n] };
        for (i, row) in self.triangle.iter().enumerate() {
            let residual = dot(&row[i..n], &x[i..]) - row[n];
            total.value += 0.5 * residual * residual;
            if gradients {
                axpy(residual, &row[i..n], &mut total.gradient[i..]);
            }
        }
        total
    }
}
