//! Algorithm 1 of Curtis, Jiang and Wang.

use super::driver::{Iterate, Memory, Stepper};
use super::{StepSize, Terms};
use crate::numeric::{Bookmark, Outcome, Shape};

pub(super) struct Sqp<A> {
    pub algebra: A,
    pub step_size: StepSize,
}

impl<A: Algebra> Stepper for Sqp<A> {
    #[inline(always)]
    fn iterate(&mut self, now: &mut Iterate) -> Outcome {
        let Self { algebra, step_size } = self;

        // Draw an unbiased estimate g_k of ∇f(x_k).
        algebra.draw_gradient(now);

        // Solve [H Jᵀ; J 0] [d_k; y_k] = −[g_k; c(x_k)].
        algebra.solve_kkt_system(now)?;

        // Set α_k = β_k min(1, τξ / (τL + Γ)), or adapt it to the model's reduction.
        now.alpha = step_size.next(now.k, || algebra.model_terms(now));

        // Set x_{k+1} = x_k + α_k d_k.
        algebra.take_step(now);
        Ok(())
    }

    #[inline(always)]
    fn shape(&self) -> Shape {
        self.algebra.shape()
    }

    fn memory(&self) -> Memory {
        let StepSize { tau, xi, .. } = self.step_size;
        Memory { bookmark: self.algebra.bookmark(), tau, xi, state: None }
    }

    fn recall(&mut self, memory: &Memory) {
        (self.step_size.tau, self.step_size.xi) = (memory.tau, memory.xi);
        self.algebra.seek(memory.bookmark);
    }
}

/// The linear algebra of Algorithm 1. [`super::general`] does it for any problem, and a fast path
/// is another implementation that is tested against that one.
pub(super) trait Algebra {
    fn draw_gradient(&mut self, now: &mut Iterate);

    /// Finds d, and the y that the settings ask for.
    fn solve_kkt_system(&mut self, now: &mut Iterate) -> Outcome;

    fn model_terms(&mut self, now: &Iterate) -> Terms;

    fn take_step(&mut self, now: &mut Iterate);

    fn shape(&self) -> Shape;

    /// The place of the next draw.
    fn bookmark(&self) -> Bookmark;

    fn seek(&mut self, bookmark: Bookmark);
}
