//! Stochastic gradients.

mod additive;
mod covariance;
mod sampler;
mod terms;

pub(crate) use additive::Errors;
use additive::{Additive, Biased};
pub(crate) use covariance::covariance;
pub(crate) use sampler::{GROUP, Picks, Sampler};
use terms::TermMean;

use crate::numeric::simd::Processor;
use crate::numeric::simd::Vector;
use crate::numeric::{Bookmark, Stream};
use crate::problem::{Noise, NoiseKind, Problem};

/// A source of stochastic gradients that can return to an earlier draw.
pub(crate) trait Gradient {
    fn sample(&mut self, x: &Vector, gradient: &mut Vector);
    /// The place of the next draw.
    fn bookmark(&self) -> Bookmark;
    fn seek(&mut self, bookmark: Bookmark);
}

/// The problem's gradients under this noise. With a `processor`, the problem's own kernels may
/// draw the minibatches.
pub(crate) fn stochastic_gradient<'a>(
    problem: &'a dyn Problem,
    noise: Noise,
    processor: Option<Processor>,
    stream: Stream,
) -> Box<dyn Gradient + 'a> {
    let NoiseKind::Minibatch { batch } = noise.kind else {
        return Box::new(Additive::new(problem, noise, stream));
    };
    let source = processor
        .and_then(|processor| problem.offer().0.minibatch(processor, batch, stream.clone()))
        .unwrap_or_else(|| Box::new(TermMean::new(problem, batch, stream)));
    if noise.bias == 0.0 { source } else { Box::new(Biased { source, bias: noise.bias }) }
}
