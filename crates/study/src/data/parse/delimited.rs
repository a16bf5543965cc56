//! CSV, TSV and their kin.

use super::flaw::{Flaw, Place};
use super::header::{self, Clues, Top};
use super::numbers::DecimalMark;
use super::records::{Delimiter, Record};
use super::table::{Body, Cell, Heading, Kind, Table, Visit};
use super::text::{MAX_LINE_BYTES, Text, line_ends};

pub fn open<'a>(text: Text<'a>, clues: &Clues) -> Result<Table<'a>, Flaw> {
    let delimiter = Delimiter::detect(&text.opening);
    let sample = delimiter.sample(&text.opening);
    let Top { header, data, has_row_names } = header::find(&sample, delimiter, clues)?;
    let Some(first) = data.first() else {
        return Err(Flaw::new("there is a header, but there are no rows of data"));
    };
    let mut names: Vec<&str> = match header {
        Some(header) => header.cells().map(header::name).collect(),
        None => vec![""; data.iter().map(Record::width).find(|&width| width > 1).unwrap_or(1)],
    };
    if has_row_names {
        names.insert(0, "");
    }
    let heading = |(column, name): (usize, &str)| {
        let kind = match column {
            0 if has_row_names => Kind::Index,
            0 if name == "Unnamed: 0" => Kind::RowNumbers,
            _ if !name.is_empty() => Kind::Data,
            _ if data.iter().all(|record| record.cell(column).is_empty()) => Kind::Blank,
            _ if header.is_none() => Kind::Data,
            0 => Kind::RowNumbers,
            _ => Kind::Unnamed,
        };
        Heading { name: name.into(), kind, foreign_type: None }
    };
    let headings: Vec<Heading> = names.into_iter().enumerate().map(heading).collect();

    let top = header.unwrap_or(first).line;
    let mut notes = Vec::new();
    if top > sample[0].line {
        notes.push(format!("the text above line {top} was skipped as a title"));
    }
    if header.is_none() {
        notes.push(format!("there is no header: line {top} is data"));
    }
    if has_row_names {
        notes.push("the header is one cell short, so column 1 was taken for row names".into());
    }
    let last_filled = headings.iter().rposition(|heading| heading.kind != Kind::Blank);
    let shape =
        Shape { delimiter, least: last_filled.map_or(0, |last| last + 1), most: headings.len() };
    let body = Box::new(Rows { text, first_line: first.line, shape });
    Ok(Table { headings, place: Some(Place::Line(top)), rows: None, notes, body })
}

struct Rows<'a> {
    text: Text<'a>,
    first_line: usize,
    shape: Shape,
}

impl Body for Rows<'_> {
    fn scan(
        self: Box<Self>,
        columns: &[usize],
        notes: &mut Vec<String>,
        visit: Visit,
    ) -> Result<(), Flaw> {
        let Self { text, first_line, shape } = *self;
        let mut mark = DecimalMark::default();
        let mut read_row = |record: Record| {
            let place = Place::Line(record.line);
            shape.check(&record).map_err(|cause| place.flaw(cause))?;
            let mut cells = Vec::with_capacity(columns.len());
            for &column in columns {
                let text = record.cell(column);
                cells.push(
                    mark.read(text, record.line)?.map_or(Cell::Text(text.into()), Cell::Number),
                );
            }
            visit(place, &cells)
        };
        // A quoted cell may go on in the next block, so a block's last record waits for that.
        let mut waiting = (String::new(), 1);
        let mut read_block = |block: &str, is_last: bool| {
            let (start, line) = std::mem::take(&mut waiting);
            let text = start + block;
            let mut records = shape.delimiter.records(&text, line).peekable();
            waiting.1 = line + line_ends(text.as_bytes());
            while let Some(record) = records.next() {
                let rest = &text[record.offset..];
                if records.peek().is_none() && !is_last && rest.len() <= MAX_LINE_BYTES {
                    waiting = (rest.into(), record.line);
                } else if record.line >= first_line {
                    read_row(record)?;
                }
            }
            Ok(())
        };
        text.each_block(notes, |block, _| read_block(block, false))?;
        read_block("", true)?;
        mark.confirm(shape.delimiter.0, notes)
    }
}

/// How many cells a row has.
struct Shape {
    delimiter: Delimiter,
    /// Without the blank columns at the end.
    least: usize,
    most: usize,
}

impl Shape {
    fn check(&self, record: &Record) -> Result<(), String> {
        let expected = self.least;
        let found = record.width();
        // A cell may have line ends, but not as many delimiters as a row that it swallowed would.
        let hides_a_row = |cell: &str| {
            let delimiters = cell.bytes().filter(|&byte| byte == self.delimiter.0).count();
            cell.contains('\n') && delimiters + 1 >= expected
        };
        if record.spans_lines() && (found < expected || record.cells().any(hides_a_row)) {
            Err("a quoted cell runs past the end of the line; is a closing quote missing?".into())
        } else if self.delimiter.is_space() && found != expected {
            Err(format!(
                "the table has {expected} columns, but this row has {found}; where spaces \
                 separate the cells, none may be left empty, and one with a space in it needs quotes"
            ))
        } else if found < expected {
            Err(format!("the table has {expected} columns, but this row has only {found}"))
        } else if (self.most..found).any(|column| !record.cell(column).is_empty()) {
            Err(format!(
                "the table has {expected} columns, but this row has {found}; is a heading missing, \
                 or is there a delimiter inside a value?"
            ))
        } else {
            Ok(())
        }
    }
}
