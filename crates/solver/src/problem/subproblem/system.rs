//! The KKT system of a working set, for a positive definite H.
//!
//! With H = LLᵀ, the step Lᵀd is the projection of −L⁻¹g on the working rows, whose gradients
//! become those of JL⁻ᵀ. If H is diagonal, a bound in the working set simply pins its variable.

use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Mat, Par};

use crate::numeric::linalg::{axpy, dot, from_row_major, norm, to_rows};
use crate::numeric::{Lq, Status};
use crate::problem::Side;

#[derive(Clone, Debug)]
pub(super) struct Solution {
    pub d: Vec<f64>,
    pub multipliers: Vec<f64>,
}

impl Solution {
    pub fn zeros(variables: usize, rows: usize) -> Self {
        Self { d: vec![0.0; variables], multipliers: vec![0.0; rows] }
    }
}

#[derive(Clone, Debug)]
pub(super) struct System {
    constraints: usize,
    jacobian: Vec<f64>,
    /// H's diagonal, and the reciprocals of its roots.
    diagonal: Vec<f64>,
    scales: Vec<f64>,
    /// L⁻¹ by rows, unless H is diagonal.
    whitener: Option<Vec<Vec<f64>>>,
    /// The working set that the factor is of. It is empty once J or H has changed.
    factorised: Vec<Side>,
    /// The variables that are pinned, and the other working rows.
    pinned: Vec<usize>,
    projected: Vec<usize>,
    factor: Lq,
    /// The right-hand side and the multiplier of each projected row.
    offsets: Vec<f64>,
    y: Vec<f64>,
    whitened: Vec<f64>,
}

impl System {
    pub fn new(m: usize, n: usize) -> Self {
        Self {
            constraints: m,
            jacobian: vec![0.0; m * n],
            diagonal: vec![1.0; n],
            scales: vec![1.0; n],
            whitener: None,
            factorised: Vec::new(),
            pinned: Vec::new(),
            projected: Vec::new(),
            factor: Lq::new(0, n),
            offsets: Vec::new(),
            y: Vec::new(),
            whitened: vec![0.0; n],
        }
    }

    pub fn set_diagonal(&mut self, diagonal: &[f64]) {
        self.diagonal.copy_from_slice(diagonal);
        self.scales.iter_mut().zip(diagonal).for_each(|(scale, h)| *scale = h.sqrt().recip());
        self.whitener = None;
        self.factorised.clear();
    }

    pub fn set_hessian(&mut self, hessian: &[f64]) -> Result<(), Status> {
        let n = self.diagonal.len();
        let diagonal: Vec<f64> = hessian.iter().step_by(n + 1).copied().collect();
        if !diagonal.iter().all(|&entry| entry > 0.0 && entry.is_finite()) {
            return Err(Status::Singular);
        }
        let mut whitener = None;
        if hessian.iter().filter(|&&entry| entry != 0.0).count() > n {
            let cholesky = from_row_major(hessian, n, n).llt(faer::Side::Lower);
            let cholesky = cholesky.map_err(|_| Status::Singular)?;
            let mut inverse = Mat::zeros(n, n);
            invert_lower_triangular(inverse.as_mut(), cholesky.L(), Par::Seq);
            whitener = Some(to_rows(&inverse));
        }
        self.set_diagonal(&diagonal);
        self.whitener = whitener;
        Ok(())
    }

    pub fn set_jacobian(&mut self, jacobian: &[f64]) {
        let n = self.diagonal.len();
        let mut rows = self.projected.iter().filter(|&&row| row < self.constraints);
        if rows.any(|&row| self.jacobian[row * n..][..n] != jacobian[row * n..][..n]) {
            self.factorised.clear();
        }
        self.jacobian.copy_from_slice(jacobian);
    }

    /// A constraint's gradient, or else the variable that the row is.
    #[inline]
    fn row(&self, row: usize) -> Result<&[f64], usize> {
        let n = self.diagonal.len();
        match row.checked_sub(self.constraints) {
            None => Ok(&self.jacobian[row * n..][..n]),
            Some(variable) => Err(variable),
        }
    }

    /// ∇r d, for one row.
    #[inline]
    pub fn times(&self, row: usize, d: &[f64]) -> f64 {
        self.row(row).map_or_else(|variable| d[variable], |gradient| dot(gradient, d))
    }

    /// Σⱼ |∂r/∂xⱼ| · size(j).
    pub fn size_of_terms(&self, row: usize, size: impl Fn(usize) -> f64) -> f64 {
        match self.row(row) {
            Ok(gradient) => gradient.iter().enumerate().map(|(j, a)| a.abs() * size(j)).sum(),
            Err(variable) => size(variable),
        }
    }

