//! Why a file cannot be read, and where.

use std::fmt::Display;

#[derive(Clone, Copy, Debug)]
pub enum Place {
    /// Of a text, from 1.
    Line(usize),
    /// Of a file that has no lines, from 1.
    Row(usize),
}

impl Place {
    pub fn flaw(self, cause: impl Into<String>) -> Flaw {
        Flaw { place: Some(self), cause: cause.into() }
    }
}

#[derive(Debug)]
pub struct Flaw {
    place: Option<Place>,
    cause: String,
}

impl Flaw {
    /// A flaw of the whole file.
    pub fn new(cause: impl Into<String>) -> Self {
        Self { place: None, cause: cause.into() }
    }

    /// The message for the user.
    pub fn in_file(&self, file: impl Display) -> String {
        match self.place {
            Some(Place::Line(line)) => format!("{file}, line {line}: {}", self.cause),
            Some(Place::Row(row)) => format!("{file}, row {row}: {}", self.cause),
            None => format!("{file}: {}", self.cause),
        }
    }
}

/// Text from a file, made short and safe for a terminal.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few items, separated by commas.
pub fn list(mut items: impl Iterator<Item = String>) -> String {
    let shown: Vec<String> = items.by_ref().take(8).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
