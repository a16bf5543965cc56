//! What a method is, and a method chosen at run time.

use std::any::Any;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use super::iteration::Adapter;
use super::sqp::Sqp;
use super::{Batch, Constants, Method, Oracle, Settings};
use crate::numeric::simd::widest;
use crate::numeric::{Error, Vectors, positive};
use crate::problem::{Noise, Problem};

/// An iterative method, which takes a batch of runs through one iteration at a time.
///
/// It learns of the problem only from the [`Oracle`], which counts what it gives. A run's numbers
/// must not depend on the rest of its batch, so draw no random numbers of your own, and set
/// [`Self::RUNS`] to 1 if the calls that you make depend on the values that you get.
///
/// ```
/// use stochastic_sqp::{Algorithm, Batch, BatchMethod, Oracle, Sample, Vectors};
///
/// /// Algorithm 1 itself.
/// struct Plain;
///
/// impl BatchMethod for Plain {
///     const IS_SQP_VARIANT: bool = true;
///
///     fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
///         oracle.gradient(&at.x, Sample::Fresh, &mut at.g);
///         oracle.kkt_step(&at.x, &at.g, &mut at.d, &mut at.y);
///         at.adapt_step_size(oracle);
///         at.take_step();
///     }
///
///     fn memory(&mut self) -> Vec<&mut Vectors> {
///         Vec::new()
///     }
/// }
///
/// let plain = Algorithm::of(|_| Ok(Plain));
/// ```
pub trait BatchMethod: 'static {
    /// The names of its own parameters, whose values [`Setup::parameter`] gives.
    const PARAMETERS: &[&str] = &[];

    /// The values to try when it is tuned and no others are given. A name is one of its
    /// parameters, or a key of a study file's `[solver]`.
    const TUNING_GRID: &[(&str, &[f64])] = &[];

    /// The keys of a study file's `[solver]` that have no effect on it, and so are refused.
    const IGNORES: &[&str] = &[];

    /// Whether all that is proved of Algorithm 1 is claimed of it too.
    const IS_SQP_VARIANT: bool = false;

    /// Whether each iteration gives a multiplier.
    const HAS_MULTIPLIER: bool = true;

    /// Whether it can run where there are inequalities or bounds, or no constraints at all.
    const TAKES_INEQUALITIES: bool = true;

    /// The most runs in a batch. With `None` it holds as many as is fastest.
    const RUNS: Option<usize> = None;

    /// Takes x_k to x_{k+1}.
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle);

    /// All that it carries from one iteration to the next. ε-windows are found by putting this
    /// back, and making some iterations again.
    fn memory(&mut self) -> Vec<&mut Vectors>;
}

/// The α₁ to try for an SQP method.
pub(super) const STEP_SIZES: &[f64] = &[1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0];

/// What a method is built from.
#[non_exhaustive]
pub struct Setup<'a> {
    /// The problem, for its sizes and its limits.
    pub problem: &'a dyn Problem,
    /// The noise in its gradients.
    pub noise: Noise,
    /// The settings that all methods share.
    pub settings: &'a Settings,
    /// L, Γ and the constants of Algorithm 1's step size.
    pub constants: &'a Constants,
    /// The number of runs in the batch.
    pub runs: usize,
    pub(super) shared_problem: &'a Arc<dyn Problem>,
    pub(super) parameters: &'a BTreeMap<String, f64>,
}

impl Setup<'_> {
    /// The value of one of the method's parameters, if it was given.
    pub fn parameter(&self, name: &str) -> Option<f64> {
        self.parameters.get(name).copied()
    }

    /// The same with a default, and refused unless it is positive.
    pub fn positive_parameter(&self, name: &'static str, default: f64) -> Result<f64, Error> {
        let value = self.parameter(name).unwrap_or(default);
        positive(name, value).map(|()| value)
    }

    /// A vector of `len` zeros for each run.
    pub fn zeros(&self, len: usize) -> Vectors {
        Vectors::zeros(len, self.runs)
    }

    /// Zeros with an entry for each variable.
    pub fn like_x(&self) -> Vectors {
        self.zeros(self.problem.variable_count())
    }
}

