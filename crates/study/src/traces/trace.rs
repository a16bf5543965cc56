//! One trace: its rows, checked in turn, and how its run ended.

use std::io;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use stochastic_sqp::Status;

use super::columns::Field::{self, *};
use super::columns::{ALIASES, Header, Layout};
use super::facts::Rounding;
use super::scratch::{Rows, Scratch, to_bytes};
use crate::data::{self, Cell, Clues, Flaw, Table};
use crate::error::Result;
use crate::spec::ITERATIONS;

/// How Julia, Python and C on Windows write that there is no value, besides the usual ways.
const NO_VALUE: [&str; 5] = ["missing", "nothing", "none", "nan(ind)", "-nan(ind)"];

/// The rows at each end of a trace from which its rounding is told.
const SAMPLED_ROWS: usize = 25;

pub(super) struct Trace {
    pub path: PathBuf,
    /// Those before the first that is not finite, and without a closing row.
    pub rows: Rows,
    /// The k of the first and the last of them, or 0.
    pub first: usize,
    pub last: usize,
    pub ending: Ending,
    /// Whether it has each [`Field`].
    has: [bool; Field::ALL.len()],
    /// The columns that were not read.
    pub unused: Vec<String>,
    /// Why its column `cost` is no count of gradients, if it is not. It may be the objective.
    pub cost_flaw: Option<String>,
    /// A hash of its numbers.
    pub digest: Vec<u8>,
}

pub(super) enum Ending {
    /// With a whole row.
    Plain,
    /// With a row at this k that holds the iterate after the last step, and no step of its own.
    Closing(usize),
    /// With a value that is not finite, first in `column`. The log goes on to `horizon`.
    Stop { status: Status, column: String, horizon: usize },
}

impl Trace {
    pub fn read(
        path: &Path,
        layout: &Layout,
        ignored: &[String],
        scratch: &Scratch,
    ) -> Result<Self> {
        let clues = Clues::naming(ALIASES.iter().map(|(name, _)| *name).chain(["k"]));
        data::stream(path, &clues, |table| {
            let Table { headings, place, mut notes, body, .. } = table;
            let Header { columns, places, unused } =
                layout.read_header(&headings, ignored).map_err(|cause| Flaw::at(place, cause))?;
            let mut reader = Reader::new(layout, scratch);
            let mut row = vec![f64::NAN; layout.width()];
            body.scan(&columns, &mut notes, &mut |line, cells| {
                for (cell, &place) in cells.iter().zip(&places) {
                    let refuse = || {
                        line.flaw(format!(
                            "{} is {cell}, which is not a number",
                            layout.name(place)
                        ))
                    };
                    row[place] = number(cell).ok_or_else(refuse)?;
                }
                let k = reader.check(&row).map_err(|cause| line.flaw(cause))?;
                reader.take(k, &row).map_err(scratch_failure)
            })?;
            reader.finish(path, unused)
        })
    }

    pub fn has(&self, part: Field) -> bool {
        self.has[part as usize]
    }

    /// Whether rows are left out between its first and its last.
    pub fn is_thinned(&self) -> bool {
        self.rows.len() > 0 && self.rows.len() <= self.last - self.first
    }

    /// For α, x, g and the multipliers.
    pub fn rounding(&self, layout: &Layout) -> io::Result<[Rounding; 4]> {
        let mut rows = self.rows.clone();
        let count = rows.len();
        let mut sample = Vec::new();
        for index in (0..count.min(SAMPLED_ROWS)).chain(count.saturating_sub(SAMPLED_ROWS)..count) {
            sample.push(rows.get(index)?.to_vec());
        }
        let parts =
            [layout.of_part(Alpha), layout.of_part(X), layout.of_part(G), layout.multipliers()];
        Ok(parts.map(|places| {
            // A value that never changes, as at a bound, may be short because it is exact.
            let varies = |&place: &usize| sample.iter().any(|row| row[place] != sample[0][place]);
            let values =
                places.filter(varies).flat_map(|place| sample.iter().map(move |row| row[place]));
            Rounding::seen_in(&values.collect::<Vec<_>>())
        }))
    }
}

