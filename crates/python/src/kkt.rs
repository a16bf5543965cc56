//! The SQP step, for a method that has its own c, J and H.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stochastic_sqp::{Limits, Problem, Side, Status, Subproblem};

use crate::arrays::{Numbers, all_finite, array, read, row, row_mut, spell};
use crate::oracle::if_lent;

/// Solves [H Jᵀ; J 0] [d; y] = −[g; c] for each run, and returns d and y.
///
/// g, c and J have shapes (runs, n), (runs, m) and (runs, m, n). H has shape (n, n) or
/// (runs, n, n), and is the identity by default.
///
/// If J is the array that `oracle.constraints` last returned, its rows keep the problem's limits, and
/// y is followed by the multipliers of any bounds. With inequalities or bounds the step is then that
/// of `oracle.kkt_step`. Given a positive definite H as well, it solves the quadratic subproblem for
/// this very g. Any other J stands for equations.
///
/// A run whose system has no solution gets NaN. If J is the oracle's, that run stops as `singular`.
#[pyfunction]
#[pyo3(signature = (g, c, J, H=None))]
#[allow(non_snake_case, reason = "they are keywords in Python, where matrices have capitals")]
pub fn kkt_step<'py>(
    g: &Bound<'py, PyAny>,
    c: &Bound<'py, PyAny>,
    J: &Bound<'py, PyAny>,
    H: Option<&Bound<'py, PyAny>>,
) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyAny>)> {
    let py = g.py();
    let systems = Systems::read(g, c, J, H)?;
    let Systems { runs, n, m, .. } = systems;
    let of_oracle = if_lent(|now| {
        let Some(at) = now.memory.linearised.as_ref().filter(|at| at.jacobian.is(J)) else {
            return Ok(None);
        };
        let limits = &now.memory.limits;
        if !limits.only_equations() && H.is_none() {
            if at.c.iter().zip(&systems.c).any(|(given, c)| given != c && !given.is_nan()) {
                return Err(PyValueError::new_err(
                    "with inequalities or bounds, kkt_step needs the oracle's own c, or else an H",
                ));
            }
            let x = at.x.clone();
            return Ok(Some(now.kkt_step(py, &x, &systems.g)));
        }
        let steps = systems.solve(limits, Some(&at.x));
        let rows = limits.row_count();
        steps.failures.iter().for_each(|&(run, status)| now.at.stop(run, status));
        Ok(Some((now.answer(py, &[runs, n], steps.d), now.answer(py, &[runs, rows], steps.y))))
    });
    Ok(of_oracle.transpose()?.flatten().unwrap_or_else(|| {
        let Steps { d, y, .. } = systems.solve(&Limits::of(&Equations { n, m }), None);
        (array(py, &[runs, n], d), array(py, &[runs, m], y))
    }))
}

/// One for each run.
struct Systems {
    runs: usize,
    n: usize,
    m: usize,
    g: Vec<f64>,
    c: Vec<f64>,
    jacobian: Vec<f64>,
    hessian: Option<Vec<f64>>,
}

struct Steps {
    d: Vec<f64>,
    y: Vec<f64>,
    failures: Vec<(usize, Status)>,
}

impl Systems {
    fn read(
        g: &Bound<PyAny>,
        c: &Bound<PyAny>,
        jacobian: &Bound<PyAny>,
        hessian: Option<&Bound<PyAny>>,
    ) -> PyResult<Self> {
        let jacobian = Numbers::of(jacobian, "J")?;
        let [runs, m, n @ 1..=usize::MAX] = jacobian.shape[..] else {
            let shape = spell(&jacobian.shape);
            return Err(PyValueError::new_err(format!(
                "J has shape {shape}, but must be runs × constraints × variables"
            )));
        };
        let hessian = hessian.map(|hessian| match Numbers::of(hessian, "H")? {
            shared if shared.shape == [n, n] => Ok(shared.entries.repeat(runs)),
            own => own.shaped(
                "H",
                &[runs, n, n],
                "runs × variables × variables, or one matrix for all",
            ),
        });
        Ok(Self {
            runs,
            n,
            m,
            g: read(g, "g", &[runs, n], "runs × variables")?,
            c: read(c, "c", &[runs, m], "runs × constraints")?,
            jacobian: jacobian.entries,
            hessian: hessian.transpose()?,
        })
    }

    /// `x` is needed only for bounds.
    fn solve(&self, limits: &Limits, x: Option<&[f64]>) -> Steps {
        let Self { runs, n, m, .. } = *self;
        let rows = limits.row_count();
        let mut steps = Steps {
            d: vec![f64::NAN; runs * n],
            y: vec![f64::NAN; runs * rows],
            failures: Vec::new(),
        };
        let mut subproblem = Subproblem::new(limits);
        let origin = vec![0.0; n];
        let free = vec![Side::Free; rows];
        for run in 0..runs {
            let g = row(&self.g, n, run);
            let c = row(&self.c, m, run);
            let jacobian = row(&self.jacobian, m * n, run);
            let hessian = self.hessian.as_ref().map(|all| row(all, n * n, run));
            let d = row_mut(&mut steps.d, n, run);
            let y = row_mut(&mut steps.y, rows, run);
            let mut solve = || {
                if let Some(hessian) = hessian {
                    if limits.only_equations() {
                        return solve_densely(g, c, jacobian, hessian, d, y);
                    }
                    subproblem.set_hessian(hessian)?;
                }
                subproblem.set_working_set(&free);
                subproblem.linearise(x.map_or(&origin[..], |x| row(x, n, run)), c, jacobian)?;
                match limits.only_equations() {
                    true => subproblem.solve_with(1.0, g).map_err(|_| Status::Singular)?,
                    false => subproblem.solve(g)?,
                }
                d.copy_from_slice(subproblem.direction());
                y.copy_from_slice(subproblem.multipliers());
                Ok(())
            };
            let outcome = if all_finite(g) { solve() } else { Err(Status::Domain) };
            steps.failures.extend(outcome.err().map(|status| (run, status)));
        }
        steps
    }
}

/// H may be indefinite, as the Lagrangian's is.
fn solve_densely(
    g: &[f64],
    c: &[f64],
    jacobian: &[f64],
    hessian: &[f64],
    d: &mut [f64],
    y: &mut [f64],
) -> Result<(), Status> {
    let n = g.len();
    let size = n + c.len();
    let system = Mat::from_fn(size, size, |i, j| match (i.checked_sub(n), j.checked_sub(n)) {
        (None, None) => hessian[i * n + j],
        (None, Some(row)) => jacobian[row * n + i],
        (Some(row), None) => jacobian[row * n + j],
        (Some(_), Some(_)) => 0.0,
    });
    let right = Col::from_fn(size, |i| -if i < n { g[i] } else { c[i - n] });
    let solution = system.partial_piv_lu().solve(&right);
    if !solution.is_all_finite() {
        return Err(Status::Singular);
    }
    d.iter_mut().chain(y).zip(solution.iter()).for_each(|(entry, value)| *entry = *value);
    Ok(())
}

/// The sizes of a problem with only equations, from which [`Limits`] are made.
struct Equations {
    n: usize,
    m: usize,
}

impl Problem for Equations {
    fn variable_count(&self) -> usize {
        self.n
    }

    fn constraint_count(&self) -> usize {
        self.m
    }

    fn objective(&self, _: &[f64]) -> f64 {
        0.0
    }

    fn gradient(&self, _: &[f64], _: &mut [f64]) {}

    fn constraints(&self, _: &[f64], _: &mut [f64], _: &mut [f64]) {}
}
