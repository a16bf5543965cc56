//! What a set of traces can support: which checks, and which comparison.

use std::collections::BTreeMap;

use stochastic_sqp::Metric;

use super::columns::Field::{self, *};
use super::columns::could_be_a_part;
use super::set::looked_at;
use super::trace::Ending;
use super::{TraceFacts, TraceSet};
use crate::cases::quantities::{self, IDENTIFIED_AT, MARTINGALE, WINDOWS, X_TAIL, Y_TAIL, Z_TAIL};
use crate::data::{list, quote};
use crate::error::{Error, Result};

/// A trace that has used this share of a comparison's budget has not ended early.
const MOST_OF_THE_BUDGET: f64 = 0.9;

impl TraceSet {
    /// The quantities that the traces cannot give, each with the reason, and the other facts that
    /// the checks need.
    pub fn for_checks(&self) -> (BTreeMap<String, String>, TraceFacts) {
        let mut facts = self.facts.clone();
        let mut absent = BTreeMap::new();
        let mut add = |names: &[&str], reason: &str| {
            absent.extend(names.iter().map(|&name| (name.into(), reason.into())));
        };
        for (names, reason) in self.lacking_rows() {
            add(&names, &reason);
        }
        if [facts.alpha, facts.x, facts.g].iter().any(|rounding| rounding.is_coarse()) {
            let reason = "the traces' numbers are rounded; write 17 digits of double precision";
            add(&[Metric::DecreaseExcess.name()], reason);
        }
        let suspects = self.facts.unused.iter().filter(|name| could_be_a_part(name));
        let suspects = list(suspects.map(|name| quote(name)));
        for (part, names) in self.lacking_parts() {
            let mut reason = format!("the traces have no {}", self.layout.names(part));
            if !suspects.is_empty() {
                reason += &format!(
                    ", but have unused columns: {suspects}. Rename them if they hold {}, or else \
                     leave them out with import's --ignore",
                    part.name()
                );
            }
            // Half of a multiplier is of no use, so that half is passed over too.
            if !suspects.is_empty() || matches!(part, Y | Z) && self.has_some_multiplier() {
                facts.in_doubt.extend(names.iter().map(|&name| name.into()));
            }
            add(&names, &reason);
        }
        (absent, facts)
    }

    fn has_some_multiplier(&self) -> bool {
        self.longest().has(Y) || self.longest().has(Z)
    }

    /// Each part that the traces lack, with the quantities that need it.
    fn lacking_parts(&self) -> Vec<(Field, Vec<&'static str>)> {
        use Metric::*;
        let of_gradients = [GradientNoise, XiMargin, DecreaseExcess, Tau, Xi].map(Metric::name);
        let mut parts = vec![(Alpha, vec![DecreaseExcess.name()]), (G, of_gradients.into())];
        parts.retain(|&(part, _)| !self.longest().has(part));
        parts.extend(self.lacking_multiplier().map(|part| (part, quantities::of_multipliers())));
        parts
    }

    /// The quantities that need rows which the traces leave out, with the reason.
    fn lacking_rows(&self) -> Vec<(Vec<&'static str>, String)> {
        use Metric::*;
        let first = self.first();
        let horizon = self.iterations();
        let of_whole = [YAverageError, KktResidualAverage, YAverageSignErrors].map(Metric::name);
        let of_tail = [YTailError, KktResidualTail, YTailSignErrors].map(Metric::name);
        let from = [
            (1, [&of_whole[..], &[WINDOWS, IDENTIFIED_AT]].concat()),
            (horizon / 10 + 1, [&of_tail[..], &[X_TAIL, Y_TAIL, Z_TAIL, MARTINGALE]].concat()),
            (horizon / 8 + 1, vec!["early"]),
            (horizon / 2 + 1, vec!["late"]),
        ];
        // A log of every tenth k begins at 10, and lacks no more there than anywhere.
        let mut rows = self.longest().rows.clone();
        let second = (rows.len() > 1).then(|| rows.k(1).ok()).flatten();
        let stride = second.map_or(1, |second| second - self.longest().first);
        let reason = |needed| {
            format!("the traces begin at k = {first}; that takes the rows from k = {needed}")
        };
        let mut lacking: Vec<_> = (from.into_iter())
            .filter(|&(needed, _)| first >= needed + stride)
            .map(|(needed, names)| (names, reason(needed)))
            .collect();
        if self.is_thinned() {
            let names = [&[DecreaseExcess.name(), X_TAIL][..], &quantities::of_averages()].concat();
            lacking.push((names, "the traces are thinned; that takes a row for every k".into()));
        }
        lacking
    }

    /// Refuses traces that begin elsewhere than the other methods do, and says how they are charged.
    /// `budget` is in plain draws, each of which costs `draw_cost` gradients.
    pub fn for_comparison(
        &self,
        start: &[f64],
        budget: usize,
        draw_cost: f64,
    ) -> Result<Vec<String>> {
        if let Some(own) = self.other_start(start)? {
            return Err(Error::new(format!(
                "{} starts at [{}], and the other methods at [{}]: a comparison needs one start, \
                 and row k holds x_k, from before the step",
                self.longest().path.display(),
                list(own.iter().map(f64::to_string)),
                list(start.iter().map(f64::to_string)),
            )));
        }
        for trace in &self.traces {
            if let Some(flaw) = &trace.cost_flaw {
                return Err(Error::new(format!(
                    "{}, {flaw}; it counts all the gradients used so far, so it is finite and \
                     cannot fall",
                    trace.path.display()
                )));
            }
        }
        let mut notes = self.notes();
        let has_cost = self.has_cost();
        if !has_cost {
            notes.push(format!(
                "the traces have no column cost, so each iteration is charged one plain draw, \
                 which is {draw_cost} gradient{}",
                if draw_cost == 1.0 { "" } else { "s" }
            ));
        }
        let gradients = budget as f64 * draw_cost;
        let mut early = Vec::new();
        for trace in self.traces.iter().filter(|trace| !matches!(trace.ending, Ending::Stop { .. }))
        {
            let mut rows = trace.rows.clone();
            let last = looked_at(trace, rows.get(trace.rows.len() - 1))?;
            let cost =
                if has_cost { last[self.layout.of_part(Cost)][0] } else { last[0] * draw_cost };
            early.extend((cost < MOST_OF_THE_BUDGET * gradients).then_some((trace, cost)));
        }
        if let Some((trace, cost)) = early.first() {
            notes.push(format!(
                "warning: {} of the {} traces end well short of the budget of {gradients} \
                 gradients, as {} does after {cost}; each keeps its last iterate from there on",
                early.len(),
                self.runs(),
                trace.path.display()
            ));
        }
        Ok(notes)
    }
}
