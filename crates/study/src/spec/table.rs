//! The keys of a `[[problem]]` that say how its data file is read.

use super::entry::{Entry, Section};
use crate::data::{Column, ReadOptions};
use crate::error::Result;

pub const KEYS: &[&str] = &[
    "loss",
    "label",
    "positive",
    "columns",
    "ignore",
    "categorical",
    "missing",
    "intercept",
    "scale",
    "index_base",
    "features",
];

#[derive(Clone, Debug)]
pub struct DataSpec {
    pub file: String,
    pub options: Box<ReadOptions>,
    pub minmax: bool,
}

/// Reads the key `data`, which is `file`, and those of [`KEYS`] that stand beside it.
pub fn read(file: &Entry, keys: &Section) -> Result<DataSpec> {
    if file.text()?.is_empty() {
        return Err(file.error("must name a file"));
    }
    let is = |key, [usual, other]: [&str; 2]| -> Result<bool> {
        let choice = keys.read(key, |entry| entry.choice(&[(usual, false), (other, true)]))?;
        Ok(choice.unwrap_or(false))
    };
    let options = ReadOptions {
        label: keys.read("label", column)?,
        columns: keys.read("columns", columns)?,
        ignore: keys.read("ignore", columns)?.unwrap_or_default(),
        categorical: keys.read("categorical", columns)?.unwrap_or_default(),
        drop_missing: is("missing", ["refuse", "drop"])?,
        intercept: keys.read("intercept", Entry::boolean)?.unwrap_or(false),
        named: Vec::new(),
        numeric_labels: is("loss", ["logistic", "squared"])?,
        positive: keys.read("positive", classes)?.unwrap_or_default(),
        index_base: keys.read("index_base", |base| base.count(0..=1))?.map(|base| base as u32),
        features: keys.read("features", |count| count.size(1..=u32::MAX.into()))?,
    };
    let minmax = is("scale", ["none", "minmax"])?;
    Ok(DataSpec { file: file.text()?.into(), options: Box::new(options), minmax })
}

fn columns(entry: &Entry) -> Result<Vec<Column>> {
    entry.one_or_many().iter().map(column).collect()
}

fn column(entry: &Entry) -> Result<Column> {
    match entry.as_text() {
        Some(name) => Ok(Column::Name(name.into())),
        None => entry
            .size(1..=u32::MAX.into())
            .map(Column::Position)
            .map_err(|_| entry.mismatch("a column's name in quotes, or its position from 1")),
    }
}

fn classes(entry: &Entry) -> Result<Vec<String>> {
    let label = |class: &Entry| {
        let number = || class.as_number().map(|number| number.to_string());
        let boolean = || class.value.get_ref().as_bool().map(|boolean| boolean.to_string());
        let spelled = class.as_text().map(String::from).or_else(number).or_else(boolean);
        spelled.ok_or_else(|| class.mismatch("a label, as a number or as text"))
    };
    match &entry.one_or_many()[..] {
        [] => Err(entry.error("needs at least one label")),
        labels => labels.iter().map(label).collect(),
    }
}
