//! The engine's oracle, lent to a generator for one iteration at a time.

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use scoped_tls_hkt::{ReborrowMut, scoped_thread_local};
use stochastic_sqp::{Batch, Constants, Limits, Sample, Setup, Status, Vectors};

use crate::arrays::{all_finite, array, read, row_mut, rows_of, set_rows};

/// The largest sample, as for a study's own minibatches.
const MAX_BATCH: usize = 10_000_000;

/// A run that is farther out than this has diverged, as for every method.
const FAR: f64 = 1e30;

/// What a generator may reach while it runs.
pub struct Iteration<'a, 'solver> {
    pub at: &'a mut Batch,
    pub oracle: &'a mut stochastic_sqp::Oracle<'solver>,
    pub memory: &'a mut Memory,
}

/// What is kept for a batch between calls.
pub struct Memory {
    pub limits: Limits,
    constants: Constants,
    power: f64,
    has_sample: bool,
    pub linearised: Option<Linearised>,
}

/// The latest constraints that were given out.
pub struct Linearised {
    pub x: Vec<f64>,
    pub c: Vec<f64>,
    pub jacobian: Py<PyAny>,
}

impl Memory {
    pub fn new(limits: Limits, setup: &Setup) -> Self {
        Self {
            limits,
            constants: setup.constants.clone(),
            power: setup.settings.power,
            has_sample: false,
            linearised: None,
        }
    }
}

/// Hides the lifetimes of an [`Iteration`], which a thread-local cannot name.
trait Visit {
    fn visit(&mut self, visitor: &mut dyn FnMut(&mut Iteration));
}

impl Visit for Iteration<'_, '_> {
    fn visit(&mut self, visitor: &mut dyn FnMut(&mut Iteration)) {
        visitor(self);
    }
}

struct Loan<'a>(&'a mut (dyn Visit + 'a));

impl<'short, 'long: 'short> ReborrowMut<'short> for Loan<'long> {
    type Result = Loan<'short>;

    fn reborrow_mut(&'short mut self) -> Self::Result {
        Loan(&mut *self.0)
    }
}

scoped_thread_local!(static mut CURRENT: for<'a> Loan<'a>);

/// Lets Python on this thread reach the iteration, for as long as `python` runs.
pub fn lend<T>(mut iteration: Iteration, python: impl FnOnce() -> T) -> T {
    iteration.memory.has_sample = false;
    CURRENT.set(Loan(&mut iteration), python)
}

/// Works on the iteration that is lent, if one is.
pub fn if_lent<T>(work: impl FnOnce(&mut Iteration) -> PyResult<T>) -> Option<PyResult<T>> {
    let mut work = Some(work);
    let mut outcome = None;
    let mut visitor = |now: &mut Iteration| outcome = work.take().map(|work| work(now));
    if CURRENT.is_set() {
        // A problem's functions may stop the study, and that must not unwind through Python.
        let visit = AssertUnwindSafe(|| CURRENT.with(|loan| loan.0.visit(&mut visitor)));
        if let Err(panic) = catch_unwind(visit) {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let text = text.or(panic.downcast_ref().copied()).unwrap_or("the study has stopped");
            return Some(Err(PyRuntimeError::new_err(text.to_owned())));
        }
    }
    outcome
}

fn now<T>(work: impl FnOnce(&mut Iteration) -> PyResult<T>) -> PyResult<T> {
    if_lent(work).unwrap_or_else(|| {
        Err(PyRuntimeError::new_err(
            "the oracle answers only its method, while that runs, and on its thread",
        ))
    })
}

type Answer<'py> = PyResult<Bound<'py, PyAny>>;
type Pair<'py> = PyResult<(Bound<'py, PyAny>, Bound<'py, PyAny>)>;

/// All that a method may learn of the problem. It counts what it gives.
///
/// Each call takes `x` with a row for each run, and returns new arrays with a row for each run. A
/// point outside the bounds is taken for the nearest one within them.
///
/// A run stops when its point or its answer is not finite. It keeps its row, which from then on holds
/// another run's numbers, so that no NaN upsets the linear algebra of the rest.
#[pyclass(frozen, module = "sqp_study")]
pub struct Oracle;

