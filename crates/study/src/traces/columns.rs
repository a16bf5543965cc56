//! What a trace's row holds, and where its header puts each quantity.

use std::collections::HashMap;
use std::ops::Range;

use stochastic_sqp::{Limits, Problem};

use crate::data::{Heading, Kind, list, quote};

/// A number or a vector in a row. Only k and x must be there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Field {
    K,
    Alpha,
    X,
    G,
    Y,
    Z,
    Cost,
}

use Field::*;

impl Field {
    /// In the order of a row.
    pub const ALL: [Self; 7] = [K, Alpha, X, G, Y, Z, Cost];

    pub fn name(self) -> &'static str {
        ["k", "alpha", "x", "g", "y", "z", "cost"][self as usize]
    }

    fn is_vector(self) -> bool {
        matches!(self, X | G | Y | Z)
    }
}

/// The other headings under which k and α are found.
pub(super) const ALIASES: [(&str, Field); 3] = [("iter", K), ("iteration", K), ("α", Alpha)];

/// Words in the headings of what logs often have besides, and which cannot be a part of a row.
#[rustfmt::skip]
const BYSTANDERS: &[&str] = &[
    "time", "timestamp", "seconds", "secs", "elapsed", "date", "walltime", "runtime", "cpu",
    "f", "fx", "fval", "obj", "objective", "loss", "cost", "merit", "accuracy",
    "norm", "residual", "error", "violation", "feasibility", "infeasibility", "stationarity", "kkt",
    "iter", "iteration", "seed", "run", "epoch", "batch", "status", "note", "comment", "tau", "xi",
];

/// The rows of one problem's traces. A row has every [`Field`], with NaN for those that are absent.
#[derive(Clone, Debug)]
pub(super) struct Layout {
    /// Where each part begins, and where the last ends.
    edges: [usize; Field::ALL.len() + 1],
    /// The variables' own names, which may head the columns of x.
    variables: Vec<String>,
}

/// What a header says.
pub(super) struct Header {
    /// The columns to read, and each one's place in a row.
    pub columns: Vec<usize>,
    pub places: Vec<usize>,
    pub unused: Vec<String>,
}

impl Layout {
    pub fn of(problem: &dyn Problem) -> Self {
        let n = problem.variable_count();
        let bounds = if Limits::of(problem).has_bounds() { n } else { 0 };
        let mut edges = [0, 1, 1, n, n, problem.constraint_count(), bounds, 1];
        for part in 1..edges.len() {
            edges[part] += edges[part - 1];
        }
        Self { edges, variables: (0..n).map(|index| problem.variable_name(index)).collect() }
    }

    pub fn width(&self) -> usize {
        self.edges[Field::ALL.len()]
    }

    pub fn of_part(&self, part: Field) -> Range<usize> {
        self.edges[part as usize]..self.edges[part as usize + 1]
    }

    /// y and then z, as a run holds them.
    pub fn multipliers(&self) -> Range<usize> {
        self.of_part(Y).start..self.of_part(Z).end
    }

    pub fn part_at(&self, place: usize) -> Field {
        Field::ALL[self.edges.partition_point(|&edge| edge <= place) - 1]
    }

    /// The usual heading of this place in a row.
    pub fn name(&self, place: usize) -> String {
        match self.part_at(place) {
            part if part.is_vector() => {
                format!("{}{}", part.name(), place + 1 - self.of_part(part).start)
            }
            part => part.name().into(),
        }
    }

    /// The usual headings of a part, as `y1` or `y1…y3`.
    pub fn names(&self, part: Field) -> String {
        match self.of_part(part) {
            places if places.len() == 1 => self.name(places.start),
            places => format!("{}…{}", self.name(places.start), self.name(places.end - 1)),
        }
    }

