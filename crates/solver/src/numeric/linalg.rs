//! Small helpers on slices and on faer's matrices.

use faer::{ColRef, Mat, MatRef, Side};

use super::{Sparse, nonzeros};

/// Four running sums, which hide the latency of one and let the loop vectorise.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_quads, a_rest), (b_quads, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a_quads.iter().zip(b_quads) {
        for lane in 0..4 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest = a_rest.iter().zip(b_rest).fold(0.0, |sum, (a, b)| sum + a * b);
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

/// y ← y + scale · x.
#[inline(always)]
pub(crate) fn axpy(scale: f64, x: &[f64], y: &mut [f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += scale * x;
    }
}

/// x + scale · direction.
pub(crate) fn moved(x: &[f64], scale: f64, direction: &[f64]) -> Vec<f64> {
    x.iter().zip(direction).map(|(x, d)| x + scale * d).collect()
}

pub(crate) fn scaled(scale: f64, x: &[f64]) -> Vec<f64> {
    x.iter().map(|x| scale * x).collect()
}

pub(crate) fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

pub(crate) fn norm_1(x: &[f64]) -> f64 {
    x.iter().map(|x| x.abs()).sum()
}

/// NaN if any entry is.
pub(crate) fn norm_max(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |most, x| if x.abs() > most || x.is_nan() { x.abs() } else { most })
}

pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

#[inline]
pub(crate) fn all_finite(x: &[f64]) -> bool {
    x.iter().fold(true, |finite, x| finite & x.is_finite())
}

pub(crate) fn from_row_major(entries: &[f64], rows: usize, columns: usize) -> Mat<f64> {
    Mat::from_fn(rows, columns, |i, j| entries[i * columns + j])
}

pub(crate) fn from_rows(rows: &[Vec<f64>], columns: usize) -> Mat<f64> {
    Mat::from_fn(rows.len(), columns, |i, j| rows[i][j])
}

pub(crate) fn to_rows(matrix: &Mat<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

pub(crate) fn times(matrix: MatRef<'_, f64>, x: &[f64]) -> Vec<f64> {
    (matrix * ColRef::from_slice(x)).iter().copied().collect()
}

pub(crate) fn trace(matrix: &Mat<f64>) -> f64 {
    (0..matrix.nrows()).map(|i| matrix[(i, i)]).sum()
}

/// A symmetric matrix's eigenvalues, ascending, and its eigenvectors as columns. All are NaN if
/// the matrix is not finite.
pub(crate) fn eigen(matrix: &Mat<f64>) -> (Vec<f64>, Mat<f64>) {
    let n = matrix.nrows();
    let usable = n > 0 && matrix.is_all_finite();
    match usable.then(|| matrix.self_adjoint_eigen(Side::Lower)) {
        Some(Ok(pairs)) => {
            (pairs.S().column_vector().iter().copied().collect(), pairs.U().to_owned())
        }
        _ => (vec![f64::NAN; n], Mat::full(n, n, f64::NAN)),
    }
}

/// f(A) for a symmetric A.
pub(crate) fn map_spectrum(matrix: &Mat<f64>, f: impl Fn(f64) -> f64) -> Mat<f64> {
    let (values, vectors) = eigen(matrix);
    let values: Vec<f64> = values.into_iter().map(f).collect();
    Mat::from_fn(values.len(), values.len(), |i, j| vectors[(i, j)] * values[j])
        * vectors.transpose()
}

/// The smallest and the largest singular value; NaN if the matrix is not finite, and 0 if empty.
pub(crate) fn singular_range(matrix: &Mat<f64>) -> (f64, f64) {
    if matrix.nrows() == 0 || matrix.ncols() == 0 {
        return (0.0, 0.0);
    }
    match matrix.is_all_finite().then(|| matrix.singular_values()) {
        Some(Ok(values)) => (values[values.len() - 1], values[0]),
        _ => (f64::NAN, f64::NAN),
    }
}

/// ‖A‖₂ for a symmetric A.
pub(crate) fn symmetric_norm(matrix: &Mat<f64>) -> f64 {
    let n = matrix.nrows();
    let column = |j: usize| {
        nonzeros(matrix.col_as_slice(j)).into_iter().map(move |(i, value)| (i * n + j, value))
    };
    Sparse::new(n, (0..n).flat_map(column).collect()).norm()
}

/// An orthogonal matrix whose first m columns span the rows of the m × n `matrix`, and whose
/// others span its null space.
pub(crate) fn complete_basis(matrix: &Mat<f64>) -> Mat<f64> {
    match matrix.nrows() {
        0 => Mat::identity(matrix.ncols(), matrix.ncols()),
        _ => matrix.transpose().qr().compute_Q(),
    }
}
