//! A Python generator as a method of the engine.

use std::collections::BTreeMap;
use std::sync::Arc;

use pyo3::exceptions::{PyRuntimeError, PyStopIteration, PyTypeError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use stochastic_sqp::{Algorithm, Batch, BatchMethod, Limits, Setup, Status, Vectors};

use crate::arrays::{all_finite, array, read, row, rows_of, set_rows};
use crate::oracle::{self, Iteration, Memory};
use crate::work::Halt;

/// Python pays by the call, so a batch is large. Ctrl-C loses no more runs than this of a case.
const BATCH_RUNS: usize = 256;

/// A `Method` of the package.
struct Definition {
    name: String,
    method: Py<PyAny>,
    parameters: &'static [&'static str],
    has_multiplier: bool,
    halt: Arc<Halt>,
}

pub fn algorithm(name: &str, method: &Bound<PyAny>, halt: &Arc<Halt>) -> PyResult<Algorithm> {
    // The engine takes these few words for constants.
    let constant = |name: String| &*name.leak();
    let names: Vec<String> = method.call_method0("_parameter_names")?.extract()?;
    let grid: Vec<(String, Vec<f64>)> = method.call_method0("_tuning_grid")?.extract()?;
    let definition = Arc::new(Definition {
        name: name.into(),
        method: method.clone().unbind(),
        parameters: Vec::from_iter(names.into_iter().map(constant)).leak(),
        has_multiplier: method.getattr("multiplier")?.is_truthy()?,
        halt: halt.clone(),
    });
    let shared = definition.clone();
    let mut algorithm = Algorithm::of(move |setup| Ok(Generator::new(shared.clone(), setup)));
    algorithm.parameter_names = definition.parameters;
    let axis = |(name, values): (String, Vec<f64>)| (constant(name), &*values.leak());
    algorithm.tuning_grid = Vec::from_iter(grid.into_iter().map(axis)).leak();
    algorithm.has_multiplier = definition.has_multiplier;
    algorithm.is_sqp_variant = method.getattr("sqp_variant")?.is_truthy()?;
    algorithm.runs = Some(BATCH_RUNS);
    algorithm.can_rewind = false;
    Ok(algorithm)
}

/// One batch of runs.
struct Generator {
    definition: Arc<Definition>,
    parameters: BTreeMap<&'static str, f64>,
    memory: Memory,
    /// The package's `Steps`, from the first iteration on.
    steps: Option<Py<PyAny>>,
}

impl Generator {
    fn new(definition: Arc<Definition>, setup: &Setup) -> Self {
        let given = |&name: &&'static str| Some((name, setup.parameter(name)?));
        Self {
            parameters: definition.parameters.iter().filter_map(given).collect(),
            memory: Memory::new(Limits::of(setup.problem), setup),
            definition,
            steps: None,
        }
    }

    /// Runs the generator up to its next `yield`.
    fn advance<'py>(
        &mut self,
        py: Python<'py>,
        at: &mut Batch,
        oracle: &mut stochastic_sqp::Oracle,
    ) -> PyResult<Bound<'py, PyAny>> {
        let Self { definition, parameters, memory, steps } = self;
        let start = steps.is_none().then(|| array(py, &[at.runs(), at.x.len()], rows_of(&at.x)));
        oracle::lend(Iteration { at, oracle, memory }, || {
            if let Some(x) = start {
                let arguments = (oracle::Oracle, x, &*parameters);
                *steps = Some(definition.method.call_method1(py, "_start", arguments)?);
            }
            steps.as_ref().expect("it has started").bind(py).call_method0(intern!(py, "advance"))
        })
    }

    /// Takes what was yielded for x_k and y_k.
    fn record(
        &self,
        yielded: &Bound<PyAny>,
        at: &mut Batch,
        oracle: &stochastic_sqp::Oracle,
    ) -> PyResult<()> {
        let Definition { name, has_multiplier, .. } = &*self.definition;
        let (x, y) = match (yielded.cast::<PyTuple>(), has_multiplier) {
            (Ok(pair), true) if pair.len() == 2 => (pair.get_item(0)?, Some(pair.get_item(1)?)),
            (Err(_), false) => (yielded.clone(), None),
            (_, true) => {
                return Err(PyTypeError::new_err(format!(
                    "method {name:?} must yield x and y. If it has no multiplier, mark it with \
                     @sqp_study.method(multiplier=False) and yield x alone"
                )));
            }
            (_, false) => {
                let cause = "has multiplier=False, so it must yield x alone";
                return Err(PyTypeError::new_err(format!("method {name:?} {cause}")));
            }
        };
        let x = oracle::read_points(
            &x,
            &format!("the x that {name:?} yields"),
            at,
            &self.memory.limits,
        )?;
        set_rows(&mut at.x, &x);
        // x_{k+1} is known only at the next `yield`, which puts it in the place of this one.
        set_rows(&mut at.next, &x);

        let Some(y) = y else { return Ok(()) };
        let m = at.y.len();
        let meaning = match self.memory.limits.has_bounds() {
            true => "runs × (constraints + variables), since the bounds' multipliers follow",
            false => "runs × constraints",
        };
        let y = read(&y, &format!("the y that {name:?} yields"), &[at.runs(), m], meaning)?;
        set_rows(&mut at.y, &y);
        for run in (0..at.runs()).filter(|&run| oracle.serves(run) && !all_finite(row(&y, m, run)))
        {
            at.stop(run, Status::Domain);
        }
        Ok(())
    }
}

impl BatchMethod for Generator {
    fn step(&mut self, at: &mut Batch, oracle: &mut stochastic_sqp::Oracle) {
        let definition = self.definition.clone();
        definition.halt.call(|py| {
            let yielded = self.advance(py, at, oracle);
            // With every run stopped there were no finite numbers to give it.
            if (0..at.runs()).all(|run| !(at.is_running(run) && oracle.serves(run))) {
                return Ok(());
            }
            match yielded {
                Err(end) if end.is_instance_of::<PyStopIteration>(py) => Err(PyRuntimeError::new_err(format!(
                    "method {:?} ended after {} iterations. It must yield for as long as it is asked",
                    definition.name,
                    at.k() - 1
                ))),
                yielded => self.record(&yielded?, at, oracle),
            }
        });
        // A generator does not say how long its step is.
        at.alpha.fill(f64::NAN);
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        Vec::new()
    }
}

impl Drop for Generator {
    fn drop(&mut self) {
        if let Some(steps) = self.steps.take() {
            Python::attach(|py| {
                if let Err(error) = steps.call_method0(py, "close") {
                    error.write_unraisable(py, None);
                }
                drop(steps);
            });
        }
    }
}
