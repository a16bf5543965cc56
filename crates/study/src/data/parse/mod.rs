//! From bytes to a table or a data set. Nothing here touches a file or the rest of the crate, so
//! the fuzz target can compile this folder alone.
//!
//! ```text
//! compression ─► text ─┬─► libsvm ───────────────────────────────────────┬─► set
//!                      └─► records ─► header ─► table ─► columns, survey ─► features
//! ```

mod classes;
mod columns;
mod compression;
mod delimited;
mod features;
mod flaw;
mod header;
mod labels;
mod libsvm;
mod named;
mod numbers;
mod records;
mod set;
mod survey;
mod table;
mod text;

use std::io::Read;

pub(super) use compression::{decompress, peek, unpack};
pub(super) use features::data_set;
pub use flaw::{Flaw, Place, list, quote};
pub use header::Clues;
pub use labels::Labels;
pub use named::NamedColumns;
pub(super) use named::named_columns;
pub use set::DataSet;
pub(super) use set::MAX_CELLS;
pub(super) use table::{Body, Visit};
pub use table::{Cell, Heading, Kind, Table};
use text::Text;

/// What a file cannot say about itself.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ReadOptions {
    /// A table's label column. The default is the one headed label, class, target or y.
    pub label: Option<Column>,
    /// A table's features, in this order. The default is every column but the label.
    pub columns: Option<Vec<Column>>,
    /// The columns of a table that are no features.
    pub ignore: Vec<Column>,
    /// The features that become an indicator for each level but the first.
    pub categorical: Vec<Column>,
    /// Whether a row with a gap in a column that is used is left out, and not refused.
    pub drop_missing: bool,
    /// Whether a last feature of ones is added.
    pub intercept: bool,
    /// Names that formulas use. Each that is a heading, or `heading=level`, is read as a column.
    pub named: Vec<String>,
    /// Whether the labels are numbers to fit, and not classes.
    pub numeric_labels: bool,
    /// The labels of the positive class; all others are negative. The default is the larger of two.
    pub positive: Vec<String>,
    /// A LIBSVM file's first index. The default is 0 if an index 0 occurs, and otherwise 1.
    pub index_base: Option<u32>,
    /// The number of features. The default is as many as the file mentions.
    pub features: Option<usize>,
}

/// A column of a table.
#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    /// The one with this heading.
    Name(String),
    /// The one at this position, from 1.
    Position(usize),
}

/// Reads LIBSVM text or a delimited table, in any encoding that spreadsheets write.
pub(super) fn text(bytes: &[u8], options: &ReadOptions) -> Result<DataSet, Flaw> {
    let text = Text::open(bytes)?;
    if libsvm::likeness(&text.opening) >= 0 {
        return libsvm::read(text, options);
    }
    let table = delimited::open(text, &Clues::for_labels(options))?;
    if table.headings.len() < 2 && !options.intercept {
        return Err(Flaw::new(
            "this is neither LIBSVM text (a label, then index:value pairs) nor a table with \
             commas, semicolons, tabs, bars or spaces between its cells",
        ));
    }
    data_set(table, options)
}

/// Finds the header of a delimited table. The rows are read when they are asked for.
pub(super) fn table<'a>(source: impl Read + 'a, clues: &Clues) -> Result<Table<'a>, Flaw> {
    let text = Text::open(source)?;
    if libsvm::likeness(&text.opening) > 0 {
        return Err(Flaw::new("this is LIBSVM text, and a table with a header is needed"));
    }
    delimited::open(text, clues)
}
