//! A problem and a variant of the method, with every constant settled.

use std::sync::Arc;

use faer::Mat;

use crate::frame::Frame;
use crate::gradient::{Additive, Biased, Gradient, TermMean};
use crate::run::{General, Run};
use crate::simd::{Processor, Vector, with_isa};
use crate::step::{Curvature, Kkt, Projection, Step};
use crate::step_size::StepSize;
use crate::{Constants, Logistic, Noise, NoiseKind, Problem, Settings, Stream};

/// Assembles runs from the fastest engine that applies.
#[derive(Clone)]
pub(crate) struct Method {
    pub problem: Arc<dyn Problem>,
    pub noise: Noise,
    pub settings: Settings,
    pub curvature: Curvature,
    pub constants: Constants,
    /// ∂y/∂c at the solution.
    pub violation_gain: Mat<f64>,
    pub processor: Processor,
    /// False for the plain path, against which the tests hold the tuned one.
    pub tuned: bool,
}

impl Method {
    pub fn frame(&self) -> Frame<'_> {
        match self.closed_form() {
            None => Frame::User,
            Some((logistic, _)) if logistic.is_rotated() => Frame::Rotated(&logistic.planes),
            Some((logistic, _)) => Frame::Oblique(&logistic.planes),
        }
    }

    /// A run from `start`, before its first iteration.
    pub fn start(&self, start: &[f64], stream: Stream) -> Run<'_> {
        let (problem, multiplier) = (&*self.problem, self.settings.multiplier);
        let (engine, y) = with_isa!(self.processor, |isa| match self.closed_form() {
            Some((logistic, batch)) => {
                let bias = (self.noise.bias != 0.0)
                    .then(|| self.frame().to_working(&vec![self.noise.bias; start.len()]));
                let engine = logistic.closed_form(isa, batch, bias, multiplier, stream);
                let y = Vector::zeros(4 * engine.shape().y);
                (engine, y)
            }
            None => {
                let engine = General::new(isa, problem, self.gradient(stream), self.general_step());
                (Box::new(engine) as _, Vector::zeros(problem.constraint_count()))
            }
        });
        Run::new(engine, self.frame().to_working(start), y, self.step_size())
    }

    pub fn step_size(&self) -> StepSize {
        StepSize::new(&self.settings, &self.constants)
    }

    /// A step in the user's coordinates.
    pub fn general_step(&self) -> Box<dyn Step + '_> {
        let (problem, multiplier) = (&*self.problem, self.settings.multiplier);
        match Projection::new(problem, &self.curvature, multiplier) {
            Some(projection) if self.tuned => Box::new(projection),
            _ => Box::new(Kkt::new(problem, &self.curvature, multiplier)),
        }
    }

    fn closed_form(&self) -> Option<(&Logistic, usize)> {
        self.tuned_minibatch().filter(|_| matches!(self.curvature, Curvature::Identity))
    }

    fn tuned_minibatch(&self) -> Option<(&Logistic, usize)> {
        match self.noise.kind {
            NoiseKind::Minibatch { batch } if self.tuned => {
                Some((Logistic::behind(&*self.problem)?, batch))
            }
            _ => None,
        }
    }

    fn gradient(&self, stream: Stream) -> Box<dyn Gradient + '_> {
        let source: Box<dyn Gradient> = match (self.tuned_minibatch(), self.noise.kind) {
            (Some((logistic, batch)), _) => {
                with_isa!(self.processor, |isa| logistic.minibatch(isa, batch, stream))
            }
            (None, NoiseKind::Minibatch { batch }) => {
                Box::new(TermMean::new(&*self.problem, batch, stream))
            }
            (None, kind) => Box::new(Additive::new(&*self.problem, kind, stream)),
        };
        if self.noise.bias == 0.0 {
            return source;
        }
        Box::new(Biased { source, bias: self.noise.bias })
    }
}
