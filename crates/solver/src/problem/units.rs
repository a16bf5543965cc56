//! A change of variables and of scales, and the way back to the user's.

use std::cell::RefCell;
use std::sync::OnceLock;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use serde::{Deserialize, Serialize};

use crate::numeric::linalg::{axpy, dot, from_row_major, times};

thread_local! {
    /// Units are shared between threads, so the scratch space cannot live in them.
    static SCRATCH: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

/// How a preconditioned problem stands to the user's.
///
/// Its variables are u, where x = Tu. Its objective is s·f, and its constraints are dᵢ·cᵢ. A
/// variable with a bound is a multiple of its own entry of u, so the bound stays a bound. Every
/// method here is linear, and so converts errors and directions as well as points.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Units {
    /// T is diag(`scales`) times `mixing`.
    pub(crate) scales: Vec<f64>,
    /// By rows, or empty for the identity.
    pub(crate) mixing: Vec<f64>,
    /// s.
    pub(crate) objective: f64,
    /// Each dᵢ.
    pub(crate) constraints: Vec<f64>,
    #[serde(skip)]
    inverse: InverseMixing,
}

/// Worked out when it is first needed, and no part of the units' value.
#[derive(Clone, Debug, Default)]
struct InverseMixing(OnceLock<Mat<f64>>);

impl PartialEq for InverseMixing {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Units {
    /// The user's x, from the preconditioned problem's.
    pub fn x(&self, u: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; u.len()];
        self.write_x(u, &mut x);
        x
    }

    /// The user's multipliers of the constraints.
    pub fn y(&self, y: &[f64]) -> Vec<f64> {
        y.iter().zip(&self.constraints).map(|(y, factor)| y * factor / self.objective).collect()
    }

    /// The user's multipliers of the bounds.
    pub fn z(&self, z: &[f64]) -> Vec<f64> {
        z.iter().zip(&self.scales).map(|(z, scale)| z / (scale * self.objective)).collect()
    }

    /// The user's y, followed by z if that follows it here.
    pub fn multipliers(&self, both: &[f64]) -> Vec<f64> {
        let (y, z) = both.split_at(self.constraints.len());
        [self.y(y), self.z(z)].concat()
    }

    /// The user's x, followed by those.
    pub fn point_and_multipliers(&self, all: &[f64]) -> Vec<f64> {
        let (u, multipliers) = all.split_at(self.scales.len());
        [self.x(u), self.multipliers(multipliers)].concat()
    }

    /// The user's objective value.
    pub fn f(&self, f: f64) -> f64 {
        f / self.objective
    }

    /// The user's constraint values.
    pub fn c(&self, c: &[f64]) -> Vec<f64> {
        c.iter().zip(&self.constraints).map(|(c, factor)| c / factor).collect()
    }

    /// The user's gradient of the objective or the Lagrangian.
    pub fn gradient(&self, gradient: &[f64]) -> Vec<f64> {
        self.z(&self.unmixed(gradient.to_vec(), true))
    }

    /// The preconditioned problem's point, from the user's.
    pub fn u(&self, x: &[f64]) -> Vec<f64> {
        self.unmixed(x.iter().zip(&self.scales).map(|(x, scale)| x / scale).collect(), false)
    }

    /// Those that change nothing.
    pub(crate) fn identity(variables: usize, constraints: usize) -> Self {
        Self {
            scales: vec![1.0; variables],
            mixing: Vec::new(),
            objective: 1.0,
            constraints: vec![1.0; constraints],
            inverse: InverseMixing::default(),
        }
    }

    pub(crate) fn write_x(&self, u: &[f64], x: &mut [f64]) {
        if self.mixing.is_empty() {
            x.copy_from_slice(u);
        } else {
            x.iter_mut().zip(self.mixing.chunks(u.len())).for_each(|(x, row)| *x = dot(row, u));
        }
        x.iter_mut().zip(&self.scales).for_each(|(x, scale)| *x *= scale);
    }

    /// g ← sTᵀg, which takes the user's gradient of f, or an error in it, to the method's.
    pub(crate) fn pull_back(&self, gradient: &mut [f64]) {
        self.apply_chain_rule(self.objective, gradient);
    }

    /// A ← s²TᵀAT, for the covariance of such errors.
    pub(crate) fn pull_back_covariance(&self, covariance: &mut [f64]) {
        self.apply_chain_rule_twice(self.objective.powi(2), covariance);
    }

    /// g ← factor · Tᵀg.
    pub(super) fn apply_chain_rule(&self, factor: f64, gradient: &mut [f64]) {
        gradient.iter_mut().zip(&self.scales).for_each(|(entry, scale)| *entry *= factor * scale);
        if self.mixing.is_empty() {
            return;
        }
        SCRATCH.with_borrow_mut(|weights| {
            weights.clear();
            weights.extend_from_slice(gradient);
            gradient.fill(0.0);
            let rows = weights.iter().zip(self.mixing.chunks(weights.len()));
            rows.filter(|(weight, _)| **weight != 0.0)
                .for_each(|(&weight, row)| axpy(weight, row, gradient));
        });
    }

    /// A ← factor · TᵀAT, for a symmetric A.
    pub(super) fn apply_chain_rule_twice(&self, factor: f64, matrix: &mut [f64]) {
        let n = self.scales.len();
        for (row, scale) in matrix.chunks_mut(n).zip(&self.scales) {
            let factor = factor * scale;
            row.iter_mut().zip(&self.scales).for_each(|(entry, scale)| *entry *= factor * scale);
        }
        if self.mixing.is_empty() || matrix.iter().all(|&entry| entry == 0.0) {
            return;
        }
        let mixing = from_row_major(&self.mixing, n, n);
        let product = mixing.transpose() * from_row_major(matrix, n, n) * &mixing;
        for (index, entry) in matrix.iter_mut().enumerate() {
            let i = index / n;
            let j = index % n;
            *entry = product[(i.max(j), i.min(j))];
        }
    }

    /// The entries of row `index` of T that are not zero, with their columns.
    pub(crate) fn row(&self, index: usize) -> Vec<(usize, f64)> {
        let scale = self.scales[index];
        match self.mixing.chunks(self.scales.len()).nth(index) {
            None => vec![(index, scale)],
            Some(row) => row
                .iter()
                .map(|entry| scale * entry)
                .enumerate()
                .filter(|one| one.1 != 0.0)
                .collect(),
        }
    }

    /// Solves a system with the mixing matrix, or with its transpose.
    fn unmixed(&self, vector: Vec<f64>, is_transposed: bool) -> Vec<f64> {
        let n = vector.len();
        if self.mixing.is_empty() {
            return vector;
        }
        let invert = || from_row_major(&self.mixing, n, n).partial_piv_lu().inverse();
        let inverse = self.inverse.0.get_or_init(invert);
        if is_transposed {
            return times(inverse.transpose(), &vector);
        }
        // Rounding must not take a variable off its bound.
        let is_kept = |i: usize| self.row(i) == [(i, self.scales[i])];
        let solution = times(inverse.as_ref(), &vector);
        (0..n).map(|i| if is_kept(i) { vector[i] } else { solution[i] }).collect()
    }
}
