//! Stochastic gradients.

mod additive;
mod covariance;
mod sampler;
mod terms;

pub(crate) use additive::{Additive, Biased};
pub(crate) use covariance::covariance;
pub(crate) use sampler::Sampler;
pub(crate) use terms::TermMean;

use crate::simd::Vector;

/// A source of stochastic gradients that can return to an earlier draw.
pub(crate) trait Gradient {
    fn sample(&mut self, x: &Vector, gradient: &mut Vector);
    /// The place of the next draw.
    fn bookmark(&self) -> Bookmark;
    fn seek(&mut self, bookmark: Bookmark);
}

/// A place in a random stream.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bookmark {
    word: u64,
    /// How many of the indices drawn from `word` on were already used.
    used: usize,
}
