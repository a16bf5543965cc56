//! What a reader is given beside the figures: `curves.csv`, `tables/` and `report.html`.

mod cell;
mod comparison;
mod curves;
mod facts;
mod overview;
mod page;
mod prose;
mod result;
mod table;
mod tables;
mod verdicts;

use crate::checks::Judgement;
use crate::error::Result;
use crate::results::{Results, remove_if_present, write_atomically};
use comparison::Compared;
pub use comparison::summary as comparison_summary;
pub use page::write_page;
use tables::{Sources, TABLES};

const FOLDER: &str = "tables";

/// Writes the CSV files, and each table that applies in LaTeX and Markdown.
pub fn write_tables(results: &Results, judgement: &Judgement) -> Result<()> {
    curves::write(results)?;
    let compared = Compared::new(results);
    crate::benchmark::write(&compared.benchmark, &compared.standings, &results.folder)?;
    let sources = Sources { results, judgement, compared };
    let folder = results.folder.join(FOLDER);
    for (name, build) in TABLES {
        let [latex, markdown] = ["tex", "md"].map(|kind| folder.join(format!("{name}.{kind}")));
        match build(&sources)? {
            Some(table) => {
                write_atomically(&latex, table.latex())?;
                write_atomically(&markdown, table.markdown())?;
            }
            None => {
                remove_if_present(&latex)?;
                remove_if_present(&markdown)?;
            }
        }
    }
    Ok(())
}
