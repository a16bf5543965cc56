//! Exact ε-windows, without keeping the iterates.
//!
//! The window at k reaches back to the smallest k′ with ‖x_j − x_k‖ ≤ ε for every j in k′..k. It is
//! centred on x_k, so it cannot be kept up as the run goes. Instead every window walks back
//! through the run's blocks at the end. The triangle inequality shows most blocks to lie wholly
//! inside; the others are replayed, once for all the windows that need them.

use std::ops::Range;

use super::history::{History, Summary};
use crate::method::Runs;
use crate::numeric::simd::{Isa, Quad, Vector};
use crate::numeric::{Shape, Status};

/// One window, while it grows backwards.
pub(super) struct Search<'a> {
    pub k: usize,
    /// x_k.
    centre: &'a [Quad],
    /// ‖x_k − x*‖.
    error: f64,
    epsilon: f64,
    /// k′, so far.
    pub first: usize,
    /// Σy from k′ to k.
    pub y_sum: Vector,
    /// During a replay: the latest iteration outside the ball, and Σy since then.
    outside: Option<usize>,
    partial: Vector,
}

impl<'a> Search<'a> {
    pub fn new(k: usize, centre: &'a [Quad], error: f64, epsilon: f64, constraints: usize) -> Self {
        let zeros = Vector::zeros(constraints);
        Self {
            k,
            centre,
            error,
            epsilon,
            first: k + 1,
            y_sum: zeros.clone(),
            outside: None,
            partial: zeros,
        }
    }
}

/// The walk of all of a run's windows, which pauses at each block that must be replayed.
pub(super) struct Sweep<'a> {
    /// In increasing order of k. Each k ends a block.
    pub searches: Vec<Search<'a>>,
    history: &'a History,
    shape: Shape,
    run: usize,
    summary: Summary,
    replayed: Replayed,
    /// How many blocks, and how many searches, are still to come.
    blocks: usize,
    waiting: usize,
    growing: Vec<usize>,
    /// Those that wait for the replay.
    unsure: Vec<usize>,
}

impl<'a> Sweep<'a> {
    pub fn new(searches: Vec<Search<'a>>, history: &'a History, runs: &Runs, run: usize) -> Self {
        let Runs { batch, shape, .. } = runs;
        let first = Vector::zeros(batch.x.len().min(4 * shape.x));
        let y_sum = Vector::zeros(batch.y.len());
        Self {
            waiting: searches.len(),
            searches,
            history,
            shape: *shape,
            run,
            summary: Summary { first, y_sum, radius: 0.0, error_max: 0.0 },
            replayed: Replayed::new(*shape),
            blocks: history.lasts.len(),
            growing: Vec::new(),
            unsure: Vec::new(),
        }
    }

    /// The next block to be shown. The last one must have been shown whole.
    #[inline(always)]
    fn next_block(&mut self, isa: impl Isa) -> Option<usize> {
        let history = self.history;
        for index in self.unsure.drain(..) {
            let search = &mut self.searches[index];
            isa.add_to(search.y_sum.quads_mut(), search.partial.quads());
            search.partial.fill(0.0);
            search.first = search.outside.unwrap_or(history.snapshots.ks[self.blocks]) + 1;
            if search.outside.is_none() {
                self.growing.push(index);
            }
        }
        while self.unsure.is_empty() {
            self.blocks = self.blocks.checked_sub(1)?;
            while self.waiting > 0
                && self.searches[self.waiting - 1].k == history.lasts[self.blocks]
            {
                self.waiting -= 1;
                self.growing.push(self.waiting);
            }
            if !self.growing.is_empty() {
                history.read(self.blocks, self.run, &mut self.summary);
            }
            let Summary { first, y_sum, radius, error_max } = &self.summary;
            let mut place = 0;
            while let Some(&index) = self.growing.get(place) {
                let search = &mut self.searches[index];
                // The margin leaves to the replay whatever rounding could decide either way.
                let limit = search.epsilon * (1.0 - 1e-12);
                if error_max + search.error <= limit
                    || self.shape.distance(isa, search.centre, first.quads()) + radius <= limit
                {
                    isa.add_to(search.y_sum.quads_mut(), y_sum.quads());
                    search.first = history.snapshots.ks[self.blocks] + 1;
                    place += 1;
                } else {
                    self.unsure.push(self.growing.swap_remove(place));
                }
            }
        }
        Some(self.blocks)
    }

