//! A mistake in a formula, shown with a caret under it.

use std::ops::Range;

/// The characters shown on each side of a mistake's start.
const CONTEXT: usize = 45;

/// What is wrong, and at which bytes of the formula.
pub(super) struct Mistake {
    cause: String,
    span: Range<usize>,
}

impl Mistake {
    pub fn new(cause: impl Into<String>, span: Range<usize>) -> Self {
        Self { cause: cause.into(), span }
    }
}

/// A mistake in a formula. It displays as the cause, the formula, and a caret under the place.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct FormulaError {
    message: String,
    constraint: Option<usize>,
}

impl FormulaError {
    pub(super) fn new(mistake: Mistake, text: &str, constraint: Option<usize>) -> Self {
        let Mistake { cause: mut message, span } = mistake;
        let (before, after) = text.split_at(span.start);
        let line = before.matches('\n').count() + 1;
        let before: Vec<char> = before.rsplit('\n').next().unwrap_or("").chars().collect();
        let after: Vec<char> = after.split('\n').next().unwrap_or("").chars().collect();

        let mut shown = String::new();
        if before.len() > CONTEXT {
            shown.push_str("...");
        }
        shown.extend(before[before.len().saturating_sub(CONTEXT)..].iter().map(printable));
        // Only ASCII and blanks can precede the first mistake, so each character is one column.
        let indent = " ".repeat(shown.chars().count());
        shown.extend(after.iter().take(CONTEXT).map(printable));
        if after.len() > CONTEXT {
            shown.push_str("...");
        }
        let carets = "^".repeat(text[span].chars().count().min(after.len()).clamp(1, CONTEXT));

        let column = before.len() + 1;
        if text.trim_end().contains('\n') {
            message += &format!(" (line {line} of the formula, column {column})");
        } else if before.len() > CONTEXT {
            message += &format!(" (column {column})");
        }
        message += &format!("\n  {}\n  {indent}{carets}", shown.trim_end());
        Self { message, constraint }
    }

    /// The index, from 0, of the constraint that holds the mistake; `None` for the objective.
    pub fn constraint(&self) -> Option<usize> {
        self.constraint
    }
}

/// A stand-in that a terminal shows in place, for tabs, control codes and invisible characters.
pub(super) fn printable(character: &char) -> char {
    match *character {
        blank if blank.is_whitespace() => ' ',
        plain if plain.is_ascii_graphic() || plain.escape_debug().len() == 1 => plain,
        _ => char::REPLACEMENT_CHARACTER,
    }
}
