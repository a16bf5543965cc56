//! Runs that are measured by feasibility and stationarity, which need no reference solution.

use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use faer::Mat;

use super::scorer::{Scorer, most_iterations};
use super::trace::trace;
use super::{Experiment, Performance, TraceStep};
use crate::analysis::{
    ActiveRows, Instance, Plan, configure_plainly, lowered_for, smoothness_on_the_way,
    validate_start,
};
use crate::method::{Algorithm, Hessian, Kernel, Settings, Solver};
use crate::numeric::linalg::norm_max;
use crate::numeric::{Error, Status, Stream};
use crate::problem::{Noise, Problem, Scaled, Smoothness, Units};

/// The released name of a [`Testbed`].
pub type Course = Testbed;

/// What the trials on one problem share: the problem, its start, and estimates of the constants that
/// methods take by default. Those come from the solution if one is found, and else from the way
/// towards it.
#[derive(Clone)]
pub struct Testbed {
    problem: Arc<dyn Problem>,
    start: Vec<f64>,
    scaling: Option<Arc<Scaled>>,
    instance: Option<Instance>,
    smoothness: Smoothness,
    /// That of the problem which is run, and that of the problem as given if it is another.
    kernels: [Arc<OnceLock<Option<Kernel>>>; 2],
}

impl Testbed {
    /// Refuses only a start that does not fit the problem.
    pub fn new(problem: Arc<dyn Problem>, start: &[f64]) -> Result<Self, Error> {
        let start = &validate_start(&*problem, start)?.x;
        let instance = Instance::with_redundant_constraints(Arc::clone(&problem), start).ok();
        let smoothness = instance
            .as_ref()
            .map_or_else(|| smoothness_on_the_way(&problem, start), |instance| instance.smoothness);
        let kernels = Default::default();
        Ok(Self { problem, start: start.to_vec(), scaling: None, instance, smoothness, kernels })
    }

    /// The same with f and each cᵢ scaled down until no slope at the start is above 100. The noise
    /// is added to the scaled gradient, and the errors are still those of the problem as given.
    pub fn scaled(problem: Arc<dyn Problem>, start: &[f64]) -> Result<Self, Error> {
        let point = validate_start(&*problem, start)?;
        let factor = |slopes: &[f64]| 100.0 / norm_max(slopes).max(100.0);
        let constraints = point.jacobian.chunks(start.len()).map(factor).collect();
        let scaled = Arc::new(Scaled::new(problem, factor(&point.gradient), constraints));
        Ok(Self { scaling: Some(Arc::clone(&scaled)), ..Self::new(scaled, start)? })
    }

    fn configure(&self, noise: Noise, settings: &Settings) -> Result<Solver, Error> {
        let mut settings = settings.clone();
        let reference = self.instance.as_ref().map(Instance::reference);
        if let Some(tau) = reference
            .and_then(|at| lowered_for(&settings, &at.y, &Mat::zeros(at.y.len(), at.y.len())))
        {
            settings.merit_parameter = tau;
        }
        if let (Some(instance), Hessian::Fixed(_) | Hessian::Lagrangian) =
            (&self.instance, &settings.hessian)
        {
            return Ok(ActiveRows::of(instance).configure(noise, &settings, self.smoothness)?.0);
        }
        let lambda_min = reference.filter(|at| at.second_order).map(|at| at.lambda_min);
        let mut solver =
            configure_plainly(&self.problem, noise, &settings, lambda_min, self.smoothness)?;
        if let Some(at) = reference.filter(|_| !solver.limits.only_equations()) {
            solver.expected_working_set.clone_from(&at.working);
        }
        Ok(solver)
    }
}

/// One method on one problem, within the budget of K plain draws of the gradient.
#[derive(Clone)]
pub struct Trial {
    pub(super) solver: Solver,
    /// The same on the problem as given, which the errors are of.
    pub(super) judge: Solver,
    /// The way to its variables, if the method runs in others.
    pub(super) units: Option<Arc<Units>>,
    start: Vec<f64>,
    pub(super) plan: Plan,
    scaling: Option<Arc<Scaled>>,
}

/// The solver on `problem`, or on its original if it is preconditioned, with the way there.
fn judge(
    solver: &Solver,
    problem: &Arc<dyn Problem>,
    kernel: &Arc<OnceLock<Option<Kernel>>>,
) -> (Solver, Option<Arc<Units>>) {
    let shortcuts = problem.shortcuts().0;
    let given = shortcuts.original().unwrap_or(problem);
    let mut judge = solver.clone();
    if !Arc::ptr_eq(given, &solver.problem) {
        judge = solver.on(Arc::clone(given));
        judge.kernel = Arc::clone(kernel);
    }
    (judge, shortcuts.units().cloned())
}

