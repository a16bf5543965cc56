//! Stochastic gradients.

mod additive;
mod covariance;
mod minibatches;
mod sampler;

pub(crate) use additive::AdditiveNoise;
pub(crate) use covariance::covariance;
pub(crate) use minibatches::Minibatches;
pub(crate) use sampler::{GROUP, Picks, Sampler};

use crate::numeric::Bookmark;
use crate::numeric::simd::Vector;

/// A problem's own way to take the gradients of plain minibatches, which can return to an earlier one.
pub(crate) trait Gradient {
    fn sample(&mut self, x: &Vector, gradient: &mut Vector);
    /// The place of the next draw.
    fn bookmark(&self) -> Bookmark;
    fn seek(&mut self, bookmark: Bookmark);
}
