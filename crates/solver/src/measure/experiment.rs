//! One problem and one method, ready to run.

use std::ops::ControlFlow;

use faer::Mat;

use super::martingale::Trapezoid;
use super::recorder::Recorder;
use super::scorer::Scorer;
use super::trace::trace;
use super::working_set::Identification;
use super::{Performance, Record, TraceStep, Trial};
use crate::analysis::{ActiveRows, Analysis, Destinations, Instance, Plan, Theory, localise};
use crate::method::{Algorithm, Constants, Hessian, Settings, Solver};
use crate::numeric::{Error, Status, Stream};
use crate::problem::Noise;

/// One problem and one variant of the method, ready for any number of independent runs.
///
/// ```
/// use std::sync::Arc;
/// use stochastic_sqp::formula::Formulas;
/// use stochastic_sqp::{Experiment, Instance, Metric, NoiseKind, Plan, Settings, Stream};
///
/// let problem = Formulas::new("x1 + x2", &["x1^2 + x2^2 = 2"], 2)?;
/// let instance = Instance::new(Arc::new(problem), &[0.0, -2.0])?;
/// let (noise, plan) = (NoiseKind::Gaussian { sd: 0.1 }, Plan::new(10_000, &[0.1])?);
/// let experiment = Experiment::new(&instance, noise.into(), &Settings::default(), &plan)?;
///
/// let record = experiment.run(Stream::new(1, "circle", 0));
/// assert!(record.metric(Metric::YTailError).last() < Some(&0.01));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Experiment {
    pub(crate) solver: Solver,
    pub(super) active: ActiveRows,
    /// Algorithm 1 on the active rows, unless the problem has only equations.
    active_solver: Option<Solver>,
    pub(super) destinations: Destinations,
    pub(super) theory: Theory,
    /// ∂y/∂c at the solution.
    pub(super) violation_gain: Mat<f64>,
    pub(super) trapezoid: Trapezoid,
    /// ∂y^true/∂x at the solution.
    pub(super) sensitivity: Mat<f64>,
    /// MW: what is left of −∂y^true/∂x when c is held fixed.
    pub(super) coupling: Mat<f64>,
    /// With redundant constraints, JJ⁺ at the solution: the part of y that shows in Jᵀy.
    pub(super) visible_part: Option<Mat<f64>>,
}

impl Experiment {
    /// Checks the settings, fills in the open ones, and works out the theory's predictions.
    pub fn new(
        instance: &Instance,
        noise: Noise,
        settings: &Settings,
        plan: &Plan,
    ) -> Result<Self, Error> {
        let Analysis { theory, solver, active, active_solver, at, destinations } =
            Analysis::new(instance, noise, settings, plan)?;
        let violation_gain = at.violation_gain(settings.multiplier);
        let visible_part = at.is_redundant().then(|| at.point.jacobian_matrix() * &at.normal);
        let sensitivity = at.sensitivity(settings.multiplier);
        let trapezoid = Trapezoid::new(&solver, &theory);
        Ok(Self {
            solver,
            active_solver: (!active.limits().only_equations()).then_some(active_solver),
            active,
            destinations,
            theory,
            violation_gain,
            trapezoid,
            sensitivity,
            coupling: &at.gain * &at.hessian,
            visible_part,
        })
    }

    /// An experiment that starts next to the solution, where the limit theorems hold soonest.
    ///
    /// What the settings leave open is chosen for that neighbourhood: L and Γ, a multiple of I
    /// for H, weights in the merit function if τ may be lowered, α₁ and k₀. The theory has them.
    pub fn local(
        instance: &Instance,
        noise: Noise,
        settings: &Settings,
        plan: &Plan,
    ) -> Result<Self, Error> {
        Self::of(instance, noise, settings, &Algorithm::default(), plan, true)
    }

