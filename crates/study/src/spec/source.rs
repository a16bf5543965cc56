//! The text of a study file, and places in it.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8};

use crate::error::{Context, Error, ErrorKind, Result};

/// Room for a matrix of several hundred rows and columns.
const MAX_BYTES: u64 = 16 << 20;

/// The text of a study, and the path that its data files are sought beside.
#[derive(Clone, Debug)]
pub struct Source {
    pub(crate) path: PathBuf,
    /// The content, without a byte-order mark and with `\n` for every line end.
    pub(crate) text: String,
}

/// A value and its byte offset in the text.
#[derive(Clone, Debug, PartialEq)]
pub struct Located<T> {
    pub value: T,
    pub offset: usize,
}

/// The byte offset at which each key was given, by the key's last word.
pub type Places = BTreeMap<String, usize>;

impl Source {
    /// A study in TOML, taken as if it were the file at `path`, which need not exist.
    pub fn new(path: impl Into<PathBuf>, text: &str) -> Self {
        Self { path: path.into(), text: text.replace("\r\n", "\n").replace('\r', "\n") }
    }

    /// Reads a study file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .cannot("read the study file", path)?;
        if bytes.len() as u64 > MAX_BYTES {
            let path = path.display();
            let limit = MAX_BYTES >> 20;
            return Err(ErrorKind::Study
                .error(format!("{path}: a study file may have at most {limit} MiB")));
        }
        Self::decode(path, &bytes)
    }

    pub(super) fn decode(path: &Path, bytes: &[u8]) -> Result<Self> {
        let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((UTF_8, 0));
        let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
        let source = Self::new(path, &text);
        let is_unreadable = |c| c == '\0' || (malformed && c == char::REPLACEMENT_CHARACTER);
        match source.text.find(is_unreadable) {
            Some(offset) => Err(source.error(offset, "this is not UTF-8 text: save it as UTF-8")),
            None => Ok(source),
        }
    }

    /// An error that names the file and the line of a byte offset.
    pub(crate) fn error(&self, offset: usize, cause: impl Display) -> Error {
        ErrorKind::Study.error(format!(
            "{}, line {}: {cause}",
            self.path.display(),
            self.line(offset)
        ))
    }

    pub(super) fn line(&self, offset: usize) -> usize {
        self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
    }

    /// A mistake in the TOML itself, with the line that holds it.
    pub(super) fn syntax_error(&self, mistake: &toml::de::Error) -> Error {
        let offset = mistake.span().map_or(0, |span| span.start);
        let line = self.text.lines().nth(self.line(offset) - 1).unwrap_or_default();
        let shown: String = line.chars().filter(|c| !c.is_control()).take(120).collect();
        let hint = if line.contains(['“', '”', '‘', '’']) {
            "\nThe line has typographic quotes: use plain ones (\")."
        } else if line.contains(['\u{a0}', '\u{202f}', '\u{200b}', '\u{feff}']) {
            "\nThe line has a no-break or invisible space: type it again with plain ones."
        } else if line.contains('−') {
            "\nThe line has a typographic minus: use a plain one (-)."
        } else if line.contains('\\') {
            "\nA backslash needs single quotes, as in 'C:\\data'."
        } else {
            ""
        };
        let cause = mistake.message().trim_end();
        self.error(offset, format!("this is not valid TOML: {cause}\n  {}{hint}", shown.trim()))
    }
}
