//! Algorithm 1's algebra in closed form, for minibatches and H = I on planes and the unit sphere.

mod step;

use std::sync::Arc;

use step::SphereStep;

use super::driver::{State, Stepper};
use super::sqp::{self, Algebra};
use super::{Batch, Oracle, Runs, Solver, Tally};
use crate::numeric::simd::{Isa, Vector};
use crate::numeric::{Outcome, Place, Stream, Vectors};
use crate::problem::Sampler;
use crate::problem::regression::{BatchKernel, KernelUser, Minibatch, Planes};

/// Starts a run on whichever kernel suits the rows.
pub(super) struct Launch<'a, 'b, I> {
    pub isa: I,
    pub solver: &'a Solver,
    pub planes: &'a Planes,
    pub stream: &'b Stream,
    /// In the user's coordinates.
    pub start: &'b [f64],
}

impl<'a, I: Isa> KernelUser<'a> for Launch<'a, '_, I> {
    type Output = Runs<'a>;

    const UNROLLS: bool = I::UNROLLS;

    fn with(self, kernel: impl BatchKernel + 'a, labels: Option<Arc<[f64]>>) -> Self::Output {
        let Self { isa, solver, planes, stream, start } = self;
        let shape = kernel.shape();
        let frame = solver.frame();
        let bias = solver.noise.bias;
        let sampler =
            Sampler::new(solver.problem.term_count(), solver.noise.size(), stream.clone());
        let algebra = ClosedForm {
            isa,
            minibatch: Minibatch::new(kernel, labels, sampler),
            bias: (bias != 0.0).then(|| frame.to_working(&vec![bias; start.len()])),
            step: SphereStep::new(planes, &solver.settings, shape),
            regularity: Ok(()),
            x_dot_g: isa.splat(0.0),
            cost: Vectors::zeros(3, 1),
        };
        let streams = std::slice::from_ref(stream);
        let batch = Batch::new(&frame.to_working(start), 4 * shape.y, solver.step_size(), streams);
        Runs::new(isa, algebra, batch, shape)
    }
}

struct ClosedForm<'a, I: Isa, K> {
    isa: I,
    minibatch: Minibatch<K>,
    /// Added to every gradient, in working coordinates.
    bias: Option<Vector>,
    step: SphereStep<'a>,
    /// Whether J has full rank at the latest x.
    regularity: Outcome,
    /// Lanes that add up to xᵀg, which the batch's margins give for nothing.
    x_dot_g: I::Lanes,
    cost: Vectors,
}

impl<I: Isa, K: BatchKernel> Algebra for ClosedForm<'_, I, K> {
    #[inline(always)]
    fn draw_gradient(&mut self, at: &mut Batch) {
        let isa = self.isa;
        let shape = self.minibatch.shape();
        let x = at.x.only();
        let g = at.g.only_mut();
        // The part of the step that needs no gradient goes first, to run while the rows load.
        self.regularity = self.step.prepare(isa, shape, x);
        self.x_dot_g = self.minibatch.sample(isa, x, g);
        if let Some(bias) = &self.bias {
            // An oblique bias has q = 0, so no product is subtracted.
            isa.add_to(shape.cut_mut(g), bias.quads());
            self.x_dot_g = self.x_dot_g + isa.products(shape.cut(x), bias.quads());
        }
    }

    #[inline(always)]
    fn solve_kkt_system(&mut self, at: &mut Batch) {
        self.step.multipliers(self.isa, self.minibatch.shape(), self.x_dot_g, at);
    }

    #[inline(always)]
    fn adapt_step_size(&mut self, at: &mut Batch) {
        at.adapt(|at, _| self.step.terms(self.minibatch.shape(), at));
    }

    #[inline(always)]
    fn take_step(&mut self, at: &mut Batch) {
        self.step.update(self.isa, self.minibatch.shape(), at);
    }
}

impl<I: Isa, K: BatchKernel> Stepper for ClosedForm<'_, I, K> {
    #[inline(always)]
    fn iterate(&mut self, at: &mut Batch) {
        sqp::iterate(self, at);
        if let Err(status) = self.regularity {
            at.stop(0, status);
        }
    }

    #[inline(always)]
    fn count(&self, isa: impl Isa, at: &Batch, tally: &mut Tally) {
        tally.add_alone(isa, self.minibatch.shape(), at);
    }
}

impl<I: Isa, K: BatchKernel> State for ClosedForm<'_, I, K> {
    fn cost(&mut self, k: usize) -> &Vectors {
        let cost = self.cost.only_mut();
        cost[Oracle::TERMS] = (k * self.minibatch.sampler.batch()) as f64;
        cost[Oracle::CONSTRAINTS] = k as f64;
        &self.cost
    }

    fn place(&self, _: usize) -> Place {
        self.minibatch.sampler.bookmark().into()
    }

    fn seek(&mut self, _: usize, place: Place) {
        self.minibatch.sampler.seek(place.bookmark);
    }
}