/// A method, with values for its parameters. The default is Algorithm 1.
#[derive(Clone)]
#[non_exhaustive]
pub struct Algorithm {
    /// Its [`BatchMethod::PARAMETERS`].
    pub parameter_names: &'static [&'static str],
    /// Its [`BatchMethod::TUNING_GRID`].
    pub tuning_grid: &'static [(&'static str, &'static [f64])],
    /// Its [`BatchMethod::IS_SQP_VARIANT`].
    pub is_sqp_variant: bool,
    /// Its [`BatchMethod::HAS_MULTIPLIER`].
    pub has_multiplier: bool,
    /// Its [`BatchMethod::TAKES_INEQUALITIES`].
    pub takes_inequalities: bool,
    /// Its [`BatchMethod::RUNS`].
    pub runs: Option<usize>,
    /// Whether its memory is all there is to it. If not, its runs have no ε-windows.
    pub can_rewind: bool,
    /// The parameters that are given.
    pub parameters: BTreeMap<String, f64>,
    ignored_keys: &'static [&'static str],
    is_algorithm_1: bool,
    /// Whether it is the `averaged` method, which has predictions of its own.
    pub(crate) averages_gradient: bool,
    /// Whether its own step size leaves out the constraints' curvature, which can be most of it.
    pub(crate) steps_as_on_planes: bool,
    constructor: Arc<Constructor>,
}

/// Tries the settings of one experiment.
type Constructor = dyn Fn(&Setup) -> Result<Arc<Build>, Error> + Send + Sync;

/// Makes the method for one batch.
pub(super) type Build = dyn Fn(&Setup) -> Result<Box<dyn Stepping>, Error> + Send + Sync;

impl Algorithm {
    /// The method that `constructor` builds, once to try its settings and then for each batch.
    pub fn of<M: BatchMethod>(
        constructor: impl Fn(&Setup) -> Result<M, Error> + Send + Sync + 'static,
    ) -> Self {
        let build: Arc<Build> = Arc::new(move |setup| Ok(Box::new(constructor(setup)?)));
        Self {
            parameter_names: M::PARAMETERS,
            tuning_grid: M::TUNING_GRID,
            is_sqp_variant: M::IS_SQP_VARIANT,
            has_multiplier: M::HAS_MULTIPLIER,
            takes_inequalities: M::TAKES_INEQUALITIES,
            runs: M::RUNS,
            can_rewind: true,
            parameters: BTreeMap::new(),
            ignored_keys: M::IGNORES,
            averages_gradient: false,
            steps_as_on_planes: false,
            is_algorithm_1: false,
            constructor: Arc::new(move |setup| build(setup).map(|_| Arc::clone(&build))),
        }
    }

    /// The [`Method`] that `constructor` builds, once for each experiment.
    pub fn new<M: Method>(
        constructor: impl Fn(&Setup) -> Result<M, Error> + Send + Sync + 'static,
    ) -> Self {
        Self {
            parameter_names: M::PARAMETERS,
            tuning_grid: M::TUNING_GRID,
            is_sqp_variant: M::IS_SQP_VARIANT,
            has_multiplier: M::HAS_MULTIPLIER,
            takes_inequalities: M::TAKES_INEQUALITIES,
            runs: Some(1),
            is_algorithm_1: false,
            constructor: Arc::new(move |setup| {
                let method = constructor(setup)?;
                Ok(Arc::new(move |setup| Ok(Box::new(Adapter::new(method.clone(), setup)))))
            }),
            ..Self::default()
        }
    }

    /// Whether one of the keys that all methods share in a study file's `[solver]` can affect it.
    pub fn reads(&self, key: &str) -> bool {
        !self.ignored_keys.contains(&key)
    }

    /// Whether it is Algorithm 1 itself, whatever its name.
    pub fn is_algorithm_1(&self) -> bool {
        self.is_algorithm_1
    }

    pub(super) fn prepare(&self, setup: &Setup) -> Result<Arc<Build>, Error> {
        (self.constructor)(setup)
    }
}

impl Default for Algorithm {
    fn default() -> Self {
        Self { is_algorithm_1: true, ..Self::of(|_| Ok(Sqp)) }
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

/// A method of any type.
pub(crate) trait Stepping {
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle);

    fn memory(&mut self) -> Vec<&mut Vectors> {
        Vec::new()
    }

    /// The memory of a [`Method`], which is its whole value.
    fn copy(&self) -> Option<Rc<dyn Any>> {
        None
    }

    fn recall(&mut self, _copy: &dyn Any) {}
}

impl<M: BatchMethod> Stepping for M {
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        widest!(oracle.processor(), BatchMethod::step(self, at, oracle));
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        BatchMethod::memory(self)
    }
}
