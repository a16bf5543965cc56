//! The method that does what the traces say.

use std::io;
use std::sync::Arc;

use stochastic_sqp::{
    Algorithm, Batch, BatchMethod, NoiseKind, Oracle, Setup, Status, StepRule, Vectors,
};

use super::TraceSet;
use super::columns::Field::*;
use super::scratch::Rows;
use super::trace::{Ending, Trace};
use crate::error::{Context, abort_with};

/// More plain draws than any budget has.
const BEYOND_ANY_BUDGET: f64 = 1e30;

/// What the runs are played for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Every run must reach the horizon. Algorithm 1's τ and ξ are worked out for its variants.
    Checks { is_sqp_variant: bool },
    /// A run that ends early keeps its last iterate for the rest of the budget.
    Comparison,
}

impl TraceSet {
    /// The method whose run r is trace r.
    pub fn algorithm(self: &Arc<Self>, purpose: Purpose) -> Algorithm {
        let set = Arc::clone(self);
        let mut algorithm = Algorithm::of(move |setup| Ok(Playback::new(&set, purpose, setup)));
        algorithm.is_sqp_variant = purpose == Purpose::Checks { is_sqp_variant: true };
        algorithm.has_multiplier = self.has_multipliers();
        algorithm
    }
}

/// It finds its place from k alone, so it has no memory.
struct Playback {
    set: Arc<TraceSet>,
    purpose: Purpose,
    is_adaptive: bool,
    has_cost: bool,
    /// What a plain draw costs in the units of the column `cost`.
    draw_cost: f64,
    /// The plain draws that have been charged for.
    charged: f64,
    rows: Option<Rows>,
    /// The index of the row that is likely to be needed next.
    cursor: usize,
}

impl Playback {
    fn new(set: &Arc<TraceSet>, purpose: Purpose, setup: &Setup) -> Self {
        let draw_cost = match setup.noise.kind {
            NoiseKind::Minibatch { batch } => batch,
            _ => setup.problem.term_count(),
        };
        Self {
            set: Arc::clone(set),
            purpose,
            is_adaptive: setup.settings.step_rule != StepRule::Prescribed,
            has_cost: set.has_cost(),
            draw_cost: draw_cost as f64,
            charged: 0.0,
            rows: None,
            cursor: 0,
        }
    }

    fn play(&mut self, trace: &Trace, at: &mut Batch, oracle: &mut Oracle) -> io::Result<()> {
        let layout = &self.set.layout;
        let rows = self.rows.get_or_insert_with(|| trace.rows.clone());
        let k = at.k();
        if k > trace.last {
            match (&trace.ending, self.purpose) {
                (Ending::Stop { status, .. }, _) => at.stop(0, *status),
                (_, Purpose::Checks { .. }) => at.stop(0, Status::Incomplete),
                (_, Purpose::Comparison) => oracle.charge(BEYOND_ANY_BUDGET),
            }
            return Ok(());
        }
        if k == 1 && trace.first > 1 && self.purpose == Purpose::Comparison {
            // The start is known, and costs nothing.
            at.next.write(0, &rows.get(0)?[layout.of_part(X)]);
            return Ok(());
        }
        if self.cursor >= rows.len() || rows.k(self.cursor)? != k {
            self.cursor = rows.before(k)?;
        }

        // Where rows are left out, the run is already at the next one, and has paid for it.
        let row = rows.get(self.cursor)?;
        let own_k = row[0] as usize;
        let draws =
            if self.has_cost { row[layout.of_part(Cost)][0] / self.draw_cost } else { row[0] };
        oracle.charge(draws - std::mem::replace(&mut self.charged, draws));
        at.x.write(0, &row[layout.of_part(X)]);
        at.next.write(0, &row[layout.of_part(X)]);
        if trace.has(G) {
            at.g.write(0, &row[layout.of_part(G)]);
        }
        // The direction is the step after the last row, and keeps the adaptive rule's τ and ξ up.
        let is_sqp = self.purpose == Purpose::Checks { is_sqp_variant: true };
        let solves = is_sqp && trace.has(G) && own_k == k && (self.is_adaptive || k == trace.last);
        if solves {
            oracle.kkt_step(&at.x, &at.g, &mut at.d, &mut at.y);
            at.adapt_step_size(oracle);
        }
        at.y.write(0, &row[layout.multipliers()]);
        at.alpha.fill(if trace.has(Alpha) { row[layout.of_part(Alpha)][0] } else { 0.0 });
        if own_k > k {
            at.stand_still_until(own_k - 1);
        } else if k < trace.last {
            self.cursor += 1;
            at.next.write(0, &rows.get(self.cursor)?[layout.of_part(X)]);
        } else if solves {
            at.take_step();
        }
        Ok(())
    }
}

impl BatchMethod for Playback {
    const RUNS: Option<usize> = Some(1);

    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        let set = Arc::clone(&self.set);
        let Some(trace) = set.traces.get(at.index(0) as usize) else {
            return at.stop(0, Status::Incomplete);
        };
        if let Err(error) = self.play(trace, at, oracle).cannot("read the copy of", &trace.path) {
            abort_with(error);
        }
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        Vec::new()
    }
}