#[pymethods]
impl Oracle {
    /// A stochastic gradient at each point, with shape (runs, n).
    ///
    /// By default it is on a fresh sample of the study's noise, the one that a built-in method would
    /// draw. `batch` sets the sample's rows, or how many errors are averaged. `same_sample` takes the
    /// last sample of this iteration again. `exact` gives the gradient of f itself, at the cost of a
    /// pass over the data. `where` has a truth for each run, and only the true are served and charged.
    #[pyo3(signature = (x, *, batch=None, same_sample=false, exact=false, r#where=None))]
    fn gradient<'py>(
        &self,
        x: &Bound<'py, PyAny>,
        batch: Option<usize>,
        same_sample: bool,
        exact: bool,
        r#where: Option<Vec<bool>>,
    ) -> Answer<'py> {
        let request = Request { x, batch, same_sample, exact, only: r#where };
        now(|now| {
            now.sampled(request, 1, |now, x, sample, g| {
                now.oracle.gradient(x, sample, g);
                now.at.g.set([g], |[g]| g);
            })
        })
    }

    /// A sampled value of f at each point, with shape (runs,). It takes and costs what `gradient` does.
    #[pyo3(signature = (x, *, batch=None, same_sample=false, exact=false, r#where=None))]
    fn value<'py>(
        &self,
        x: &Bound<'py, PyAny>,
        batch: Option<usize>,
        same_sample: bool,
        exact: bool,
        r#where: Option<Vec<bool>>,
    ) -> Answer<'py> {
        let request = Request { x, batch, same_sample, exact, only: r#where };
        now(|now| now.sampled(request, 0, |now, x, sample, f| now.oracle.value(x, sample, f)))
    }

    /// A sampled Hessian of f at each point, with shape (runs, n, n). It costs n gradients.
    #[pyo3(signature = (x, *, batch=None, same_sample=false, exact=false, r#where=None))]
    fn hessian<'py>(
        &self,
        x: &Bound<'py, PyAny>,
        batch: Option<usize>,
        same_sample: bool,
        exact: bool,
        r#where: Option<Vec<bool>>,
    ) -> Answer<'py> {
        let request = Request { x, batch, same_sample, exact, only: r#where };
        now(|now| now.sampled(request, 2, |now, x, sample, h| now.oracle.hessian(x, sample, h)))
    }

    /// c and its Jacobian J at each point, with shapes (runs, m) and (runs, m, n).
    fn constraints<'py>(&self, x: &Bound<'py, PyAny>) -> Pair<'py> {
        let py = x.py();
        now(|now| {
            let x = now.points(x)?;
            let points = now.vectors(&x);
            let [runs, n] = [points.runs(), points.len()];
            let m = now.memory.limits.constraint_count();
            let mut c = rows_of(now.oracle.constraints(&points));
            let mut jacobian = vec![0.0; runs * m * n];
            for run in (0..runs).filter(|&run| now.at.is_running(run)) {
                now.oracle.jacobian(run, row_mut(&mut jacobian, m * n, run));
            }
            let jacobian = now.answer(py, &[runs, m, n], jacobian);
            now.fill_stopped_rows(&mut c);
            let values = array(py, &[runs, m], c.clone());
            now.memory.linearised = Some(Linearised { x, c, jacobian: jacobian.clone().unbind() });
            Ok((values, jacobian))
        })
    }

    /// The direction d and the multiplier y of the built-in `sqp` at `x`, for the gradient `g`.
    ///
    /// Unlike `sqp_study.kkt_step`, it evaluates the constraints itself, and takes H from the study.
    /// The working set of any inequalities comes from a running average of the gradients given here.
    fn kkt_step<'py>(&self, x: &Bound<'py, PyAny>, g: &Bound<'py, PyAny>) -> Pair<'py> {
        now(|now| {
            let points = now.points(x)?;
            let g = read(g, "g", &[now.at.runs(), now.at.x.len()], "runs × variables")?;
            Ok(now.kkt_step(x.py(), &points, &g))
        })
    }

    /// α_k = α₁β_k, the step size that the built-in `sqp` prescribes for iteration k, from 1.
    fn step_size(&self, k: NonZeroUsize) -> PyResult<f64> {
        Ok(self.beta(k)? * now(|now| Ok(now.memory.constants.alpha_1))?)
    }

    /// β_k = (k₀ / (k₀ + k − 1))^p, the study's schedule.
    fn beta(&self, k: NonZeroUsize) -> PyResult<f64> {
        now(|Iteration { memory: Memory { constants, power, .. }, .. }| {
            Ok((constants.offset / (constants.offset + (k.get() - 1) as f64)).powf(*power))
        })
    }

    /// τ, the weight of f in the merit function.
    #[getter]
    fn tau(&self) -> PyResult<f64> {
        now(|now| Ok(now.at.tau.get(0, 0)))
    }

    /// L, the Lipschitz constant of the gradient.
    #[getter]
    fn lipschitz(&self) -> PyResult<f64> {
        now(|now| Ok(now.memory.constants.lipschitz))
    }

    /// Γ, the sum of the Lipschitz constants of the constraints' gradients.
    #[getter]
    fn gamma(&self) -> PyResult<f64> {
        now(|now| Ok(now.memory.constants.gamma))
    }

    /// The lower and the upper bounds on x, each with shape (n,). They may be infinite.
    #[getter]
    fn bounds<'py>(&self, py: Python<'py>) -> Pair<'py> {
        now(|Iteration { memory: Memory { limits, .. }, .. }| {
            Ok(ends(py, limits.variable_count(), |j| limits.range(j)))
        })
    }

    /// The lower and the upper limits on c, each with shape (m,). An equation c = 0 has 0 for both.
    #[getter]
    fn constraint_limits<'py>(&self, py: Python<'py>) -> Pair<'py> {
        now(|Iteration { memory: Memory { limits, .. }, .. }| {
            Ok(ends(py, limits.constraint_count(), |i| limits.row(i)))
        })
    }

    /// Each row's number among the runs of its case, with which to seed random numbers of your own.
    #[getter]
    fn runs<'py>(&self, py: Python<'py>) -> Answer<'py> {
        now(|Iteration { at, .. }| {
            Ok(array(py, &[at.runs()], (0..at.runs()).map(|run| at.index(run)).collect()))
        })
    }

    /// Whether each run goes on. A loop that waits for every run should ask this.
    #[getter]
    fn running<'py>(&self, py: Python<'py>) -> Answer<'py> {
        now(|Iteration { at, oracle, .. }| {
            Ok(array(
                py,
                &[at.runs()],
                (0..at.runs()).map(|run| at.is_running(run) && oracle.serves(run)).collect(),
            ))
        })
    }
}

