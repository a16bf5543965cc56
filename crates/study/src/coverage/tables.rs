//! Coverage in numbers, and the verdict on the plug-in.

use std::fmt;
use std::path::Path;

use super::{Coverage, Hits, Horizon, KINDS, Unknown};
use crate::checks::{FALSE_ALARM, align, printable, share, wrap};
use crate::error::Result;
use crate::results::{self, spreadsheet_text};

/// The coverage that a 95% interval may have.
const TOLERANCE: [f64; 2] = [0.93, 0.97];

impl Coverage {
    /// The hits at each horizon and coordinate, with the coordinate's name.
    fn entries(&self) -> impl Iterator<Item = (&Horizon, &String, &[Hits; KINDS.len()])> {
        self.horizons.iter().flat_map(move |horizon| {
            let named = self.coordinates.iter().zip(&horizon.hits);
            named.map(move |(name, hits)| (horizon, name, hits))
        })
    }

    /// Why there is nothing to judge, if runs stop or none converges at the longest horizon.
    fn breakdown(&self) -> Option<String> {
        let Horizon { iterations, runs, stopped, converged, excuses, .. } = self.horizons.last()?;
        let what = match (stopped, converged) {
            (1.., _) => format!("{stopped} of {runs} runs stopped"),
            (0, 0) => format!("none of {runs} runs converged"),
            _ => return None,
        };
        let name = printable(&self.name);
        let (commonest, count) = excuses.iter().max_by_key(|&(_, count)| count)?;
        Some(format!("{name}: at {iterations} iterations, {what}. In {count}, {commonest}"))
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let headings = ["iterations", "given"].into_iter().chain(KINDS.map(|kind| kind.id));
        let mut rows = vec![headings.map(String::from).collect()];
        for horizon in &self.horizons {
            let cell = |kind: usize, value: fn(&Hits) -> Option<f64>| {
                let percent = |part| {
                    value(&self.pooled(horizon, kind, part)).filter(|share| share.is_finite())
                };
                let text = |part| {
                    percent(part).map_or("-".into(), |share| format!("{:.1}", 100.0 * share))
                };
                format!("{:>5} /{:>5}", text(Unknown::X), text(Unknown::Y))
            };
            let covered = (0..KINDS.len())
                .map(|kind| cell(kind, |hits| hits.is_enough().then(|| hits.coverage())));
            let first = [horizon.iterations.to_string(), cell(0, |hits| Some(hits.share_given()))];
            rows.push(first.into_iter().chain(covered).collect());
        }
        writeln!(formatter, "{}: percent of x* / y* covered", printable(&self.name))?;
        let mut lines = align(&rows);
        if let Some(Horizon { iterations, runs, excuses, .. }) = self.horizons.last() {
            lines.extend(excuses.iter().flat_map(|(excuse, count)| {
                wrap(&format!(
                    "At {iterations}, {count} of {runs} runs gave no interval: {excuse}."
                ))
            }));
        }
        writeln!(formatter, "{}", lines.join("\n"))
    }
}

/// A line for each case whose runs break down, and for each coordinate whose plug-in intervals are
/// shown to cover too seldom or too often.
pub fn complaints(cases: &[Coverage]) -> Vec<String> {
    let entries = || cases.iter().flat_map(|case| case.entries().map(move |entry| (case, entry)));
    let risk = FALSE_ALARM / entries().count() as f64;
    let complaint = |(case, (horizon, coordinate, [hits, ..])): (
        &Coverage,
        (&Horizon, &String, &[Hits; 4]),
    )| {
        let found = (hits.given > 0).then(|| share(hits.covered, hits.given, risk))?;
        // A value that is given as exact should always be right.
        let is_exact = 2 * hits.exact > hits.given;
        (found.high < TOLERANCE[0] || found.low > TOLERANCE[1] && !is_exact).then(|| {
            let Hits { covered, given, .. } = hits;
            let k = horizon.iterations;
            let name = &case.name;
            printable(&format!(
                "{name}: at {k} iterations, {covered} of {given} intervals cover {coordinate}"
            ))
        })
    };
    cases.iter().filter_map(Coverage::breakdown).chain(entries().filter_map(complaint)).collect()
}

pub fn write_csv(cases: &[Coverage], path: &Path) -> Result<()> {
    let mut rows = Vec::new();
    for case in cases {
        for (horizon, coordinate, hits) in case.entries() {
            rows.extend(KINDS.iter().zip(hits).map(|(kind, hits)| {
                (
                    spreadsheet_text(&case.name),
                    horizon.iterations,
                    spreadsheet_text(coordinate),
                    kind.id,
                    hits.asked,
                    hits.given,
                    hits.covered,
                    (hits.given > 0).then(|| hits.half_width()),
                )
            }));
        }
    }
    let headings =
        ["case", "iterations", "coordinate", "interval", "runs", "given", "covered", "half_width"];
    results::write_csv(path, &headings, rows)
}
