//! Builders of a solve and of the method's settings.

use std::sync::Arc;

use super::Solution;
use crate::method::{Hessian, Model, Multiplier, Settings, StepRule};
use crate::numeric::{Error, Stream};
use crate::problem::{Noise, NoiseKind, Problem};

/// Minimises with one run of stochastic gradients, without knowing the solution.
///
/// The first tenth is a warm-up, whose end fixes the units and whatever the settings leave open.
/// The rest is Algorithm 1 from there, and the last nine tenths of that are the tail. Exact
/// derivatives serve for the constants, the intervals and the diagnosis, and never move x.
///
/// ```
/// use std::sync::Arc;
/// use stochastic_sqp::formula::Formulas;
/// use stochastic_sqp::{NoiseKind, Solve};
///
/// let problem = Arc::new(Formulas::new("x1 + x2", &["x1^2 + x2^2 = 2"], 2)?);
/// let solution = Solve::new(problem, &[0.0, -2.0])
///     .noise(NoiseKind::Gaussian { sd: 0.1 })
///     .iterations(50_000)
///     .run()?;
///
/// solution.convergence?;
/// let [low, high] = solution.x_intervals[0]?;
/// assert!(-1.01 < low && high < -0.99);
/// assert!(solution.region.is_some_and(|region| region.contains(&[0.5], 0.9999)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Solve {
    pub(super) problem: Arc<dyn Problem>,
    pub(super) start: Vec<f64>,
    pub(super) noise: Noise,
    pub(super) settings: Settings,
    pub(super) iterations: usize,
    pub(super) stream: Stream,
    precondition: Option<bool>,
}

impl Solve {
    /// 100,000 iterations from `start`, with minibatches of 16 if the problem has data, and
    /// otherwise exact gradients.
    pub fn new(problem: Arc<dyn Problem>, start: &[f64]) -> Self {
        let has_data = problem.has_data();
        Self {
            problem,
            start: start.to_vec(),
            noise: if has_data { NoiseKind::Minibatch { batch: 16 } } else { NoiseKind::Exact }
                .into(),
            settings: Settings { lower_merit_parameter: true, ..Settings::default() },
            iterations: 100_000,
            stream: Stream::new(1, "", 0),
            precondition: None,
        }
    }

    /// The gradients' noise, in the problem's own units.
    pub fn noise(self, noise: impl Into<Noise>) -> Self {
        Self { noise: noise.into(), ..self }
    }

    /// The method's settings.
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// The number of stochastic gradients, the warm-up's included.
    pub fn iterations(self, iterations: usize) -> Self {
        Self { iterations, ..self }
    }

    /// The source of the noise.
    pub fn stream(self, stream: Stream) -> Self {
        Self { stream, ..self }
    }

    /// Whether the method runs in variables and constraint scales in which the problem is well
    /// conditioned. The solution is in the problem's own units either way.
    ///
    /// By default it does, unless the settings give α₁, ξ, L, Γ, weights or a constant H, since
    /// those were chosen for the problem's own units. With `true` they are taken to be for the new.
    pub fn precondition(self, precondition: bool) -> Self {
        Self { precondition: Some(precondition), ..self }
    }

    pub(super) fn is_preconditioned(&self) -> bool {
        let Settings { first_step, ratio_parameter, lipschitz, gamma, .. } = self.settings;
        self.precondition.unwrap_or(
            first_step.or(ratio_parameter).or(lipschitz).or(gamma).is_none()
                && self.settings.constraint_weights.is_none()
                && matches!(self.settings.hessian, Hessian::Identity | Hessian::Lagrangian),
        )
    }
}

/// [`Solve`], with its choices as arguments.
pub fn solve(
    problem: Arc<dyn Problem>,
    start: &[f64],
    noise: Noise,
    settings: &Settings,
    iterations: usize,
    stream: Stream,
) -> Result<Solution, Error> {
    let solve = Solve::new(problem, start).noise(noise).settings(settings.clone());
    solve.iterations(iterations).stream(stream).run()
}

/// Makes [`Settings`], whose fields say what each choice means.
///
/// ```
/// use stochastic_sqp::{Hessian, Settings};
///
/// let settings = Settings::builder().power(0.75).hessian(Hessian::Scaled(2.0)).build()?;
/// assert_eq!(settings.power, 0.75);
/// assert!(Settings::builder().offset(-1.0).build().is_err());
/// # Ok::<(), stochastic_sqp::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct SettingsBuilder(Settings);

impl Settings {
    /// A builder that begins with the defaults.
    pub fn builder() -> SettingsBuilder {
        SettingsBuilder(Self::default())
    }
}

macro_rules! setters {
    ($($field:ident: $kind:ty,)*) => {$(
        #[doc = concat!("Sets [`Settings::", stringify!($field), "`].")]
        pub fn $field(mut self, value: $kind) -> Self {
            self.0.$field = value.into();
            self
        }
    )*};
}

impl SettingsBuilder {
    setters! {
        merit_parameter: f64,
        lower_merit_parameter: bool,
        constraint_weights: Vec<f64>,
        first_step: f64,
        ratio_parameter: f64,
        model: Model,
        offset: f64,
        power: f64,
        hessian: Hessian,
        step_rule: StepRule,
        multiplier: Multiplier,
        lipschitz: f64,
        gamma: f64,
    }

    /// The settings, unless no problem could take them. Sizes are checked when they meet one.
    pub fn build(self) -> Result<Settings, Error> {
        let variables = if let Hessian::Fixed(rows) = &self.0.hessian { rows.len() } else { 0 };
        let constraints = self.0.constraint_weights.as_ref().map_or(0, Vec::len);
        self.0.validate(variables, constraints).map(|()| self.0)
    }
}
