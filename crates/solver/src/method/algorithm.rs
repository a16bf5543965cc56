//! Methods other than Algorithm 1: the trait, and a method chosen at run time.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Constants, Iteration, Settings, Solver};
use crate::numeric::{Error, Status, positive};
use crate::problem::{Noise, Problem};

/// An iterative method for the problem of [`Problem`], from stochastic gradients.
///
/// The value is the method's whole state. Each run starts from a clone, and a run is taken up
/// again from a clone, so keep nothing that changes behind a shared pointer, and draw no random
/// numbers of your own.
///
/// ```
/// use stochastic_sqp::{Algorithm, Iteration, Method, Status};
///
/// /// Algorithm 1 itself.
/// #[derive(Clone)]
/// struct Plain {
///     d: Vec<f64>,
/// }
///
/// impl Method for Plain {
///     const IS_SQP_VARIANT: bool = true;
///
///     fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status> {
///         at.solve_kkt_system(&mut self.d)?;
///         at.take_step(at.step_size(), &self.d);
///         Ok(())
///     }
/// }
///
/// let plain = Algorithm::new(|setup| Ok(Plain { d: vec![0.0; setup.problem.variable_count()] }));
/// ```
pub trait Method: Clone + Send + Sync + 'static {
    /// The names of its own parameters, whose values [`Setup::parameter`] gives.
    const PARAMETERS: &[&str] = &[];

    /// The values to try when it is tuned and no others are given. A name is one of its
    /// parameters, or a key of a study file's `[solver]`.
    const TUNING_GRID: &[(&str, &[f64])] = &[];

    /// Whether all that is proved of Algorithm 1 is claimed of it too.
    const IS_SQP_VARIANT: bool = false;

    /// Whether each iteration gives a multiplier.
    const HAS_MULTIPLIER: bool = true;

    /// Takes x_k to x_{k+1}. An error stops the run, which is kept with that status.
    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status>;
}

/// The α₁ to try for an SQP method.
pub(super) const STEP_SIZES: &[f64] = &[1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0];

/// What a method is built from.
#[non_exhaustive]
pub struct Setup<'a> {
    /// The problem.
    pub problem: &'a dyn Problem,
    /// The noise in its gradients.
    pub noise: Noise,
    /// The settings that all methods share.
    pub settings: &'a Settings,
    /// L, Γ and the constants of Algorithm 1's step size.
    pub constants: &'a Constants,
    parameters: &'a BTreeMap<String, f64>,
}

impl Setup<'_> {
    /// The value of one of the [`Method::PARAMETERS`], if it was given.
    pub fn parameter(&self, name: &str) -> Option<f64> {
        self.parameters.get(name).copied()
    }

    /// The same with a default, and refused unless it is positive.
    pub fn positive_parameter(&self, name: &'static str, default: f64) -> Result<f64, Error> {
        let value = self.parameter(name).unwrap_or(default);
        positive(name, value).map(|()| value)
    }
}

/// A method, with values for its parameters. The default is Algorithm 1.
#[derive(Clone)]
#[non_exhaustive]
pub struct Algorithm {
    /// Its [`Method::PARAMETERS`].
    pub parameter_names: &'static [&'static str],
    /// Its [`Method::TUNING_GRID`].
    pub tuning_grid: &'static [(&'static str, &'static [f64])],
    /// Its [`Method::IS_SQP_VARIANT`].
    pub is_sqp_variant: bool,
    /// Its [`Method::HAS_MULTIPLIER`].
    pub has_multiplier: bool,
    /// The parameters that are given.
    pub parameters: BTreeMap<String, f64>,
    constructor: Option<Arc<Constructor>>,
}

type Constructor = dyn Fn(&Setup) -> Result<Arc<dyn Prototype>, Error> + Send + Sync;

impl Algorithm {
    /// The method that `constructor` builds, once for each experiment.
    pub fn new<M: Method>(
        constructor: impl Fn(&Setup) -> Result<M, Error> + Send + Sync + 'static,
    ) -> Self {
        Self {
            parameter_names: M::PARAMETERS,
            tuning_grid: M::TUNING_GRID,
            is_sqp_variant: M::IS_SQP_VARIANT,
            has_multiplier: M::HAS_MULTIPLIER,
            parameters: BTreeMap::new(),
            constructor: Some(Arc::new(move |setup| Ok(Arc::new(constructor(setup)?)))),
        }
    }

    /// Makes a solver run this method, with the constants that it has.
    pub(crate) fn install(&self, solver: &mut Solver) -> Result<(), Error> {
        let Solver { problem, noise, settings, constants, .. } = &*solver;
        let (problem, noise, parameters) = (&**problem, *noise, &self.parameters);
        let setup = Setup { problem, noise, settings, constants, parameters };
        solver.custom = self.constructor.as_ref().map(|build| build(&setup)).transpose()?;
        Ok(())
    }
}

impl Default for Algorithm {
    fn default() -> Self {
        Self {
            parameter_names: &[],
            tuning_grid: &[("alpha", STEP_SIZES)],
            is_sqp_variant: true,
            has_multiplier: true,
            parameters: BTreeMap::new(),
            constructor: None,
        }
    }
}

impl std::fmt::Debug for Algorithm {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter
            .debug_struct("Algorithm")
            .field("parameters", &self.parameters)
            .finish_non_exhaustive()
    }
}

/// A [`Method`] of any type.
pub(crate) trait Prototype: Send + Sync {
    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status>;
    fn copy(&self) -> Box<dyn Prototype>;
}

impl<M: Method> Prototype for M {
    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status> {
        Method::iterate(self, at)
    }

    fn copy(&self) -> Box<dyn Prototype> {
        Box::new(self.clone())
    }
}
