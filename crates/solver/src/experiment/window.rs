//! Exact ε-windows, without keeping the iterates.
//!
//! The window at k reaches back to the smallest k′ with ‖x_j − x_k‖ ≤ ε for every j in k′..k. It is
//! centred on x_k, so it cannot be kept up as the run goes. Instead every window walks back
//! through the run's blocks at the end. The triangle inequality shows most blocks to lie wholly
//! inside; the others are replayed, once for all the windows that need them.

use super::history::History;
use crate::run::{Iterate, Observer, Run};
use crate::simd::{Isa, Quad, Vector, vectorized, with_isa};

/// One window, while it grows backwards.
pub(super) struct Search<'a> {
    pub k: usize,
    /// x_k, without any coordinates that the frame adds.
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
pub(super) fn complete(searches: &mut [Search], history: &History, run: &mut Run) {
    with_isa!(run.processor, |isa| vectorized!(isa, sweep(isa, searches, history, run)));
}

#[inline(always)]
fn sweep<I: Isa>(isa: I, searches: &mut [Search], history: &History, run: &mut Run) {
    let mut waiting = searches.iter_mut().rev().peekable();
    let (mut growing, mut unsure) = (Vec::new(), Replay(Vec::new()));
    for (index, block) in history.blocks.iter().enumerate().rev() {
        growing.extend(std::iter::from_fn(|| waiting.next_if(|search| search.k == block.last)));
        let mut place = 0;
        while let Some(search) = growing.get_mut(place) {
            // The margin leaves to the replay whatever rounding could decide either way.
            let limit = search.epsilon * (1.0 - 1e-12);
            if block.error_max + search.error <= limit
                || isa.distance_squared(search.centre, history.first(index)).sqrt() + block.radius
                    <= limit
            {
                isa.add_to(search.y_sum.quads_mut(), history.y_sum(index));
                search.first = block.before.k + 1;
                place += 1;
            } else {
                unsure.0.push(growing.swap_remove(place));
            }
        }
        if unsure.0.is_empty() {
            continue;
        }
        run.restore(&block.before, history.first(index));
        let replayed = run.advance(block.last, &mut unsure);
        debug_assert!(replayed.is_ok(), "the block ran once already");
        for search in unsure.0.drain(..) {
            isa.add_to(search.y_sum.quads_mut(), search.partial.quads());
            search.partial.fill(0.0);
            search.first = search.outside.unwrap_or(block.before.k) + 1;
            if search.outside.is_none() {
                growing.push(search);
            }
        }
    }
}

struct Replay<'s, 'a>(Vec<&'s mut Search<'a>>);

impl Observer for Replay<'_, '_> {
    #[inline(always)]
    fn observe<I: Isa>(&mut self, isa: I, iterate: &Iterate) {
        for search in &mut self.0 {
            if isa.distance_squared(search.centre, iterate.x.quads())
                <= search.epsilon * search.epsilon
            {
                isa.add_to(search.partial.quads_mut(), iterate.y.quads());
            } else {
                search.outside = Some(iterate.k);
                search.partial.quads_mut().fill(Quad::ZERO);
            }
        }
    }
}
