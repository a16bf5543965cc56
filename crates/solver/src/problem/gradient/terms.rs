//! The plain minibatch gradient, for any objective that is a mean of terms.

use super::{Gradient, Sampler};
use crate::numeric::Bookmark;
use crate::numeric::Stream;
use crate::numeric::linalg::axpy;
use crate::numeric::simd::Vector;
use crate::problem::Problem;

pub(crate) struct TermMean<'a> {
    problem: &'a dyn Problem,
    sampler: Sampler,
    term: Vec<f64>,
}

impl<'a> TermMean<'a> {
    pub fn new(problem: &'a dyn Problem, batch: usize, stream: Stream) -> Self {
        let sampler = Sampler::new(problem.term_count(), batch, stream);
        Self { problem, sampler, term: vec![0.0; problem.variable_count()] }
    }
}

impl Gradient for TermMean<'_> {
    fn sample(&mut self, x: &Vector, gradient: &mut Vector) {
        let batch = self.sampler.batch();

        gradient.fill(0.0);
        for &pick in &self.sampler.next().0.as_flattened()[..batch] {
            self.problem.term_gradient(pick as usize, x, &mut self.term);
            axpy(1.0 / batch as f64, &self.term, gradient);
        }
    }

    fn bookmark(&self) -> Bookmark {
        self.sampler.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.sampler.seek(bookmark);
    }
}
