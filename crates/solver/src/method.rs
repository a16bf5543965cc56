//! A problem and a variant of the method, with every constant settled.

use std::sync::Arc;

use crate::frame::Frame;
use crate::gradient::{Additive, Biased, Gradient, TermMean};
use crate::run::{Iterate, Run};
use crate::simd::{Processor, Vector, with_isa};
use crate::step::{Curvature, Kkt, Projection, SphereStep, Step, rotated_sphere_step};
use crate::step_size::StepSize;
use crate::{Constants, Logistic, Noise, NoiseKind, Problem, Settings, Stream};

/// Assembles runs from the fastest gradient and step that apply.
#[derive(Clone)]
pub(crate) struct Method {
    pub problem: Arc<dyn Problem>,
    pub noise: Noise,
    pub settings: Settings,
    pub curvature: Curvature,
    pub constants: Constants,
    pub processor: Processor,
    /// False for the plain path, against which the tests hold the tuned one.
    pub tuned: bool,
}

impl Method {
    pub fn frame(&self) -> Frame<'_> {
        match (self.tuned_minibatch(), &self.curvature) {
            (Some((logistic, _)), Curvature::Identity) => match logistic.rotated_rows() {
                Some(_) => Frame::Rotated(&logistic.planes),
                None => Frame::Extended(&logistic.planes),
            },
            _ => Frame::User,
        }
    }

    /// A run from `start`, before its first iteration.
    pub fn start(&self, start: &[f64], stream: Stream) -> Run<'_> {
        let next = self.frame().to_working(start);
        let (zeros, y) =
            (Vector::zeros(next.len()), Vector::zeros(self.problem.constraint_count()));
        let now = Iterate { k: 0, x: zeros.clone(), g: zeros.clone(), d: zeros, y, alpha: 0.0 };
        let multiplier = self.settings.multiplier;
        let step: Box<dyn Step> = with_isa!(self.processor, |isa| match self.frame() {
            Frame::User => self.general_step(),
            Frame::Rotated(planes) => rotated_sphere_step(isa, planes, multiplier),
            Frame::Extended(planes) => Box::new(SphereStep::new(isa, planes, multiplier)),
        });
        let (processor, gradient) = (self.processor, self.gradient(stream));
        Run { processor, gradient, step, step_size: self.step_size(), now, next }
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
                let rotated =
                    matches!(self.frame(), Frame::Rotated(_)).then(|| logistic.rotated_rows());
                let rows = rotated.flatten().unwrap_or(&logistic.rows);
                with_isa!(self.processor, |isa| rows.minibatch(isa, batch, stream))
            }
            (None, NoiseKind::Minibatch { batch }) => {
                Box::new(TermMean::new(&*self.problem, batch, stream))
            }
            (None, kind) => Box::new(Additive::new(&*self.problem, kind, stream)),
        };
        if self.noise.bias == 0.0 {
            return source;
        }
        let n = self.problem.variable_count();
        let bias = self.frame().to_working(&vec![self.noise.bias; n])[..n].to_vec();
        Box::new(Biased { source, bias })
    }
}
