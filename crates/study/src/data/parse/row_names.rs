//! The header that R's `write.table` leaves one cell short, above a column of row names.

use std::collections::HashSet;

use super::ReadOptions;
use super::label_column::names_label;
use super::records::Record;

/// The index of such a header. A lost heading or a stray delimiter also makes rows longer than
/// their header, so the names must be quoted or count the rows.
pub fn short_header(sample: &[Record], is_spaced: bool, options: &ReadOptions) -> Option<usize> {
    let width = sample.last()?.width();
    let index = sample.iter().position(|record| record.width() == width)?.checked_sub(1)?;
    let (header, rows) = (&sample[index], &sample[index + 1..]);
    // Between other delimiters a short line that does not name the labels is a title.
    let is_header = is_spaced && header.numeric() == 0
        || header.cells().any(|cell| names_label(cell, options.label.as_ref()));
    let mut seen = HashSet::new();
    let are_quoted = rows.iter().all(|row| row.opens_with_quote && seen.insert(row.cell(0)));
    let count_from =
        |first: usize| (first..).zip(rows).all(|(i, row)| row.cell(0) == i.to_string());
    let has_names = are_quoted || count_from(0) || count_from(1);
    (header.width() + 1 == width && is_header && has_names).then_some(index)
}
