//! Coverage in numbers, and the verdict on the plug-in.

use std::fmt;
use std::path::Path;

use super::{Coverage, Horizon, KINDS, Part, Tally};
use crate::checks::{FALSE_ALARM, align, printable, share};
use crate::error::Result;
use crate::results::{self, spreadsheet_text};

/// The coverage that a 95% interval may have.
const TOLERANCE: [f64; 2] = [0.93, 0.97];

impl Coverage {
    /// The tallies of each horizon and coordinate, with the coordinate's name.
    fn entries(&self) -> impl Iterator<Item = (&Horizon, String, &[Tally; KINDS.len()])> {
        let name = |i: usize| match i.checked_sub(self.variables) {
            None => format!("x{}", i + 1),
            Some(i) => format!("y{}", i + 1),
        };
        self.horizons.iter().flat_map(move |horizon| {
            horizon.tallies.iter().enumerate().map(move |(i, tallies)| (horizon, name(i), tallies))
        })
    }
}

impl fmt::Display for Coverage {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let headings = ["iterations", "given"].into_iter().chain(KINDS.map(|kind| kind.id));
        let mut rows = vec![headings.map(String::from).collect()];
        for horizon in &self.horizons {
            let cell = |kind: usize, value: fn(&Tally) -> Option<f64>| {
                let percent = |part| {
                    value(&self.pooled(horizon, kind, part)).filter(|share| share.is_finite())
                };
                let text = |part| {
                    percent(part).map_or("-".into(), |share| format!("{:.1}", 100.0 * share))
                };
                format!("{:>5} /{:>5}", text(Part::X), text(Part::Y))
            };
            let covered = (0..KINDS.len())
                .map(|kind| cell(kind, |tally| tally.is_enough().then(|| tally.coverage())));
            let first =
                [horizon.iterations.to_string(), cell(0, |tally| Some(tally.share_given()))];
            rows.push(first.into_iter().chain(covered).collect());
        }
        writeln!(formatter, "{}: percent of x* / y* covered", printable(&self.name))?;
        writeln!(formatter, "{}", align(&rows).join("\n"))
    }
}

/// A line for each coordinate whose plug-in intervals are shown to cover too seldom or too often.
pub fn complaints(cases: &[Coverage]) -> Vec<String> {
    let entries = || cases.iter().flat_map(|case| case.entries().map(move |entry| (case, entry)));
    let risk = FALSE_ALARM / entries().count() as f64;
    let complaint = |(case, (horizon, coordinate, [tally, ..])): (
        &Coverage,
        (&Horizon, String, &[Tally; 4]),
    )| {
        let found = (tally.given > 0).then(|| share(tally.covered, tally.given, risk))?;
        (found.high < TOLERANCE[0] || found.low > TOLERANCE[1]).then(|| {
            let (name, k) = (printable(&case.name), horizon.iterations);
            format!(
                "{name}: at {k} iterations, {} of {} intervals cover {coordinate}",
                tally.covered, tally.given
            )
        })
    };
    entries().filter_map(complaint).collect()
}

pub fn write_csv(cases: &[Coverage], path: &Path) -> Result<()> {
    let mut rows = Vec::new();
    for case in cases {
        for (horizon, coordinate, tallies) in case.entries() {
            rows.extend(KINDS.iter().zip(tallies).map(|(kind, tally)| {
                let (name, width) =
                    (spreadsheet_text(&case.name), (tally.given > 0).then(|| tally.half_width()));
                (
                    name,
                    horizon.iterations,
                    coordinate.clone(),
                    kind.id,
                    tally.asked,
                    tally.given,
                    tally.covered,
                    width,
                )
            }));
        }
    }
    let headings =
        ["case", "iterations", "coordinate", "interval", "runs", "given", "covered", "half_width"];
    results::write_csv(path, &headings, rows)
}
