//! Exact ε-windows, without keeping the iterates.
//!
//! The window at k reaches back to the smallest k′ with ‖x_j − x_k‖ ≤ ε for every j in k′..k. It is
//! centred on x_k, so it cannot be kept up as the run goes. Instead every window walks back
//! through the run's blocks at the end. The triangle inequality shows most blocks to lie wholly
//! inside; the others are replayed, once for all the windows that need them.

use super::history::{Block, History};
use super::{Summary, Tally};
use crate::method::Run;
use crate::numeric::Shape;
use crate::numeric::simd::{Isa, Quad, Vector};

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
    /// How many blocks, and how many searches, are still to come.
    blocks: usize,
    waiting: usize,
    growing: Vec<usize>,
    /// Those that wait for the replay.
    unsure: Vec<usize>,
}

impl<'a> Sweep<'a> {
    pub fn new(searches: Vec<Search<'a>>, history: &'a History, shape: Shape) -> Self {
        let (blocks, waiting) = (history.blocks.len(), searches.len());
        Self { searches, history, shape, blocks, waiting, growing: Vec::new(), unsure: Vec::new() }
    }

    /// The next block to be shown, and its first iterate. The last one must have been shown whole.
    #[inline(always)]
    pub fn next_block(&mut self, isa: impl Isa) -> Option<(&'a Block, &'a [Quad])> {
        let history = self.history;
        for index in self.unsure.drain(..) {
            let search = &mut self.searches[index];
            isa.add_to(search.y_sum.quads_mut(), search.partial.quads());
            search.partial.fill(0.0);
            search.first = search.outside.unwrap_or(history.blocks[self.blocks].before.k) + 1;
            if search.outside.is_none() {
                self.growing.push(index);
            }
        }
        while self.unsure.is_empty() {
            self.blocks = self.blocks.checked_sub(1)?;
            let (block, first, y_sum) = (
                &history.blocks[self.blocks],
                history.first(self.blocks),
                history.y_sum(self.blocks),
            );
            while self.waiting > 0 && self.searches[self.waiting - 1].k == block.last {
                self.waiting -= 1;
                self.growing.push(self.waiting);
            }
            let (Summary { radius, error_max, .. }, mut place) = (block.summary, 0);
            while let Some(&index) = self.growing.get(place) {
                let search = &mut self.searches[index];
                // The margin leaves to the replay whatever rounding could decide either way.
                let limit = search.epsilon * (1.0 - 1e-12);
                if error_max + search.error <= limit
                    || self.shape.distance(isa, search.centre, first) + radius <= limit
                {
                    isa.add_to(search.y_sum.quads_mut(), y_sum);
                    search.first = block.before.k + 1;
                    place += 1;
                } else {
                    self.unsure.push(self.growing.swap_remove(place));
                }
            }
        }
        Some((&history.blocks[self.blocks], history.first(self.blocks)))
    }

    /// Takes the block's next `length` iterations, which follow iteration `before`.
    #[inline(always)]
    pub fn show(&mut self, isa: impl Isa, stretch: &mut Stretch, before: usize, length: usize) {
        let (Shape { x: x_width, y: y_width, .. }, Stretch { xs, ys }) = (self.shape, stretch);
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
            let (search, mut inside) = (&mut self.searches[index], length);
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

    /// Shows a block by making it again with the run itself.
    #[inline(always)]
    pub fn replay(
        &mut self,
        isa: impl Isa,
        (block, first): (&Block, &[Quad]),
        run: &mut Run<Tally>,
        stretch: &mut Stretch,
    ) {
        let shape = self.shape;
        run.restore(&block.before, first);
        while run.now.k < block.last {
            let (before, length) = (run.now.k, Stretch::LENGTH.min(block.last - run.now.k));
            for index in 0..length {
                let replayed = run.step_once();
                debug_assert!(replayed.is_ok(), "the block ran once already");
                let [x, y] = stretch.row(shape, index);
                x.iter_mut().zip(run.now.x.quads()).for_each(|(kept, &x)| *kept = x);
                y.iter_mut().zip(run.now.y.quads()).for_each(|(kept, &y)| *kept = y);
            }
            self.show(isa, stretch, before, length);
        }
    }
}

/// Room for a few replayed iterations, so that each window can skip through them backwards.
pub(super) struct Stretch {
    xs: Vec<Quad>,
    /// The multipliers, until they are turned into the sums from each to the last.
    ys: Vec<Quad>,
}

impl Stretch {
    pub const LENGTH: usize = 32;

    pub fn new(shape: Shape) -> Self {
        let [xs, ys] = [shape.x, shape.y].map(|width| vec![Quad::ZERO; (Self::LENGTH + 1) * width]);
        Self { xs, ys }
    }

    /// The places of one iteration's x and y.
    #[inline(always)]
    pub fn row(&mut self, shape: Shape, index: usize) -> [&mut [Quad]; 2] {
        [&mut self.xs[index * shape.x..][..shape.x], &mut self.ys[index * shape.y..][..shape.y]]
    }
}