fn number(cell: &Cell) -> Option<f64> {
    match cell {
        _ if cell.is_gap() => Some(f64::NAN),
        Cell::Number(number) => Some(*number),
        Cell::Text(text) => {
            NO_VALUE.iter().any(|word| word.eq_ignore_ascii_case(text)).then_some(f64::NAN)
        }
    }
}

fn scratch_failure(cause: io::Error) -> Flaw {
    Flaw::new(format!("its scratch copy cannot be written: {cause}"))
}

struct Reader<'a> {
    layout: &'a Layout,
    rows: Rows,
    digest: Sha256,
    /// From the first row. Columns of NaN are placeholders for ones that are absent.
    has: Option<[bool; Field::ALL.len()]>,
    first: usize,
    last: usize,
    /// The k of the latest row, kept or not.
    latest: usize,
    latest_cost: f64,
    cost_flaw: Option<String>,
    /// The latest row, if it would be a closing row were it the last.
    held_back: Option<Vec<f64>>,
    /// Whether a row that was kept had nothing but zeros for g and the multipliers.
    has_been_still: bool,
    stop: Option<(Status, String)>,
    /// For each place in a row, the first k at which it is NaN. Dropped once x is not finite.
    gaps: Option<Vec<Option<usize>>>,
}

impl<'a> Reader<'a> {
    fn new(layout: &'a Layout, scratch: &Scratch) -> Self {
        Self {
            layout,
            rows: Rows::new(scratch, layout.width()),
            digest: Sha256::new(),
            has: None,
            first: 0,
            last: 0,
            latest: 0,
            latest_cost: 0.0,
            cost_flaw: None,
            held_back: None,
            has_been_still: false,
            stop: None,
            gaps: Some(vec![None; layout.of_part(Cost).start]),
        }
    }

    fn has(&self, part: Field) -> bool {
        self.has.is_some_and(|has| has[part as usize])
    }

    /// The row's k, if it can follow those so far.
    fn check(&mut self, row: &[f64]) -> Result<usize, String> {
        let layout = self.layout;
        let is_given = |part| part == X || !is_blank(&row[layout.of_part(part)]);
        self.has.get_or_insert_with(|| Field::ALL.map(is_given));
        let k = self.iteration_of(row)?;
        if !row[layout.of_part(X)].iter().all(|x| x.is_finite()) {
            self.gaps = None;
        }
        self.refuse_gap(k, row)?;
        Ok(k)
    }

    fn iteration_of(&self, row: &[f64]) -> Result<usize, String> {
        let k = row[0];
        let previous = self.latest;
        // A run that blew up may have filled its last rows with NaN throughout.
        if k.is_nan() && self.last > 0 && row[self.layout.of_part(X)].iter().any(|x| x.is_nan()) {
            Ok(previous.max(self.last + 1))
        } else if k > *ITERATIONS.end() as f64 {
            Err(format!("k is {k}, and the limit is {} iterations", ITERATIONS.end()))
        } else if k.fract() != 0.0 || k < 1.0 {
            Err(format!(
                "k is {k}, and must be a whole number that counts from 1, where x is the start"
            ))
        } else if k as usize <= previous {
            Err(format!(
                "k is out of order: {k} follows {previous}. A trace is one run, in the order of \
                 its iterations"
            ))
        } else {
            Ok(k as usize)
        }
    }

