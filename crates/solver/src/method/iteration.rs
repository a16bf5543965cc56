//! Methods that are written for one run on plain slices, and the adapter that runs them.

use std::any::Any;
use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::algorithm::Stepping;
use super::{Batch, Oracle, Sample, Setup};
use crate::numeric::linalg::axpy;
use crate::numeric::{Status, Vectors};
use crate::problem::Problem;

/// A method for one run at a time, from one plain draw in each iteration.
///
/// [`BatchMethod`](super::BatchMethod) is faster, and has the whole oracle. Here the value is the
/// method's whole state. Each run starts from a clone, and a run is taken up again from a clone, so
/// keep nothing that changes behind a shared pointer, and draw no random numbers of your own.
pub trait Method: Clone + Send + Sync + 'static {
    /// As [`BatchMethod::PARAMETERS`](super::BatchMethod::PARAMETERS).
    const PARAMETERS: &[&str] = &[];

    /// As [`BatchMethod::TUNING_GRID`](super::BatchMethod::TUNING_GRID).
    const TUNING_GRID: &[(&str, &[f64])] = &[];

    /// Whether all that is proved of Algorithm 1 is claimed of it too.
    const IS_SQP_VARIANT: bool = false;

    /// Whether each iteration gives a multiplier.
    const HAS_MULTIPLIER: bool = true;

    /// Whether it can run where there are inequalities or bounds, as it can if it leaves the
    /// constraints to [`Iteration::solve_kkt_system`].
    const TAKES_INEQUALITIES: bool = false;

    /// Takes x_k to x_{k+1}. An error stops the run, which is kept with that status.
    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status>;
}

/// Iteration k of a [`Method`].
///
/// The gradient g_k is already drawn, from the same random numbers for every method, and is charged
/// for if it is used. The run records x_k, and the g, y and α that the method leaves here.
pub struct Iteration<'run, 'solver> {
    at: &'run mut Batch,
    oracle: &'run mut dyn Tools,
    problem: &'solver dyn Problem,
    scratch: &'run mut [Vectors; 2],
    step_size: f64,
    has_used_gradient: Cell<bool>,
}

impl<'solver> Iteration<'_, 'solver> {
    /// k, from 1.
    pub fn k(&self) -> usize {
        self.at.k()
    }

    /// The problem, for its constraints. Whatever is asked of it is counted, as by the oracle.
    pub fn problem(&self) -> &'solver dyn Problem {
        self.problem
    }

    /// x_k, or wherever this iteration has moved it.
    pub fn x(&self) -> &[f64] {
        self.at.next.only()
    }

    /// The iterate, to move it in some other way than by [`Self::take_step`].
    pub fn x_mut(&mut self) -> &mut [f64] {
        self.at.next.only_mut()
    }

    /// g_k.
    pub fn gradient(&self) -> &[f64] {
        self.has_used_gradient.set(true);
        self.at.g.only()
    }

    /// g_k, to put a better estimate in its place.
    pub fn gradient_mut(&mut self) -> &mut [f64] {
        self.has_used_gradient.set(true);
        self.at.g.only_mut()
    }

    /// The gradient at another point, from the same rows or the same noise as g_k.
    pub fn same_sample_at(&mut self, x: &[f64]) -> &[f64] {
        let [point, gradient] = self.scratch;
        point.only_mut().copy_from_slice(x);
        self.oracle.same_sample(self.at, point, gradient);
        gradient.only()
    }

    /// ∇f(x), which a comparison counts as a pass over all the data.
    pub fn exact_gradient(&mut self, gradient: &mut [f64]) {
        self.problem.gradient(self.x(), gradient);
    }

    /// y_k, to be written.
    pub fn multiplier_mut(&mut self) -> &mut [f64] {
        self.at.y.only_mut()
    }

    /// β_k, the schedule that falls from 1.
    pub fn beta(&self) -> f64 {
        self.at.beta.get(0, 0)
    }

    /// Algorithm 1's α_k. The adaptive rule has one only once the KKT system is solved, and until
    /// then this is the prescribed one.
    pub fn step_size(&self) -> f64 {
        self.step_size
    }

    /// Solves Algorithm 1's linear system at x with g_k, for the direction `d` and for y_k.
    pub fn solve_kkt_system(&mut self, d: &mut [f64]) -> Result<(), Status> {
        let at = &mut *self.at;
        self.has_used_gradient.set(true);
        let taken = std::mem::replace(&mut at.alpha.only_mut()[0], self.step_size);
        let solved = self.oracle.solve(at);
        self.step_size = std::mem::replace(&mut at.alpha.only_mut()[0], taken);
        solved?;
        d.copy_from_slice(at.d.only());
        Ok(())
    }

    /// x ← x + αd, with α recorded as α_k.
    pub fn take_step(&mut self, alpha: f64, d: &[f64]) {
        assert_eq!(d.len(), self.x().len(), "the direction needs an entry for each variable");
        self.at.alpha.fill(alpha);
        axpy(alpha, d, self.x_mut());
    }
}

