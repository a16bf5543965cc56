//! Symmetric matrices by their nonzero entries, since most Hessians are mostly zero.

use faer::{Mat, Side};

use super::Stream;
use super::linalg::{axpy, dot, norm, scaled};

/// Up to this many rows, a dense eigenvalue problem takes a few milliseconds.
const SMALL: usize = 200;

#[derive(Clone, Debug)]
pub(crate) struct Sparse {
    size: usize,
    /// Each entry's row-major place and its value.
    entries: Vec<(usize, f64)>,
}

/// The places and values of the entries that are not 0.
pub(crate) fn nonzeros(dense: impl AsRef<[f64]>) -> Vec<(usize, f64)> {
    let mut entries = Vec::new();
    for (first, values) in (0..).step_by(32).zip(dense.as_ref().chunks(32)) {
        if values.iter().fold(0, |bits, value| bits | value.to_bits()) != 0 {
            entries
                .extend((first..).zip(values.iter().copied()).filter(|&(_, value)| value != 0.0));
        }
    }
    entries
}

impl Sparse {
    pub fn new(size: usize, mut entries: Vec<(usize, f64)>) -> Self {
        entries.retain(|&(_, value)| value != 0.0);
        Self { size, entries }
    }

    fn triples(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.entries.iter().map(|&(place, value)| (place / self.size, place % self.size, value))
    }

    /// The rows that are not zero.
    fn used(&self) -> Vec<usize> {
        let mut is_used = vec![false; self.size];
        self.triples().for_each(|(row, _, _)| is_used[row] = true);
        (0..self.size).filter(|&row| is_used[row]).collect()
    }

    /// The rows that are not zero, and the dense matrix on them.
    pub fn core(&self) -> (Vec<usize>, Mat<f64>) {
        let used = self.used();
        let mut core = Mat::zeros(used.len(), used.len());
        for (row, column, value) in self.triples() {
            if let (Ok(i), Ok(j)) = (used.binary_search(&row), used.binary_search(&column)) {
                core[(i, j)] = value;
            }
        }
        (used, core)
    }

    /// BA.
    pub fn after(&self, b: &Mat<f64>) -> Mat<f64> {
        if self.entries.len() > self.size * self.size / 8 {
            let mut dense = Mat::zeros(self.size, self.size);
            self.triples().for_each(|(i, j, value)| dense[(i, j)] = value);
            return b * dense;
        }
        let mut product = Mat::zeros(b.nrows(), self.size);
        for (i, j, value) in self.triples() {
            axpy(value, b.col_as_slice(i), product.col_as_slice_mut(j));
        }
        product
    }

    /// ‖A‖₂, or NaN if A is not finite.
    pub fn norm(&self) -> f64 {
        let count = self.used().len();
        if !self.entries.iter().all(|(_, value)| value.is_finite()) {
            f64::NAN
        } else if count == 0 {
            0.0
        } else if count > SMALL && self.entries.len() < count * count / 16 {
            self.norm_by_lanczos(count)
        } else {
            let values = self.core().1.self_adjoint_eigenvalues(Side::Lower);
            values.map_or(f64::NAN, |values| values[0].abs().max(values[count - 1].abs()))
        }
    }

    /// Lanczos's recurrence makes a tridiagonal matrix with A's extreme eigenvalues. Those survive
    /// its loss of orthogonality, so none is restored.
    fn norm_by_lanczos(&self, steps: usize) -> f64 {
        let unit = self.entries.iter().map(|(_, value)| value.abs()).fold(0.0, f64::max);
        let triples: Vec<_> = self.triples().map(|(i, j, value)| (i, j, value / unit)).collect();
        let mut next = Stream::new(0, "lanczos", 0).normals(self.size);
        let mut previous = vec![0.0; self.size];
        let mut tridiagonal = Vec::new();
        while tridiagonal.len() < steps && norm(&next) > 1e-14 {
            let length = norm(&next);
            let basis = scaled(length.recip(), &next);
            next = scaled(-length, &previous);
            triples.iter().for_each(|&(i, j, value)| next[i] += value * basis[j]);
            let diagonal = dot(&next, &basis);
            axpy(-diagonal, &basis, &mut next);
            tridiagonal.push((diagonal, if tridiagonal.is_empty() { 0.0 } else { length }));
            previous = basis;
        }

        // A number is above ‖T‖ if both it minus T and it plus T have positive pivots.
        let is_above = |number: f64| {
            [1.0, -1.0].into_iter().all(|sign| {
                let next_pivot = |pivot: f64, &(diagonal, beside): &(f64, f64)| {
                    Some(number - sign * diagonal - beside * beside / pivot)
                        .filter(|&next| next > 0.0)
                };
                tridiagonal.iter().try_fold(1.0, next_pivot).is_some()
            })
        };
        let halve = |[low, high]: [f64; 2], _| {
            let middle = 0.5 * (low + high);
            if is_above(middle) { [low, middle] } else { [middle, high] }
        };
        unit * (0..70).fold([0.0, 2.0 * steps as f64], halve)[1]
    }
}

#[test]
fn a_large_norm_is_that_of_the_dense_matrix() {
    let n = SMALL + 50;
    let draws = Stream::new(1, "sparse", 0).normals(2 * n);
    let bands: [&dyn Fn(usize, usize) -> f64; 3] = [
        &|i, gap| if gap < 2 { draws[2 * i + gap] } else { 0.0 },
        &|_, gap| [-2e9, 1e9].get(gap).copied().unwrap_or(0.0),
        &|_, gap| 3.0 * f64::from(gap == 0),
    ];
    for band in bands {
        let entry =
            |place: usize| band((place / n).min(place % n), (place / n).abs_diff(place % n));
        let matrix = Sparse::new(n, nonzeros((0..n * n).map(entry).collect::<Vec<_>>()));
        let values = matrix.core().1.self_adjoint_eigenvalues(Side::Lower).unwrap();
        let expected = values[0].abs().max(values[n - 1].abs());
        assert!((matrix.norm() / expected - 1.0).abs() < 1e-10, "{} for {expected}", matrix.norm());
    }
}
