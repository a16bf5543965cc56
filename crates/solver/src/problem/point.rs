//! A problem's values and derivatives at one point, as matrices.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use crate::numeric::linalg::{
    all_finite, axpy, complete_basis, from_row_major, norm, norm_1, times,
};
use crate::numeric::{Lq, Pseudoinverse};
use crate::problem::{Limits, Problem};

#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub x: Vec<f64>,
    pub f: f64,
    pub gradient: Vec<f64>,
    pub c: Vec<f64>,
    /// J, by rows.
    pub jacobian: Vec<f64>,
}

/// An objective's value and gradient at one point.
#[derive(Clone, Debug)]
pub(crate) struct Loss {
    pub value: f64,
    pub gradient: Vec<f64>,
}

/// The two halves of ℝⁿ at a point where J has full rank.
pub(crate) struct Split {
    /// Z, an orthonormal basis of J's null space.
    pub null: Mat<f64>,
    /// J⁺.
    pub pseudoinverse: Mat<f64>,
}

impl Split {
    /// For each constraint with curvature Γᵢ, the share of J's smallest singular value that it can
    /// take away over a unit distance: ‖J⁺eᵢ‖Γᵢ. That does not depend on the constraints' units.
    pub fn rank_decay(&self, curvatures: &[f64]) -> Vec<f64> {
        let share = |(i, gamma): (usize, &f64)| norm(self.pseudoinverse.col_as_slice(i)) * gamma;
        curvatures.iter().enumerate().map(share).collect()
    }
}

impl Point {
    pub fn at(problem: &dyn Problem, x: &[f64]) -> Self {
        let Loss { value: f, gradient } = objectives(problem, &[x], true).swap_remove(0);
        let m = problem.constraint_count();
        let (mut c, mut jacobian) = (vec![0.0; m], vec![0.0; m * x.len()]);
        problem.constraints(x, &mut c, &mut jacobian);
        Self { x: x.to_vec(), f, gradient, c, jacobian }
    }

    pub fn is_finite(&self) -> bool {
        self.f.is_finite()
            && [&self.x, &self.gradient, &self.c, &self.jacobian].iter().all(|v| all_finite(v))
    }

    /// φ = τf + ‖c‖₁.
    pub fn merit(&self, tau: f64) -> f64 {
        tau * self.f + norm_1(&self.c)
    }

    /// v, for each constraint.
    pub fn violations(&self, limits: &Limits) -> Vec<f64> {
        self.c.iter().enumerate().map(|(row, &value)| limits.violation(row, value)).collect()
    }

    /// ‖∇r‖ for a constraint, or for a variable's row after them.
    pub fn row_length(&self, row: usize) -> f64 {
        self.jacobian.chunks(self.x.len()).nth(row).map_or(1.0, norm)
    }

    pub fn jacobian_matrix(&self) -> Mat<f64> {
        from_row_major(&self.jacobian, self.c.len(), self.x.len())
    }

    /// `None` where J loses rank.
    pub fn factor(&self) -> Option<Lq> {
        let mut factor = Lq::new(self.c.len(), self.x.len());
        factor.rows.copy_from_slice(&self.jacobian);
        factor.factorise().ok().map(|()| factor)
    }

    /// The first constraint, from 0, whose gradient is zero or a combination of those before it.
    pub fn dependent_constraint(&self) -> Option<usize> {
        let n = self.x.len();
        (0..self.c.len()).find(|&last| {
            let mut factor = Lq::new(last + 1, n);
            factor.rows.copy_from_slice(&self.jacobian[..(last + 1) * n]);
            factor.factorise().is_err()
        })
    }

    /// `None` where J loses rank.
    pub fn split(&self) -> Option<Split> {
        self.factor().filter(|_| self.c.len() <= self.x.len())?;
        let m = self.c.len();
        let n = self.x.len();
        let jacobian = self.jacobian_matrix();
        let basis = complete_basis(&jacobian);
        let range = basis.subcols(0, m);
        let pseudoinverse = range * (&jacobian * range).partial_piv_lu().inverse();
        Some(Split { null: basis.subcols(m, n - m).to_owned(), pseudoinverse })
    }

    /// The same for a J of any rank.
    pub fn split_at_any_rank(&self) -> Split {
        self.split().unwrap_or_else(|| {
            let m = self.c.len();
            let n = self.x.len();
            let mut inverse = Pseudoinverse::default();
            inverse.factorise(&self.jacobian, n);
            let rank = inverse.independent_rows().len();
            let mut pseudoinverse = Mat::zeros(n, m);
            for i in 0..m {
                let unit: Vec<f64> = (0..m).map(|j| f64::from(i == j)).collect();
                inverse.add_solution(1.0, &unit, pseudoinverse.col_as_slice_mut(i));
            }
            let basis = complete_basis(&from_row_major(inverse.row_space(), rank, n));
            Split { null: basis.subcols(rank, n - rank).to_owned(), pseudoinverse }
        })
    }

    /// The y that minimises ‖∇f + Jᵀy‖, and the KKT residual ‖(∇f + Jᵀy, c)‖ with it.
    pub fn multiplier(&self) -> Option<(Vec<f64>, f64)> {
        let (mut y, mut residual) = (self.c.clone(), self.gradient.clone());
        self.factor()?.least_squares(&vec![0.0; y.len()], &self.gradient, &mut residual, &mut y);
        let mut stationarity = times(self.jacobian_matrix().transpose(), &y);
        axpy(1.0, &self.gradient, &mut stationarity);
        Some((y, norm(&stationarity).hypot(norm(&self.c))))
    }
}

/// f at each point, and ∇f if `gradients`.
pub(crate) fn objectives(problem: &dyn Problem, points: &[&[f64]], gradients: bool) -> Vec<Loss> {
    if let Some(losses) = problem.shortcuts().0.objectives(points, gradients) {
        return losses;
    }
    let evaluate = |&x: &&[f64]| {
        let mut gradient = Vec::new();
        if gradients {
            gradient.resize(x.len(), 0.0);
            problem.gradient(x, &mut gradient);
        }
        Loss { value: problem.objective(x), gradient }
    };
    points.iter().map(evaluate).collect()
}

/// W = ∇²f + Σ yᵢ∇²cᵢ.
pub(crate) fn lagrangian_hessian(problem: &dyn Problem, x: &[f64], y: &[f64]) -> Mat<f64> {
    let n = x.len();
    let mut total = vec![0.0; n * n];
    problem.objective_hessian(x, &mut total);
    for (index, &y) in y.iter().enumerate().filter(|(_, y)| **y != 0.0) {
        let entries = problem.constraint_hessian_entries(index, x);
        entries.into_iter().for_each(|(place, value)| total[place] += y * value);
    }
    from_row_major(&total, n, n)
}
