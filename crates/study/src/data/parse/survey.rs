//! Finds the rows of a table that can be used, and every column that cannot.
//!
//! The whole table is read before it is refused, so that one message can name all that is wrong,
//! with settings under which the table is accepted.

use std::collections::{BTreeMap, HashSet};

use super::columns::Columns;
use super::flaw::{Flaw, Place, list};
use super::numbers::looks_numeric;
use super::set::MAX_CELLS;
use super::table::{Body, Cell, Kind, Visit};

/// A text column with more different values than this is not suggested as categorical.
const FEW_LEVELS: usize = 50;
/// The most unusable columns that a message describes. Its settings have them all.
const MOST_DESCRIBED: usize = 100;

/// What a column is read for, which says what its cells must hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Label,
    Feature,
    Categorical,
    /// A formula takes its numbers.
    Named,
    /// A formula takes the indicator of one of its values.
    NamedLevel,
    /// It is left out, and must prove to hold only row numbers.
    RowNumbers,
    /// It is left out, and must prove to be empty.
    Blank,
}

/// Cells of one sort in a column.
#[derive(Default)]
struct Occurrences {
    count: usize,
    first: Option<(Place, Cell<'static>)>,
}

impl Occurrences {
    fn add(&mut self, place: Place, cell: &Cell) {
        self.count += 1;
        self.first.get_or_insert_with(|| (place, cell.clone().into_owned()));
    }
}

/// What has been seen of one column.
struct Seen {
    column: usize,
    role: Role,
    gaps: Occurrences,
    /// Cells that are filled, and unfit for the role.
    misfits: Occurrences,
    /// The different values, until there are more than a few.
    levels: Vec<Cell<'static>>,
    row_numbers: HashSet<u64>,
}

/// How a column that cannot be used is best dealt with.
#[derive(Clone, Copy, PartialEq)]
enum Remedy {
    Ignore,
    Categorical,
    DropRows,
    /// No setting will do.
    None,
}

pub struct Survey<'a> {
    columns: &'a Columns,
    drop_missing: bool,
    seen: Vec<Seen>,
    rows: usize,
    /// For each set of entries of `seen` that have their gaps in the same row, how many rows.
    gap_patterns: BTreeMap<Vec<usize>, usize>,
}

impl<'a> Survey<'a> {
    pub fn new(columns: &'a Columns, uses: &[(usize, Role)], drop_missing: bool) -> Self {
        let unseen = |&(column, role): &(usize, Role)| Seen {
            column,
            role,
            gaps: Occurrences::default(),
            misfits: Occurrences::default(),
            levels: Vec::new(),
            row_numbers: HashSet::new(),
        };
        let seen = uses.iter().map(unseen).collect();
        Self { columns, drop_missing, seen, rows: 0, gap_patterns: BTreeMap::new() }
    }

    /// Shows `visit` each usable row, with a cell for each use. Its flaws come after the columns'.
    pub fn scan(
        mut self,
        body: Box<dyn Body + '_>,
        rows: Option<usize>,
        notes: &mut Vec<String>,
        visit: Visit,
    ) -> Result<(), Flaw> {
        self.refuse_size(rows.unwrap_or(0))?;
        let (foreign, seen): (Vec<Seen>, _) = std::mem::take(&mut self.seen)
            .into_iter()
            .partition(|seen| self.columns.headings[seen.column].foreign_type.is_some());
        self.seen = seen;
        let scanned: Vec<usize> = self.seen.iter().map(|seen| seen.column).collect();
        let mut outcome = Ok(());
        body.scan(&scanned, notes, &mut |place, cells| {
            if self.admit(place, cells) && foreign.is_empty() && outcome.is_ok() {
                outcome = visit(place, cells);
            }
            self.refuse_size(self.rows)
        })?;
        self.seen.extend(foreign);
        self.refuse_columns()?;
        outcome?;
        notes.extend(self.account_of_drops()?);
        Ok(())
    }

    fn refuse_size(&self, rows: usize) -> Result<(), Flaw> {
        let width = self.seen.len();
        if rows.saturating_mul(width) <= MAX_CELLS {
            return Ok(());
        }
        Err(Flaw::new(format!(
            "{rows} rows of {width} columns exceed the limit of {MAX_CELLS} values"
        )))
    }

    /// Takes note of a row, and says whether it can be used.
    fn admit(&mut self, place: Place, cells: &[Cell]) -> bool {
        self.rows += 1;
        let mut gaps = Vec::new();
        let mut fits = true;
        for (index, (seen, cell)) in self.seen.iter_mut().zip(cells).enumerate() {
            if cell.is_gap() && !matches!(seen.role, Role::RowNumbers | Role::Blank) {
                seen.gaps.add(place, cell);
                gaps.push(index);
                continue;
            }
            if seen.levels.len() <= FEW_LEVELS && !seen.levels.iter().any(|level| level == cell) {
                seen.levels.push(cell.clone().into_owned());
            }
            if !seen.accepts(cell) {
                seen.misfits.add(place, cell);
                fits = false;
            }
        }
        if gaps.is_empty() {
            return fits;
        }
        *self.gap_patterns.entry(gaps).or_insert(0) += 1;
        false
    }

