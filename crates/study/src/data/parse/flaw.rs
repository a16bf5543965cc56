//! Why a file cannot be read, and where.

use std::fmt::{self, Display};

#[derive(Clone, Copy, Debug)]
pub enum Place {
    /// Of a text, from 1.
    Line(usize),
    /// Of a file that has no lines, from 1.
    Row(usize),
}

impl Place {
    pub fn flaw(self, cause: impl Into<String>) -> Flaw {
        Flaw::at(Some(self), cause)
    }
}

impl Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Line(line) => write!(formatter, "line {line}"),
            Self::Row(row) => write!(formatter, "row {row}"),
        }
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
        Self::at(None, cause)
    }

    pub fn at(place: Option<Place>, cause: impl Into<String>) -> Self {
        Self { place, cause: cause.into() }
    }

    /// The message for the user.
    pub fn in_file(&self, file: impl Display) -> String {
        match self.place {
            Some(place) => format!("{file}, {place}: {}", self.cause),
            None => format!("{file}: {}", self.cause),
        }
    }
}

impl From<std::io::Error> for Flaw {
    fn from(cause: std::io::Error) -> Self {
        Self::new(cause.to_string())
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

/// Text as a study file must spell it.
pub fn toml_string(text: &str) -> String {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if c.is_control() => format!("\\u{:04X}", u32::from(c)),
        _ => c.into(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
