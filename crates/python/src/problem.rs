//! Python functions on batches of points, as a problem of the engine.

use std::cell::RefCell;
use std::sync::Arc;

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use stochastic_sqp::{Batched, Problem};

use crate::arrays::{array, read, row};
use crate::work::Halt;

/// A `Problem` of the package.
pub struct Functions {
    name: String,
    problem: Py<PyAny>,
    bounds: Vec<[f64; 2]>,
    limits: Vec<[f64; 2]>,
    names: Option<Vec<String>>,
    rows: Option<usize>,
    has_sampled_objective: bool,
    halt: Arc<Halt>,
}

/// One of the functions of f.
#[derive(Clone, Copy)]
struct Function {
    name: &'static str,
    is_gradient: bool,
}

const OBJECTIVE: Function = Function { name: "objective", is_gradient: false };
const GRADIENT: Function = Function { name: "gradient", is_gradient: true };
const SAMPLED_OBJECTIVE: Function = Function { name: "sampled_objective", is_gradient: false };
const SAMPLED_GRADIENT: Function = Function { name: "sampled_gradient", is_gradient: true };

impl Functions {
    pub fn new(
        name: &str,
        problem: &Bound<PyAny>,
        start: &[f64],
        halt: &Arc<Halt>,
    ) -> PyResult<Self> {
        let functions = Self {
            name: name.into(),
            problem: problem.clone().unbind(),
            bounds: problem.call_method0("_bounds")?.extract()?,
            limits: problem.call_method0("_constraint_limits")?.extract()?,
            names: problem.getattr("names")?.extract()?,
            rows: problem.getattr("rows")?.extract()?,
            has_sampled_objective: !problem.getattr(SAMPLED_OBJECTIVE.name)?.is_none(),
            halt: halt.clone(),
        };
        functions.verify_batches(problem.py(), start)?;
        Ok(functions)
    }

    /// The function at each of the `points`, on an equal share of the `picks` if it is sampled.
    fn evaluate(
        &self,
        py: Python,
        function: Function,
        points: &[f64],
        picks: Option<&[usize]>,
    ) -> PyResult<Vec<f64>> {
        let n = self.bounds.len();
        let count = points.len() / n;
        let callable = self.problem.bind(py).getattr(function.name)?;
        let x = array(py, &[count, n], points.into());
        let reply = match picks {
            None => callable.call1((x,))?,
            Some(picks) => {
                let rows = picks.iter().map(|&pick| pick as i64).collect();
                callable.call1((x, array(py, &[count, picks.len() / count], rows)))?
            }
        };
        let what = format!("the {} of {:?}", function.name, self.name);
        match function.is_gradient {
            true => read(&reply, &what, &[count, n], "points × variables"),
            false => read(&reply, &what, &[count], "a number for each point"),
        }
    }

    fn linearise(&self, py: Python, points: &[f64]) -> PyResult<[Vec<f64>; 2]> {
        let [n, m] = [self.bounds.len(), self.limits.len()];
        let count = points.len() / n;
        if m == 0 {
            return Ok(Default::default());
        }
        let reply = self
            .problem
            .bind(py)
            .call_method1("constraints", (array(py, &[count, n], points.into()),))?;
        let [values, jacobian]: [Bound<PyAny>; 2] = reply.extract().map_err(|_| {
            PyTypeError::new_err(format!(
                "the constraints of {:?} must return their values and their Jacobian",
                self.name
            ))
        })?;
        let what = |part: &str| format!("the {part} of {:?}", self.name);
        Ok([
            read(&values, &what("constraints' value"), &[count, m], "points × constraints")?,
            read(&jacobian, &what("Jacobian"), &[count, m, n], "points × constraints × variables")?,
        ])
    }

    /// The library holds derivatives to differences one point and one row at a time. This finds what
    /// that cannot: a function that mixes the points of a batch, or sums where it should average.
    fn verify_batches(&self, py: Python, start: &[f64]) -> PyResult<()> {
        let nudged = |nudge: f64| {
            let entries = start.iter().zip(&self.bounds).enumerate();
            entries.map(move |(j, (x, [low, high]))| {
                (x + nudge * (1.0 + (j as f64).sin()) * x.abs().max(1.0)).max(*low).min(*high)
            })
        };
        let points: Vec<f64> = [0.0, 0.01, -0.02].into_iter().flat_map(nudged).collect();
        let separately = |what: &str, function: &dyn Fn(&[f64]) -> PyResult<Vec<f64>>| {
            let alone = points.chunks(start.len()).map(function).collect::<PyResult<Vec<_>>>()?;
            self.require_close(
                &function(&points)?,
                &alone.concat(),
                what,
                "each point of a batch must get what it gets alone",
            )
        };
        for function in [OBJECTIVE, GRADIENT] {
            separately(function.name, &|x| self.evaluate(py, function, x, None))?;
        }
        separately("constraints", &|x| Ok(self.linearise(py, x)?[0].clone()))?;
        separately("Jacobian", &|x| Ok(self.linearise(py, x)?[1].clone()))?;

        let Some(rows) = self.rows else { return Ok(()) };
        let picks = [0, rows - 1, rows / 2, rows / 3, 1, 1];
        for function in [SAMPLED_GRADIENT]
            .into_iter()
            .chain(self.has_sampled_objective.then_some(SAMPLED_OBJECTIVE))
        {
            let mut means = Vec::new();
            for (point, pair) in picks.chunks(2).enumerate() {
                let alone = |pick| {
                    self.evaluate(py, function, row(&points, start.len(), point), Some(&[pick]))
                };
                means.extend(
                    alone(pair[0])?.iter().zip(alone(pair[1])?).map(|(a, b)| 0.5 * (a + b)),
                );
            }
            let rule = "each point must get the mean over its own rows";
            self.require_close(
                &self.evaluate(py, function, &points, Some(&picks))?,
                &means,
                function.name,
                rule,
            )?;
        }
        Ok(())
    }

