//! A run's past, in blocks: a summary of each, and enough to replay it.

use crate::measure::{Summary, Tally};
use crate::method::{Run, Snapshot};
use crate::numeric::simd::{Quad, Vector};
use crate::numeric::{Shape, Status};

/// Blocks grow with k, so that a run of any length needs only O(log K) of them.
pub(super) fn block_length(k: usize) -> usize {
    (k / 2048).max(32)
}

/// Consecutive iterations.
#[derive(Clone)]
pub(super) struct Block {
    /// The run just before them.
    pub before: Snapshot,
    pub last: usize,
    pub summary: Summary,
}

pub(super) struct History {
    shape: Shape,
    pub blocks: Vec<Block>,
    /// Each block's first iterate, end to end.
    firsts: Vec<Quad>,
    /// Each block's Σy, end to end.
    y_sums: Vec<Quad>,
    tally: Tally,
}

impl History {
    /// `solution` is x*, in working coordinates.
    pub fn new(shape: Shape, solution: &Vector, iterations: usize) -> Self {
        let count = 512 + (iterations / block_length(0)).min(8192);
        Self {
            shape,
            blocks: Vec::with_capacity(count),
            firsts: Vec::with_capacity(count * shape.x),
            y_sums: Vec::with_capacity(count * shape.y),
            tally: Tally::new(shape, solution),
        }
    }

    /// Advances the run by one block. On failure the run is left at the iteration that failed.
    pub fn extend(&mut self, run: &mut Run<Tally>, last: usize) -> Result<Block, Status> {
        let (before, tally) = (run.snapshot(), &mut self.tally);
        tally.restart(self.shape.cut(&run.next));
        if let Err(status) = run.advance(last, Some(tally)) {
            // Divergence is noticed only at a block's end, so go back and find where it began.
            run.restore(&before, &tally.first);
            return (before.k..last).try_for_each(|_| run.step_once()).and(Err(status));
        }
        let block = Block { before, last, summary: tally.summary() };
        self.blocks.push(block.clone());
        self.firsts.extend_from_slice(&tally.first);
        self.y_sums.extend_from_slice(tally.y_sum.quads());
        Ok(block)
    }

    /// The latest block's first iterate, and its Σy.
    pub fn latest(&self) -> (&[f64], &[f64]) {
        (bytemuck::cast_slice(&self.tally.first), &self.tally.y_sum)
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
