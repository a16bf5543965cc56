//! One problem and one method, ready to run.

use std::ops::ControlFlow;

use faer::Mat;

use super::martingale::Trapezoid;
use super::recorder::Recorder;
use super::trace::trace;
use super::{Record, Tally, TraceStep, lanes};
use crate::analysis::{Analysis, Destinations, Plan, localise};
use crate::method::Algorithm;

use crate::analysis::{Instance, Theory};
use crate::method::{Settings, Solver};
use crate::numeric::{Error, Status, Stream};
use crate::problem::Noise;

/// Enough to spread the cost of an instruction, and few enough for the registers to stay in cache.
const LANES: usize = 32;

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
    pub(super) destinations: Destinations,
    pub(super) theory: Theory,
    /// ∂y/∂c at the solution.
    pub(super) violation_gain: Mat<f64>,
    pub(super) trapezoid: Trapezoid,
    /// ∂y^true/∂x at the solution.
    pub(super) sensitivity: Mat<f64>,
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
        let Analysis { theory, solver, at, destinations } =
            Analysis::new(instance, noise, settings, plan)?;
        let violation_gain = at.violation_gain(settings.multiplier);
        let visible_part = at.is_redundant().then(|| at.point.jacobian_matrix() * &at.normal);
        let sensitivity = at.sensitivity(settings.multiplier);
        let trapezoid = Trapezoid::new(&solver, &theory);
        Ok(Self {
            solver,
            destinations,
            theory,
            violation_gain,
            trapezoid,
            sensitivity,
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
        let (instance, settings) = localise(instance, noise, settings)?;
        Self::new(&instance, noise, &settings, plan)
    }

    /// The same experiment on another method. The theory stays that of Algorithm 1.
    pub fn with_method(mut self, algorithm: &Algorithm) -> Result<Self, Error> {
        algorithm.install(&mut self.solver)?;
        Ok(self)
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
        let Some(kernel) = self.solver.kernel() else {
            return streams.iter().map(|stream| self.run_alone(stream.clone())).collect();
        };
        let together = |streams: &[Stream]| match streams.len() {
            1 => lanes::record::<1>(self, kernel, streams),
            ..=8 => lanes::record::<8>(self, kernel, streams),
            _ => lanes::record::<LANES>(self, kernel, streams),
        };
        streams.chunks(LANES).flat_map(together).collect()
    }

    /// How many runs gain from being made together.
    pub fn lanes(&self) -> usize {
        if self.solver.kernel().is_some() { LANES } else { 1 }
    }

    fn run_alone(&self, stream: Stream) -> Record {
        let mut run = self.solver.start(&self.theory.start, stream);
        let mut tally = Tally::new(&run, &self.solver.frame().to_working(&self.theory.reference.x));
        let (mut recorder, mut outcome) = (Recorder::new(self, &run), Ok(()));
        while let (Ok(()), Some(last)) = (outcome, recorder.next_end()) {
            outcome = recorder.make(&mut run, &mut tally, last);
        }
        recorder.finish(&mut run, outcome)
    }

    /// Makes the same run as [`Experiment::run`], and shows each iteration to `visit` until that
    /// breaks or the run ends.
    pub fn trace(
        &self,
        stream: Stream,
        mut visit: impl FnMut(&TraceStep) -> ControlFlow<()>,
    ) -> Status {
        let Theory { start, plan, .. } = &self.theory;
        trace(&self.solver, start, plan.iterations(), stream, |step, _| visit(&step))
    }
}
