//! Typed access to parsed TOML, with errors that name the key and the line.

use std::fmt::Display;
use std::ops::RangeInclusive;

use toml::Spanned;
use toml::de::DeValue;

use super::{Located, Places, Source, keys};
use crate::error::{Error, Result};

/// A value of the file.
#[derive(Clone)]
pub struct Entry<'a> {
    pub source: &'a Source,
    /// The dotted path to the value, as messages name it.
    pub key: String,
    pub value: &'a Spanned<DeValue<'a>>,
}

/// A table's entries in the order written, each under its own key.
#[derive(Clone, Default)]
pub struct Section<'a>(pub Vec<(&'a str, Entry<'a>)>);

impl<'a> Section<'a> {
    pub fn get(&self, key: &str) -> Option<&Entry<'a>> {
        self.0.iter().find(|(name, _)| *name == key).map(|(_, entry)| entry)
    }

    /// Converts a key's value, if it is given.
    pub fn read<T>(
        &self,
        key: &str,
        convert: impl FnOnce(&Entry<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(convert).transpose()
    }

    /// A table within this one. It is empty if it is not given.
    pub fn section(&self, key: &str, known: &[&str]) -> Result<Self> {
        Ok(self.read(key, |entry| entry.section(known))?.unwrap_or_default())
    }

    pub fn places(&self) -> Places {
        self.0.iter().map(|(key, entry)| ((*key).into(), entry.offset())).collect()
    }
}

impl<'a> Entry<'a> {
    pub fn offset(&self) -> usize {
        self.value.span().start
    }

    /// An error whose `complaint` is worded to follow the key.
    pub fn error(&self, complaint: impl Display) -> Error {
        self.source.error(self.offset(), format!("{} {complaint}", self.key))
    }

    pub fn mismatch(&self, wanted: &str) -> Error {
        self.error(format!("must be {wanted}, not {}", self.spelling()))
    }

    /// The value as it was written, if it is short, and otherwise what sort of thing it is.
    fn spelling(&self) -> &str {
        match self.value.get_ref() {
            DeValue::Table(_) => "a table",
            DeValue::Array(_) => "a list",
            _ => {
                let written = self.source.text.get(self.value.span());
                written.filter(|text| text.len() <= 60).unwrap_or("this long value")
            }
        }
    }

    /// A table, all of whose keys are among the `known`.
    pub fn section(&self, known: &[&str]) -> Result<Section<'a>> {
        let section = self.members()?;
        match section.0.iter().find(|(key, _)| !known.contains(key)) {
            Some((key, entry)) => {
                Err(self.source.error(entry.offset(), keys::unknown(key, &self.key, known)))
            }
            None => Ok(section),
        }
    }

    /// A table with any keys.
    pub fn members(&self) -> Result<Section<'a>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.mismatch("a table"))?;
        let dot = if self.key.is_empty() { "" } else { "." };
        let mut members: Vec<_> = table
            .iter()
            .map(|(name, value)| {
                let name: &str = name.get_ref();
                (
                    name,
                    Entry { source: self.source, key: format!("{}{dot}{name}", self.key), value },
                )
            })
            .collect();
        members.sort_by_key(|(_, entry)| entry.offset());
        Ok(Section(members))
    }

    /// The items of a list, which is described as `wanted` if this is not one.
    pub fn items(&self, wanted: &str) -> Result<Vec<Self>> {
        let list = self.value.get_ref().as_array().ok_or_else(|| self.mismatch(wanted))?;
        Ok(list.iter().map(|value| Self { value, ..self.clone() }).collect())
    }

    /// The items of a list, or else the value alone.
    pub fn one_or_many(&self) -> Vec<Self> {
        if self.is_list() { self.items("").unwrap_or_default() } else { vec![self.clone()] }
    }

    pub fn is_list(&self) -> bool {
        self.value.get_ref().is_array()
    }

    pub fn as_text(&self) -> Option<&'a str> {
        self.value.get_ref().as_str()
    }

    pub fn as_number(&self) -> Option<f64> {
        match self.value.get_ref() {
            DeValue::Float(float) => float.as_str().parse().ok(),
            DeValue::Integer(integer) => {
                i128::from_str_radix(integer.as_str(), integer.radix()).ok().map(|n| n as f64)
            }
            _ => None,
        }
    }

    pub fn text(&self) -> Result<&'a str> {
        self.as_text().ok_or_else(|| self.mismatch("text in quotes"))
    }

    pub fn boolean(&self) -> Result<bool> {
        self.value.get_ref().as_bool().ok_or_else(|| self.mismatch("true or false"))
    }

    pub fn located_text(&self) -> Result<Located<String>> {
        Ok(Located { value: self.text()?.into(), offset: self.offset() })
    }

    pub fn number(&self) -> Result<f64> {
        let finite = self.as_number().filter(|number| number.is_finite());
        finite.ok_or_else(|| self.mismatch("a finite number"))
    }

    pub fn numbers(&self) -> Result<Vec<f64>> {
        let items = self.items("a list of numbers, such as [1, 2]")?;
        let each =
            |item: Self| Self { key: format!("each entry of {}", item.key), ..item }.number();
        items.into_iter().map(each).collect()
    }

    pub fn matrix(&self) -> Result<Vec<Vec<f64>>> {
        let rows = self.items("a list of rows, such as [[1, 0], [0, 1]]")?;
        let each = |row: Self| Self { key: format!("a row of {}", row.key), ..row }.numbers();
        rows.into_iter().map(each).collect()
    }

    pub fn count(&self, range: RangeInclusive<u64>) -> Result<u64> {
        let digits = match self.value.get_ref() {
            DeValue::Float(float) => float.as_str().into(),
            DeValue::Integer(integer) => i128::from_str_radix(integer.as_str(), integer.radix())
                .map_or(String::new(), |integer| integer.to_string()),
            _ => String::new(),
        };
        parse_count(&digits, range).map_err(|wanted| self.mismatch(&wanted))
    }

    pub fn size(&self, range: RangeInclusive<u64>) -> Result<usize> {
        usize::try_from(self.count(range)?).map_err(|_| self.error("is too large for this machine"))
    }

    /// The option that the text names.
    pub fn choice<T: Clone>(&self, options: &[(&str, T)]) -> Result<T> {
        let chosen = options.iter().find(|(name, _)| Some(*name) == self.as_text());
        chosen.map(|(_, option)| option.clone()).ok_or_else(|| {
            let names: Vec<_> = options.iter().map(|(name, _)| format!("\"{name}\"")).collect();
            self.mismatch(&names.join(" or "))
        })
    }
}

/// Reads a count such as `100000`, `100_000` or `1e5`. The error says what was wanted.
pub fn parse_count(text: &str, range: RangeInclusive<u64>) -> Result<u64, String> {
    let text = text.replace('_', "");
    // Beyond 2⁵³ a float may stand for another whole number than the one that was written.
    let is_exact = |float: &f64| float.fract() == 0.0 && (0.0..2f64.powi(53)).contains(float);
    let float = || text.parse().ok().filter(is_exact).map(|float| float as u64);
    let count = text.parse().ok().or_else(float).filter(|count| range.contains(count));
    count.ok_or_else(|| format!("a whole number from {} to {}", range.start(), range.end()))
}
