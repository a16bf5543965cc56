//! What the names of a model stand for.
//!
//! The graph's inputs are the n variables, then the means that are not linear in them, and from
//! [`FIRST_COLUMN`] on the entries of one row.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Table;
use super::error::shown;
use super::function::Function;
use super::lexer::is_name;

pub(super) const FIRST_COLUMN: usize = 1 << 30;

const KEYWORDS: [&str; 6] = ["pi", "sum", "prod", "mean", "for", "in"];

/// A number, a list or a matrix of something, by rows. A number has the empty shape.
#[derive(Clone, Debug)]
pub(super) struct Array {
    pub shape: Vec<usize>,
    pub entries: Entries,
}

#[derive(Clone, Debug)]
pub(super) enum Entries {
    Numbers(Vec<f64>),
    /// The graph's inputs from this one on.
    Inputs(usize),
}

#[derive(Default)]
pub(super) struct Scope<'a> {
    arrays: BTreeMap<String, Array>,
    /// What each variable is called.
    pub variables: Vec<String>,
    /// Whether the variables are `x1`, `x2`, … and the list `x`.
    is_numbered: bool,
    /// In a regression, the place of each feature by its name.
    pub coefficients: BTreeMap<&'a str, usize>,
    pub table: Option<&'a Table>,
    /// The number of rows or scenarios, if there are any.
    pub rows: Option<usize>,
    /// The table's named columns, then its features, then the random draws.
    pub columns: Vec<Arc<[f64]>>,
}

impl<'a> Scope<'a> {
    pub fn new(table: Option<&'a Table>) -> Self {
        let named = table.iter().flat_map(|table| &table.columns).map(|(_, column)| column);
        let features = table.iter().flat_map(|table| &table.features);
        Self {
            table,
            rows: table.map(|table| table.rows),
            columns: named.chain(features).cloned().collect(),
            ..Self::default()
        }
    }

    /// Says why a model cannot give this name a meaning.
    pub fn refuse_taken(&self, name: &str) -> Result<(), String> {
        let why = if !is_name(name) {
            "is not a name: use letters, digits and `_`, and begin with a letter"
        } else if KEYWORDS.contains(&name) || Function::find(name).is_some() {
            "has a meaning in every formula; choose another name"
        } else if self.arrays.contains_key(name) || self.numbered_variable(name).is_some() {
            "already names something else"
        } else {
            return Ok(());
        };
        Err(format!("`{}` {why}", shown(name)))
    }

    pub fn declare(&mut self, name: &str, array: Array) -> Result<(), String> {
        self.refuse_taken(name)?;
        self.arrays.insert(name.into(), array);
        Ok(())
    }

    pub fn declare_variables(&mut self, name: &str, shape: Vec<usize>) -> Result<(), String> {
        let entries = Entries::Inputs(self.variables.len());
        self.variables.extend(entry_names(name, &shape));
        self.declare(name, Array { shape, entries })
    }

    /// Makes the variables `x1` to `xn`. If a parameter has one of their names, that is the error.
    pub fn number_variables(&mut self, names: Vec<String>) -> Result<(), String> {
        self.variables = names;
        self.is_numbered = true;
        let is_taken = |name: &&String| *name == "x" || self.numbered_variable(name).is_some();
        if let Some(name) = self.arrays.keys().find(is_taken) {
            return Err(name.clone());
        }
        let list = Array { shape: vec![self.variables.len()], entries: Entries::Inputs(0) };
        self.arrays.insert("x".into(), list);
        Ok(())
    }

    pub fn array(&self, name: &str) -> Option<&Array> {
        self.arrays.get(name)
    }

    /// The number of variables, if they are `x1`, `x2`, ….
    pub fn numbered(&self) -> Option<usize> {
        self.is_numbered.then_some(self.variables.len())
    }

    /// The index, from 0, of a variable such as `x7`.
    pub fn numbered_variable(&self, name: &str) -> Option<usize> {
        let count = self.numbered()?;
        variable_number(name)?.checked_sub(1).filter(|&index| index < count)
    }

    /// The input that holds the table's column of this name.
    pub fn column(&self, name: &str) -> Option<usize> {
        let place = self.table?.columns.iter().position(|(heading, _)| heading == name)?;
        Some(FIRST_COLUMN + place)
    }

    /// The input that holds the first feature, if there is a `score`.
    pub fn first_feature(&self) -> Option<usize> {
        let table = self.table.filter(|table| !table.features.is_empty())?;
        Some(FIRST_COLUMN + table.columns.len())
    }

    pub fn knows(&self, name: &str) -> bool {
        self.array(name).is_some() || self.numbered_variable(name).or(self.column(name)).is_some()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.arrays.keys().map(String::as_str)
    }

    pub fn headings(&self) -> impl Iterator<Item = &str> + Clone {
        self.table.into_iter().flat_map(|table| &table.headings).map(String::as_str)
    }

    /// Whether there is nothing but numbered variables.
    pub fn is_bare(&self) -> bool {
        self.arrays.len() == 1 && self.table.is_none()
    }
}

/// The 7 of `x7`.
pub(super) fn variable_number(name: &str) -> Option<usize> {
    name.strip_prefix('x')?.parse().ok()
}

/// `t`, or `u[1]`, `u[2]`, …, or `v[1,1]`, `v[1,2]`, ….
pub(super) fn entry_names(name: &str, shape: &[usize]) -> impl Iterator<Item = String> {
    (0..shape.iter().product()).map(move |mut place: usize| {
        let mut indices = vec![String::new(); shape.len()];
        for (index, length) in indices.iter_mut().zip(shape).rev() {
            *index = (place % length + 1).to_string();
            place /= length;
        }
        if shape.is_empty() { name.into() } else { format!("{name}[{}]", indices.join(",")) }
    })
}

/// A shape in words that follow "has" or "needs".
pub(super) fn describe(shape: &[usize]) -> String {
    let lengths: Vec<String> = shape.iter().map(usize::to_string).collect();
    match shape {
        [] => "one number".into(),
        [1] => "1 entry".into(),
        _ => format!("{} entries", lengths.join(" × ")),
    }
}
