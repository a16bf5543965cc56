//! From bytes to text with plain line ends, or the reason why the file is something else.
//!
//! The text comes in blocks of whole lines, so a file of any length takes little memory.

use std::io::Read;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::compression::peek;
use super::flaw::{Flaw, Place};

pub const MAX_LINE_BYTES: usize = 8 << 20;
const BLOCK_BYTES: u64 = 1 << 18;

/// The opening has this many lines, or else this many bytes and a few lines, or the whole file.
const OPENING_LINES: usize = 1000;
const OPENING_BYTES: usize = 4 << 20;

/// Files that are mistaken for data: an offset, the bytes found there, and what to say.
const FOREIGN: &[(usize, &[u8], &str)] = &[
    (0, b"PK\x03\x04", "a zip archive or a spreadsheet workbook; unpack it, or save it as CSV"),
    (0, b"\xd0\xcf\x11\xe0", "an Excel workbook; save it as CSV"),
    (257, b"ustar\0", "a tar archive; unpack it"),
    (257, b"ustar  \0", "a tar archive; unpack it"),
    (0, b"7z\xbc\xaf", "a 7z archive; unpack it"),
    (0, b"\x28\xb5\x2f\xfd", "a Zstandard archive; unpack it"),
    (0, b"\x93NUMPY", "a NumPy array; save it as CSV"),
    (0, b"MATLAB 5.0", "a MATLAB file; save it as CSV"),
    (0, b"\x89HDF", "an HDF5 file; save it as CSV or Parquet"),
    (0, b"\xff\xfe\0\0", "UTF-32 text; save it as UTF-8"),
    (0, b"\0\0\xfe\xff", "UTF-32 text; save it as UTF-8"),
    (0, b"version https://git-lfs", "a Git LFS pointer; `git lfs pull` fetches the data"),
];

pub struct Text<'a> {
    /// The first lines, from which the format is told.
    pub opening: String,
    blocks: Blocks<'a>,
}

impl<'a> Text<'a> {
    pub fn open(source: impl Read + 'a) -> Result<Self, Flaw> {
        let mut blocks = Blocks::new(source)?;
        let mut opening = String::new();
        while blocks.line <= if opening.len() < OPENING_BYTES { OPENING_LINES } else { 3 } {
            let Some(block) = blocks.next()? else { break };
            opening += &block;
        }
        if opening.trim().is_empty() && !blocks.has_ended {
            return Err(Flaw::new(format!("the first {} lines are blank", blocks.line - 1)));
        }
        refuse_other_text(&opening)?;
        Ok(Self { opening, blocks })
    }

    /// Shows each block, the opening first, with the number of its first line.
    pub fn each_block(
        mut self,
        notes: &mut Vec<String>,
        mut visit: impl FnMut(&str, usize) -> Result<(), Flaw>,
    ) -> Result<(), Flaw> {
        visit(&self.opening, 1)?;
        while let (line, Some(block)) = (self.blocks.line, self.blocks.next()?) {
            visit(&block, line)?;
        }
        if self.blocks.is_legacy {
            notes.push("the text is not UTF-8, and was read as Windows-1252".into());
        }
        Ok(())
    }
}

struct Blocks<'a> {
    source: Box<dyn Read + 'a>,
    utf16: Option<Decoder>,
    /// What has been read beyond the last block.
    pending: Vec<u8>,
    /// The number of the next line.
    line: usize,
    has_ended: bool,
    is_legacy: bool,
}

impl<'a> Blocks<'a> {
    fn new(source: impl Read + 'a) -> Result<Self, Flaw> {
        let (head, mut source) = peek(source)?;
        for (offset, magic, what) in FOREIGN {
            if head.get(*offset..).is_some_and(|rest| rest.starts_with(magic)) {
                return Err(Flaw::new(format!("this is {what}")));
            }
        }
        let (encoding, mark) = Encoding::for_bom(&head).unwrap_or(match head[..] {
            [1..=127, 0, 1..=127, 0, ..] => (UTF_16LE, 0),
            [0, 1..=127, 0, 1..=127, ..] => (UTF_16BE, 0),
            _ => (UTF_8, 0),
        });
        source.read_exact(&mut [0; 3][..mark])?;
        let utf16 = (encoding != UTF_8).then(|| encoding.new_decoder_without_bom_handling());
        Ok(Self { source, utf16, pending: Vec::new(), line: 1, has_ended: false, is_legacy: false })
    }

