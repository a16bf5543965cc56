//! Sums over consecutive iterations, kept up as they run.

use super::Batch;
use crate::numeric::simd::{Isa, Lanes, Portable, Processor, Quad, Vector, Wide, widest};
use crate::numeric::vectors::with_lanes;
use crate::numeric::{Shape, Vectors};

const PENDING: usize = 16;

/// Everything is in working coordinates.
#[derive(Clone)]
pub(crate) struct Tally {
    pub x_sum: Vectors,
    pub y_sum: Vectors,
    /// The first iterate.
    pub first: Vectors,
    solution: Vector,
    shape: Shape,
    /// For each run, the square of how far the iterates stray from the first, their largest distance
    /// from x*, and the sum of their distances from x*. They wait for [`Self::settle`].
    pub distances: Vectors,
    /// `None` where runs may share a batch, and so a run's sums must not depend on its being alone.
    alone: Option<Pending>,
    processor: Processor,
}

/// The lanes of ‖x − x*‖² and of ‖x − first‖² for a single run's latest iterations. Reducing them
/// four at a time is far cheaper than one by one.
#[derive(Clone, Default)]
struct Pending {
    squares: [[Quad; PENDING]; 2],
    filled: usize,
    radius_squared: Quad,
    error_max: Quad,
    error_sum: Quad,
}

impl Tally {
    pub(super) fn new(
        batch: &Batch,
        shape: Shape,
        solution: Vector,
        is_alone: bool,
        processor: Processor,
    ) -> Self {
        let zeros = |len| Vectors::zeros(len, batch.runs());
        Self {
            x_sum: zeros(batch.next.len()),
            y_sum: zeros(batch.y.len()),
            first: batch.next.clone(),
            solution,
            shape,
            distances: zeros(3),
            alone: is_alone.then(Pending::default),
            processor,
        }
    }

    /// Begins again with the batch's next iteration.
    pub fn restart(&mut self, batch: &Batch) {
        self.first.place(0, &batch.next);
        for sum in [&mut self.x_sum, &mut self.y_sum, &mut self.distances] {
            sum.flat_mut().fill(0.0);
        }
        if let Some(pending) = &mut self.alone {
            [pending.radius_squared, pending.error_max, pending.error_sum] = [Quad::ZERO; 3];
            pending.filled = 0;
        }
    }

    /// Brings the distances up to date.
    pub fn settle(&mut self) {
        if let Some(pending) = &mut self.alone {
            pending.reduce(Portable);
            let largest = |lanes: Quad| lanes.0.into_iter().fold(0.0, f64::max);
            let Pending { radius_squared, error_max, error_sum, .. } = *pending;
            self.distances
                .write(0, &[largest(radius_squared), largest(error_max), error_sum.sum()]);
        }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, isa: impl Isa, at: &Batch) {
        match self.alone {
            Some(_) => self.add_alone(isa, Shape { subtracted: 0, ..self.shape }, at),
            None => self.add_in_lanes(at),
        }
    }

    /// The same iteration `count` times.
    pub(super) fn add_repeatedly(&mut self, at: &Batch, count: usize) {
        self.add(Portable, at);
        let more = (count - 1) as f64;
        self.x_sum.add_scaled(more, &at.x);
        self.y_sum.add_scaled(more, &at.y);
        for run in 0..at.runs() {
            let error = more * crate::numeric::linalg::distance(&at.x.of(run), &self.solution);
            match &mut self.alone {
                Some(pending) => pending.error_sum.0[0] += error,
                None => self.distances.entry_mut(2)[run] += error,
            }
        }
    }

    #[inline(always)]
    pub(super) fn add_alone(&mut self, isa: impl Isa, shape: Shape, at: &Batch) {
        let Some(pending) = &mut self.alone else { return };
        let x_sum = shape.cut_mut(self.x_sum.only_mut());
        let [error, reach] = shape.separations(
            isa,
            at.x.only().quads(),
            [self.solution.quads(), self.first.only().quads()],
            #[inline(always)]
            |j, x| x_sum[j] = (isa.load(x_sum[j]) + x).quad(),
        );
        let y_sum = &mut self.y_sum.only_mut().quads_mut()[..shape.y];
        isa.add_to(y_sum, &at.y.only().quads()[..shape.y]);
        let slot = pending.filled % PENDING;
        [pending.squares[0][slot], pending.squares[1][slot]] = [error.quad(), reach.quad()];
        pending.filled = slot + 1;
        if pending.filled == PENDING {
            pending.reduce(isa);
        }
    }

    #[inline(never)]
    fn add_in_lanes(&mut self, at: &Batch) {
        widest!(self.processor, with_lanes!(at.x.width(), |W| self.add_groups::<W>(at)));
    }

    #[inline(always)]
    fn add_groups<const W: usize>(&mut self, at: &Batch) {
        // Without the addition this compiles to masked stores, which are slow.
        let larger = |new: f64, old: f64| if new > old + 0.0 { new } else { old + 0.0 };
        let count = at.x.width() / W;
        let x = at.x.groups::<W>();
        let first = self.first.groups::<W>();
        let x_sum = self.x_sum.groups_mut::<W>();
        let distances = self.distances.groups_mut::<W>();
        for group in 0..count {
            let [mut error, mut reach] = [Wide::<W>::splat(0.0); 2];
            for (j, solution) in self.solution.iter().enumerate() {
                let place = j * count + group;
                let (x, first) = (&x[place].0, &first[place].0);
                x_sum[place] = Wide::from_fn(|lane| x_sum[place].0[lane] + x[lane]);
                error = Wide::from_fn(|lane| error.0[lane] + (x[lane] - solution).powi(2));
                reach = Wide::from_fn(|lane| reach.0[lane] + (x[lane] - first[lane]).powi(2));
            }
            let error = Wide::<W>::from_fn(|lane| error.0[lane].sqrt());
            let [radius, most, sum] = [0, 1, 2].map(|row| row * count + group);
            distances[radius] =
                Wide::from_fn(|lane| larger(reach.0[lane], distances[radius].0[lane]));
            distances[most] = Wide::from_fn(|lane| larger(error.0[lane], distances[most].0[lane]));
            distances[sum] = Wide::from_fn(|lane| distances[sum].0[lane] + error.0[lane]);
        }
        for (sum, y) in self.y_sum.groups_mut::<W>().iter_mut().zip(at.y.groups::<W>()) {
            *sum = Wide::from_fn(|lane| sum.0[lane] + y.0[lane]);
        }
    }
}

impl Pending {
    #[inline(always)]
    fn reduce<I: Isa>(&mut self, isa: I) {
        let [errors, reaches] = &mut self.squares;
        let end = self.filled.next_multiple_of(4);
        errors[self.filled..end].fill(Quad::ZERO);
        reaches[self.filled..end].fill(Quad::ZERO);
        for (&[a, b, c, d], &[e, f, g, h]) in
            errors[..end].as_chunks().0.iter().zip(reaches.as_chunks().0)
        {
            let squares = Lanes::sums([isa.load(a), isa.load(b), isa.load(c), isa.load(d)]);
            // With subtracted quads, rounding can take a square just below zero.
            let error = isa.splat(0.0).max(squares).sqrt();
            let reach = Lanes::sums([isa.load(e), isa.load(f), isa.load(g), isa.load(h)]);
            self.error_sum = (isa.load(self.error_sum) + error).quad();
            self.error_max = isa.load(self.error_max).max(error).quad();
            self.radius_squared = isa.load(self.radius_squared).max(reach).quad();
        }
        self.filled = 0;
    }
}
