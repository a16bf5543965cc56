//! S, the covariance of the stochastic gradient.

use faer::Mat;

use crate::numeric::linalg::{axpy, from_row_major};
use crate::problem::{NoiseKind, Problem};

/// S at `x`. For Student noise with no variance, its scale matrix sd² I stands in.
pub(crate) fn covariance(problem: &dyn Problem, kind: NoiseKind, x: &[f64]) -> Mat<f64> {
    let n = x.len();
    let (own, shared) = match kind {
        NoiseKind::Minibatch { batch } => return term_covariance(problem, x) / batch as f64,
        NoiseKind::Exact | NoiseKind::Unknown => (0.0, 0.0),
        NoiseKind::Correlated { sd } => (sd * sd, sd * sd),
        NoiseKind::Student { sd, degrees } if degrees > 2.0 => {
            (sd * sd * degrees / (degrees - 2.0), 0.0)
        }
        NoiseKind::Gaussian { sd } | NoiseKind::Student { sd, .. } => (sd * sd, 0.0),
    };
    let mut entries = vec![shared; n * n];
    entries.iter_mut().step_by(n + 1).for_each(|entry| *entry += own);
    if let Some(units) = problem.shortcuts().0.units() {
        units.pull_back_covariance(&mut entries);
    }
    from_row_major(&entries, n, n)
}

fn term_covariance(problem: &dyn Problem, x: &[f64]) -> Mat<f64> {
    const SLAB: usize = 512;
    let n = x.len();
    let count = problem.term_count();
    let mut mean = vec![0.0; n];
    problem.gradient(x, &mut mean);
    let mut total = Mat::zeros(n, n);
    for first in (0..count).step_by(SLAB) {
        let mut deviations = Mat::zeros(n, SLAB.min(count - first));
        for j in 0..deviations.ncols() {
            let deviation = deviations.col_as_slice_mut(j);
            problem.term_gradient(first + j, x, deviation);
            axpy(-1.0, &mean, deviation);
        }
        total += &deviations * deviations.transpose();
    }
    total / count as f64
}
