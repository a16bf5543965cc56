//! From bytes to a data set. Nothing here touches a file or the rest of the crate, so the fuzz
//! target can compile this folder alone.

mod classes;
mod columns;
mod compression;
mod encoding;
mod flaw;
mod header;
mod identifiers;
mod label_column;
mod labels;
mod layout;
mod libsvm;
mod numbers;
mod records;
mod row_names;
mod set;
mod spaces;
mod table;

pub(super) use columns::Columns;
pub(super) use compression::decompress;
pub(super) use flaw::{Flaw, Place, quote};
pub(super) use labels::Label;
pub use labels::Labels;
pub use set::DataSet;
pub(super) use set::{Builder, MAX_CELLS};

/// What a file cannot say about itself.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ReadOptions {
    /// A table's label column. The default is the one headed label, class, target or y.
    pub label: Option<Column>,
    /// The columns of a table to leave out.
    pub ignore: Vec<Column>,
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

impl ReadOptions {
    /// Refuses settings that contradict a table with this many features.
    pub(super) fn check_for_table(&self, features: usize) -> Result<(), Flaw> {
        match (self.index_base, self.features) {
            (Some(_), _) => Err(Flaw::new("`index_base` is for LIBSVM files, and this is a table")),
            (_, Some(wanted)) if wanted != features => {
                Err(Flaw::new(format!("`features` is {wanted}, but the table has {features}")))
            }
            _ => Ok(()),
        }
    }
}

/// Reads LIBSVM text or a delimited table, in any encoding that spreadsheets write.
pub(super) fn text(bytes: &[u8], options: &ReadOptions) -> Result<DataSet, Flaw> {
    let mut notes = Vec::new();
    let text = encoding::decode(bytes, &mut notes)?;
    if libsvm::recognises(&text) {
        libsvm::read(&text, options, notes)
    } else {
        table::read(&text, options, notes)
    }
}
