//! Algorithm 1's algebra for any problem: one gradient and one step, put together.

use super::sqp::Algebra;
use super::{Iterate, Step, Terms};
use crate::numeric::simd::{Isa, Vector};
use crate::numeric::{Bookmark, Outcome, Shape};
use crate::problem::Gradient;

pub(super) struct General<'a, I> {
    pub isa: I,
    pub shape: Shape,
    pub gradient: Box<dyn Gradient + 'a>,
    pub step: Box<dyn Step + 'a>,
    pub d: Vector,
}

impl<I: Isa> Algebra for General<'_, I> {
    #[inline(always)]
    fn draw_gradient(&mut self, now: &mut Iterate) {
        self.gradient.sample(&now.x, &mut now.g);
    }

    #[inline(always)]
    fn solve_kkt_system(&mut self, now: &mut Iterate) -> Outcome {
        self.step.solve(&now.x, &now.g, &mut self.d, &mut now.y)
    }

    fn model_terms(&mut self, _: &Iterate) -> Terms {
        self.step.terms(&self.d)
    }

    #[inline(always)]
    fn take_step(&mut self, now: &mut Iterate) {
        self.isa.add_scaled(now.x.quads_mut(), now.alpha, self.d.quads());
    }

    #[inline(always)]
    fn shape(&self) -> Shape {
        // As a constant, the 0 takes the subtracted quads out of the compiled loop.
        Shape { subtracted: 0, ..self.shape }
    }

    fn bookmark(&self) -> Bookmark {
        self.gradient.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.gradient.seek(bookmark);
    }
}