    fn require_close(&self, found: &[f64], due: &[f64], what: &str, rule: &str) -> PyResult<()> {
        let size = due.iter().fold(1e-6, |size: f64, entry| size.max(entry.abs()));
        match found.iter().zip(due).find(|(found, due)| (*found - *due).abs() > 1e-7 * size) {
            None => Ok(()),
            Some((found, due)) => Err(PyValueError::new_err(format!(
                "on a batch, the {what} of {:?} gives {found:.6e} in place of {due:.6e}: {rule}",
                self.name
            ))),
        }
    }

    fn call(&self, function: Function, points: &[f64], picks: Option<&[usize]>) -> Vec<f64> {
        self.halt.call(|py| self.evaluate(py, function, points, picks))
    }
}

impl Problem for Functions {
    fn variable_count(&self) -> usize {
        self.bounds.len()
    }

    fn constraint_count(&self) -> usize {
        self.limits.len()
    }

    fn objective(&self, x: &[f64]) -> f64 {
        self.call(OBJECTIVE, x, None)[0]
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&self.call(GRADIENT, x, None));
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        if EXPECTED.with_borrow_mut(|kept| kept.give(self, x, values, jacobian)) {
            return;
        }
        let [new_values, new_jacobian] = self.halt.call(|py| self.linearise(py, x));
        values.copy_from_slice(&new_values);
        jacobian.copy_from_slice(&new_jacobian);
    }

    fn constraint_limits(&self, index: usize) -> [f64; 2] {
        self.limits[index]
    }

    fn bounds(&self, index: usize) -> [f64; 2] {
        self.bounds[index]
    }

    fn variable_name(&self, index: usize) -> String {
        self.names.as_ref().map_or_else(|| format!("x{}", index + 1), |names| names[index].clone())
    }

    fn term_count(&self) -> usize {
        self.rows.unwrap_or(1)
    }

    fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        match self.rows {
            Some(_) => gradient.copy_from_slice(&self.call(SAMPLED_GRADIENT, x, Some(&[index]))),
            None => self.gradient(x, gradient),
        }
    }

    fn term_objective(&self, index: usize, x: &[f64]) -> Option<f64> {
        match self.rows {
            Some(_) => self
                .has_sampled_objective
                .then(|| self.call(SAMPLED_OBJECTIVE, x, Some(&[index]))[0]),
            None => Some(self.objective(x)),
        }
    }

    fn batched(&self) -> Option<&dyn Batched> {
        Some(self)
    }
}

impl Batched for Functions {
    fn gradients(&self, points: &[f64], terms: Option<&[usize]>, gradients: &mut [f64]) {
        if !points.is_empty() {
            let function = if terms.is_some() { SAMPLED_GRADIENT } else { GRADIENT };
            gradients.copy_from_slice(&self.call(function, points, terms));
        }
    }

    fn expect_constraints(&self, points: &[f64]) {
        if !points.is_empty() {
            let [values, jacobians] = self.halt.call(|py| self.linearise(py, points));
            let problem = std::ptr::from_ref(self).addr();
            EXPECTED.set(Expected { problem, points: points.into(), values, jacobians, next: 0 });
        }
    }
}

thread_local! {
    static EXPECTED: RefCell<Expected> = RefCell::default();
}

/// The constraints at the points that this thread is about to ask for, one by one.
#[derive(Default)]
struct Expected {
    /// The problem's address. A study's threads end before its problems do.
    problem: usize,
    points: Vec<f64>,
    values: Vec<f64>,
    jacobians: Vec<f64>,
    /// Where to look first, since the points are asked for in order.
    next: usize,
}

impl Expected {
    /// Copies out the constraints at `x`, if they are here.
    fn give(
        &mut self,
        problem: &Functions,
        x: &[f64],
        values: &mut [f64],
        jacobian: &mut [f64],
    ) -> bool {
        if self.problem != std::ptr::from_ref(problem).addr() {
            return false;
        }
        let mut order = (self.next..self.points.len() / x.len()).chain(0..self.next);
        let Some(found) = order.find(|&point| row(&self.points, x.len(), point) == x) else {
            return false;
        };
        values.copy_from_slice(row(&self.values, values.len(), found));
        jacobian.copy_from_slice(row(&self.jacobians, jacobian.len(), found));
        self.next = found + 1;
        true
    }
}
