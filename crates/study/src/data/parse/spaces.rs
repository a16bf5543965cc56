//! Tables with spaces between their cells, as NumPy and R write them and people align them.

use super::numbers::{looks_numeric, with_either_mark};
use super::records::{Record, SAMPLE_RECORDS};

/// Whether spaces alone separate the cells. The later of the first lines decide, since a title
/// has spaces above any table.
pub fn separate_cells(text: &str) -> bool {
    let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let lines: Vec<&str> =
        lines.filter(|line| !line.starts_with("# ")).take(SAMPLE_RECORDS).collect();
    let later = &lines[lines.len() / 2..];
    2 * later.iter().filter(|line| is_spaced(line)).count() > later.len()
}

/// Whether the line has several cells, a number among them, and no other delimiter.
fn is_spaced(line: &str) -> bool {
    let has_decimal_comma = |word: &str| {
        !word.starts_with(',') && !word.ends_with(',') && with_either_mark(word).is_some()
    };
    let unquoted = || line.split('"').step_by(2);
    let mut words = unquoted().flat_map(|stretch| stretch.split(' '));
    unquoted().any(|stretch| stretch.contains(' '))
        && line.split([' ', '"']).any(looks_numeric)
        && words.all(|word| !word.contains(['\t', ';', '|', ',']) || has_decimal_comma(word))
}

/// Drops the comments, but for one just above the first row that names its columns, which is how
/// NumPy writes a header.
pub fn without_comments(records: impl Iterator<Item = Record>) -> impl Iterator<Item = Record> {
    let is_comment = |record: &Record| record.cell(0) == "#";
    let (mut records, mut last_comment) = (records.peekable(), None);
    while let Some(comment) = records.next_if(is_comment) {
        last_comment = Some(comment);
    }
    let header = last_comment.map(uncommented).filter(|header| {
        let fits = |row: &Record| row.width() == header.width() && row.numeric() > 0;
        header.numeric() == 0 && records.peek().is_some_and(fits)
    });
    header.into_iter().chain(records.filter(move |record| !is_comment(record)))
}

/// The header is the user's own text, which often has commas whatever the rows have.
fn uncommented(comment: Record) -> Record {
    let words: Vec<&str> = comment.cells().skip(1).collect();
    let text = words.join(" ");
    if text.contains(',') { comment.with_cells(text.split(',')) } else { comment.with_cells(words) }
}
