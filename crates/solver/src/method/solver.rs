//! A problem and a method, with every constant fixed.

use std::marker::PhantomData;
use std::sync::{Arc, OnceLock};

use super::algorithm::Prototype;
use super::compiled::{Compiled, Kernel};
use super::general::General;
use super::iteration::Custom;
use super::sphere::Launch;
use super::sqp::Sqp;
use super::step::{Kkt, LeastNorm, Projection};
use super::{Constants, Curvature, Frame, Multiplier, Observer, Run, Settings, Step, StepSize};
use crate::numeric::simd::{Processor, Vector, with_isa};
use crate::numeric::{Shape, Stream};
use crate::problem::regression::RowsOnSphere;
use crate::problem::{Errors, Gradient, Noise, NoiseKind, Problem, Sampler, stochastic_gradient};

/// Assembles runs from the fastest parts that apply.
#[derive(Clone)]
pub(crate) struct Solver {
    pub problem: Arc<dyn Problem>,
    pub noise: Noise,
    pub settings: Settings,
    pub curvature: Curvature,
    pub constants: Constants,
    /// The method before its first iteration, unless it is Algorithm 1.
    pub custom: Option<Arc<dyn Prototype>>,
    /// Whether some constraints depend on the others.
    pub is_redundant: bool,
    /// Compiled when the first run needs it.
    pub kernel: Arc<OnceLock<Option<Kernel>>>,
    pub processor: Processor,
    /// False for the plain path, against which the tests hold the tuned one.
    pub tuned: bool,
}

impl Solver {
    pub fn frame(&self) -> Frame<'_> {
        match self.closed_form() {
            None => Frame::User,
            Some((rows, _)) if rows.is_rotated() => Frame::Rotated(rows.planes),
            Some((rows, _)) => Frame::Oblique(rows.planes),
        }
    }

    /// A run from `start`, before its first iteration.
    pub fn start<O: Observer>(&self, start: &[f64], stream: Stream) -> Run<'_, O> {
        let (n, m) = (self.problem.variable_count(), self.problem.constraint_count());
        let shape = Shape { x: n.div_ceil(4), subtracted: 0, y: m.div_ceil(4) };
        with_isa!(self.processor, |isa| {
            if let Some((rows, batch)) = self.closed_form() {
                let sampler = Sampler::new(self.problem.term_count(), batch, stream);
                let (planes, start, observer) = (rows.planes, start.to_vec(), PhantomData);
                rows.lend_kernel(Launch { isa, solver: self, planes, sampler, start, observer })
            } else if let Some(prototype) = &self.custom {
                let custom = Custom::new(self, prototype.copy(), shape, stream);
                Run::new(isa, custom, start.into(), Vector::zeros(m))
            } else if let Some(kernel) = self.kernel() {
                let algebra = Compiled::new(
                    kernel,
                    Errors::new(self.noise, stream),
                    shape,
                    self.general_step(),
                );
                let sqp = Sqp { algebra, step_size: self.step_size() };
                Run::new(isa, sqp, start.into(), Vector::zeros(m))
            } else {
                let (gradient, step) = (self.gradient(stream), self.general_step());
                let algebra = General { isa, shape, gradient, step, d: Vector::zeros(n) };
                let sqp = Sqp { algebra, step_size: self.step_size() };
                Run::new(isa, sqp, start.into(), Vector::zeros(m))
            }
        })
    }

    /// The whole iteration as one program, where there can be one.
    pub fn kernel(&self) -> Option<&Kernel> {
        let (&Curvature::Scalar(scale), Multiplier::Kkt, None) =
            (&self.curvature, self.settings.multiplier, &self.custom)
        else {
            return None;
        };
        let is_wanted = self.tuned && !self.settings.is_uncompiled;
        let expressions = self.problem.offer().0.expressions().filter(|_| is_wanted)?;
        self.kernel
            .get_or_init(|| {
                Kernel::new(expressions, self.problem.variable_count(), scale, &self.settings)
            })
            .as_ref()
    }

    pub fn step_size(&self) -> StepSize {
        StepSize::new(&self.settings, &self.constants)
    }

    /// A step in the user's coordinates.
    pub fn general_step(&self) -> Box<dyn Step + '_> {
        let Self { problem, curvature, settings, .. } = self;
        if let (true, &Curvature::Scalar(scale)) = (self.is_redundant, curvature) {
            return Box::new(LeastNorm::new(&**problem, scale, settings));
        }
        match Projection::new(&**problem, curvature, settings) {
            Some(projection) if self.tuned => Box::new(projection),
            _ => Box::new(Kkt::new(&**problem, curvature, settings)),
        }
    }

    /// Stochastic gradients in the user's coordinates.
    pub(super) fn gradient(&self, stream: Stream) -> Box<dyn Gradient + '_> {
        stochastic_gradient(
            &*self.problem,
            self.noise,
            self.tuned.then_some(self.processor),
            stream,
        )
    }

    /// The rows and the batch size, if the step has a closed form.
    fn closed_form(&self) -> Option<(RowsOnSphere<'_>, usize)> {
        match (self.noise.kind, &self.curvature, &self.custom) {
            (NoiseKind::Minibatch { batch }, Curvature::Scalar(1.0), None) if self.tuned => {
                Some((self.problem.offer().0.rows_on_sphere()?, batch))
            }
            _ => None,
        }
    }
}
