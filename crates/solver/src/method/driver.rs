//! The one loop, which takes any method through its iterations, and shows them to observers.

use std::any::Any;
use std::rc::Rc;

use super::algorithm::Stepping;
use super::{Batch, Oracle, Tally};
use crate::numeric::linalg::norm;
use crate::numeric::simd::{Isa, vectorized, widest};
use crate::numeric::vectors::gather;
use crate::numeric::{Place, Shape, Status, Vectors};

/// A run has diverged once ‖x‖ passes this.
pub(crate) const DIVERGED: f64 = 1e30;

/// A batch of runs of one method.
pub(crate) struct Runs<'a> {
    /// The latest iteration, in the working coordinates of a [`super::Frame`]. Its k is 0 before
    /// the first.
    pub batch: Batch,
    pub shape: Shape,
    /// Sees every iteration, if there is one. It is compiled into the loop.
    pub tally: Option<Tally>,
    driver: Box<dyn Drive + 'a>,
}

/// Looks at the runs after the iterations that it chooses, and changes none of them.
pub(crate) trait Observer {
    /// The next k that it must see, unless it has seen enough.
    fn next_look(&self, batch: &Batch) -> Option<usize>;
    fn look(&mut self, runs: &mut Runs);
}

/// A method with its oracle, as the loop sees it.
pub(super) trait Stepper: State {
    /// Sets g, y and x_{k+1}, and stops the runs that cannot go on.
    fn iterate(&mut self, at: &mut Batch);

    /// Shows the iteration to the tally, by a shape that may be a constant.
    fn count(&self, isa: impl Isa, at: &Batch, tally: &mut Tally);
}

/// What observers need of a stepper between iterations.
pub(super) trait State {
    /// What k iterations have cost each run, by the rows of [`Oracle::cost`].
    fn cost(&mut self, k: usize) -> &Vectors;

    /// The place of a run's next draw.
    fn place(&self, run: usize) -> Place;

    fn seek(&mut self, run: usize, place: Place);

    /// What else it carries from one iteration to the next.
    fn memory(&mut self) -> Vec<&mut Vectors> {
        Vec::new()
    }

    /// The same, of a method that keeps it in a value of its own.
    fn copy(&self) -> Option<Rc<dyn Any>> {
        None
    }

    fn recall(&mut self, _copy: &dyn Any) {}
}

/// All that is needed to take the runs up again after some of their iterations.
#[derive(Default)]
pub(crate) struct Snapshots {
    pub ks: Vec<usize>,
    /// For each snapshot x_{k+1} and then the rest, entry by entry.
    numbers: Vec<f64>,
    /// How many of them each has.
    length: usize,
    places: Vec<Place>,
    copies: Vec<Rc<dyn Any>>,
}

impl Snapshots {
    /// One run's x_{k+1}, which `x` must have room for and no more.
    pub fn read_next(&self, index: usize, width: usize, run: usize, x: &mut [f64]) {
        gather(self.numbers(index), width, run, x);
    }

    fn numbers(&self, index: usize) -> &[f64] {
        &self.numbers[index * self.length..][..self.length]
    }

    /// Makes room for `count` like the first.
    pub fn reserve(&mut self, count: usize) {
        self.numbers.reserve(count * self.numbers.len());
        self.places.reserve(count * self.places.len());
    }
}

impl<'a> Runs<'a> {
    pub(super) fn new(
        isa: impl Isa,
        stepper: impl Stepper + 'a,
        batch: Batch,
        shape: Shape,
    ) -> Self {
        Self { batch, shape, tally: None, driver: Box::new(Driver { isa, stepper }) }
    }

    /// Iterates up to and including iteration `last`, or until every run has stopped.
    pub fn advance(&mut self, last: usize) {
        self.driver.drive(&mut self.batch, last, self.tally.as_mut());
    }

    /// Iterates for as long as some observer wants to see more, and some run goes on.
    pub fn observe(&mut self, observers: &mut [&mut dyn Observer]) {
        let mut looks = vec![None; observers.len()];
        while self.batch.running > 0 {
            for (look, observer) in looks.iter_mut().zip(&*observers) {
                *look = observer.next_look(&self.batch);
            }
            let Some(&next) = looks.iter().flatten().min() else { return };
            self.advance(next);
            for (&look, observer) in looks.iter().zip(&mut *observers) {
                if look == Some(self.batch.k) {
                    observer.look(self);
                }
            }
        }
    }

    /// What each run has cost so far, by the rows of [`Oracle::cost`], and the batch.
    pub fn cost(&mut self) -> (&Vectors, &Batch) {
        (self.driver.state().cost(self.batch.k), &self.batch)
    }

    pub fn save(&mut self, snapshots: &mut Snapshots) {
        let Self { batch, driver, shape, .. } = self;
        let state = driver.state();
        snapshots.ks.push(batch.k);
        snapshots.numbers.extend_from_slice(&batch.next.flat()[..used(batch, *shape)]);
        for vectors in [&mut batch.tau, &mut batch.xi].into_iter().chain(state.memory()) {
            snapshots.numbers.extend_from_slice(vectors.flat());
        }
        snapshots.length = snapshots.numbers.len() / snapshots.ks.len();
        snapshots.places.extend((0..batch.runs()).map(|run| state.place(run)));
        snapshots.copies.extend(state.copy());
    }

