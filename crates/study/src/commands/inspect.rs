//! `inspect`: how a data file is read.

use std::path::PathBuf;

use super::options::count;
use super::terminal;
use crate::data::{self, Column, ReadOptions, list, quote};
use crate::error::Result;

#[derive(clap::Args)]
pub struct Arguments {
    /// A LIBSVM file, a text table or a Parquet file, which may be compressed
    #[arg(value_name = "DATA_FILE")]
    file: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The label column of a table: its name, or its position from 1
    #[arg(long, value_name = "COLUMN")]
    label: Option<String>,
    /// A column of a table to leave out, by name or position. Repeat it for several
    #[arg(long, value_name = "COLUMN")]
    ignore: Vec<String>,
    /// A column that is a feature; all are by default. Repeat it for several
    #[arg(long, value_name = "COLUMN")]
    columns: Vec<String>,
    /// A column that becomes an indicator for each level but the first. Repeat it for several
    #[arg(long, value_name = "COLUMN")]
    categorical: Vec<String>,
    /// What to do with a row that has a gap in a column that is used
    #[arg(long, value_parser = ["refuse", "drop"], default_value = "refuse")]
    missing: String,
    /// Add a last feature of ones
    #[arg(long)]
    intercept: bool,
    /// The loss, which says whether the labels are classes or numbers
    #[arg(long, value_parser = ["logistic", "squared"], default_value = "logistic")]
    loss: String,
    /// A label of the positive class; all others are negative. Repeat it for several
    #[arg(long, value_name = "LABEL", allow_negative_numbers = true)]
    positive: Vec<String>,
    /// The index of the first feature in a LIBSVM file
    #[arg(long, value_name = "0|1", value_parser = clap::value_parser!(u32).range(0..=1))]
    index_base: Option<u32>,
    /// The number of features, where a LIBSVM file does not use the last ones
    #[arg(long, value_name = "N", value_parser = count(1..=u32::MAX.into()))]
    features: Option<usize>,
}

pub fn execute(arguments: &Arguments) -> Result<()> {
    let column =
        |label: &str| label.parse().map_or_else(|_| Column::Name(label.into()), Column::Position);
    let columns = |names: &[String]| names.iter().map(|name| column(name)).collect::<Vec<_>>();
    let options = ReadOptions {
        label: arguments.label.as_deref().map(column),
        columns: Some(columns(&arguments.columns)).filter(|columns| !columns.is_empty()),
        ignore: columns(&arguments.ignore),
        categorical: columns(&arguments.categorical),
        drop_missing: arguments.missing == "drop",
        intercept: arguments.intercept,
        named: Vec::new(),
        numeric_labels: arguments.loss == "squared",
        positive: arguments.positive.clone(),
        index_base: arguments.index_base,
        features: arguments.features,
    };
    let set = data::read(&arguments.file, &options)?;
    set.notes.iter().for_each(terminal::note);
    if !set.names.is_empty() {
        let variables =
            (1..).zip(&set.names).map(|(number, name)| format!("x{number} is {}", quote(name)));
        terminal::note(list(variables));
    }
    if arguments.json {
        let facts = serde_json::json!({
            "rows": set.rows(),
            "features": set.features,
            "nonzeros": set.nonzeros(),
            "positives": set.positives(),
            "fingerprint": set.fingerprint(),
        });
        return terminal::print(format!("{facts:#}"));
    }
    let positives =
        set.positives().map_or(String::new(), |count| format!("positives    {count}\n"));
    terminal::print(format!(
        "rows         {}\nfeatures     {}\nnonzeros     {}\n{positives}fingerprint  {}",
        set.rows(),
        set.features,
        set.nonzeros(),
        set.fingerprint()
    ))
}
