//! Splits delimited text into records, and finds out what delimits it.

use csv::{ReaderBuilder, StringRecord};

use super::numbers::{looks_numeric, with_either_mark};

/// In order of preference: a comma may be a decimal mark, and the others cannot.
const DELIMITERS: [u8; 4] = *b"\t;|,";

/// The layout is inferred from at most this many records, and little more than this many bytes.
const SAMPLE_RECORDS: usize = 200;
const SAMPLE_BYTES: usize = 4 << 20;

pub struct Record {
    /// Where it starts, from 1.
    pub line: usize,
    /// The same in bytes, within the text that was split.
    pub offset: usize,
    pub opens_with_quote: bool,
    cells: StringRecord,
}

impl Record {
    fn with_cells<'a>(&self, cells: impl IntoIterator<Item = &'a str>) -> Self {
        Self { cells: cells.into_iter().collect(), ..*self }
    }

    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// A cell without its padding; empty if the record is too short.
    pub fn cell(&self, column: usize) -> &str {
        let cell = self.cells.get(column).unwrap_or("").trim();
        // After `, ` the CSV reader takes quotes for content.
        cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|column| self.cell(column))
    }

    pub fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }

    pub fn numeric(&self) -> usize {
        self.cells().filter(|cell| looks_numeric(cell)).count()
    }

    pub fn spans_lines(&self) -> bool {
        self.cells.as_slice().trim_end().contains('\n')
    }
}

/// What stands between the cells.
#[derive(Clone, Copy)]
pub struct Delimiter(pub u8);

impl Delimiter {
    /// Takes spaces if the rows have nothing else between their cells. Otherwise it takes the
    /// delimiter that yields the most numbers. A table of one column may have any.
    pub fn detect(text: &str) -> Self {
        if spaces_separate_cells(text) {
            return Self(b' ');
        }
        let score = |delimiter: &Self| {
            let mut split = delimiter.sample(text);
            split.retain(|record| record.filled() > 1);
            (split.iter().map(Record::numeric).sum::<usize>(), split.len())
        };
        DELIMITERS.into_iter().rev().map(Self).max_by_key(score).unwrap_or(Self(b','))
    }

    pub fn is_space(self) -> bool {
        self.0 == b' '
    }

    /// The records that are neither blank nor comments, in text that begins at line `first`.
    pub fn records(self, text: &str, first: usize) -> impl Iterator<Item = Record> {
        self.split(text, first).filter(move |record| !self.is_comment(record))
    }

    /// The first records. A comment just above them that names their columns is among them, since
    /// that is how NumPy writes a header.
    pub fn sample(self, text: &str) -> Vec<Record> {
        let mut bytes = 0;
        let within_budget = |record: &Record| {
            let within = bytes < SAMPLE_BYTES;
            bytes += record.cells.as_slice().len() + record.width();
            within
        };
        let rows: Vec<Record> =
            self.records(text, 1).take(SAMPLE_RECORDS).take_while(within_budget).collect();
        let comment = self.split(text, 1).take_while(|record| self.is_comment(record)).last();
        let header = comment.map(uncommented).filter(|header| {
            let fits = |row: &Record| row.width() == header.width() && row.numeric() > 0;
            header.numeric() == 0 && rows.first().is_some_and(fits)
        });
        header.into_iter().chain(rows).collect()
    }

    fn is_comment(self, record: &Record) -> bool {
        if self.is_space() {
            matches!(record.cell(0), "#" | "%")
        } else {
            record.width() == 1 && record.cell(0).starts_with("# ")
        }
    }

    fn split(self, text: &str, first: usize) -> impl Iterator<Item = Record> {
        let bytes = text.as_bytes();
        let mut builder = ReaderBuilder::new();
        builder.delimiter(self.0).has_headers(false).flexible(true);
        // With valid UTF-8 in memory and flexible widths, the reader has no way to fail.
        let records = builder.from_reader(bytes).into_records().map_while(Result::ok);
        let locate = move |cells: StringRecord| {
            // The reader gives the position before any empty lines that it skipped.
            let position = cells.position()?;
            let rest = bytes.get(position.byte() as usize..)?;
            let skipped = rest.iter().take_while(|&&byte| byte == b'\n').count();
            let line = first + position.line() as usize - 1 + skipped;
            Some(Record {
                line,
                offset: position.byte() as usize + skipped,
                opens_with_quote: rest.trim_ascii_start().starts_with(b"\""),
                cells,
            })
        };
        let squeeze = move |record: Record| match self.is_space() {
            true => record.with_cells(record.cells().filter(|cell| !cell.is_empty())),
            false => record,
        };
        let is_filled = |record: &Record| record.cells().any(|cell| !cell.is_empty());
        records.filter_map(locate).filter(is_filled).map(squeeze)
    }
}

/// The later of the first lines decide, since a title has spaces above any table.
fn spaces_separate_cells(text: &str) -> bool {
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

/// A header in a comment is the user's own text, which may have commas or spaces whatever the rows
/// have.
fn uncommented(comment: Record) -> Record {
    let text = comment.cells().collect::<Vec<_>>().join(" ");
    let text = text.trim_start_matches(['#', '%']);
    match text.contains(',') {
        true => comment.with_cells(text.split(',')),
        false => comment.with_cells(text.split_whitespace()),
    }
}
