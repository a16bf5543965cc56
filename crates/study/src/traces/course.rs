//! How far a run went and how it ended, from its rows in turn.

use stochastic_sqp::Status;

use super::columns::{PARTS, Shape};
use crate::spec::ITERATIONS;

/// The first row that is not finite.
#[derive(Clone, Debug)]
pub(super) struct Stop {
    pub status: Status,
    /// The first of its columns that is not.
    pub column: String,
}

pub(super) struct Course {
    shape: Shape,
    /// Whether the first row has each of the [`PARTS`].
    pub has: Option<[bool; 4]>,
    /// How many rows come before the stop.
    pub rows: usize,
    /// The k of the last of those, or 0.
    pub last: usize,
    stop: Option<Stop>,
    /// The k of the latest row.
    latest: usize,
    /// Whether the latest row is the stop, and holds x alone.
    is_closing: bool,
    /// For each place in a row, the first k at which it is NaN. Dropped once x is not finite.
    gaps: Option<Vec<Option<usize>>>,
}

impl Course {
    pub fn new(shape: Shape) -> Self {
        let gaps = Some(vec![None; shape.width()]);
        Self { shape, has: None, rows: 0, last: 0, stop: None, latest: 0, is_closing: false, gaps }
    }

    /// Takes the next row, and says whether it comes before the stop.
    pub fn admit(&mut self, row: &[f64]) -> Result<bool, String> {
        self.latest = self.iteration_of(row)?;
        let [alpha, x, g, y] = self.shape.parts(row);
        let is_x_finite = x.iter().all(|x| x.is_finite());
        if !is_x_finite {
            self.gaps = None;
        }
        self.refuse_gap(row)?;
        if self.stop.is_some() {
            self.is_closing = false;
            return Ok(false);
        }
        self.stop = self.stop_at(row);
        if self.stop.is_some() {
            self.is_closing = is_x_finite && [alpha, g, y].into_iter().all(is_blank);
            return Ok(false);
        }
        (self.rows, self.last) = (self.rows + 1, self.latest);
        Ok(true)
    }

    /// The k that the run set out to reach, as far as its rows show, and what stopped it. A last
    /// row with x alone is the iterate after the last step, and is neither.
    pub fn ending(&self) -> (usize, Option<Stop>) {
        if self.is_closing { (self.last, None) } else { (self.latest, self.stop.clone()) }
    }

    fn iteration_of(&self, row: &[f64]) -> Result<usize, String> {
        let (k, x, previous) = (row[0], self.shape.parts(row)[1], self.latest);
        // A run that blew up may have filled its last rows with NaN throughout.
        if k.is_nan() && self.rows > 0 && x.iter().any(|x| x.is_nan()) {
            Ok(previous.max(self.last + 1))
        } else if k.fract() != 0.0 || !(1.0..=*ITERATIONS.end() as f64).contains(&k) {
            Err(format!(
                "k is {k}, and must be a whole number that counts from 1, where x is the start"
            ))
        } else if k as usize <= previous {
            Err(format!(
                "k is out of order: {k} follows {previous}. A trace is one run, in the order of its iterations"
            ))
        } else {
            Ok(k as usize)
        }
    }

    /// A value that comes back while x stays finite was left out of the log: nothing stopped.
    fn refuse_gap(&mut self, row: &[f64]) -> Result<(), String> {
        for (place, (gap, value)) in self.gaps.iter_mut().flatten().zip(row).enumerate() {
            match gap {
                None if value.is_nan() => *gap = Some(self.latest),
                Some(k) if value.is_finite() => {
                    return Err(format!(
                        "{} has a value here and none at k = {k}. Row k holds x_k and the alpha, g and y of the step \
                         from it: give them in every row, or leave out the rows or the whole vectors that lack some",
                        self.shape.name(place)
                    ));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn stop_at(&mut self, row: &[f64]) -> Option<Stop> {
        let parts = self.shape.parts(row);
        // Columns of NaN are placeholders for ones that are absent.
        let has = *self.has.get_or_insert_with(|| {
            std::array::from_fn(|part| PARTS[part] == "x" || !is_blank(parts[part]))
        });
        let cells = std::iter::zip(parts, has)
            .flat_map(|(part, has)| part.iter().map(move |&value| if has { value } else { 0.0 }));
        let place = 1 + cells.clone().position(|value| !value.is_finite())?;
        let status =
            if cells.clone().any(f64::is_infinite) { Status::Diverged } else { Status::Domain };
        Some(Stop { status, column: self.shape.name(place) })
    }
}

fn is_blank(part: &[f64]) -> bool {
    part.iter().all(|value| value.is_nan())
}
