//! A problem and a method, with every constant fixed.

use std::sync::{Arc, OnceLock};

use super::algorithm::Build;
use super::driver::General;
use super::sphere::Launch;
use super::step::{Kkt, LeastNorm, Limited, Projection};
use super::{
    Algorithm, Batch, Constants, Curvature, Frame, Kernel, Multiplier, Oracle, Runs, Settings,
    Setup, Step, StepSize, Tally,
};
use crate::numeric::simd::{Processor, with_isa};
use crate::numeric::{Error, Shape, Stream};
use crate::problem::regression::RowsOnSphere;
use crate::problem::{Limits, Noise, NoiseKind, Problem, Side};

/// Enough runs to spread the cost of an instruction, and few enough for the registers to stay in cache.
const LANES: usize = 32;

/// As many as spread the cost of a call into another language.
const BATCHED_LANES: usize = 256;

/// Assembles runs from the fastest parts that apply.
#[derive(Clone)]
pub(crate) struct Solver {
    pub problem: Arc<dyn Problem>,
    pub limits: Limits,
    /// The working set that the kernel tries first. Runs differ only by rounding for another.
    pub expected_working_set: Vec<Side>,
    pub noise: Noise,
    pub settings: Settings,
    pub curvature: Curvature,
    pub constants: Constants,
    pub algorithm: Algorithm,
    build: Option<Arc<Build>>,
    /// Whether some constraints depend on the others.
    pub is_redundant: bool,
    /// Compiled when the first run needs it. Solvers of one problem may share it.
    pub kernel: Arc<OnceLock<Option<Kernel>>>,
    pub processor: Processor,
    /// False for the plain path, against which the tests hold the tuned one.
    pub tuned: bool,
}

impl Solver {
    /// Algorithm 1.
    pub fn new(
        problem: Arc<dyn Problem>,
        noise: Noise,
        settings: Settings,
        curvature: Curvature,
        constants: Constants,
    ) -> Self {
        let limits = Limits::of(&*problem);
        Self {
            expected_working_set: equalities(&limits),
            limits,
            problem,
            noise,
            settings,
            curvature,
            constants,
            algorithm: Algorithm::default(),
            build: None,
            is_redundant: false,
            kernel: Arc::default(),
            processor: Processor::detect(),
            tuned: true,
        }
    }

    /// Runs another method, with the constants that it has.
    pub fn with_method(self, algorithm: &Algorithm) -> Result<Self, Error> {
        if !self.limits.only_equations() {
            if !algorithm.takes_inequalities {
                let reason =
                    "names a method for one or more equations, with no inequality and no bound";
                return Err(Error::invalid("kind", reason));
            }
            if self.settings.multiplier != Multiplier::Kkt {
                let reason = "must be \"kkt\" unless every constraint is an equation and there are no bounds";
                return Err(Error::invalid("multiplier", reason));
            }
        }
        let solver = Self { algorithm: algorithm.clone(), ..self };
        Ok(Self { build: Some(algorithm.prepare(&solver.setup(1))?), ..solver })
    }

    /// The same settings and constants on another problem.
    pub fn on(&self, problem: Arc<dyn Problem>) -> Self {
        let limits = Limits::of(&*problem);
        let expected_working_set = equalities(&limits);
        Self { limits, expected_working_set, problem, kernel: Arc::default(), ..self.clone() }
    }

    fn setup(&self, runs: usize) -> Setup<'_> {
        Setup {
            problem: &*self.problem,
            noise: self.noise,
            settings: &self.settings,
            constants: &self.constants,
            runs,
            shared_problem: &self.problem,
            parameters: &self.algorithm.parameters,
        }
    }

    pub fn frame(&self) -> Frame<'_> {
        match self.closed_form() {
            None => Frame::User,
            Some(rows) if rows.is_rotated() => Frame::Rotated(rows.planes),
            Some(rows) => Frame::Oblique(rows.planes),
        }
    }

    /// The most runs in a batch.
    pub fn lanes(&self) -> usize {
        let fastest = match self.problem.batched() {
            Some(_) => BATCHED_LANES,
            None if self.kernel().is_some() && self.closed_form().is_none() => LANES,
            None => 1,
        };
        self.algorithm.runs.unwrap_or(fastest).max(1)
    }

    /// A run from `start` for each stream, before its first iteration. There must be no more than
    /// [`Self::lanes`].
    pub fn start(&self, start: &[f64], streams: &[Stream]) -> Runs<'_> {
        debug_assert!((1..=self.lanes()).contains(&streams.len()));
        if let Some(rows) = self.closed_form() {
            let planes = rows.planes;
            let stream = &streams[0];
            return with_isa!(self.processor, |isa| {
                rows.lend_kernel(Launch { isa, solver: self, planes, stream, start })
            });
        }
        let setup = self.setup(streams.len());
        let build = self.build.clone().map_or_else(|| self.algorithm.prepare(&setup), Ok);
        let method = build.and_then(|build| build(&setup));
        let method =
            method.unwrap_or_else(|cause| panic!("the method was built once, but now {cause}"));
        let stepper = General { method, oracle: Oracle::new(self, streams) };
        let batch = Batch::new(
            &self.limits.clipped(start),
            self.limits.row_count(),
            self.step_size(),
            streams,
        );
        let shape =
            Shape { x: start.len().div_ceil(4), subtracted: 0, y: batch.y.len().div_ceil(4) };
        with_isa!(self.processor, |isa| Runs::new(isa, stepper, batch, shape))
    }

    /// Sums for the runs' iterations from now on, with distances from `solution`.
    pub fn tally(&self, runs: &Runs, solution: &[f64]) -> Tally {
        let solution = self.frame().to_working(solution);
        Tally::new(&runs.batch, runs.shape, solution, self.lanes() == 1, self.processor)
    }

    /// The oracle as programs, where the problem has formulas.
    #[inline(always)]
    pub fn kernel(&self) -> Option<&Kernel> {
        let compile = || {
            let expressions = self.problem.shortcuts().0.expressions()?;
            Some(Kernel::new(expressions, &self.limits, &self.expected_working_set))
        };
        (self.tuned && !self.settings.is_uncompiled)
            .then(|| self.kernel.get_or_init(compile).as_ref())
            .flatten()
    }

    pub fn step_size(&self) -> StepSize {
        StepSize::new(&self.settings, &self.constants)
    }

    /// A step in the user's coordinates.
    pub fn general_step(&self) -> Box<dyn Step + '_> {
        let Self { problem, curvature, settings, .. } = self;
        if !self.limits.only_equations() {
            return Box::new(Limited::new(&**problem, curvature, settings));
        }
        if let (true, &Curvature::Scalar(scale)) = (self.is_redundant, curvature) {
            return Box::new(LeastNorm::new(&**problem, scale, settings));
        }
        match Projection::new(&**problem, curvature, settings) {
            Some(projection) if self.tuned => Box::new(projection),
            _ => Box::new(Kkt::new(&**problem, curvature, settings)),
        }
    }

    /// The rows, if the step has a closed form.
    fn closed_form(&self) -> Option<RowsOnSphere<'_>> {
        let applies = matches!(self.noise.kind, NoiseKind::Minibatch { .. })
            && matches!(self.curvature, Curvature::Scalar(1.0))
            && self.algorithm.is_algorithm_1()
            && self.limits.only_equations()
            && self.tuned;
        applies.then(|| self.problem.shortcuts().0.rows_on_sphere()).flatten()
    }
}

fn equalities(limits: &Limits) -> Vec<Side> {
    let side = |row| if limits.is_equality(row) { Side::Low } else { Side::Free };
    (0..limits.row_count()).map(side).collect()
}