    /// The length of a row's gradient, in the units that give H a unit diagonal.
    pub fn length(&self, row: usize) -> f64 {
        self.size_of_terms(row, |j| self.scales[j])
    }

    /// The step that an entry `g` of the gradient would cause on its own.
    pub fn free_step(&self, variable: usize, g: f64) -> f64 {
        -g / self.diagonal[variable]
    }

    /// √(dᵀHd) for the `d` that was last solved for, if its working rows had targets of 0.
    pub fn residual(&self) -> f64 {
        norm(&self.whitened)
    }

    pub fn write_gradient(&self, row: usize, sign: f64, gradient: &mut [f64]) {
        gradient.fill(0.0);
        match self.row(row) {
            Ok(entries) => axpy(sign, entries, gradient),
            Err(variable) => gradient[variable] = sign,
        }
    }

    /// Factorises the working rows, and frees those that depend on the ones before them. Bounds
    /// count as the first, so the factor depends on the working set alone, and not on its history.
    pub fn factorise(&mut self, working: &mut [Side]) -> Result<(), Status> {
        if self.factorised == working {
            return Ok(());
        }
        self.factorised.clear();
        let m = self.constraints;
        self.pinned.clear();
        self.projected.clear();
        for row in (m..working.len()).chain(0..m).filter(|&row| working[row] != Side::Free) {
            match row.checked_sub(m) {
                Some(variable) if self.whitener.is_none() => self.pinned.push(variable),
                _ => self.projected.push(row),
            }
        }
        loop {
            self.load_factor();
            match self.factor.factorise() {
                Err(Status::Singular) => {
                    working[self.projected.remove(self.factor.rank())] = Side::Free;
                }
                outcome => break outcome?,
            }
        }
        self.offsets.resize(self.projected.len(), 0.0);
        self.y.resize(self.projected.len(), 0.0);
        self.factorised.extend_from_slice(working);
        Ok(())
    }

    fn load_factor(&mut self) {
        let n = self.diagonal.len();
        self.factor.resize(self.projected.len());
        let mut rows = std::mem::take(&mut self.factor.rows);
        for (entries, &row) in rows.chunks_exact_mut(n).zip(&self.projected) {
            self.write_gradient(row, 1.0, entries);
            self.whiten(entries);
        }
        self.factor.rows = rows;
    }

    /// v ← L⁻¹v, without its pinned entries.
    #[inline]
    fn whiten(&self, v: &mut [f64]) {
        match &self.whitener {
            // Going upwards reads only entries that are not yet overwritten.
            Some(whitener) => {
                whitener
                    .iter()
                    .enumerate()
                    .rev()
                    .for_each(|(i, row)| v[i] = dot(&row[..=i], &v[..=i]));
            }
            None => v.iter_mut().zip(&self.scales).for_each(|(v, scale)| *v *= scale),
        }
        self.pinned.iter().for_each(|&variable| v[variable] = 0.0);
    }

    /// Minimises gᵀd + ½dᵀHd, with ∇r d = `target(row)` for each working row.
    pub fn solve(&mut self, g: &[f64], target: impl Fn(usize) -> f64, solution: &mut Solution) {
        let Solution { d, multipliers } = solution;
        let m = self.constraints;
        d.iter_mut().zip(g).for_each(|(d, g)| *d = -g);
        self.whiten(d);
        self.whitened.copy_from_slice(d);

        d.fill(0.0);
        self.pinned.iter().for_each(|&variable| d[variable] = target(m + variable));
        for (i, &row) in self.projected.iter().enumerate() {
            let from_pins = if self.pinned.is_empty() { 0.0 } else { self.times(row, d) };
            self.offsets[i] = from_pins - target(row);
        }
        self.factor.project(&self.offsets, &mut self.whitened, &mut self.y);
        match &self.whitener {
            Some(whitener) => {
                whitener.iter().zip(&self.whitened).for_each(|(row, &u)| axpy(u, row, d))
            }
            None => (0..d.len()).for_each(|j| d[j] += self.scales[j] * self.whitened[j]),
        }

        multipliers.fill(0.0);
        self.projected.iter().zip(&self.y).for_each(|(&row, &y)| multipliers[row] = y);
        for &j in &self.pinned {
            let rows = self.projected.iter().zip(&self.y);
            let pull: f64 = rows.map(|(&row, y)| y * self.jacobian[row * d.len() + j]).sum();
            multipliers[m + j] = -(g[j] + self.diagonal[j] * d[j] + pull);
        }
    }
}