impl Trial {
    /// A trial with whatever the settings leave open taken from the testbed.
    pub fn new(
        testbed: &Testbed,
        noise: Noise,
        settings: &Settings,
        algorithm: &Algorithm,
        plan: &Plan,
    ) -> Result<Self, Error> {
        let mut solver = testbed.configure(noise, settings)?.with_method(algorithm)?;
        solver.kernel = Arc::clone(&testbed.kernels[0]);
        let unscaled = testbed.scaling.as_ref().map_or(&testbed.problem, |scaled| &scaled.problem);
        let (judge, units) = judge(&solver, unscaled, &testbed.kernels[1]);
        let Testbed { start, scaling, .. } = testbed;
        Ok(Self {
            solver,
            judge,
            units,
            start: start.clone(),
            plan: plan.clone(),
            scaling: scaling.clone(),
        })
    }

    /// The trial whose runs are an experiment's.
    pub fn of(Experiment { solver, theory, .. }: &Experiment) -> Self {
        let (judge, units) = judge(solver, &solver.problem, &Arc::default());
        Self {
            solver: solver.clone(),
            judge,
            units,
            start: theory.start.clone(),
            plan: theory.plan.clone(),
            scaling: None,
        }
    }

    /// The same with another budget.
    #[must_use]
    pub fn with_plan(&self, plan: &Plan) -> Self {
        Self { plan: plan.clone(), ..self.clone() }
    }

    /// What one plain draw costs, in gradients of single terms.
    pub fn draw_cost(&self) -> f64 {
        self.solver.noise.cost(self.solver.problem.term_count())
    }

    /// How many runs gain from being made together.
    pub fn lanes(&self) -> usize {
        self.solver.lanes()
    }

    /// Makes one run. The best iterate is sought among all of them, or where an exact gradient
    /// is a pass over data, among the checkpoints.
    pub fn run(&self, stream: Stream) -> Performance {
        self.run_many(&[stream]).swap_remove(0)
    }

    /// Makes a run from each stream, with the same bits as it has alone.
    pub fn run_many(&self, streams: &[Stream]) -> Vec<Performance> {
        self.score(streams, !self.solver.problem.has_data())
    }

    /// The larger of the two errors at the end of a run, and nothing else; +∞ if it stops.
    pub fn last_error(&self, stream: Stream) -> f64 {
        self.last_errors(&[stream])[0]
    }

    /// The same for a run from each stream.
    pub fn last_errors(&self, streams: &[Stream]) -> Vec<f64> {
        let trial = self.with_plan(&self.plan.measured_at(&[]));
        let larger = |found: &Performance| found.errors[0][0].max(found.errors[0][1]);
        trial.score(streams, false).iter().map(larger).collect()
    }

    fn score(&self, streams: &[Stream], scores_every_iterate: bool) -> Vec<Performance> {
        let together = |streams| {
            let mut runs = self.solver.start(&self.start, streams);
            let mut scorer = Scorer::new(self, &runs, scores_every_iterate);
            runs.observe(&mut [&mut scorer]);
            scorer.finish()
        };
        streams.chunks(self.lanes()).flat_map(together).collect()
    }

    /// Makes the same run as [`Trial::run`], and shows each iteration in the user's units.
    pub fn trace(
        &self,
        stream: Stream,
        mut visit: impl FnMut(&TraceStep) -> ControlFlow<()>,
    ) -> Status {
        let budget = self.plan.iterations() as f64;
        trace(&self.solver, &self.start, most_iterations(self), stream, |mut step| {
            if step.k > 1 && step.cost > budget {
                return ControlFlow::Break(());
            }
            if let Some(scaled) = &self.scaling {
                step.gradient.iter_mut().for_each(|g| *g /= scaled.objective);
            }
            self.unscale(&mut step.y);
            visit(&step)?;
            if step.cost < budget { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })
    }

    /// Turns a multiplier of the problem that is run into one of the problem as given.
    pub(super) fn unscale(&self, y: &mut [f64]) {
        if let Some(Scaled { objective, constraints, .. }) = self.scaling.as_deref() {
            let factors = constraints.iter().chain(std::iter::repeat(&1.0));
            y.iter_mut().zip(factors).for_each(|(y, factor)| *y *= factor / objective);
        }
    }
}
