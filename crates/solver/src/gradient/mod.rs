//! Stochastic gradients.

mod additive;
mod covariance;
mod sampler;
mod terms;

pub(crate) use additive::{Additive, Biased};
pub(crate) use covariance::covariance;
pub(crate) use sampler::{GROUP, Picks, Sampler};
pub(crate) use terms::TermMean;

use crate::Stream;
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
    /// For a source that draws ahead, how much it has used of what it drew from `word` on.
    used: usize,
}

impl Bookmark {
    fn of(stream: &Stream) -> Self {
        Self { word: stream.0.get_word_pos() as u64, used: 0 }
    }

    fn restore(self, stream: &mut Stream) {
        stream.0.set_word_pos(self.word.into());
    }
}
