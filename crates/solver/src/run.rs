//! Algorithm 1.

use crate::Status;
use crate::gradient::{Bookmark, Gradient};
use crate::linalg::norm;
use crate::simd::{Isa, Processor, Quad, Vector, vectorized, with_isa};
use crate::step::{Step, Terms};
use crate::step_size::StepSize;

/// A run has diverged once ‖x‖ passes this.
const DIVERGED: f64 = 1e30;

/// What iteration k computed, in the working coordinates of a [`crate::frame::Frame`].
#[derive(Clone, Debug)]
pub(crate) struct Iterate {
    pub k: usize,
    pub x: Vector,
    pub g: Vector,
    pub d: Vector,
    pub y: Vector,
    pub alpha: f64,
}

/// Sees every iteration.
pub(crate) trait Observer {
    fn observe<I: Isa>(&mut self, isa: I, iterate: &Iterate);
}

impl Observer for () {
    #[inline(always)]
    fn observe<I: Isa>(&mut self, _: I, _: &Iterate) {}
}

/// One run of the method.
pub(crate) struct Run<'a> {
    pub processor: Processor,
    pub gradient: Box<dyn Gradient + 'a>,
    pub step: Box<dyn Step + 'a>,
    pub step_size: StepSize,
    /// The latest iteration, or the one that failed. Its k is 0 before the first.
    pub now: Iterate,
    /// x_{k+1}.
    pub next: Vector,
}

/// With x_{k+1}, all that is needed to take a run up again after iteration k.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Snapshot {
    pub k: usize,
    bookmark: Bookmark,
    tau: f64,
    xi: f64,
}

impl Run<'_> {
    /// Iterates up to and including iteration `last`.
    pub fn advance(&mut self, last: usize, observer: &mut impl Observer) -> Result<(), Status> {
        let outcome =
            with_isa!(self.processor, |isa| vectorized!(isa, self.iterate(isa, last, observer)));
        // Overflow far from the start shows as a bad value or a singular J, but its cause is x.
        if norm(&self.now.x) < DIVERGED { outcome } else { Err(Status::Diverged) }
    }

    pub fn step_once(&mut self) -> Result<(), Status> {
        self.advance(self.now.k + 1, &mut ())
    }

    #[inline(always)]
    fn iterate<I: Isa>(
        &mut self,
        isa: I,
        last: usize,
        observer: &mut impl Observer,
    ) -> Result<(), Status> {
        let Self { gradient, step, step_size, now, next, .. } = self;
        if now.k >= last {
            return Ok(());
        }
        std::mem::swap(&mut now.x, next);
        loop {
            now.k += 1;
            gradient.sample(&now.x, &mut now.g);
            step.solve(&now.x, &now.g, &mut now.d, &mut now.y)?;
            now.alpha = step_size.next(now.k, || step.terms(&now.x, &now.g, &now.d));
            observer.observe(isa, now);

            // The last iteration keeps its x, for the caller to see.
            if now.k == last {
                next.quads_mut().copy_from_slice(now.x.quads());
                isa.add_scaled(next.quads_mut(), now.alpha, now.d.quads());
                return Ok(());
            }
            isa.add_scaled(now.x.quads_mut(), now.alpha, now.d.quads());
        }
    }

    /// The terms of the latest step.
    pub fn terms(&self) -> Terms {
        self.step.terms(&self.now.x, &self.now.g, &self.now.d)
    }

    pub fn snapshot(&self) -> Snapshot {
        let StepSize { tau, xi, .. } = self.step_size;
        Snapshot { k: self.now.k, bookmark: self.gradient.bookmark(), tau, xi }
    }

    pub fn restore(&mut self, snapshot: &Snapshot, next: &[Quad]) {
        self.now.k = snapshot.k;
        self.gradient.seek(snapshot.bookmark);
        (self.step_size.tau, self.step_size.xi) = (snapshot.tau, snapshot.xi);
        self.next.quads_mut().copy_from_slice(next);
    }
}
