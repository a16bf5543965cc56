//! One problem and one method, ready to run.

use std::ops::ControlFlow;

use faer::Mat;

use super::trace::trace;
use super::{Record, TraceStep, recorder};
use crate::analysis::{Analysis, Destinations, Plan, localise};
use crate::method::Algorithm;

use crate::analysis::{Instance, Theory};
use crate::method::{Settings, Solver};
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
    pub(super) destinations: Destinations,
    pub(super) theory: Theory,
    /// ∂y/∂c at the solution.
    pub(super) violation_gain: Mat<f64>,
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
        Ok(Self { solver, destinations, theory, violation_gain, visible_part })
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
        recorder::record(self, self.solver.start(&self.theory.start, stream))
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
