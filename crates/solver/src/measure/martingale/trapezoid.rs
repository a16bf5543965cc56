//! The trapezoid rule for Σ y^true over the tail.

use crate::analysis::Theory;
use crate::method::{Solver, StepSize};
use crate::problem::NoiseKind;

/// Noise moves y^true between two nodes h apart, which errs by up to αGh/√12 of the noise in y.
/// This bound on αGh keeps that to 0.03, and so adds at most a thousandth to the sum's variance.
const DRIFT: f64 = 0.1;

/// Nodes of one weight, `space` apart from `first` to `last`.
#[derive(Clone)]
struct Stretch {
    first: usize,
    last: usize,
    space: usize,
    weight: f64,
}

/// The last node may be K + 1, and there are none on data or without noise.
#[derive(Clone, Default)]
pub(in crate::measure) struct Trapezoid(Vec<Stretch>);

impl Trapezoid {
    pub fn new(solver: &Solver, theory: &Theory) -> Self {
        let step = StepSize::new(&theory.settings, &theory.constants);
        let mut rule = Self::default();
        let mut k = theory.plan.tail_start();
        let mut owed = 0.0;
        let end = theory.plan.iterations() + 1;
        let has_noise = !matches!(solver.noise.kind, NoiseKind::Exact | NoiseKind::Unknown);
        let is_needed = (has_noise || solver.noise.bias != 0.0) && !solver.problem.has_data();
        let has_multipliers = theory.active_set.as_ref().is_none_or(|set| !set.rows.is_empty());
        while k < end && is_needed && has_multipliers {
            // Wider spaces bias the sum where the multiplier curves.
            let unbiased = (k / 2048).max(32).min(1 + k / 100);
            let steady = (DRIFT / (step.prescribed(k) * theory.gradient_gain)) as usize;
            let space = unbiased.min(steady.max(1)).min(end - k);
            rule.push(k, space, owed + 0.5 * (space + 1) as f64);
            (k, owed) = (k + space, 0.5 * (space - 1) as f64);
        }
        if owed > 0.0 {
            rule.push(k, 1, owed);
        }
        rule
    }

    fn push(&mut self, k: usize, space: usize, weight: f64) {
        match self.0.last_mut() {
            Some(stretch) if (stretch.space, stretch.weight) == (space, weight) => stretch.last = k,
            _ => self.0.push(Stretch { first: k, last: k, space, weight }),
        }
    }

    /// The k and the weight of each node with `after` < k ≤ `until`.
    pub fn between(&self, after: usize, until: usize) -> impl Iterator<Item = (usize, f64)> {
        let ahead = &self.0[self.0.partition_point(|stretch| stretch.last <= after)..];
        ahead.iter().take_while(move |stretch| stretch.first <= until).flat_map(
            move |&Stretch { first, last, space, weight }| {
                let from = first + (after + 1).saturating_sub(first).next_multiple_of(space);
                (from..last.min(until) + 1).step_by(space).map(move |k| (k, weight))
            },
        )
    }
}
