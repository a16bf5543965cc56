//! Products with J⁺ for a J of any rank, without allocation.

use super::linalg::{axpy, dot};
use super::simd::{Processor, widest};

/// A row that adds less than this share of the longest one to the span is dependent.
const RANK_TOLERANCE: f64 = 1e-10;

/// J = LQ, where the r rows of Q are orthonormal and L is m × r. With r < m, L = PR in turn, so
/// that J⁺ = QᵀR⁻¹Pᵀ.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pseudoinverse {
    rows: GramSchmidt,
    columns: GramSchmidt,
    transposed: Vec<f64>,
    scratch: Vec<f64>,
}

/// Vectors as lower-triangular combinations of an orthonormal basis.
#[derive(Clone, Debug, Default)]
struct GramSchmidt {
    length: usize,
    count: usize,
    basis: Vec<f64>,
    /// `count` × `count`, a row for each vector.
    weights: Vec<f64>,
    /// The vectors that added to the basis.
    independent: Vec<usize>,
}

impl GramSchmidt {
    fn factorise(&mut self, vectors: &[f64], length: usize, tolerance: f64) {
        widest!(Processor::detect().narrowed(), self.orthogonalise(vectors, length, tolerance));
    }

    #[inline(always)]
    fn orthogonalise(&mut self, vectors: &[f64], length: usize, tolerance: f64) {
        (self.length, self.count) = (length, vectors.len() / length);
        self.basis.clear();
        self.independent.clear();
        self.weights.clear();
        self.weights.resize(self.count * self.count, 0.0);
        self.basis.extend_from_slice(vectors);
        // Each new direction is taken out of all the later vectors, since those need not wait for each other.
        for i in 0..self.count {
            let rank = self.independent.len();
            let (new, later) = self.basis[i * length..].split_at_mut(length);
            let left = dot(new, new).sqrt();
            if left > tolerance {
                new.iter_mut().for_each(|entry| *entry *= left.recip());
                self.weights[i * self.count + rank] = left;
                for (j, other) in (i + 1..).zip(later.chunks_exact_mut(length)) {
                    let weight = dot(other, new);
                    self.weights[j * self.count + rank] = weight;
                    if weight != 0.0 {
                        axpy(-weight, new, other);
                    }
                }
                self.basis.copy_within(i * length..(i + 1) * length, rank * length);
                self.independent.push(i);
            }
        }
        self.basis.truncate(self.independent.len() * length);
    }

    fn vectors(&self) -> impl Iterator<Item = &[f64]> {
        self.basis.chunks_exact(self.length)
    }

    /// v ← W⁻¹v, if the weights W have full rank.
    fn forward(&self, v: &mut [f64]) {
        for (i, row) in self.weights.chunks(self.count).enumerate() {
            v[i] = (v[i] - dot(&row[..i], &v[..i])) / row[i];
        }
    }

    /// v ← W⁻ᵀv.
    fn backward(&self, v: &mut [f64]) {
        for (i, row) in self.weights.chunks(self.count).enumerate().rev() {
            v[i] /= row[i];
            axpy(-v[i], &row[..i], &mut v[..i]);
        }
    }
}

impl Pseudoinverse {
    /// Takes J by rows of length `n`.
    pub fn factorise(&mut self, jacobian: &[f64], n: usize) {
        let longest = jacobian.chunks(n).map(|row| dot(row, row)).fold(0.0, f64::max).sqrt();
        self.rows.factorise(jacobian, n, RANK_TOLERANCE * longest);
        let m = self.rows.count;
        let rank = self.independent_rows().len();
        if (1..m).contains(&rank) {
            self.transposed.clear();
            for column in 0..rank {
                self.transposed.extend(self.rows.weights[column..].iter().step_by(m));
            }
            self.columns.factorise(&self.transposed, m, 0.0);
        }
    }

    pub fn independent_rows(&self) -> &[usize] {
        &self.rows.independent
    }

    /// An orthonormal basis of the span of J's rows, end to end.
    pub fn row_space(&self) -> &[f64] {
        &self.rows.basis
    }

    /// v ← v + scale · J⁺b.
    pub fn add_solution(&mut self, scale: f64, b: &[f64], v: &mut [f64]) {
        self.scratch.clear();
        match self.rows.independent.len() {
            0 => {}
            rank if rank == b.len() => {
                self.scratch.extend_from_slice(b);
                self.rows.forward(&mut self.scratch);
            }
            _ => {
                self.scratch.extend(self.columns.vectors().map(|column| dot(column, b)));
                self.columns.backward(&mut self.scratch);
            }
        }
        self.rows
            .vectors()
            .zip(&self.scratch)
            .for_each(|(row, weight)| axpy(scale * weight, row, v));
    }

    /// Sets y to the shortest that minimises ‖g + Jᵀy‖, and g to that residual, Πg.
    pub fn project(&mut self, g: &mut [f64], y: &mut [f64]) {
        self.scratch.clear();
        for row in self.rows.vectors() {
            let weight = -dot(row, g);
            axpy(weight, row, g);
            self.scratch.push(weight);
        }
        y.fill(0.0);
        match self.scratch.len() {
            0 => {}
            rank if rank == y.len() => {
                y.copy_from_slice(&self.scratch);
                self.rows.backward(y);
            }
            _ => {
                self.columns.forward(&mut self.scratch);
                self.columns
                    .vectors()
                    .zip(&self.scratch)
                    .for_each(|(column, &weight)| axpy(weight, column, y));
            }
        }
    }
}

#[test]
fn it_agrees_with_the_singular_value_decomposition_at_every_rank() {
    use super::linalg::{distance, from_row_major, moved, times};
    let mut stream = super::Stream::new(1, "pseudoinverse", 0);
    for (m, n, rank) in
        [(1, 3, 1), (3, 5, 3), (3, 5, 2), (4, 4, 1), (6, 9, 4), (5, 2, 2), (2, 3, 0)]
    {
        let [left, right] =
            [m, n].map(|size| from_row_major(&stream.normals(size * rank), size, rank));
        let jacobian = &left * right.transpose();
        let svd = jacobian.thin_svd().unwrap();
        let inverted = faer::Mat::from_fn(n, rank, |i, j| svd.V()[(i, j)] / svd.S()[j]);
        let exact = inverted * svd.U().subcols(0, rank).transpose();

        let b = stream.normals(m);
        let g = stream.normals(n);
        let mut ours = Pseudoinverse::default();
        ours.factorise(&super::linalg::to_rows(&jacobian).concat(), n);
        let (mut v, mut residual, mut y) = (vec![0.0; n], g.clone(), vec![0.0; m]);
        ours.add_solution(1.0, &b, &mut v);
        ours.project(&mut residual, &mut y);
        assert!(distance(&v, &times(exact.as_ref(), &b)) < 1e-11, "{m} × {n}");
        assert!(
            super::linalg::norm(&moved(&y, 1.0, &times(exact.transpose(), &g))) < 1e-11,
            "{m} × {n}"
        );
        assert!(distance(&residual, &moved(&g, 1.0, &times(jacobian.transpose(), &y))) < 1e-11);
    }
}