    /// Whether each run can be taken up again at a k of its own.
    pub fn can_lag(&self) -> bool {
        self.batch.runs() > 1 && !self.batch.has_read_k.get()
    }

    /// Takes one run back to a snapshot. Unless they can lag, so must the others be that matter.
    pub fn restore(&mut self, snapshots: &Snapshots, index: usize, run: usize) {
        let can_lag = self.can_lag();
        let Self { batch, driver, shape, .. } = self;
        let state = driver.state();
        if can_lag {
            batch.lags.resize(batch.runs(), 0);
            batch.lags[run] = batch.k.wrapping_sub(snapshots.ks[index]);
        } else {
            batch.k = snapshots.ks[index];
        }
        batch.still_until = 0;
        batch.running += usize::from(batch.ends[run].take().is_some());
        batch.live.write(run, &[1.0]);

        let width = batch.next.width();
        let (next, rest) = snapshots.numbers(index).split_at(used(batch, *shape));
        let mut saved =
            next.iter().skip(run).step_by(width).chain(rest.iter().skip(run).step_by(width));
        let mut put = |entries: &mut [f64]| {
            entries.chunks_exact_mut(width).zip(&mut saved).for_each(|(to, x)| to[run] = *x);
        };
        put(&mut batch.next.flat_mut()[..next.len()]);
        for vectors in [&mut batch.tau, &mut batch.xi].into_iter().chain(state.memory()) {
            put(vectors.flat_mut());
        }
        state.seek(run, snapshots.places[index * batch.runs() + run]);
        if let Some(copy) = snapshots.copies.get(index) {
            state.recall(&**copy);
        }
    }
}

/// How much of x's storage holds coordinates. A kernel may want more, which stays zero.
fn used(batch: &Batch, shape: Shape) -> usize {
    batch.next.len().min(4 * shape.x) * batch.next.width()
}

/// Hides the types of the instruction set and the stepper, each pair of which has its own loop.
trait Drive {
    fn drive(&mut self, at: &mut Batch, last: usize, tally: Option<&mut Tally>);
    fn state(&mut self) -> &mut dyn State;
}

struct Driver<I, S> {
    isa: I,
    stepper: S,
}

impl<I: Isa, S: Stepper> Drive for Driver<I, S> {
    fn drive(&mut self, at: &mut Batch, last: usize, mut tally: Option<&mut Tally>) {
        let Self { isa, stepper } = self;
        vectorized!(*isa, {
            while at.k < last && at.running > 0 {
                if at.k < at.still_until {
                    stand_still(at, last, tally.as_deref_mut());
                    continue;
                }
                at.begin_iteration();
                stepper.iterate(at);
                if let Some(tally) = &mut tally {
                    stepper.count(*isa, at, tally);
                }
            }
        });
    }

    fn state(&mut self) -> &mut dyn State {
        &mut self.stepper
    }
}

#[cold]
fn stand_still(at: &mut Batch, last: usize, tally: Option<&mut Tally>) {
    let count = at.still_until.min(last) - at.k;
    at.x.place(0, &at.next);
    at.k += count;
    if let Some(tally) = tally {
        tally.add_repeatedly(at, count);
    }
}

/// Any method, on the oracle.
pub(super) struct General<'a> {
    pub method: Box<dyn Stepping>,
    pub oracle: Oracle<'a>,
}

impl General<'_> {
    /// Returns whether any run goes on.
    #[inline(never)]
    fn begin_iteration(&mut self, at: &mut Batch) -> bool {
        widest!(self.oracle.processor(), {
            at.set_steps();
            // Overflow far from the start would show as a bad value or a singular J, but its cause is x.
            let reach = DIVERGED / at.x.len() as f64;
            if at.x.any(&at.live, |entry| entry.is_nan() | (entry.abs() >= reach)) {
                stop_diverged_runs(at);
            }
            self.oracle.begin_iteration(at);
        });
        at.running > 0
    }
}

impl Stepper for General<'_> {
    #[inline(always)]
    fn iterate(&mut self, at: &mut Batch) {
        if !self.begin_iteration(at) {
            return;
        }
        self.method.step(at, &mut self.oracle);
        self.oracle.end_iteration(at);
    }

    #[inline(always)]
    fn count(&self, isa: impl Isa, at: &Batch, tally: &mut Tally) {
        tally.add(isa, at);
    }
}

impl State for General<'_> {
    fn cost(&mut self, _: usize) -> &Vectors {
        self.oracle.cost()
    }

    fn place(&self, run: usize) -> Place {
        self.oracle.place(run)
    }

    fn seek(&mut self, run: usize, place: Place) {
        self.oracle.seek(run, place);
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        self.method.memory().into_iter().chain(self.oracle.memory()).collect()
    }

    fn copy(&self) -> Option<Rc<dyn Any>> {
        self.method.copy()
    }

    fn recall(&mut self, copy: &dyn Any) {
        self.method.recall(copy);
    }
}

#[cold]
fn stop_diverged_runs(at: &mut Batch) {
    for run in 0..at.runs() {
        let size = norm(&at.x.of(run));
        if size.is_nan() || size >= DIVERGED {
            at.stop(run, Status::Diverged);
        }
    }
}
