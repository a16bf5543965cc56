//! Splits delimited text into records, and finds out what delimits it.

use csv::{ReaderBuilder, StringRecord};

use super::numbers::looks_numeric;
use super::spaces;

/// In order of preference: a comma may be a decimal mark, and the others cannot.
const DELIMITERS: [u8; 4] = *b"\t;|,";

/// The layout is inferred from at most this many records, and little more than this many bytes.
pub const SAMPLE_RECORDS: usize = 200;
const SAMPLE_BYTES: usize = 4 << 20;

pub struct Record {
    /// Where it starts, from 1.
    pub line: usize,
    pub opens_with_quote: bool,
    cells: StringRecord,
}

impl Record {
    pub fn with_cells<'a>(&self, cells: impl IntoIterator<Item = &'a str>) -> Self {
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

/// Text whose lines end in `\n`, and its delimiter.
#[derive(Clone, Copy)]
pub struct Delimited<'a> {
    text: &'a str,
    pub delimiter: u8,
}

impl<'a> Delimited<'a> {
    /// Takes spaces if the rows have nothing else between their cells. Otherwise it takes the
    /// delimiter that yields the most numbers, if any splits a line at all.
    pub fn detect(text: &'a str) -> Option<Self> {
        if spaces::separate_cells(text) {
            return Some(Self { text, delimiter: b' ' });
        }
        let scored = DELIMITERS.into_iter().rev().map(|delimiter| {
            let candidate = Self { text, delimiter };
            let mut split = candidate.sample();
            split.retain(|record| record.filled() > 1);
            ((split.iter().map(Record::numeric).sum::<usize>(), split.len()), candidate)
        });
        let ((_, split), best) = scored.max_by_key(|&(score, _)| score)?;
        (split > 0).then_some(best)
    }

    pub fn is_spaced(self) -> bool {
        self.delimiter == b' '
    }

    /// The records that are not blank.
    pub fn records(self) -> Box<dyn Iterator<Item = Record> + 'a> {
        if !self.is_spaced() {
            return Box::new(self.split());
        }
        let squeeze =
            |record: Record| record.with_cells(record.cells().filter(|cell| !cell.is_empty()));
        Box::new(spaces::without_comments(self.split().map(squeeze)))
    }

    fn split(self) -> impl Iterator<Item = Record> + 'a {
        let bytes = self.text.as_bytes();
        let mut builder = ReaderBuilder::new();
        builder.delimiter(self.delimiter).has_headers(false).flexible(true);
        // With valid UTF-8 in memory and flexible widths, the reader has no way to fail.
        let records = builder.from_reader(bytes).into_records().map_while(Result::ok);
        records
            .filter_map(move |cells| {
                // The reader gives the position before any empty lines that it skipped.
                let position = cells.position()?;
                let rest = bytes.get(position.byte() as usize..)?;
                let skipped = rest.iter().take_while(|&&byte| byte == b'\n').count();
                let opens_with_quote = rest.trim_ascii_start().starts_with(b"\"");
                Some(Record { line: position.line() as usize + skipped, opens_with_quote, cells })
            })
            .filter(|record| record.cells().any(|cell| !cell.is_empty()))
    }

    /// The first records.
    pub fn sample(self) -> Vec<Record> {
        let mut bytes = 0;
        let within_budget = |record: &Record| {
            let within = bytes < SAMPLE_BYTES;
            bytes += record.cells.as_slice().len() + record.width();
            within
        };
        self.records().take(SAMPLE_RECORDS).take_while(within_budget).collect()
    }
}