    /// Finds the parts among a table's headings, less those that the user has `ignored`.
    pub fn read_header(&self, headings: &[Heading], ignored: &[String]) -> Result<Header, String> {
        let names: Vec<&str> = headings
            .iter()
            .map(|heading| heading.name.trim_start_matches(['#', '%']).trim())
            .collect();
        let is_kept = |&column: &usize| !ignored.iter().any(|name| name == names[column]);
        let mut unread: Vec<usize> = (0..names.len()).filter(is_kept).collect();
        let mut found: Vec<(usize, usize)> = Vec::new();
        // x goes first, since a variable may have the name of another part.
        for part in [X, K, Alpha, G, Y, Z, Cost] {
            let columns = self.find(part, &names, &unread).map_err(|cause| match part {
                X if !names.iter().any(|name| is_named(name, K)) => self.no_header(&names),
                _ => cause,
            })?;
            unread.retain(|column| !columns.contains(column));
            found.extend(columns.into_iter().zip(self.of_part(part)));
        }
        if let Some(&(column, _)) = found.iter().find(|(c, _)| headings[*c].foreign_type.is_some())
        {
            return Err(format!("the column {} holds no numbers", quote(names[column])));
        }
        let unused = unread.into_iter().filter_map(|column| match headings[column].kind {
            Kind::Blank | Kind::RowNumbers | Kind::Index => None,
            Kind::Unnamed => Some(format!("column {}", column + 1)),
            Kind::Data => Some(names[column].into()),
        });
        let unused = unused.filter(|name| !ignored.contains(name)).collect();
        let (columns, places) = found.into_iter().unzip();
        Ok(Header { columns, places, unused })
    }

    /// The columns of a part, in the order of its entries; or none.
    fn find(&self, part: Field, names: &[&str], unread: &[usize]) -> Result<Vec<usize>, String> {
        let count = self.of_part(part).len();
        let letter = part.name();
        let among = |is_wanted: &dyn Fn(&str) -> bool| -> Vec<usize> {
            unread.iter().copied().filter(|&column| is_wanted(names[column])).collect()
        };
        let numbered = |&column: &usize| Some((entry_number(names[column], letter)?, column));
        let mut entries: Vec<(usize, usize)> = unread.iter().filter_map(numbered).collect();
        if !part.is_vector() || count == 0 {
            entries.clear();
        }
        if entries.is_empty() && count == 1 {
            let exact = among(&|name| name.eq_ignore_ascii_case(letter));
            let columns =
                if exact.is_empty() { among(&|name| is_named(name, part)) } else { exact };
            if columns.len() > 1 {
                return Err(format!("there are two columns {letter}"));
            }
            entries.extend(columns.first().map(|&column| (1, column)));
        }
        entries.sort_unstable();
        if entries.iter().map(|&(number, _)| number).eq(1..=count) {
            return Ok(entries.into_iter().map(|(_, column)| column).collect());
        }
        if let Some(columns) = (part == X).then(|| self.by_own_names(names, unread)).flatten() {
            return Ok(columns);
        }
        match (entries.first(), part) {
            (None, K) => Err(self.no_header(names)),
            (None, Alpha | G | Y | Z | Cost) => Ok(Vec::new()),
            (Some(&(0, column)), _) => Err(format!(
                "there is a column {}, but the entries count from {letter}1",
                names[column]
            )),
            _ => Err(format!(
                "the dimension is wrong: the problem has {count} {}, so the columns must be {}, \
                 once each, and the trace has {} of that letter",
                if part == Y { "constraints" } else { "variables" },
                self.names(part),
                entries.len()
            )),
        }
    }

    fn by_own_names(&self, names: &[&str], unread: &[usize]) -> Option<Vec<usize>> {
        let columns: HashMap<&str, usize> =
            unread.iter().map(|&column| (names[column], column)).collect();
        self.variables.iter().map(|name| columns.get(name.as_str()).copied()).collect()
    }

    fn no_header(&self, names: &[&str]) -> String {
        let parts =
            [K, Alpha, X, G, Y, Z].into_iter().filter(|&part| !self.of_part(part).is_empty());
        let wanted: Vec<String> = parts.map(|part| self.names(part)).collect();
        let seen = match names.iter().all(|name| name.is_empty()) {
            true => "and no header".into(),
            false => format!("among {}", list(names.iter().map(|name| quote(name)))),
        };
        format!(
            "there is no column k {seen}; a header must name the columns, as {}",
            wanted.join(", ")
        )
    }
}

fn is_named(name: &str, part: Field) -> bool {
    let name = name.to_lowercase();
    name == part.name() || ALIASES.contains(&(name.as_str(), part))
}

/// The 1 of `x1`, `X_1`, `x.1`, `x[1]`, `x(1)` or `x_{1}`, if `letter` is x.
fn entry_number(name: &str, letter: &str) -> Option<usize> {
    let rest = name.strip_prefix(|first: char| letter.starts_with(first.to_ascii_lowercase()))?;
    let digits = rest.trim_matches(|c| "_. [](){}".contains(c));
    digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse().ok())?
}

/// Whether an unused column could hold a part of a row under another name.
pub(super) fn could_be_a_part(name: &str) -> bool {
    let name = name.to_lowercase();
    !name.split(|c: char| !c.is_alphanumeric()).any(|word| BYSTANDERS.contains(&word))
}
