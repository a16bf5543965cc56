//! Algorithm 1.

mod general;
mod shape;
mod tally;

pub(crate) use general::General;
pub(crate) use shape::Shape;
pub(crate) use tally::{Summary, Tally};

use crate::Status;
use crate::gradient::Bookmark;
use crate::simd::{Isa, Quad, Vector};
use crate::step::Terms;
use crate::step_size::StepSize;

/// A run has diverged once ‖x‖ passes this.
pub(crate) const DIVERGED: f64 = 1e30;

/// What iteration k computed, in the working coordinates of a [`crate::frame::Frame`].
pub(crate) struct Iterate {
    pub k: usize,
    pub x: Vector,
    pub g: Vector,
    pub y: Vector,
    pub alpha: f64,
}

/// The linear algebra of an iteration.
pub(crate) trait Engine {
    fn shape(&self) -> Shape;

    /// Draws g at x, and solves the KKT system for d and for the y that the settings ask for.
    fn solve(&mut self, now: &mut Iterate) -> Outcome
    where
        Self: Sized;

    /// The d of the latest solve, and its terms.
    fn direction(&mut self, now: &Iterate) -> (&Vector, Terms);

    /// x ← x + αd.
    fn update(&mut self, now: &mut Iterate)
    where
        Self: Sized;

    /// Calls [`State::iterate`], so that each engine gets a compiled loop of its own.
    fn iterate(&mut self, state: &mut State, last: usize, tally: Option<&mut Tally>) -> Outcome;

    /// The place of the next draw.
    fn bookmark(&self) -> Bookmark;
    fn seek(&mut self, bookmark: Bookmark);
}

pub(crate) type Outcome = Result<(), Status>;

/// Where a run stands.
pub(crate) struct State {
    /// The latest iteration, or the one that failed. Its k is 0 before the first.
    pub now: Iterate,
    /// x_{k+1}.
    pub next: Vector,
    pub step_size: StepSize,
}

impl State {
    /// Iterates up to and including iteration `last`, which is past k.
    #[inline(always)]
    pub fn iterate<I: Isa>(
        &mut self,
        isa: I,
        engine: &mut impl Engine,
        last: usize,
        mut tally: Option<&mut Tally>,
    ) -> Outcome {
        let (Self { now, next, step_size }, shape) = (self, engine.shape());
        // The last iteration sets its x aside, and the second swap shows that to the caller.
        std::mem::swap(&mut now.x, next);
        let outcome = loop {
            now.k += 1;
            if let Err(status) = engine.solve(now) {
                break Err(status);
            }
            now.alpha = step_size.next(now.k, || engine.direction(now).1);
            if let Some(tally) = &mut tally {
                tally.add(isa, shape, now);
            }
            if now.k == last {
                shape.cut_mut(next).copy_from_slice(shape.cut(&now.x));
            }
            engine.update(now);
            if now.k == last {
                std::mem::swap(&mut now.x, next);
                break Ok(());
            }
        };
        // Overflow far from the start shows as a bad value or a singular J, but its cause is x.
        let x = shape.cut(&now.x);
        if isa.dot(x, x) < DIVERGED * DIVERGED { outcome } else { Err(Status::Diverged) }
    }
}

/// One run of the method.
pub(crate) struct Run<'a> {
    engine: Box<dyn Engine + 'a>,
    pub shape: Shape,
    pub state: State,
}

/// With x_{k+1}, all that is needed to take a run up again after iteration k.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Snapshot {
    pub k: usize,
    bookmark: Bookmark,
    tau: f64,
    xi: f64,
}

impl<'a> Run<'a> {
    /// A run from `start`, before its first iteration.
    pub fn new(
        engine: Box<dyn Engine + 'a>,
        start: Vector,
        y: Vector,
        step_size: StepSize,
    ) -> Self {
        let zeros = Vector::zeros(start.len());
        let now = Iterate { k: 0, x: zeros.clone(), g: zeros, y, alpha: 0.0 };
        Self { shape: engine.shape(), engine, state: State { now, next: start, step_size } }
    }

    pub fn now(&self) -> &Iterate {
        &self.state.now
    }

    /// Iterates up to and including iteration `last`.
    pub fn advance(&mut self, last: usize, tally: Option<&mut Tally>) -> Outcome {
        if self.now().k < last { self.engine.iterate(&mut self.state, last, tally) } else { Ok(()) }
    }

    pub fn step_once(&mut self) -> Outcome {
        self.advance(self.now().k + 1, None)
    }

    /// The latest d, and its terms.
    pub fn direction(&mut self) -> (&Vector, Terms) {
        self.engine.direction(&self.state.now)
    }

    pub fn snapshot(&self) -> Snapshot {
        let StepSize { tau, xi, .. } = self.state.step_size;
        Snapshot { k: self.now().k, bookmark: self.engine.bookmark(), tau, xi }
    }

    pub fn restore(&mut self, snapshot: &Snapshot, x: &[Quad]) {
        let State { now, next, step_size } = &mut self.state;
        (now.k, step_size.tau, step_size.xi) = (snapshot.k, snapshot.tau, snapshot.xi);
        self.engine.seek(snapshot.bookmark);
        self.shape.cut_mut(next).copy_from_slice(x);
    }
}