    /// A value that comes back while x stays finite was left out of the log: nothing stopped.
    fn refuse_gap(&mut self, k: usize, row: &[f64]) -> Result<(), String> {
        for (place, (gap, value)) in self.gaps.iter_mut().flatten().zip(row).enumerate() {
            match gap {
                None if value.is_nan() => *gap = Some(k),
                Some(k) if value.is_finite() => {
                    return Err(format!(
                        "{} has a value here and none at k = {k}. Row k holds x_k and the alpha, g \
                         and y of the step from it: give them in every row, or leave out the rows \
                         or the whole vectors that lack some",
                        self.layout.name(place)
                    ));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn take(&mut self, k: usize, row: &[f64]) -> io::Result<()> {
        self.latest = k;
        if let Some(earlier) = self.held_back.take() {
            self.keep(&earlier)?;
        }
        if self.could_close(row) {
            self.held_back = Some(row.into());
            return Ok(());
        }
        self.keep(row)
    }

    /// Whether the row has x, and lacks a step. A log that was made to size has zeros for it.
    fn could_close(&self, row: &[f64]) -> bool {
        let x = &row[self.layout.of_part(X)];
        if self.stop.is_some() || self.last == 0 || x.iter().any(|x| !x.is_finite()) {
            return false;
        }
        let answers = self.answers(row);
        let has_answers = [G, Y, Z].into_iter().any(|part| self.has(part));
        let lacks_answers = is_blank(answers) || is_still(answers) && !self.has_been_still;
        let lacks_alpha = self.has(Alpha) && is_blank(&row[self.layout.of_part(Alpha)]);
        let is_alone = || self.first_not_finite(row, self.layout.of_part(X).end).is_none();
        has_answers && lacks_answers || lacks_alpha && is_alone()
    }

    /// g and the multipliers.
    fn answers<'r>(&self, row: &'r [f64]) -> &'r [f64] {
        &row[self.layout.of_part(G).start..self.layout.multipliers().end]
    }

    fn first_not_finite(&self, row: &[f64], from: usize) -> Option<usize> {
        (from..self.layout.of_part(Cost).start)
            .find(|&place| !row[place].is_finite() && self.has(self.layout.part_at(place)))
    }

    fn keep(&mut self, row: &[f64]) -> io::Result<()> {
        if self.stop.is_some() {
            return Ok(());
        }
        if let Some(place) = self.first_not_finite(row, 1) {
            let is_infinite = row.iter().any(|value| value.is_infinite());
            let status = if is_infinite { Status::Diverged } else { Status::Domain };
            self.stop = Some((status, self.layout.name(place)));
            return Ok(());
        }
        self.last = row[0] as usize;
        if self.first == 0 {
            self.first = self.last;
        }
        if self.has(Cost) {
            self.watch_cost(row[self.layout.of_part(Cost)][0]);
        }
        self.has_been_still |= is_still(self.answers(row));
        let hashed = if self.has(Cost) { row } else { &row[..self.layout.of_part(Cost).start] };
        self.digest.update(to_bytes(hashed));
        self.rows.push(row)
    }

    fn watch_cost(&mut self, cost: f64) {
        let before = std::mem::replace(&mut self.latest_cost, cost);
        if !(before..f64::INFINITY).contains(&cost) && self.cost_flaw.is_none() {
            self.cost_flaw = Some(format!("at k = {}: cost is {cost} after {before}", self.last));
        }
    }

    fn finish(mut self, path: &Path, unused: Vec<String>) -> Result<Trace, Flaw> {
        let has = self.has.ok_or_else(|| Flaw::new("there is a header, but there are no rows"))?;
        self.rows.flush().map_err(scratch_failure)?;
        let ending = match (self.stop, self.held_back) {
            (Some((status, column)), _) => Ending::Stop { status, column, horizon: self.latest },
            (None, Some(_)) => Ending::Closing(self.latest),
            (None, None) => Ending::Plain,
        };
        let Self { rows, first, last, cost_flaw, .. } = self;
        let digest = self.digest.finalize().to_vec();
        Ok(Trace { path: path.into(), rows, first, last, ending, has, unused, cost_flaw, digest })
    }
}

fn is_blank(values: &[f64]) -> bool {
    values.iter().all(|value| value.is_nan())
}

fn is_still(values: &[f64]) -> bool {
    values.iter().all(|value| *value == 0.0 || value.is_nan())
}
