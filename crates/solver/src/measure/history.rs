//! A run's past, in blocks: a summary of each, and enough to replay it.

use super::Summary;
use crate::analysis::Plan;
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
    /// It has room for the whole run, since growing costs a run on data 3% in page faults.
    pub fn new(shape: Shape, problem: &dyn Problem, plan: &Plan) -> Self {
        let starts = std::iter::successors(Some(0), |&k| Some(k + block_length(problem, k)));
        let whole = starts.take_while(|&k| k < plan.iterations()).count();
        // Checkpoints and the martingale's panels cut some blocks short.
        let count = whole + whole / 8 + plan.checkpoints().len();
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
