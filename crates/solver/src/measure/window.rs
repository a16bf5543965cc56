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
    let (mut growing, mut unsure) = (Vec::new(), Vec::new());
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
        replay(isa, run, block.last, &mut unsure);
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

#[inline(always)]
fn replay<I: Isa>(isa: I, run: &mut Run<Tally>, last: usize, searches: &mut [&mut Search]) {
    while run.now.k < last {
        let replayed = run.step_once();
        debug_assert!(replayed.is_ok(), "the block ran once already");
        let now = &run.now;
        for search in &mut *searches {
            if run.shape.distance(isa, search.centre, now.x.quads()) <= search.epsilon {
                isa.add_to(search.partial.quads_mut(), now.y.quads());
            } else {
                search.outside = Some(now.k);
                search.partial.quads_mut().fill(Quad::ZERO);
            }
        }
    }
}
