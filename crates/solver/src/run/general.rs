//! The engine for any problem: one gradient and one step, put together.

use super::{Engine, Iterate, Outcome, Shape, State, Tally};
use crate::Problem;
use crate::gradient::{Bookmark, Gradient};
use crate::simd::{Isa, Vector, vectorized};
use crate::step::{Step, Terms};

pub(crate) struct General<'a, I> {
    isa: I,
    shape: Shape,
    gradient: Box<dyn Gradient + 'a>,
    step: Box<dyn Step + 'a>,
    d: Vector,
}

impl<'a, I> General<'a, I> {
    pub fn new(
        isa: I,
        problem: &dyn Problem,
        gradient: Box<dyn Gradient + 'a>,
        step: Box<dyn Step + 'a>,
    ) -> Self {
        let (n, m) = (problem.variable_count(), problem.constraint_count());
        let shape = Shape { x: n.div_ceil(4), negative: 0, y: m.div_ceil(4) };
        Self { isa, shape, gradient, step, d: Vector::zeros(n) }
    }
}

impl<I: Isa> Engine for General<'_, I> {
    #[inline(always)]
    fn shape(&self) -> Shape {
        // As a constant, the 0 takes the negative quads out of the compiled loop.
        Shape { negative: 0, ..self.shape }
    }

    #[inline(always)]
    fn solve(&mut self, now: &mut Iterate) -> Outcome {
        self.gradient.sample(&now.x, &mut now.g);
        self.step.solve(&now.x, &now.g, &mut self.d, &mut now.y)
    }

    fn direction(&mut self, _: &Iterate) -> (&Vector, Terms) {
        (&self.d, self.step.terms(&self.d))
    }

    #[inline(always)]
    fn update(&mut self, now: &mut Iterate) {
        self.isa.add_scaled(now.x.quads_mut(), now.alpha, self.d.quads());
    }

    fn iterate(&mut self, state: &mut State, last: usize, tally: Option<&mut Tally>) -> Outcome {
        vectorized!(self.isa, state.iterate(self.isa, self, last, tally))
    }

    fn bookmark(&self) -> Bookmark {
        self.gradient.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.gradient.seek(bookmark);
    }
}
