//! Errors that are added to ∇f, drawn ahead for all the runs of a batch.

use std::array::from_fn;

use crate::numeric::simd::{Processor, widest};
use crate::numeric::vectors::{LINE, lanewise};
use crate::numeric::{Normals, Place, Vectors};
use crate::problem::{AdditiveNoise, NoiseKind};

/// The errors that each run draws at a time. For 32 runs they take a third of a usual L1 cache.
const DRAWN_AHEAD: usize = 64;

pub(super) struct Additive {
    /// One for each run, or none if the noise is a minibatch's.
    errors: Vec<AdditiveNoise>,
    /// Those of successive gradients, end to end.
    drawn: Vectors,
    depth: usize,
    /// How many of those gradients are used.
    used: usize,
    /// For each run, the place of one of them, and which that is.
    origins: Vec<(Place, usize)>,
    /// The error of a sample that is not a plain draw.
    mean: Vectors,
    pub bias: Vec<f64>,
    /// Room for the draws of as many runs as share a cache line of `drawn`.
    scratch: Vec<f64>,
}

impl Additive {
    pub fn new(errors: Vec<AdditiveNoise>, bias: Vec<f64>, runs: usize) -> Self {
        let n = bias.len();
        let depth = if errors.is_empty() { 0 } else { (DRAWN_AHEAD / n).max(1) };
        Self {
            origins: errors.iter().map(|errors| (errors.place(), depth)).collect(),
            errors,
            drawn: Vectors::zeros(n * depth, runs),
            depth,
            used: depth,
            mean: Vectors::zeros(n, runs),
            bias,
            scratch: vec![0.0; LINE * n * depth + Normals::SLACK],
        }
    }

    /// Moves on to the next plain draw.
    #[inline(always)]
    pub fn advance(&mut self, live: &Vectors) {
        if self.used == self.depth {
            self.used = 0;
            self.refill(live);
        }
        self.used += 1;
    }

    #[inline(never)]
    fn refill(&mut self, live: &Vectors) {
        let Self { errors, drawn, depth, origins, bias, scratch, .. } = self;
        let (length, width) = (drawn.len(), drawn.width());
        widest!(
            Processor::detect(),
            for first in (0..errors.len()).step_by(LINE) {
                for run in first..errors.len().min(first + LINE) {
                    if live.get(run, 0) != 0.0 {
                        origins[run] = (errors[run].place(), 0);
                        errors[run].fill(
                            *depth,
                            bias.len(),
                            &mut scratch[(run - first) * length..],
                        );
                    }
                }
                if width == 1 {
                    return drawn.write(0, scratch);
                }
                // Whole lines take an eighth of the stores.
                let draws: [&[f64]; LINE] = from_fn(|lane| &scratch[lane * length..][..length]);
                let lines = drawn.groups_mut::<LINE>();
                for j in 0..length {
                    lines[(j * width + first) / LINE].0 = from_fn(|lane| draws[lane][j]);
                }
            }
        );
    }

    /// Sets `mean` to that of `size` new errors. A normal mean needs only one draw.
    #[inline(never)]
    pub fn draw_mean(&mut self, kind: NoiseKind, size: usize, live: &Vectors) {
        let draws = if matches!(kind, NoiseKind::Student { .. }) { size } else { 1 };
        let weight = ((draws * size) as f64).sqrt().recip();
        self.bias.iter().enumerate().for_each(|(j, &bias)| self.mean.entry_mut(j).fill(bias));
        for _ in 0..draws {
            self.advance(live);
            for (j, bias) in self.bias.iter().enumerate() {
                let error = self.drawn.entry((self.used - 1) * self.mean.len() + j);
                lanewise(self.mean.entry_mut(j), [error], &|mean, [e]| mean + weight * (e - bias));
            }
        }
    }

    /// The error of the latest sample, entry by entry.
    #[inline(always)]
    pub fn latest(&self, size: usize) -> &[f64] {
        let mean = self.mean.flat();
        if size == 1 {
            &self.drawn.flat()[(self.used - 1) * mean.len()..][..mean.len()]
        } else {
            mean
        }
    }

    pub fn place(&self, run: usize) -> Place {
        let (origin, first) = self.origins[run];
        Place { skipped: self.used.saturating_sub(first), ..origin }
    }

    /// Draws one run's errors that are not yet used again, from another place.
    pub fn seek(&mut self, run: usize, place: Place) {
        let Self { errors, drawn, depth, used, origins, bias, scratch, .. } = self;
        let errors = &mut errors[run];
        let n = bias.len();
        let width = drawn.width();
        errors.seek(place);
        widest!(
            Processor::detect(),
            for count in [place.skipped, *depth - *used] {
                origins[run] = (errors.place(), *used);
                errors.fill(count, n, scratch);
            }
        );
        let unused = drawn.flat_mut().iter_mut().skip(*used * n * width + run).step_by(width);
        unused.zip(scratch).for_each(|(entry, error)| *entry = *error);
    }
}