fn ends(
    py: Python<'_>,
    count: usize,
    limits: impl Fn(usize) -> [f64; 2],
) -> (Bound<'_, PyAny>, Bound<'_, PyAny>) {
    [0, 1]
        .map(|end| array(py, &[count], (0..count).map(|index| limits(index)[end]).collect()))
        .into()
}

/// The arguments of a call for something sampled.
struct Request<'a, 'py> {
    x: &'a Bound<'py, PyAny>,
    batch: Option<usize>,
    same_sample: bool,
    exact: bool,
    only: Option<Vec<bool>>,
}

impl Iteration<'_, '_> {
    /// Asks for the derivative of f of this `order`.
    fn sampled<'py>(
        &mut self,
        request: Request<'_, 'py>,
        order: u32,
        ask: impl FnOnce(&mut Self, &Vectors, Sample, &mut Vectors),
    ) -> Answer<'py> {
        let refuse = |cause: &str| Err(PyValueError::new_err(cause.to_owned()));
        let sample = match (request.batch, request.same_sample, request.exact) {
            (None, false, false) => Sample::Fresh,
            (Some(size @ 1..=MAX_BATCH), false, false) => Sample::OfSize(size),
            (Some(size), false, false) => {
                return refuse(&format!("batch must be from 1 to {MAX_BATCH}, not {size}"));
            }
            (None, true, false) if self.memory.has_sample => Sample::Last,
            (None, true, false) => {
                return refuse("same_sample needs a sample from since the last yield");
            }
            (None, false, true) => Sample::Exact,
            _ => return refuse("give at most one of batch, same_sample and exact"),
        };
        self.memory.has_sample |= sample != Sample::Exact;
        let x = self.points(request.x)?;
        let x = self.vectors(&x);
        let runs = x.runs();
        if let Some(only) = &request.only {
            if only.len() != runs {
                return refuse(&format!("where has {} entries for {runs} runs", only.len()));
            }
            let mut mask = Vectors::zeros(1, runs);
            set_rows(&mut mask, &Vec::from_iter(only.iter().map(|&is_asked| f64::from(is_asked))));
            self.oracle.only(Some(&mask));
        }
        let mut answer = Vectors::zeros(x.len().pow(order), runs);
        ask(self, &x, sample, &mut answer);
        self.oracle.only(None);
        let mut entries = rows_of(&answer);
        for (run, _) in
            request.only.iter().flatten().enumerate().filter(|(_, is_asked)| !**is_asked)
        {
            row_mut(&mut entries, answer.len(), run).fill(0.0);
        }
        let shape = [runs, x.len(), x.len()];
        Ok(self.answer(request.x.py(), &shape[..=order as usize], entries))
    }

    pub fn kkt_step<'py>(
        &mut self,
        py: Python<'py>,
        x: &[f64],
        g: &[f64],
    ) -> (Bound<'py, PyAny>, Bound<'py, PyAny>) {
        let [x, g] = [x, g].map(|entries| self.vectors(entries));
        let [mut d, mut y] = [x.len(), self.at.y.len()].map(|len| Vectors::zeros(len, x.runs()));
        self.oracle.kkt_step(&x, &g, &mut d, &mut y);
        [d, y].map(|of| self.answer(py, &[of.runs(), of.len()], rows_of(&of))).into()
    }

    fn points(&mut self, x: &Bound<PyAny>) -> PyResult<Vec<f64>> {
        read_points(x, "the x that the oracle is given", self.at, &self.memory.limits)
    }

    /// Vectors like x, from their rows.
    fn vectors(&self, entries: &[f64]) -> Vectors {
        let mut vectors = Vectors::zeros(self.at.x.len(), self.at.runs());
        set_rows(&mut vectors, entries);
        vectors
    }

    pub fn answer<'py>(
        &self,
        py: Python<'py>,
        shape: &[usize],
        mut entries: Vec<f64>,
    ) -> Bound<'py, PyAny> {
        self.fill_stopped_rows(&mut entries);
        array(py, shape, entries)
    }

    /// Gives the runs that have stopped, or that the oracle is about to stop, another run's row.
    fn fill_stopped_rows(&self, entries: &mut [f64]) {
        let runs = self.at.runs();
        let length = entries.len() / runs;
        let goes_on = |&run: &usize| self.at.is_running(run) && self.oracle.serves(run);
        if let Some(sound) = (0..runs).find(goes_on) {
            for run in (0..runs).filter(|run| !goes_on(run)) {
                entries.copy_within(sound * length..(sound + 1) * length, run * length);
            }
        }
    }
}

/// A point for each run, moved within the bounds. A run stops if its point has overflowed or is not
/// a number.
pub fn read_points(
    x: &Bound<PyAny>,
    what: &str,
    at: &mut Batch,
    limits: &Limits,
) -> PyResult<Vec<f64>> {
    let n = at.x.len();
    let mut points = read(x, what, &[at.runs(), n], "runs × variables")?;
    if !limits.only_equations() {
        points.chunks_mut(n).for_each(|point| limits.clip(point));
    }
    if !points.iter().fold(true, |so_far, entry| so_far & (entry.abs() < FAR)) {
        for (run, point) in points.chunks(n).enumerate() {
            if point.iter().any(|entry| entry.abs() >= FAR) {
                at.stop(run, Status::Diverged);
            } else if !all_finite(point) {
                at.stop(run, Status::Domain);
            }
        }
    }
    Ok(points)
}
