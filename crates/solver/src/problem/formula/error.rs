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

/// The part of a [`Statement`](super::Statement) that holds a mistake. Indices count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is a field of the statement")]
pub enum Part {
    Parameter(usize),
    Variable(usize),
    Random(usize),
    Objective,
    Constraint(usize),
    Start,
    Lower,
    Upper,
}

/// A mistake in a model. One in a formula displays as the cause, the formula, and a caret under
/// the place.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct FormulaError {
    message: String,
    part: Part,
}

impl FormulaError {
    /// One that has no place in a formula.
    pub(super) fn plain(message: impl Into<String>, part: Part) -> Self {
        Self { message: message.into(), part }
    }

    pub(super) fn new(mistake: Mistake, text: &str, part: Part) -> Self {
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
        Self { message, part }
    }

    /// Where the mistake is.
    pub fn part(&self) -> Part {
        self.part
    }

    /// The index, from 0, of the constraint that holds the mistake, if one does.
    pub fn constraint(&self) -> Option<usize> {
        if let Part::Constraint(index) = self.part { Some(index) } else { None }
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

/// A user's name for a message: printable, and short.
pub(super) fn shown(name: &str) -> String {
    let ending = if name.chars().nth(CONTEXT).is_some() { "..." } else { "" };
    name.chars().take(CONTEXT).map(|character| printable(&character)).collect::<String>() + ending
}