    /// Takes the block's next `length` iterations, which follow iteration `before`.
    #[inline(always)]
    fn show(&mut self, isa: impl Isa, before: usize, length: usize) {
        let Shape { x: x_width, y: y_width, .. } = self.shape;
        let Replayed { xs, ys } = &mut self.replayed;
        let mut longest_step: f64 = 0.0;
        ys[length * y_width..][..y_width].fill(Quad::ZERO);
        for index in (1..length).rev() {
            let (earlier, later) = ys[(index - 1) * y_width..].split_at_mut(y_width);
            isa.add_to(earlier, later);
            let (earlier, later) = xs[(index - 1) * x_width..].split_at(x_width);
            let step = self.shape.distance(isa, earlier, later);
            longest_step = if step > longest_step { step } else { longest_step };
        }
        for &index in &self.unsure {
            // The iterates from `inside` on are inside the ball.
            let search = &mut self.searches[index];
            let mut inside = length;
            while inside > 0 {
                let distance =
                    self.shape.distance(isa, search.centre, &xs[(inside - 1) * x_width..]);
                if distance > search.epsilon {
                    search.outside = Some(before + inside);
                    search.partial.quads_mut().fill(Quad::ZERO);
                    break;
                }
                // So many steps cannot reach the ball's edge.
                let safe = (0.999 * search.epsilon - distance) / longest_step;
                inside = (inside - 1).saturating_sub(safe as usize);
            }
            isa.add_to(search.partial.quads_mut(), &ys[inside * y_width..]);
        }
    }
}

/// Completes a sweep for each run, by making the blocks that it needs again in the run's own lane.
#[inline(always)]
pub(super) fn complete(isa: impl Isa, runs: &mut Runs, history: &History, sweeps: &mut [Sweep]) {
    let shape = runs.shape;
    // For each run, the block that it waits for, and the k before each iteration still to be shown.
    let mut waiting = Vec::new();
    for sweep in sweeps.iter_mut() {
        waiting.push(sweep.next_block(isa));
    }
    let mut left: Vec<Range<usize>> = vec![0..0; sweeps.len()];
    loop {
        // Runs that must share their k take the latest block first, and finish it together.
        let turn = waiting.iter().flatten().max().filter(|_| left.iter().all(Range::is_empty));
        let turn = turn.copied();
        for (run, (waiting, left)) in waiting.iter_mut().zip(&mut left).enumerate() {
            if let Some(block) = waiting.take_if(|block| runs.can_lag() || Some(*block) == turn) {
                runs.restore(&history.snapshots, block, run);
                *left = history.snapshots.ks[block]..history.lasts[block];
            } else if Range::is_empty(left) {
                runs.batch.stop(run, Status::Incomplete);
            }
        }
        let longest = left.iter().map(Range::len).max().unwrap_or(0);
        if longest == 0 {
            return;
        }

        // A run whose block ends sooner goes on, and is not looked at.
        for index in 0..longest.min(Replayed::LENGTH) {
            runs.advance(runs.batch.k + 1);
            for (sweep, _) in sweeps.iter_mut().zip(&left).filter(|(_, left)| index < left.len()) {
                let [x, y] = sweep.replayed.row(shape, index);
                runs.batch.x.read(sweep.run, bytemuck::cast_slice_mut(x));
                runs.batch.y.read(sweep.run, bytemuck::cast_slice_mut(y));
            }
        }
        for ((sweep, waiting), left) in sweeps.iter_mut().zip(&mut waiting).zip(&mut left) {
            if let length @ 1.. = left.len().min(Replayed::LENGTH) {
                sweep.show(isa, left.start, length);
                left.start += length;
                if Range::is_empty(left) {
                    *waiting = sweep.next_block(isa);
                }
            }
        }
    }
}

/// Room for a few replayed iterations, so that each window can skip through them backwards.
struct Replayed {
    xs: Vec<Quad>,
    /// The multipliers, until they are turned into the sums from each to the last.
    ys: Vec<Quad>,
}

impl Replayed {
    const LENGTH: usize = 32;

    fn new(shape: Shape) -> Self {
        let [xs, ys] = [shape.x, shape.y].map(|width| vec![Quad::ZERO; (Self::LENGTH + 1) * width]);
        Self { xs, ys }
    }

    /// The places of one iteration's x and y.
    #[inline(always)]
    fn row(&mut self, shape: Shape, index: usize) -> [&mut [Quad]; 2] {
        [&mut self.xs[index * shape.x..][..shape.x], &mut self.ys[index * shape.y..][..shape.y]]
    }
}
