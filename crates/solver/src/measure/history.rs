//! The past of a batch of runs, in blocks: a summary of each, and enough to replay it.

use crate::analysis::Plan;
use crate::method::{Runs, Snapshots};
use crate::numeric::Vectors;
use crate::numeric::simd::Vector;
use crate::numeric::vectors::gather;
use crate::problem::Problem;

/// Blocks grow with k, so that a run of any length needs only O(log K) of them. Short ones are
/// quick to replay for a window, but on formulas an iteration costs far less than a block's upkeep.
pub(super) fn block_length(problem: &dyn Problem, k: usize) -> usize {
    match problem.has_data() {
        false => (k / 256 / SHORTEST).max(1) * SHORTEST,
        true => (k / 2048).max(SHORTEST),
    }
}

const SHORTEST: usize = 32;

pub(super) struct History {
    /// The runs just before each block.
    pub snapshots: Snapshots,
    /// The last iteration of each block that was completed.
    pub lasts: Vec<usize>,
    /// For each of those, the tally's distances and then its Σy, entry by entry.
    sums: Vec<f64>,
    width: usize,
    expected_blocks: usize,
}

/// What one run did in one block.
pub(super) struct Summary {
    pub first: Vector,
    pub y_sum: Vector,
    /// How far the iterates stray from the first of them.
    pub radius: f64,
    /// Their largest distance from x*.
    pub error_max: f64,
}

impl History {
    pub fn new(runs: &Runs, problem: &dyn Problem, plan: &Plan) -> Self {
        let starts = std::iter::successors(Some(0), |&k| Some(k + block_length(problem, k)));
        let whole = starts.take_while(|&k| k < plan.iterations()).count();
        Self {
            snapshots: Snapshots::default(),
            lasts: Vec::new(),
            sums: Vec::new(),
            width: runs.batch.x.width(),
            // Checkpoints and the martingale's panels cut some blocks short.
            expected_blocks: whole + whole / 8 + plan.checkpoints().len(),
        }
    }

    /// Ends the block that began with the latest snapshot.
    pub fn push(&mut self, last: usize, distances: &Vectors, y_sum: &Vectors) {
        self.lasts.push(last);
        self.sums.extend_from_slice(distances.flat());
        self.sums.extend_from_slice(y_sum.flat());
        if self.lasts.len() == 1 {
            // Growing would cost a run on data 3% in page faults.
            self.sums.reserve(self.expected_blocks * self.sums.len());
            self.snapshots.reserve(self.expected_blocks);
        }
    }

    #[inline(always)]
    pub fn read(&self, block: usize, run: usize, summary: &mut Summary) {
        let sums = &self.sums[block * (3 + summary.y_sum.len()) * self.width..];
        summary.radius = sums[run].sqrt();
        summary.error_max = sums[self.width + run];
        gather(&sums[3 * self.width..], self.width, run, &mut summary.y_sum);
        self.snapshots.read_next(block, self.width, run, &mut summary.first);
    }
}
