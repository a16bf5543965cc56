//! Exact ε-windows, without keeping the iterates.
//!
//! The window at k reaches back to the smallest k′ with ‖x_j − x_k‖ ≤ ε for every j in k′..k. It is
//! centred on x_k, so it cannot be kept up as the run goes. Instead every window walks back
//! through the run's blocks at the end. The triangle inequality shows most blocks to lie wholly
//! inside; the others are replayed, once for all the windows that need them.

use super::Tally;
use super::history::History;
use crate::measure::Summary;
use crate::method::Run;
use crate::numeric::Shape;
use crate::numeric::simd::{Isa, Processor, Quad, Vector, vectorized, with_isa};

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

/// Completes the searches, which are in increasing order of k. Each k must end a block.
pub(super) fn complete(
    processor: Processor,
    searches: &mut [Search],
    history: &History,
    run: &mut Run<Tally>,
) {
    with_isa!(processor, |isa| vectorized!(isa, sweep(isa, searches, history, run)));
}

#[inline(always)]
fn sweep<I: Isa>(isa: I, searches: &mut [Search], history: &History, run: &mut Run<Tally>) {
    let mut waiting = searches.iter_mut().rev().peekable();
    let (mut growing, mut unsure, mut stretch) = (Vec::new(), Vec::new(), Stretch::default());
    for (index, block) in history.blocks.iter().enumerate().rev() {
        growing.extend(std::iter::from_fn(|| waiting.next_if(|search| search.k == block.last)));
        let (Summary { radius, error_max, .. }, mut place) = (block.summary, 0);
        while let Some(search) = growing.get_mut(place) {
            // The margin leaves to the replay whatever rounding could decide either way.
            let limit = search.epsilon * (1.0 - 1e-12);
            if error_max + search.error <= limit
                || run.shape.distance(isa, search.centre, history.first(index)) + radius <= limit
            {
                isa.add_to(search.y_sum.quads_mut(), history.y_sum(index));
                search.first = block.before.k + 1;
                place += 1;
            } else {
                unsure.push(growing.swap_remove(place));
            }
        }
        if unsure.is_empty() {
            continue;
        }
        run.restore(&block.before, history.first(index));
        while run.now.k < block.last {
            stretch.replay(isa, run, block.last);
            for search in &mut unsure {
                stretch.show(isa, run.shape, search);
            }
        }
        for search in unsure.drain(..) {
            isa.add_to(search.y_sum.quads_mut(), search.partial.quads());
            search.partial.fill(0.0);
            search.first = search.outside.unwrap_or(block.before.k) + 1;
            if search.outside.is_none() {
                growing.push(search);
            }
        }
    }
}

/// A few replayed iterations, kept so that each window can skip through them backwards.
#[derive(Default)]
struct Stretch {
    /// The iteration before them.
    before: usize,
    length: usize,
    /// The iterates, end to end.
    xs: Vec<Quad>,
    /// Σy from each iteration to the last, and then zeros.
    y_sums: Vec<Quad>,
    longest_step: f64,
}

impl Stretch {
    const LENGTH: usize = 64;

    #[inline(always)]
    fn replay<I: Isa>(&mut self, isa: I, run: &mut Run<Tally>, last: usize) {
        let (shape, width) = (run.shape, run.now.y.quads().len());
        (self.before, self.length) = (run.now.k, Self::LENGTH.min(last - run.now.k));
        self.xs.clear();
        self.y_sums.clear();
        self.longest_step = 0.0;
        for index in 0..self.length {
            let replayed = run.step_once();
            debug_assert!(replayed.is_ok(), "the block ran once already");
            let x = shape.cut(&run.now.x);
            if index > 0 {
                let step = shape.distance(isa, x, &self.xs[(index - 1) * shape.x..]);
                self.longest_step = self.longest_step.max(step);
            }
            self.xs.extend(x.iter().copied());
            self.y_sums.extend(run.now.y.quads().iter().copied());
        }
        self.y_sums.resize((self.length + 1) * width, Quad::ZERO);
        for index in (1..self.length).rev() {
            let (earlier, later) = self.y_sums[(index - 1) * width..].split_at_mut(width);
            isa.add_to(earlier, later);
        }
    }

    #[inline(always)]
    fn show<I: Isa>(&self, isa: I, shape: Shape, search: &mut Search) {
        // The iterates from this index on are inside the ball.
        let mut inside = self.length;
        while inside > 0 {
            let distance = shape.distance(isa, search.centre, &self.xs[(inside - 1) * shape.x..]);
            if distance > search.epsilon {
                search.outside = Some(self.before + inside);
                search.partial.quads_mut().fill(Quad::ZERO);
                break;
            }
            // So many steps cannot reach the ball's edge.
            let safe = (0.999 * search.epsilon - distance) / self.longest_step;
            inside = (inside - 1).saturating_sub(safe as usize);
        }
        let sums = search.partial.quads_mut();
        isa.add_to(sums, &self.y_sums[inside * sums.len()..]);
    }
}
