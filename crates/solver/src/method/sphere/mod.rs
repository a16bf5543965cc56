//! Algorithm 1's algebra in closed form, for minibatches and H = I on planes and the unit sphere.

mod step;

use std::sync::Arc;

use step::SphereStep;

use super::sqp::{Algebra, Sqp};
use super::{Iterate, Observer, Run, Solver, Terms};
use crate::numeric::simd::{Isa, Vector};
use crate::numeric::{Bookmark, Outcome, Shape};
use crate::problem::Sampler;
use crate::problem::regression::{BatchKernel, KernelUser, Minibatch, Planes};

/// Starts a run on whichever kernel suits the rows.
pub(super) struct Launch<'a, I, O> {
    pub isa: I,
    pub solver: &'a Solver,
    pub planes: &'a Planes,
    pub sampler: Sampler,
    /// In the user's coordinates.
    pub start: Vec<f64>,
    pub observer: std::marker::PhantomData<O>,
}

impl<'a, I: Isa, O: Observer> KernelUser<'a> for Launch<'a, I, O> {
    type Output = Run<'a, O>;

    fn with(self, kernel: impl BatchKernel + 'a, labels: Option<Arc<[f64]>>) -> Self::Output {
        let Self { isa, solver, planes, sampler, start, .. } = self;
        let (shape, frame, bias) = (kernel.shape(), solver.frame(), solver.noise.bias);
        let algebra = ClosedForm {
            isa,
            minibatch: Minibatch::new(kernel, labels, sampler),
            bias: (bias != 0.0).then(|| frame.to_working(&vec![bias; start.len()])),
            step: SphereStep::new(planes, &solver.settings, shape),
            regularity: Ok(()),
            x_dot_g: isa.splat(0.0),
        };
        let sqp = Sqp { algebra, step_size: solver.step_size() };
        Run::new(isa, sqp, frame.to_working(&start), Vector::zeros(4 * shape.y))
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
}

impl<I: Isa, K: BatchKernel> Algebra for ClosedForm<'_, I, K> {
    #[inline(always)]
    fn draw_gradient(&mut self, now: &mut Iterate) {
        let (isa, shape) = (self.isa, self.shape());
        // The part of the step that needs no gradient goes first, to run while the rows load.
        self.regularity = self.step.prepare(isa, shape, &now.x);
        self.x_dot_g = self.minibatch.sample(isa, &now.x, &mut now.g);
        if let Some(bias) = &self.bias {
            // An oblique bias has q = 0, so no product is subtracted.
            isa.add_to(shape.cut_mut(&mut now.g), bias.quads());
            self.x_dot_g = self.x_dot_g + isa.products(shape.cut(&now.x), bias.quads());
        }
    }

    #[inline(always)]
    fn solve_kkt_system(&mut self, now: &mut Iterate) -> Outcome {
        self.regularity?;
        self.step.multipliers(self.isa, self.shape(), self.x_dot_g, now);
        Ok(())
    }

    fn model_terms(&mut self, now: &Iterate) -> Terms {
        self.step.terms(self.minibatch.shape(), now)
    }

    #[inline(always)]
    fn take_step(&mut self, now: &mut Iterate) {
        self.step.update(self.isa, self.shape(), now);
    }

    #[inline(always)]
    fn shape(&self) -> Shape {
        self.minibatch.shape()
    }

    fn bookmark(&self) -> Bookmark {
        self.minibatch.sampler.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.minibatch.sampler.seek(bookmark);
    }
}
