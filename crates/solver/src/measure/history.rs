//! A run's past, in blocks: a summary of each, and enough to replay it.

use super::Summary;
use crate::method::Snapshot;
use crate::numeric::Shape;
use crate::numeric::simd::Quad;
use crate::problem::Problem;

/// Blocks grow with k, so that a run of any length needs only O(log K) of them. Short ones are
/// quick to replay for a window, but on formulas an iteration costs far less than a block's upkeep.
pub(super) fn block_length(problem: &dyn Problem, k: usize) -> usize {
    match problem.term_count() {
        1 => (k / 256 / SHORTEST).max(1) * SHORTEST,
        _ => (k / 2048).max(SHORTEST),
    }
}

const SHORTEST: usize = 32;

/// Consecutive iterations.
pub(super) struct Block {
    /// The run just before them.
    pub before: Snapshot,
    pub last: usize,
    pub summary: Summary,
    /// Whether a lane made it, and so can make it again.
    pub is_of_a_lane: bool,
}

pub(super) struct History {
    shape: Shape,
    pub blocks: Vec<Block>,
    /// Each block's first iterate, end to end.
    firsts: Vec<Quad>,
    /// Each block's Σy, end to end.
    y_sums: Vec<Quad>,
}

impl History {
    pub fn new(shape: Shape, iterations: usize) -> Self {
        let count = 64 + (iterations / SHORTEST).min(1024);
        Self {
            shape,
            blocks: Vec::with_capacity(count),
            firsts: Vec::with_capacity(count * shape.x),
            y_sums: Vec::with_capacity(count * shape.y),
        }
    }

    pub fn push(&mut self, block: Block, first: &[Quad], y_sum: &[Quad]) {
        debug_assert!((first.len(), y_sum.len()) == (self.shape.x, self.shape.y));
        self.blocks.push(block);
        self.firsts.extend_from_slice(first);
        self.y_sums.extend_from_slice(y_sum);
    }

    #[inline(always)]
    pub fn first(&self, block: usize) -> &[Quad] {
        &self.firsts[block * self.shape.x..][..self.shape.x]
    }

    #[inline(always)]
    pub fn y_sum(&self, block: usize) -> &[Quad] {
        &self.y_sums[block * self.shape.y..][..self.shape.y]
    }
}
