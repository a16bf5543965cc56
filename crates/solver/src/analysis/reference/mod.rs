//! The reference solution (x*, y*).
//!
//! A problem may have several, and the right one is where the method goes. So the search first
//! follows the method's own noise-free flow, and only then lets Newton's method finish.

mod binding;
mod diagnosis;
mod flow;
mod newton;
mod redundancy;
mod search;
mod units;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use newton::polish;
use search::Search;

use crate::numeric::Error;
use crate::numeric::linalg::all_finite;
use crate::problem::{Limits, Point, Problem, Side, Smoothness};

/// A KKT point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reference {
    /// x*.
    pub x: Vec<f64>,
    /// y*.
    pub y: Vec<f64>,
    /// z*, the multiplier of each variable's bounds. It is empty if no variable has one.
    #[serde(default)]
    pub z: Vec<f64>,
    /// The constraints that are at a limit, from 1. Equalities are among them.
    #[serde(default)]
    pub active: Vec<usize>,
    /// Where each row is held.
    #[serde(skip)]
    pub(crate) working: Vec<Side>,
    /// The inequalities that are at a limit with a multiplier of 0.
    #[serde(skip)]
    pub(crate) weakly_active: Vec<usize>,
    /// f(x*).
    pub f: f64,
    /// ‖(∇f + Jᵀy, c)‖ at the point. Here and below, c and J are those of the active rows.
    pub residual: f64,
    /// An estimate of the distance from (x, y) to the exact KKT point.
    pub accuracy: f64,
    /// The part of that which is x's, and does not depend on the units of f and c.
    #[serde(default)]
    pub x_accuracy: f64,
    /// The reduced Hessian's smallest eigenvalue, or 1 if the constraints leave no freedom.
    pub lambda_min: f64,
    /// The smallest singular value of J(x*), or 1 if no row is active.
    pub jacobian_sigma_min: f64,
    /// Whether the reduced Hessian is positive definite, which proves a strict local minimum.
    pub second_order: bool,
    /// Whether the point is proved to be the global minimiser.
    pub global: bool,
}

impl Reference {
    /// y* and then z*, which is what a run's multipliers estimate.
    pub fn multipliers(&self) -> Vec<f64> {
        [&self.y[..], &self.z].concat()
    }
}

/// A problem with its starting point and its solution. Experiments on one problem can share it.
#[derive(Clone)]
pub struct Instance {
    pub(crate) problem: Arc<dyn Problem>,
    pub(crate) start: Vec<f64>,
    pub(crate) reference: Reference,
    pub(crate) smoothness: Smoothness,
    /// The problem without its redundant constraints, if it has any.
    independent: Option<Arc<dyn Problem>>,
}

impl Instance {
    /// Solves the problem with exact derivatives, to a KKT residual of 10⁻¹⁰ or as far as
    /// rounding allows. It gives up after a fixed budget, and names the likely cause.
    pub fn new(problem: Arc<dyn Problem>, start: &[f64]) -> Result<Self, Error> {
        let start = &validate_start(&*problem, start)?.x;
        if !Limits::of(&*problem).only_equations() {
            let (reference, path) = search::minimise(&problem, start);
            return Ok(Self::at_the_end_of(path, problem, reference?));
        }
        refuse_surplus_constraints(&*problem)?;
        // A solution that is proved global needs no path to single it out.
        let direct = problem
            .shortcuts()
            .0
            .certifying_multiplier()
            .and_then(|_| polish(&problem, start).ok());
        if let Some(reference) = direct.filter(|reference| reference.global) {
            let smoothness = Smoothness::over(&*problem, &[]);
            return Ok(Self {
                problem,
                start: start.to_vec(),
                reference,
                smoothness,
                independent: None,
            });
        }
        let (end, path) = flow::follow(&units::ordinary(&problem, start, false), start)?;
        let reference = polish(&problem, &end.x)?;
        Ok(Self::at_the_end_of(path, problem, reference))
    }

