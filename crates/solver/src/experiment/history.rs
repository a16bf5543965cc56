//! A run's past, in blocks: a summary of each, and enough to replay it.

use crate::Status;
use crate::run::{Iterate, Observer, Run, Snapshot};
use crate::simd::{Isa, Lanes, Portable, Quad, Vector};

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
    y_sum: Vector,
    /// The lanes of ‖x − x*‖² and of ‖x − first‖² for the latest iterations. Reducing them four
    /// at a time is far cheaper than one by one.
    pending: [[Quad; PENDING]; 2],
    filled: usize,
    radius_squared: Quad,
    error_max: Quad,
    error_sum: Quad,
}

const PENDING: usize = 16;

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
                y_sum,
                pending: Default::default(),
                filled: 0,
                radius_squared: Quad::ZERO,
                error_max: Quad::ZERO,
                error_sum: Quad::ZERO,
            },
        }
    }

    /// Advances the run by one block. On failure the run is left at the iteration that failed.
    pub fn extend(&mut self, run: &mut Run, last: usize) -> Result<Block, Status> {
        let (before, tally) = (run.snapshot(), &mut self.tally);
        tally.first.quads_mut().copy_from_slice(run.next.quads());

        tally.y_sum.quads_mut().fill(Quad::ZERO);
        [tally.radius_squared, tally.error_max, tally.error_sum] = [Quad::ZERO; 3];
        if let Err(status) = run.advance(last, tally) {
            // Divergence is noticed only at a block's end, so go back and find where it began.
            run.restore(&before, tally.first.quads());
            return (before.k..last).try_for_each(|_| run.step_once()).and(Err(status));
        }
        tally.reduce(Portable);
        let largest = |lanes: Quad| lanes.0.into_iter().fold(0.0, f64::max);
        let (radius, error_max) = (largest(tally.radius_squared).sqrt(), largest(tally.error_max));
        let block = Block { before, last, radius, error_max, error_sum: tally.error_sum.sum() };
        self.blocks.push(block);
        self.firsts.extend_from_slice(tally.first.quads());
        self.y_sums.extend_from_slice(tally.y_sum.quads());
        Ok(block)
    }

    /// The latest block's first iterate, and its Σy.
    pub fn latest(&self) -> (&[f64], &[f64]) {
        (&self.tally.first, &self.tally.y_sum)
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

impl Tally {
    #[inline(always)]
    fn reduce<I: Isa>(&mut self, isa: I) {
        let [errors, reaches] = &mut self.pending;
        let (filled, end) = (self.filled, self.filled.next_multiple_of(4));
        errors[filled..end].fill(Quad::ZERO);
        reaches[filled..end].fill(Quad::ZERO);
        for (&[a, b, c, d], &[e, f, g, h]) in
            errors[..end].as_chunks().0.iter().zip(reaches.as_chunks().0)
        {
            let error = Lanes::sums([isa.load(a), isa.load(b), isa.load(c), isa.load(d)]).sqrt();
            let reach = Lanes::sums([isa.load(e), isa.load(f), isa.load(g), isa.load(h)]);
            self.error_sum = (isa.load(self.error_sum) + error).quad();
            self.error_max = isa.load(self.error_max).max(error).quad();
            self.radius_squared = isa.load(self.radius_squared).max(reach).quad();
        }
        self.filled = 0;
    }
}

impl Observer for Tally {
    #[inline(always)]
    fn observe<I: Isa>(&mut self, isa: I, iterate: &Iterate) {
        let [mut error, mut reach, mut other_error, mut other_reach] = [isa.splat(0.0); 4];
        for ((&solution, &first), &x) in
            self.solution.quads().iter().zip(self.first.quads()).zip(iterate.x.quads())
        {
            let (from_solution, from_first) =
                (isa.load(x) - isa.load(solution), isa.load(x) - isa.load(first));
            // Taking turns halves each chain of additions.
            (error, other_error) = (from_solution.mul_add(from_solution, other_error), error);
            (reach, other_reach) = (from_first.mul_add(from_first, other_reach), reach);
        }
        isa.add_to(self.y_sum.quads_mut(), iterate.y.quads());
        self.pending[0][self.filled] = (error + other_error).quad();
        self.pending[1][self.filled] = (reach + other_reach).quad();
        self.filled += 1;
        if self.filled == PENDING {
            self.reduce(isa);
        }
    }
}
