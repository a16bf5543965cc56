//! The loop that takes any method through its iterations, and shows them to an observer.

use std::rc::Rc;

use super::algorithm::Prototype;
use crate::numeric::simd::{Isa, Quad, Vector, vectorized};
use crate::numeric::{Bookmark, Outcome, Shape, Status};

/// A run has diverged once ‖x‖ passes this.
pub(crate) const DIVERGED: f64 = 1e30;

/// What iteration k computed, in the working coordinates of a [`super::Frame`].
pub(crate) struct Iterate {
    pub k: usize,
    pub x: Vector,
    pub g: Vector,
    pub y: Vector,
    pub alpha: f64,
    /// The gradients of terms that the method has taken so far, besides each iteration's own draw.
    pub extra_cost: f64,
}

/// A method, as the driver sees it.
pub(super) trait Stepper {
    /// Fills in g, y and α for x_k, and moves x to x_{k+1}.
    fn iterate(&mut self, now: &mut Iterate) -> Outcome;
    fn shape(&self) -> Shape;
    fn memory(&self) -> Memory;
    fn recall(&mut self, memory: &Memory);
}

/// All that a method carries from one iteration to the next, besides x.
#[derive(Clone)]
pub(crate) struct Memory {
    pub(super) bookmark: Bookmark,
    pub tau: f64,
    pub xi: f64,
    /// A copy of a [`super::Method`].
    pub(super) state: Option<Rc<dyn Prototype>>,
}

/// Sees every iteration, and changes none. It is compiled into the loop.
pub(crate) trait Observer {
    fn see_iterate(&mut self, isa: impl Isa, shape: Shape, x: &Vector);
    fn see_multiplier(&mut self, isa: impl Isa, shape: Shape, y: &Vector);
}

/// One run of a method, which an `O` may watch.
pub(crate) struct Run<'a, O> {
    driver: Box<dyn Drive<O> + 'a>,
    pub shape: Shape,
    /// The latest iteration, or the one that failed. Its k is 0 before the first.
    pub now: Iterate,
    /// x_{k+1}.
    pub next: Vector,
}

/// With x_{k+1}, all that is needed to take a run up again after iteration k.
#[derive(Clone)]
pub(crate) struct Snapshot {
    pub k: usize,
    pub memory: Memory,
}

impl<'a, O: Observer> Run<'a, O> {
    /// A run from `start`, before its first iteration.
    pub(super) fn new(isa: impl Isa, stepper: impl Stepper + 'a, start: Vector, y: Vector) -> Self {
        let (shape, zeros) = (stepper.shape(), Vector::zeros(start.len()));
        debug_assert!(start.quads().len() >= shape.x && y.quads().len() == shape.y);
        let now = Iterate { k: 0, x: zeros.clone(), g: zeros, y, alpha: 0.0, extra_cost: 0.0 };
        Self { driver: Box::new(Driver { isa, stepper }), shape, now, next: start }
    }

    /// Iterates up to and including iteration `last`.
    pub fn advance(&mut self, last: usize, observer: Option<&mut O>) -> Outcome {
        if self.now.k >= last {
            return Ok(());
        }
        let outcome = self.driver.drive(&mut self.now, &mut self.next, last, observer);
        debug_assert!(outcome.is_err() || self.next.is_padded_with_zeros());
        outcome
    }

    pub fn step_once(&mut self) -> Outcome {
        self.advance(self.now.k + 1, None)
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot { k: self.now.k, memory: self.driver.stepper().memory() }
    }

    pub fn restore(&mut self, snapshot: &Snapshot, x: &[Quad]) {
        self.now.k = snapshot.k;
        self.driver.stepper_mut().recall(&snapshot.memory);
        self.shape.cut_mut(&mut self.next).copy_from_slice(x);
    }
}

/// Hides the types of the instruction set and the stepper, each pair of which has its own loop.
trait Drive<O> {
    fn drive(
        &mut self,
        now: &mut Iterate,
        next: &mut Vector,
        last: usize,
        observer: Option<&mut O>,
    ) -> Outcome;
    fn stepper(&self) -> &dyn Stepper;
    fn stepper_mut(&mut self) -> &mut dyn Stepper;
}

struct Driver<I, S> {
    isa: I,
    stepper: S,
}

impl<I: Isa, S: Stepper, O: Observer> Drive<O> for Driver<I, S> {
    fn drive(
        &mut self,
        now: &mut Iterate,
        next: &mut Vector,
        last: usize,
        observer: Option<&mut O>,
    ) -> Outcome {
        vectorized!(self.isa, drive(self.isa, &mut self.stepper, now, next, last, observer))
    }

    fn stepper(&self) -> &dyn Stepper {
        &self.stepper
    }

    fn stepper_mut(&mut self) -> &mut dyn Stepper {
        &mut self.stepper
    }
}

#[inline(always)]
fn drive(
    isa: impl Isa,
    stepper: &mut impl Stepper,
    now: &mut Iterate,
    next: &mut Vector,
    last: usize,
    mut observer: Option<&mut impl Observer>,
) -> Outcome {
    let shape = stepper.shape();
    // x moves in place. Only the last one is set aside, and the second swap hands it back.
    std::mem::swap(&mut now.x, next);
    let outcome = loop {
        now.k += 1;
        if now.k == last {
            shape.cut_mut(next).copy_from_slice(shape.cut(&now.x));
        }
        if let Some(observer) = &mut observer {
            observer.see_iterate(isa, shape, &now.x);
        }
        if let Err(status) = stepper.iterate(now) {
            break Err(status);
        }
        if let Some(observer) = &mut observer {
            observer.see_multiplier(isa, shape, &now.y);
        }
        if now.k == last {
            std::mem::swap(&mut now.x, next);
            break Ok(());
        }
    };
    // Overflow far from the start shows as a bad value or a singular J, but its cause is x.
    let x = shape.cut(&now.x);
    if isa.dot(x, x) < DIVERGED * DIVERGED { outcome } else { Err(Status::Diverged) }
}
