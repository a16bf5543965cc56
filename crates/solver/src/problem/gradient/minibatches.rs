//! Minibatches of any size, for an objective that is a mean of terms.

use super::{Gradient, Sampler};
use crate::numeric::linalg::axpy;
use crate::numeric::simd::{Processor, Vector};
use crate::numeric::{Bookmark, Place, Stream};
use crate::problem::Problem;

/// One run's samples. Each takes its rows from successive plain draws, so that a sample of the
/// plain size is the one that every method gets.
pub(crate) struct Minibatches<'a> {
    problem: &'a dyn Problem,
    /// The problem's own kernel for a plain draw, which picks the rows that the sampler does.
    fast: Option<Box<dyn Gradient + 'a>>,
    sampler: Sampler,
    /// Where the latest sample begins, and where it ends once that is known.
    start: Bookmark,
    end: Option<Bookmark>,
    size: usize,
    term: Vector,
}

impl<'a> Minibatches<'a> {
    /// With a `processor`, the problem's own kernels may take the gradients.
    pub fn new(
        problem: &'a dyn Problem,
        batch: usize,
        processor: Option<Processor>,
        stream: Stream,
    ) -> Self {
        let fast = processor.and_then(|processor| {
            problem.shortcuts().0.minibatch(processor, batch, stream.clone())
        });
        let sampler = Sampler::new(problem.term_count(), batch, stream);
        let start = sampler.bookmark();
        let term = Vector::zeros(problem.variable_count());
        Self { problem, fast, sampler, start, end: Some(start), size: 0, term }
    }

    /// Moves on to a new sample.
    #[inline]
    pub fn renew(&mut self, size: usize) {
        if self.end.is_none() {
            self.each_row(self.start, self.size, |_, _| {});
        }
        self.start = self.end.take().unwrap_or(self.start);
        self.size = size;
    }

    #[inline]
    pub fn gradient(&mut self, x: &Vector, size: usize, gradient: &mut Vector) {
        let batch = self.sampler.batch();
        let (mut from, mut left) = (self.start, size);
        if let Some(fast) = &mut self.fast {
            fast.seek(from);
            if size == batch {
                fast.sample(x, gradient);
                self.end = Some(fast.bookmark());
                return;
            }
        }
        gradient.fill(0.0);
        while let (Some(fast), true) = (&mut self.fast, left >= batch) {
            fast.sample(x, &mut self.term);
            axpy(batch as f64 / size as f64, &self.term, gradient);
            (from, left) = (fast.bookmark(), left - batch);
        }
        let problem = self.problem;
        self.each_row(from, left, |row, term| {
            problem.term_gradient(row, x, term);
            axpy(1.0 / size as f64, term, gradient);
        });
    }

    pub fn value(&mut self, x: &[f64], size: usize) -> f64 {
        let problem = self.problem;
        let mut sum = 0.0;
        self.each_row(self.start, size, |row, _| {
            let lack = "a sampled value needs the problem to implement term_objective";
            sum += problem.term_objective(row, x).expect(lack);
        });
        sum / size as f64
    }

    pub fn list_rows(&mut self, size: usize, rows: &mut Vec<usize>) {
        self.each_row(self.start, size, |row, _| rows.push(row));
    }

    /// Visits the sample's last `count` rows, which begin at `from`, with room for a gradient.
    fn each_row(&mut self, from: Bookmark, count: usize, mut visit: impl FnMut(usize, &mut [f64])) {
        self.end = Some(from);
        let batch = self.sampler.batch();
        for first in (0..count).step_by(batch) {
            self.sampler.seek(self.end.unwrap_or(from));
            for &row in &self.sampler.next().0.as_flattened()[..batch.min(count - first)] {
                visit(row as usize, &mut self.term);
            }
            self.end = Some(self.sampler.bookmark());
        }
    }

    /// The place of the next sample.
    pub fn place(&self) -> Place {
        self.end.unwrap_or(self.start).into()
    }

    pub fn seek(&mut self, place: Place) {
        self.end = Some(place.bookmark);
    }
}