    fn next(&mut self) -> Result<Option<String>, Flaw> {
        let end = loop {
            self.read_more()?;
            let first_line = memchr::memchr2(b'\n', b'\r', &self.pending);
            if first_line.unwrap_or(self.pending.len()) > MAX_LINE_BYTES {
                self.refuse_zero(&self.pending[..MAX_LINE_BYTES])?;
                let limit = MAX_LINE_BYTES >> 20;
                let cause = format!("the line is longer than the limit of {limit} MiB");
                return Err(Place::Line(self.line).flaw(cause));
            }
            if self.has_ended {
                break self.pending.len();
            }
            // A last carriage return may be half of a line end.
            let settled = self.pending.strip_suffix(b"\r").unwrap_or(&self.pending);
            if let Some(last) = memchr::memrchr2(b'\n', b'\r', settled) {
                break last + 1;
            }
        };
        let rest = self.pending.split_off(end);
        let bytes = std::mem::replace(&mut self.pending, rest);
        // Windows-1252 gives every byte its own character, so different labels stay different even
        // if the file is really in some other legacy encoding.
        let mut block = String::from_utf8(bytes).unwrap_or_else(|error| {
            self.is_legacy = true;
            WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()
        });
        if block.contains('\r') {
            block = block.replace("\r\n", "\n").replace('\r', "\n");
        }
        self.refuse_zero(block.as_bytes())?;
        self.line += line_ends(block.as_bytes());
        Ok((!block.is_empty()).then_some(block))
    }

    fn read_more(&mut self) -> Result<(), Flaw> {
        if self.has_ended {
            return Ok(());
        }
        let mut bytes = Vec::new();
        let count = self.source.by_ref().take(BLOCK_BYTES).read_to_end(&mut bytes)?;
        self.has_ended = count < BLOCK_BYTES as usize;
        if let Some(decoder) = &mut self.utf16 {
            let mut text = String::with_capacity(2 * count + 16);
            let (outcome, _) =
                decoder.decode_to_string_without_replacement(&bytes, &mut text, self.has_ended);
            if outcome != DecoderResult::InputEmpty {
                return Err(Flaw::new("the UTF-16 text is truncated or damaged"));
            }
            bytes = text.into_bytes();
        }
        self.pending.append(&mut bytes);
        Ok(())
    }

    fn refuse_zero(&self, block: &[u8]) -> Result<(), Flaw> {
        let Some(zero) = memchr::memchr(0, block) else { return Ok(()) };
        let place = Place::Line(self.line + line_ends(&block[..zero]));
        Err(place.flaw("there is a zero byte, so the file is damaged, or is not text"))
    }
}

pub fn line_ends(bytes: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', bytes).count()
}

fn refuse_other_text(text: &str) -> Result<(), Flaw> {
    let opening = text.trim_start().chars().take(1000).collect::<String>().to_lowercase();
    let tags = ["<!doctype", "<html", "<head", "<body", "<title", "<h1", "<?xml"];
    if opening.is_empty() {
        return Err(Flaw::new("the file is empty"));
    }
    if opening.starts_with('<') && tags.iter().any(|tag| opening.contains(tag)) {
        return Err(Flaw::new(
            "this is an HTML or XML page, not data; perhaps a download saved an error page",
        ));
    }
    if opening.starts_with(['{', '[']) && opening.contains("\":") {
        return Err(Flaw::new("this is JSON, not LIBSVM, CSV or Parquet data"));
    }
    let is_attribute =
        |line: &str| line.get(..10).is_some_and(|word| word.eq_ignore_ascii_case("@attribute"));
    match text.lines().position(is_attribute) {
        Some(index) => Err(Place::Line(index + 1).flaw("this is an ARFF file; save it as CSV")),
        None => Ok(()),
    }
}