    fn at_the_end_of(
        mut path: Vec<Vec<f64>>,
        problem: Arc<dyn Problem>,
        reference: Reference,
    ) -> Self {
        path.push(reference.x.clone());
        let smoothness = Smoothness::around(&*problem, &path);
        Self { problem, start: path.swap_remove(0), reference, smoothness, independent: None }
    }

    /// The same, for a method that can do with constraints that follow from the others. y* is then
    /// the shortest multiplier, and only the part of y that shows in Jᵀy is measured.
    pub fn with_redundant_constraints(
        problem: Arc<dyn Problem>,
        start: &[f64],
    ) -> Result<Self, Error> {
        validate_start(&*problem, start)?;
        let Some(independent) = redundancy::independent_part(&problem, start) else {
            return Self::new(problem, start);
        };
        let reference =
            redundancy::extend(&*problem, Self::new(Arc::clone(&independent), start)?.reference)?;
        let smoothness = smoothness_on_the_way(&problem, start);
        Ok(Self {
            problem,
            start: start.to_vec(),
            reference,
            smoothness,
            independent: Some(independent),
        })
    }

    /// Whether some constraints follow from the others.
    pub fn is_redundant(&self) -> bool {
        self.independent.is_some()
    }

    /// The minimiser that Newton's method reaches from `x`.
    pub(crate) fn minimiser_near(&self, x: &[f64]) -> Result<Reference, Error> {
        match &self.independent {
            Some(independent) => redundancy::extend(&*self.problem, polish(independent, x)?),
            None if Limits::of(&*self.problem).only_equations() => polish(&self.problem, x),
            None => {
                let mut search = Search::new(&self.problem, x);
                search.converge().unwrap_or_else(|| Err(diagnosis::no_cause(&search.point)))
            }
        }
    }

    /// The same problem and solution from another start, which is known to lead there.
    pub(crate) fn starting_at(&self, start: Vec<f64>, smoothness: Smoothness) -> Self {
        Self { start, smoothness, ..self.clone() }
    }

    /// The solution.
    pub fn reference(&self) -> &Reference {
        &self.reference
    }
}

/// L and Γ along as much of the flow from `start` as there is.
pub(crate) fn smoothness_on_the_way(problem: &Arc<dyn Problem>, start: &[f64]) -> Smoothness {
    if !Limits::of(&**problem).only_equations() {
        let mut search = Search::new(problem, start);
        let path = [search.follow_flow(), vec![search.point.x]].concat();
        return Smoothness::around(&**problem, &path);
    }
    let independent = redundancy::independent_part(problem, start);
    let flow = flow::follow(
        &units::ordinary(independent.as_ref().unwrap_or(problem), start, false),
        start,
    );
    Smoothness::around(
        &**problem,
        &flow.map_or(vec![start.to_vec()], |(end, path)| [path, vec![end.x]].concat()),
    )
}

/// The start, clipped to the bounds, unless it or the problem's limits are impossible.
pub(crate) fn validate_start(problem: &dyn Problem, start: &[f64]) -> Result<Point, Error> {
    let n = problem.variable_count();
    if start.len() != n || !all_finite(start) {
        return Err(Error::invalid(
            "start",
            format!("must be {n} finite numbers, one for each variable"),
        ));
    }
    let limits = Limits::of(problem);
    limits.validate(problem)?;
    let point = Point::at(problem, &limits.clipped(start));
    if !point.is_finite() {
        let reason =
            "is outside the problem's domain: a function or its derivative is not finite there";
        return Err(Error::invalid("start", reason));
    }
    Ok(point)
}

pub(crate) fn refuse_surplus_constraints(problem: &dyn Problem) -> Result<(), Error> {
    let (n, m) = (problem.variable_count(), problem.constraint_count());
    let reason = format!("are too many: more constraints ({m}) than variables ({n})");
    let is_surplus = m > n && Limits::of(problem).only_equations();
    if is_surplus { Err(Error::invalid("constraints", reason)) } else { Ok(()) }
}