    fn account_of_drops(&self) -> Result<Option<String>, Flaw> {
        let dropped: usize = self.gap_patterns.values().sum();
        let gappy: BTreeMap<usize, usize> = (self.seen.iter())
            .filter(|seen| seen.gaps.count > 0)
            .map(|seen| (seen.column, seen.gaps.count))
            .collect();
        let gaps =
            gappy.iter().map(|(&column, n)| format!("{n} in {}", self.columns.describe(column)));
        let account = format!(
            "missing = \"drop\" leaves out {dropped} of the {} rows, for their gaps: {}",
            self.rows,
            list(gaps)
        );
        match dropped {
            _ if self.rows == 0 => Err(Flaw::new("there are no rows of data")),
            0 => Ok(None),
            _ if dropped == self.rows => Err(Flaw::new(account)),
            _ => Ok(Some(account)),
        }
    }

    fn refuse_columns(&self) -> Result<(), Flaw> {
        // A column may have several uses, of which the first that fails speaks for it.
        let mut complaints = BTreeMap::new();
        for seen in &self.seen {
            if let Some(complaint) = self.complaint(seen) {
                complaints.entry(seen.column).or_insert(complaint);
            }
        }
        let count = complaints.len();
        let mut lines = complaints.into_iter().map(|(column, (place, complaint))| {
            (place, format!("{} {complaint}", self.columns.describe(column)))
        });
        if count <= 1 {
            let refusal = |(place, line): (_, String)| Err(Flaw::at(place, line + &self.advice()));
            return lines.next().map_or(Ok(()), refusal);
        }
        let mut message = format!("{count} columns cannot be used as they are:");
        for (place, line) in lines.take(MOST_DESCRIBED) {
            let place = place.map_or(String::new(), |place| format!("{place}: "));
            message += &format!("\n  {place}{line}");
        }
        if count > MOST_DESCRIBED {
            message += &format!("\n  and {} more", count - MOST_DESCRIBED);
        }
        Err(Flaw::new(message + &self.advice()))
    }

    /// What is wrong with a column, worded to follow its name, and where that first shows.
    fn complaint(&self, seen: &Seen) -> Option<(Option<Place>, String)> {
        if let Some(foreign_type) = &self.columns.headings[seen.column].foreign_type {
            return Some((
                None,
                format!("holds {foreign_type}, which is neither numbers nor text"),
            ));
        }
        if self.is_unnamed(seen) {
            return Some((None, "has values but no heading".into()));
        }
        let more = |count: usize| match count {
            1 => " (in this row alone)".into(),
            _ => format!(" ({count} of the {} rows)", self.rows),
        };
        if let Some((place, cell)) = &seen.misfits.first {
            return Some((Some(*place), seen.describe_misfit(cell) + &more(seen.misfits.count)));
        }
        let (place, cell) = seen.gaps.first.as_ref().filter(|_| !self.drop_missing)?;
        let gap = if cell.is_empty() {
            "is empty".into()
        } else {
            format!("has {cell}, a missing value")
        };
        Some((Some(*place), gap + &more(seen.gaps.count)))
    }

    fn is_unnamed(&self, seen: &Seen) -> bool {
        seen.role == Role::Feature && self.columns.headings[seen.column].kind == Kind::Unnamed
    }

    /// For each use of a column. Columns go, the emptiest first, until half of the rows can stay.
    fn remedies(&self) -> Vec<Remedy> {
        let remedy = |seen: &Seen| {
            let is_foreign = self.columns.headings[seen.column].foreign_type.is_some();
            match seen.role {
                _ if !is_foreign && !self.is_unnamed(seen) && seen.misfits.count == 0 => {
                    Remedy::DropRows
                }
                Role::Label | Role::Named | Role::NamedLevel => Remedy::None,
                Role::Feature if seen.looks_categorical(self.rows) => Remedy::Categorical,
                _ => Remedy::Ignore,
            }
        };
        let remedies: Vec<Remedy> = self.seen.iter().map(remedy).collect();
        let can_go = |&index: &usize| {
            let seen = &self.seen[index];
            seen.gaps.count > 0 && matches!(seen.role, Role::Feature | Role::Categorical)
        };
        let mut emptiest: Vec<usize> = (0..remedies.len()).filter(can_go).collect();
        emptiest.sort_by_key(|&index| std::cmp::Reverse(self.seen[index].gaps.count));
        let without = |count: usize| {
            let mut remedies = remedies.clone();
            emptiest[..count].iter().for_each(|&index| remedies[index] = Remedy::Ignore);
            remedies
        };
        let counts: Vec<usize> = (0..emptiest.len()).collect();
        let count = counts.partition_point(|&count| 2 * self.dropped(&without(count)) > self.rows);
        without(count)
    }

