//! The step as the paper writes it, by one dense factorisation.

use faer::linalg::solvers::{Solve, SolveLstsq};
use faer::{Col, ColRef, Mat};

use super::{Curvature, Step, Terms};
use crate::method::{Multiplier, Settings};
use crate::numeric::linalg::{all_finite, dot, from_row_major, times};
use crate::numeric::simd::Vector;
use crate::numeric::{Lq, Status};
use crate::problem::Problem;

pub(crate) struct Kkt<'a> {
    problem: &'a dyn Problem,
    curvature: &'a Curvature,
    settings: &'a Settings,
    rank_test: Lq,
    terms: Terms,
}

impl<'a> Kkt<'a> {
    pub fn new(problem: &'a dyn Problem, curvature: &'a Curvature, settings: &'a Settings) -> Self {
        let rank_test = Lq::new(problem.constraint_count(), problem.variable_count());
        Self { problem, curvature, settings, rank_test, terms: Terms::default() }
    }
}

impl Step for Kkt<'_> {
    fn solve(
        &mut self,
        x: &Vector,
        g: &Vector,
        d: &mut Vector,
        y: &mut Vector,
    ) -> Result<(), Status> {
        let (n, m) = (x.len(), y.len());
        let mut c = vec![0.0; m];
        self.problem.constraints(x, &mut c, &mut self.rank_test.rows);
        let jacobian = from_row_major(&self.rank_test.rows, m, n);
        let hessian = self.curvature.at(self.problem, x);
        if !(all_finite(g) && all_finite(&c) && hessian.is_all_finite()) {
            return Err(Status::Domain);
        }
        self.rank_test.factorise()?;

        let system = Mat::from_fn(n + m, n + m, |i, j| match (i < n, j < n) {
            (true, true) => hessian[(i, j)],
            (true, false) => jacobian[(j - n, i)],
            (false, true) => jacobian[(i - n, j)],
            (false, false) => 0.0,
        });
        let right = Col::from_fn(n + m, |i| if i < n { -g[i] } else { -c[i - n] });
        let solution = system.partial_piv_lu().solve(&right);
        if !solution.is_all_finite() {
            return Err(Status::Singular);
        }
        d.iter_mut()
            .chain(y.iter_mut())
            .zip(solution.iter())
            .for_each(|(entry, value)| *entry = *value);

        self.terms = Terms {
            length_squared: dot(d, d),
            curvature: dot(d, &times(hessian.as_ref(), d)),
            y_dot_c: dot(y, &c),
            violation: self.settings.violation(&c),
        };
        if self.settings.multiplier == Multiplier::LeastSquares {
            let fitted = jacobian.transpose().qr().solve_lstsq(ColRef::from_slice(g));
            y.iter_mut().zip(fitted.iter()).for_each(|(entry, value)| *entry = -value);
        }
        Ok(())
    }

    fn terms(&self, _: &Vector) -> Terms {
        self.terms
    }
}
