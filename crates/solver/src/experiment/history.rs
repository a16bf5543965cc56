//! A run's past, in blocks: a summary of each, and enough to replay it.

use crate::Status;
use crate::run::{Iterate, Observer, Run, Snapshot};
use crate::simd::{Isa, Lanes, Quad, Vector};

/// Blocks grow with k, so that a run of any length needs only O(log K) of them.
pub(super) fn block_length(k: usize) -> usize {
    (k / 2048).max(32)
}

/// Consecutive iterations.
#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    /// The run just before them.
    pub before: Snapshot,
    pub last: usize,
    /// How far they stray from the first of them.
    pub radius: f64,
    /// Their largest distance from x*.
    pub error_max: f64,
    /// The sum of their distances from x*.
    pub error_sum: f64,
}

pub(super) struct History {
    pub blocks: Vec<Block>,
    /// Each block's first iterate, end to end.
    firsts: Vec<Quad>,
    /// Each block's Σy, end to end.
    y_sums: Vec<Quad>,
    tally: Tally,
}

/// Sums up a block as it runs.
struct Tally {
    solution: Vector,
    first: Vector,
    x_sum: Vector,
    y_sum: Vector,
    radius_squared: f64,
    error_max: f64,
    error_sum: f64,
}

impl History {
    /// `solution` is x* in working coordinates, without any that the frame adds.
    pub fn new(run: &Run, solution: &[f64], iterations: usize) -> Self {
        let (first, y_sum) = (run.next.clone(), Vector::zeros(run.now.y.len()));
        let count = 512 + (iterations / block_length(0)).min(8192);
        Self {
            blocks: Vec::with_capacity(count),
            firsts: Vec::with_capacity(count * first.quads().len()),
            y_sums: Vec::with_capacity(count * y_sum.quads().len()),
            tally: Tally {
                solution: solution.into(),
                first,
                x_sum: Vector::zeros(solution.len()),
                y_sum,
                radius_squared: 0.0,
                error_max: 0.0,
                error_sum: 0.0,
            },
        }
    }

    /// Advances the run by one block. On failure the run is left at the iteration that failed.
    pub fn extend(&mut self, run: &mut Run, last: usize) -> Result<Block, Status> {
        let (before, tally) = (run.snapshot(), &mut self.tally);
        tally.first.quads_mut().copy_from_slice(run.next.quads());
        tally.x_sum.quads_mut().fill(Quad::ZERO);
        tally.y_sum.quads_mut().fill(Quad::ZERO);
        (tally.radius_squared, tally.error_max, tally.error_sum) = (0.0, 0.0, 0.0);
        if let Err(status) = run.advance(last, tally) {
            // Divergence is noticed only at a block's end, so go back and find where it began.
            run.restore(&before, tally.first.quads());
            return (before.k..last).try_for_each(|_| run.step_once()).and(Err(status));
        }
        let Tally { error_max, error_sum, .. } = *tally;
        let block =
            Block { before, last, radius: tally.radius_squared.sqrt(), error_max, error_sum };
        self.blocks.push(block);
        self.firsts.extend_from_slice(tally.first.quads());
        self.y_sums.extend_from_slice(tally.y_sum.quads());
        Ok(block)
    }

    /// Σx and Σy over the latest block.
    pub fn latest_sums(&self) -> (&[f64], &[f64]) {
        (&self.tally.x_sum, &self.tally.y_sum)
    }

    #[inline(always)]
    pub fn first(&self, block: usize) -> &[Quad] {
        let width = self.tally.first.quads().len();
        &self.firsts[block * width..][..width]
    }

    #[inline(always)]
    pub fn y_sum(&self, block: usize) -> &[Quad] {
        let width = self.tally.y_sum.quads().len();
        &self.y_sums[block * width..][..width]
    }
}

impl Observer for Tally {
    #[inline(always)]
    fn observe<I: Isa>(&mut self, isa: I, iterate: &Iterate) {
        let solution = self.solution.quads();
        let (x, first) =
            (&iterate.x.quads()[..solution.len()], &self.first.quads()[..solution.len()]);
        let x_sum = &mut self.x_sum.quads_mut()[..solution.len()];
        let (mut error, mut reach) = (isa.splat(0.0), isa.splat(0.0));
        for j in 0..solution.len() {
            let x = isa.load(x[j]);
            let (from_solution, from_first) = (x - isa.load(solution[j]), x - isa.load(first[j]));
            error = from_solution.mul_add(from_solution, error);
            reach = from_first.mul_add(from_first, reach);
            x_sum[j] = (isa.load(x_sum[j]) + x).quad();
        }
        isa.add_to(self.y_sum.quads_mut(), iterate.y.quads());
        let error = error.sum().sqrt();
        self.error_sum += error;
        self.error_max = self.error_max.max(error);
        self.radius_squared = self.radius_squared.max(reach.sum());
    }
}
