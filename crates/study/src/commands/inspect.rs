//! `inspect`: how a data file is read.

use std::path::PathBuf;

use super::options::count;
use super::terminal;
use crate::data::{self, Column, ReadOptions};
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
    let options = ReadOptions {
        label: arguments.label.as_deref().map(column),
        ignore: arguments.ignore.iter().map(|name| column(name)).collect(),
        numeric_labels: arguments.loss == "squared",
        positive: arguments.positive.clone(),
        index_base: arguments.index_base,
        features: arguments.features,
    };
    let set = data::read(&arguments.file, &options)?;
    set.notes.iter().for_each(terminal::note);
    let (rows, features, fingerprint) = (set.rows(), set.features, set.fingerprint());
    let (nonzeros, positives) = (set.nonzeros(), set.positives());
    if arguments.json {
        let facts = serde_json::json!({
            "rows": rows,
            "features": features,
            "nonzeros": nonzeros,
            "positives": positives,
            "fingerprint": fingerprint,
        });
        return terminal::print(format!("{facts:#}"));
    }
    let positives = positives.map_or(String::new(), |count| format!("positives    {count}\n"));
    terminal::print(format!(
        "rows         {rows}\nfeatures     {features}\nnonzeros     {nonzeros}\n\
         {positives}fingerprint  {fingerprint}"
    ))
}
