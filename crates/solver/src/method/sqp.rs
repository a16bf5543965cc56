//! Algorithm 1 of Curtis, Jiang and Wang.

use super::{Batch, BatchMethod, Oracle, Sample};
use crate::numeric::Vectors;
use crate::numeric::simd::{Isa, vectorized, with_isa};

/// One iteration, for every run of a batch.
#[inline(always)]
pub(super) fn iterate(algebra: &mut impl Algebra, at: &mut Batch) {
    // Draw an unbiased estimate g_k of ∇f(x_k).
    algebra.draw_gradient(at);

    // Solve [H Jᵀ; J 0] [d_k; y_k] = −[g_k; c(x_k)].
    algebra.solve_kkt_system(at);

    // Keep α_k = β_k min(1, τξ / (τL + Γ)), or adapt it to the model's reduction.
    algebra.adapt_step_size(at);

    // Set x_{k+1} = x_k + α_k d_k.
    algebra.take_step(at);
}

/// The linear algebra of Algorithm 1. The oracle does it for any problem, and [`super::sphere`] in
/// closed form for the paper's.
pub(super) trait Algebra {
    fn draw_gradient(&mut self, at: &mut Batch);
    fn solve_kkt_system(&mut self, at: &mut Batch);
    fn adapt_step_size(&mut self, at: &mut Batch);
    fn take_step(&mut self, at: &mut Batch);
}

impl Algebra for Oracle<'_> {
    #[inline(always)]
    fn draw_gradient(&mut self, at: &mut Batch) {
        self.gradient(&at.x, Sample::Fresh, &mut at.g);
    }

    #[inline(always)]
    fn solve_kkt_system(&mut self, at: &mut Batch) {
        self.kkt_step(&at.x, &at.g, &mut at.d, &mut at.y);
    }

    #[inline(always)]
    fn adapt_step_size(&mut self, at: &mut Batch) {
        at.adapt_step_size(self);
    }

    #[inline(always)]
    fn take_step(&mut self, at: &mut Batch) {
        let Some(processor) = self.fusing_processor() else { return at.take_step() };
        at.next.place(0, &at.x);
        let next = at.next.only_mut().quads_mut();
        let alpha = at.alpha.get(0, 0);
        with_isa!(processor, |isa| vectorized!(
            isa,
            isa.add_scaled(next, alpha, at.d.only().quads())
        ));
    }
}

pub(super) struct Sqp;

impl BatchMethod for Sqp {
    const TUNING_GRID: &[(&str, &[f64])] = &[("alpha", super::algorithm::STEP_SIZES)];
    const IS_SQP_VARIANT: bool = true;

    #[inline(always)]
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        iterate(oracle, at);
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        Vec::new()
    }
}
