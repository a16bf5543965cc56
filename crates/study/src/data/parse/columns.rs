//! The columns of a table, and what the user has chosen among them.

use std::collections::{BTreeSet, HashMap};

use super::flaw::{list, quote, toml_string};
use super::table::{Heading, Kind};
use super::{Column, ReadOptions};

/// The headings under which labels are found without being named.
pub const LABEL_NAMES: [&str; 4] = ["label", "class", "target", "y"];

pub struct Columns {
    pub headings: Vec<Heading>,
    /// How many columns have each heading.
    counts: HashMap<String, usize>,
    pub ignored: Vec<usize>,
    pub categorical: Vec<usize>,
}

impl Columns {
    pub fn new(headings: Vec<Heading>) -> Self {
        let mut counts = HashMap::new();
        for heading in &headings {
            *counts.entry(heading.name.clone()).or_insert(0) += 1;
        }
        Self { headings, counts, ignored: Vec::new(), categorical: Vec::new() }
    }

    /// The label's column, and those of the features in their order.
    pub fn choose(&mut self, options: &ReadOptions) -> Result<(usize, Vec<usize>), String> {
        self.ignored = self.find_set("ignore", &options.ignore)?;
        self.categorical = self.find_set("categorical", &options.categorical)?;
        let chosen = options.columns.as_ref().map(|names| self.find_features(names)).transpose()?;
        let label = self.find_label(options.label.as_ref(), chosen.as_deref().unwrap_or(&[]))?;
        let lists = [
            ("ignore", &self.ignored[..]),
            ("categorical", &self.categorical),
            ("columns", chosen.as_deref().unwrap_or(&[])),
        ];
        if let Some((key, _)) = lists.iter().find(|(_, columns)| columns.contains(&label)) {
            return Err(format!("`{key}` has {}, which holds the labels", self.describe(label)));
        }
        let is_usual = |&column: &usize| {
            let is_data = matches!(self.headings[column].kind, Kind::Data | Kind::Unnamed);
            column != label && (is_data || self.is_categorical(column))
        };
        let mut features = chosen.unwrap_or_else(|| self.all().filter(is_usual).collect());
        if let Some(&idle) = self.categorical.iter().find(|column| !features.contains(column)) {
            return Err(format!(
                "`categorical` has {}, which is no feature; add it to `columns`",
                self.describe(idle)
            ));
        }
        features.retain(|&column| !self.is_ignored(column));
        Ok((label, features))
    }

    pub fn all(&self) -> std::ops::Range<usize> {
        0..self.headings.len()
    }

    pub fn name(&self, column: usize) -> &str {
        &self.headings[column].name
    }

    pub fn has_header(&self) -> bool {
        self.headings.iter().any(|heading| !heading.name.is_empty())
    }

    pub fn is_ignored(&self, column: usize) -> bool {
        self.ignored.binary_search(&column).is_ok()
    }

    pub fn is_categorical(&self, column: usize) -> bool {
        self.categorical.binary_search(&column).is_ok()
    }

    pub fn describe(&self, column: usize) -> String {
        match self.name(column) {
            "" => format!("column {}", column + 1),
            name => format!("column {} ({})", column + 1, quote(name)),
        }
    }

    /// The line of a study file that sets `key` to these columns, by name where that is clear.
    pub fn setting<'a>(&self, key: &str, columns: impl IntoIterator<Item = &'a usize>) -> String {
        let spell = |&column: &usize| match self.name(column) {
            name if !name.is_empty() && name.len() <= 80 && self.counts[name] == 1 => {
                toml_string(name)
            }
            _ => (column + 1).to_string(),
        };
        format!("{key} = [{}]", columns.into_iter().map(spell).collect::<Vec<_>>().join(", "))
    }

    /// Every column with this heading or, failing that, with it in any letter case.
    fn headed(&self, name: &str) -> Vec<usize> {
        let name = name.trim();
        if self.counts.contains_key(name) {
            return self.all().filter(|&column| self.name(column) == name).collect();
        }
        let name = name.to_lowercase();
        self.all().filter(|&column| self.name(column).to_lowercase() == name).collect()
    }

    fn find(&self, key: &str, column: &Column) -> Result<Vec<usize>, String> {
        let width = self.headings.len();
        match column {
            Column::Position(position) if (1..=width).contains(position) => Ok(vec![position - 1]),
            Column::Position(position) => Err(format!(
                "`{key}` has {position}, but the columns are numbered from 1 to {width}"
            )),
            Column::Name(name) if !self.has_header() => Err(format!(
                "`{key}` has {}, but the table has no header; give positions, from 1 to {width}",
                quote(name)
            )),
            Column::Name(name) => match self.headed(name) {
                found if found.is_empty() => Err(format!(
                    "`{key}` has {}, but the columns are {}",
                    quote(name),
                    self.near(name)
                )),
                found => Ok(found),
            },
        }
    }

    fn find_set(&self, key: &str, columns: &[Column]) -> Result<Vec<usize>, String> {
        let mut found = BTreeSet::new();
        for column in columns {
            found.extend(self.find(key, column)?);
        }
        Ok(found.into_iter().collect())
    }

    fn find_features(&self, columns: &[Column]) -> Result<Vec<usize>, String> {
        let mut features = Vec::new();
        for column in columns {
            match self.find("columns", column)?[..] {
                [found] if features.contains(&found) => {
                    return Err(format!("`columns` has {} twice", self.describe(found)));
                }
                [found] => features.push(found),
                ref several => {
                    let several = self.listed(several);
                    return Err(format!("`columns` could mean {several}; give one's position"));
                }
            }
        }
        Ok(features)
    }

    fn find_label(&self, choice: Option<&Column>, features: &[usize]) -> Result<usize, String> {
        let mut found = match choice {
            Some(choice) => self.find("label", choice)?,
            None if !self.has_header() => {
                return Err(format!(
                    "the table has no header; set `label` to the position of the label column, \
                     from 1 to {}",
                    self.headings.len()
                ));
            }
            None => {
                let is_usual =
                    |name| LABEL_NAMES.iter().any(|usual| usual.eq_ignore_ascii_case(name));
                self.all().filter(|&column| is_usual(self.name(column))).collect()
            }
        };
        let is_free = |column: &usize| !self.is_ignored(*column) && !features.contains(column);
        if found.iter().any(is_free) {
            found.retain(is_free);
        }
        match found[..] {
            [label] => Ok(label),
            [] => Err(format!(
                "no column is headed label, class, target or y; set `label` to the name or \
                 position of the label column, among {}",
                self.near("")
            )),
            _ => Err(format!(
                "the label could be {}; set `label` to the name or position of one",
                self.listed(&found)
            )),
        }
    }

    pub fn listed(&self, columns: &[usize]) -> String {
        list(columns.iter().map(|&column| self.describe(column)))
    }

    /// The first few headings, with those that begin as `name` does in front.
    fn near(&self, name: &str) -> String {
        let name = name.to_lowercase();
        let shared = |heading: &str| {
            heading.to_lowercase().chars().zip(name.chars()).take_while(|(a, b)| a == b).count()
        };
        let mut names: Vec<&str> = self.all().map(|column| self.name(column)).collect();
        names.sort_by_cached_key(|heading| std::cmp::Reverse(shared(heading) / 2));
        list(names.into_iter().map(quote))
    }
}