/// The oracle, without its lifetime. What to make of a failure is left to the method.
trait Tools {
    fn same_sample(&mut self, at: &Batch, x: &Vectors, gradient: &mut Vectors);
    fn solve(&mut self, at: &mut Batch) -> Result<(), Status>;
}

impl Tools for Oracle<'_> {
    fn same_sample(&mut self, at: &Batch, x: &Vectors, gradient: &mut Vectors) {
        self.gradient(x, Sample::Last, gradient);
        self.begin(&at.live);
    }

    fn solve(&mut self, at: &mut Batch) -> Result<(), Status> {
        self.kkt_step(&at.next, &at.g, &mut at.d, &mut at.y);
        self.begin(&at.live).map_or(Ok(()), Err)?;
        at.adapt_step_size(self);
        Ok(())
    }
}

pub(super) struct Adapter<M> {
    method: M,
    problem: Metered,
    scratch: [Vectors; 2],
}

impl<M> Adapter<M> {
    pub fn new(method: M, setup: &Setup) -> Self {
        let problem =
            Metered { problem: Arc::clone(setup.shared_problem), uses: Default::default() };
        Self { method, problem, scratch: [setup.like_x(), setup.like_x()] }
    }
}

impl<M: Method> Stepping for Adapter<M> {
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        oracle.gradient(&at.x, Sample::Fresh, &mut at.g);
        if let Some(status) = oracle.begin(&at.live) {
            return at.stop(0, status);
        }
        at.next.place(0, &at.x);
        let step_size = at.alpha.get(0, 0);
        // What a method does not write must not pass for its answer.
        at.y.fill(f64::NAN);
        at.alpha.fill(f64::NAN);
        let Self { method, problem, scratch } = self;
        let has_used_gradient = Cell::new(false);
        let mut iteration =
            Iteration { at, oracle, problem, scratch, step_size, has_used_gradient };
        if let Err(status) = method.iterate(&mut iteration) {
            iteration.at.stop(0, status);
        }
        if !iteration.has_used_gradient.get() {
            oracle.charge(-1.0);
        }
        for (row, uses) in problem.uses.iter_mut().enumerate() {
            oracle.add(row, std::mem::take(uses.get_mut()) as f64);
        }
    }

    fn copy(&self) -> Option<Rc<dyn Any>> {
        Some(Rc::new(self.method.clone()))
    }

    fn recall(&mut self, copy: &dyn Any) {
        self.method = copy.downcast_ref::<M>().expect("it is a copy of this method").clone();
    }
}

/// A problem that counts its uses, by the rows of [`Oracle::cost`].
struct Metered {
    problem: Arc<dyn Problem>,
    uses: [AtomicUsize; 3],
}

impl Metered {
    fn charging(&self, row: usize, count: usize) -> &dyn Problem {
        self.uses[row].fetch_add(count, Relaxed);
        &*self.problem
    }

    fn exactly(&self, passes: usize) -> &dyn Problem {
        self.charging(Oracle::TERMS, passes * self.term_count());
        self.charging(Oracle::EXACT, 1)
    }
}

impl Problem for Metered {
    fn variable_count(&self) -> usize {
        self.problem.variable_count()
    }

    fn constraint_count(&self) -> usize {
        self.problem.constraint_count()
    }

    fn constraint_limits(&self, index: usize) -> [f64; 2] {
        self.problem.constraint_limits(index)
    }

    fn bounds(&self, index: usize) -> [f64; 2] {
        self.problem.bounds(index)
    }

    fn term_count(&self) -> usize {
        self.problem.term_count()
    }

    fn objective(&self, x: &[f64]) -> f64 {
        self.exactly(1).objective(x)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.exactly(1).gradient(x, gradient);
    }

    fn objective_hessian(&self, x: &[f64], hessian: &mut [f64]) {
        self.exactly(x.len()).objective_hessian(x, hessian);
    }

    fn term_objective(&self, index: usize, x: &[f64]) -> Option<f64> {
        self.charging(Oracle::TERMS, 1).term_objective(index, x)
    }

    fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        self.charging(Oracle::TERMS, 1).term_gradient(index, x, gradient);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        self.charging(Oracle::CONSTRAINTS, 1).constraints(x, values, jacobian);
    }

    fn constraint_hessian(&self, index: usize, x: &[f64], hessian: &mut [f64]) {
        self.charging(Oracle::CONSTRAINTS, 1).constraint_hessian(index, x, hessian);
    }
}