    /// An experiment on any method, which `is_local` as [`Self::local`] is. The theory is that of
    /// Algorithm 1, and the constants suit the H and the merit function that the method uses.
    pub fn of(
        instance: &Instance,
        noise: Noise,
        settings: &Settings,
        algorithm: &Algorithm,
        plan: &Plan,
        is_local: bool,
    ) -> Result<Self, Error> {
        if !is_local {
            return Self::new(instance, noise, settings, plan)?.with_method(algorithm);
        }
        // What the method would ignore is not left open.
        let mut given = settings.clone();
        if !algorithm.reads("hessian") && given.hessian == Hessian::Identity {
            given.hessian = Hessian::Scaled(1.0);
        }
        if !algorithm.reads("weights") {
            given.constraint_weights.get_or_insert(vec![1.0; instance.problem.constraint_count()]);
        }
        let (instance, mut chosen) = localise(instance, noise, &given)?;
        if !algorithm.reads("hessian") {
            chosen.hessian = settings.hessian.clone();
        }
        if !algorithm.reads("weights") {
            chosen.constraint_weights.clone_from(&settings.constraint_weights);
        }
        let mut experiment = Self::new(&instance, noise, &chosen, plan)?;
        let Constants { gamma, alpha_1, .. } = experiment.theory.constants;
        if algorithm.steps_as_on_planes && gamma > 0.0 {
            experiment.solver.settings.first_step = Some(alpha_1);
            experiment.theory.settings.first_step = Some(alpha_1);
        }
        experiment.with_method(algorithm)
    }

    /// The same experiment on another method. The theory and the constants stay Algorithm 1's, but
    /// for the mean squared errors of `averaged`, which has its own.
    pub fn with_method(mut self, algorithm: &Algorithm) -> Result<Self, Error> {
        if algorithm.averages_gradient {
            let solver = self.active_solver.as_ref().unwrap_or(&self.solver);
            self.theory.predict_averaged(solver, &self.active)?;
        }
        Ok(Self { solver: self.solver.with_method(algorithm)?, ..self })
    }

    /// The solver of the equality problem that the theory is about.
    pub(super) fn on_active_rows(&self) -> &Solver {
        self.active_solver.as_ref().unwrap_or(&self.solver)
    }

    /// The constants and the predictions.
    pub fn theory(&self) -> &Theory {
        &self.theory
    }

    /// Makes one run and measures it.
    pub fn run(&self, stream: Stream) -> Record {
        self.run_many(&[stream]).swap_remove(0)
    }

    /// Makes a run from each stream, with the same bits as it has alone. On formulas they are
    /// many times faster together, up to [`Self::lanes`] at a time.
    pub fn run_many(&self, streams: &[Stream]) -> Vec<Record> {
        let together = |streams: &[Stream]| {
            let mut runs = self.solver.start(&self.theory.start, streams);
            let mut recorder = Recorder::new(self, &mut runs);
            let mut identification = Identification::new(self, streams.len());
            runs.observe(&mut [&mut recorder, &mut identification]);
            recorder.finish(runs, &identification)
        };
        streams.chunks(self.lanes()).flat_map(together).collect()
    }

    /// The same, with what [`Trial::of`] this experiment would make of the very same runs.
    pub fn run_and_score(&self, streams: &[Stream]) -> Vec<(Record, Performance)> {
        let trial = Trial::of(self);
        let together = |streams: &[Stream]| {
            let mut runs = self.solver.start(&self.theory.start, streams);
            let mut recorder = Recorder::new(self, &mut runs);
            let mut scorer = Scorer::new(&trial, &runs, !self.solver.problem.has_data());
            let mut identification = Identification::new(self, streams.len());
            runs.observe(&mut [&mut recorder, &mut identification, &mut scorer]);
            std::iter::zip(recorder.finish(runs, &identification), scorer.finish())
        };
        streams.chunks(self.lanes()).flat_map(together).collect()
    }

    /// How many runs gain from being made together.
    pub fn lanes(&self) -> usize {
        self.solver.lanes()
    }

    /// Makes the same run as [`Experiment::run`], and shows each iteration to `visit` until that
    /// breaks or the run ends.
    pub fn trace(
        &self,
        stream: Stream,
        mut visit: impl FnMut(&TraceStep) -> ControlFlow<()>,
    ) -> Status {
        let Theory { start, plan, .. } = &self.theory;
        trace(&self.solver, start, plan.iterations(), stream, |step| visit(&step))
    }
}
