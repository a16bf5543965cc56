//! The engine for logistic problems with minibatches and H = I.

use super::Planes;
use super::minibatch::{BatchKernel, Minibatch};
use super::sphere_step::SphereStep;
use crate::Multiplier;
use crate::gradient::Bookmark;
use crate::run::{Engine, Iterate, Outcome, Shape, State, Tally};
use crate::simd::{Isa, Vector, vectorized};
use crate::step::Terms;

pub(super) struct ClosedForm<'a, I, K> {
    isa: I,
    minibatch: Minibatch<K>,
    /// Added to every gradient, in working coordinates.
    bias: Option<Vector>,
    step: SphereStep<'a>,
}

impl<'a, I, K: BatchKernel> ClosedForm<'a, I, K> {
    pub fn new(
        isa: I,
        minibatch: Minibatch<K>,
        planes: &'a Planes,
        multiplier: Multiplier,
        bias: Option<Vector>,
    ) -> Self {
        let step = SphereStep::new(planes, multiplier, minibatch.shape());
        Self { isa, minibatch, bias, step }
    }
}

impl<I: Isa, K: BatchKernel> Engine for ClosedForm<'_, I, K> {
    #[inline(always)]
    fn shape(&self) -> Shape {
        self.minibatch.shape()
    }

    #[inline(always)]
    fn solve(&mut self, now: &mut Iterate) -> Outcome {
        let (isa, shape) = (self.isa, self.shape());
        let step = &mut self.step;
        step.prepare(isa, shape, &now.x)?;
        let mut xg = self.minibatch.sample(isa, &now.x, &mut now.g);
        if let Some(bias) = &self.bias {
            xg = xg + add_bias(isa, shape, bias, now);
        }
        step.multipliers(isa, shape, xg, now);
        Ok(())
    }

    fn direction(&mut self, now: &Iterate) -> (&Vector, Terms) {
        self.step.direction(self.minibatch.shape(), now)
    }

    #[inline(always)]
    fn update(&mut self, now: &mut Iterate) {
        self.step.update(self.isa, self.shape(), now);
    }

    fn iterate(&mut self, state: &mut State, last: usize, tally: Option<&mut Tally>) -> Outcome {
        vectorized!(self.isa, state.iterate(self.isa, self, last, tally))
    }

    fn bookmark(&self) -> Bookmark {
        self.minibatch.sampler.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.minibatch.sampler.seek(bookmark);
    }
}

/// Adds the bias to g, and returns the lanes of its product with x.
#[inline(always)]
fn add_bias<I: Isa>(isa: I, shape: Shape, bias: &Vector, now: &mut Iterate) -> I::Lanes {
    // An oblique bias has q = 0, so no product counts negatively.
    isa.add_to(shape.cut_mut(&mut now.g), bias.quads());
    isa.products(shape.cut(&now.x), bias.quads())
}