    fn dropped(&self, remedies: &[Remedy]) -> usize {
        let stays = |&index: &usize| remedies[index] != Remedy::Ignore;
        let patterns = self.gap_patterns.iter().filter(|(pattern, _)| pattern.iter().any(stays));
        patterns.map(|(_, rows)| rows).sum()
    }

    /// The settings that make the table usable, if any do.
    fn advice(&self) -> String {
        let remedies = self.remedies();
        let with = |wanted: Remedy| -> Vec<usize> {
            let pairs = self.seen.iter().zip(&remedies);
            pairs.filter(|(_, remedy)| **remedy == wanted).map(|(seen, _)| seen.column).collect()
        };
        let is_feature = |seen: &Seen| matches!(seen.role, Role::Feature | Role::Categorical);
        let mut features = self.seen.iter().zip(&remedies).filter(|(seen, _)| is_feature(seen));
        let loses_all = features.clone().count() > 0 && features.all(|(_, &r)| r == Remedy::Ignore);
        let dropped = self.dropped(&remedies);
        if loses_all || dropped == self.rows || remedies.contains(&Remedy::None) {
            return String::new();
        }
        let mut settings = Vec::new();
        let setting = |key, given: &[usize], added: &[usize]| {
            (!added.is_empty()).then(|| self.columns.setting(key, given.iter().chain(added)))
        };
        settings.extend(setting("ignore", &self.columns.ignored, &with(Remedy::Ignore)));
        let slipped: Vec<usize> = (self.seen.iter().zip(&remedies))
            .filter(|(seen, remedy)| **remedy == Remedy::Ignore && seen.has_slips(self.rows))
            .map(|(seen, _)| seen.column)
            .collect();
        if let (Some(line), false) = (settings.last_mut(), slipped.is_empty()) {
            *line += &format!("   # better to correct {}", self.columns.listed(&slipped));
        }
        settings.extend(setting(
            "categorical",
            &self.columns.categorical,
            &with(Remedy::Categorical),
        ));
        if dropped > 0 && !self.drop_missing {
            let rows = self.rows;
            settings.push(format!("missing = \"drop\"   # {dropped} of the {rows} rows"));
        }
        format!(
            "\nCorrect the file, or put this in the [[problem]], in place of any such keys:\n  {}",
            settings.join("\n  ")
        )
    }
}

impl Seen {
    fn accepts(&mut self, cell: &Cell) -> bool {
        match (self.role, cell) {
            (Role::Label | Role::Categorical | Role::NamedLevel, _) => true,
            (Role::Feature | Role::Named, _) => cell.number().is_some_and(f64::is_finite),
            (Role::RowNumbers, &Cell::Number(row)) => {
                row >= 0.0 && row.fract() == 0.0 && self.row_numbers.insert(row as u64)
            }
            (Role::RowNumbers, _) => false,
            (Role::Blank, _) => cell.is_empty(),
        }
    }

    /// Whether it is a feature of numbers, but for a few cells.
    fn has_slips(&self, rows: usize) -> bool {
        self.role == Role::Feature
            && (1..(rows - self.gaps.count).div_ceil(2)).contains(&self.misfits.count)
    }

    /// Whether it has a few values that recur, and is no column of numbers with a slip in it.
    fn looks_categorical(&self, rows: usize) -> bool {
        let is_word = |cell: &Cell| matches!(cell, Cell::Text(text) if !looks_numeric(text));
        let levels = self.levels.len();
        self.misfits.count > 1
            && self.misfits.first.as_ref().is_some_and(|(_, cell)| is_word(cell))
            && (2..=FEW_LEVELS).contains(&levels)
            && 3 * levels <= 2 * (rows - self.gaps.count)
    }

    fn describe_misfit(&self, cell: &Cell) -> String {
        match (self.role, cell) {
            (Role::RowNumbers, _) => format!("has no heading, and {cell} is not a new row number"),
            (Role::Blank, _) => "has a value here, but is empty in the first rows".into(),
            (_, Cell::Number(_)) => format!("has {cell}, not a finite number"),
            (_, Cell::Text(text)) if looks_numeric(text) => {
                format!("has {cell}, not a plain number; thousands separators are not read")
            }
            (Role::Named, _) => format!(
                "has {cell}, which is text, and a formula needs numbers; there \"COLUMN=VALUE\", \
                 in quotes, is 1 in the rows with that value and 0 in the others"
            ),
            _ => format!("has {cell}, which is text, not a number"),
        }
    }
}
