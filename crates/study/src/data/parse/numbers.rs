//! Numbers as files spell them, and the question of the decimal mark.

use super::flaw::{Flaw, Place, quote};

/// A number with a decimal point, which may be NaN or infinite.
pub fn plain(text: &str) -> Option<f64> {
    match text.as_bytes() {
        &[digit @ b'0'..=b'9'] => Some(f64::from(digit - b'0')),
        _ => text.parse().ok().or_else(|| text.replace('−', "-").parse().ok()),
    }
}

/// A number with either decimal mark.
pub fn with_either_mark(text: &str) -> Option<f64> {
    plain(text).or_else(|| plain(&text.replacen(',', ".", 1)))
}

/// True and false, as pandas and spreadsheets write indicator columns.
pub fn truth(text: &str) -> Option<f64> {
    let position = ["false", "true"].iter().position(|word| word.eq_ignore_ascii_case(text));
    position.map(|position| position as f64)
}

/// Whether a cell is a number in some convention, such as `1.234,5`, readable here or not.
pub fn looks_numeric(text: &str) -> bool {
    let is_mark = |c: char| matches!(c, ',' | '.' | '\'' | '’') || c.is_whitespace() && c != '\t';
    let ends_in_digit = text.trim_end_matches('.').ends_with(|c: char| c.is_ascii_digit());
    ends_in_digit && plain(&text.replace(is_mark, "")).is_some() || truth(text).is_some()
}

/// Reads a table's numbers, and watches that they agree on what a point and a comma mean.
#[derive(Default)]
pub struct DecimalMark {
    /// The first cell that has a mark: the mark, the cell and its line.
    first: Option<(char, String, usize)>,
    /// Whether some cell, such as `1,5` or `0,125`, shows that the mark separates no thousands.
    proven: bool,
}

impl DecimalMark {
    /// The cell's number, if it is one.
    pub fn read(&mut self, cell: &str, line: usize) -> Result<Option<f64>, Flaw> {
        let number = with_either_mark(cell);
        let mark = cell.bytes().find(|byte| matches!(byte, b'.' | b',')).map(char::from);
        if let (Some(_), Some(mark)) = (number, mark) {
            let (first_mark, first, first_line) =
                self.first.get_or_insert_with(|| (mark, cell.into(), line));
            if mark != *first_mark {
                return Err(Place::Line(line).flaw(format!(
                    "{} here and {} on line {first_line} disagree on the decimal mark; save the \
                     file with one mark and no thousands separators",
                    quote(cell),
                    quote(first)
                )));
            }
            self.proven = self.proven || !could_be_thousands(cell, mark);
        }
        Ok(number)
    }

    /// Where no cell settles it, only a point is believed, and not between semicolons, which
    /// come from countries that separate thousands with it.
    pub fn confirm(self, delimiter: u8, notes: &mut Vec<String>) -> Result<(), Flaw> {
        let Some((mark, cell, line)) = self.first else { return Ok(()) };
        if !self.proven && (mark == ',' || delimiter == b';') {
            return Err(Place::Line(line).flaw(format!(
                "{} is ambiguous: its \"{mark}\" could be a decimal mark or a thousands \
                 separator; save the file with commas between cells, decimal points, and no \
                 thousands separators",
                quote(&cell)
            )));
        }
        if mark == ',' {
            notes.push(format!("commas are decimal marks, as in {} on line {line}", quote(&cell)));
        }
        Ok(())
    }
}

fn could_be_thousands(cell: &str, mark: char) -> bool {
    cell.trim_start_matches(['+', '-', '−']).split_once(mark).is_some_and(|(whole, rest)| {
        let three_digits = rest.len() == 3 && rest.bytes().all(|byte| byte.is_ascii_digit());
        three_digits && (1..=3).contains(&whole.len()) && !whole.starts_with('0')
    })
}
