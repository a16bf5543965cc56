//! From bytes to text with plain line ends, or the reason why the file is something else.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::flaw::{Flaw, Place};

const MAX_LINE_BYTES: usize = 8 << 20;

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

pub fn decode<'a>(bytes: &'a [u8], notes: &mut Vec<String>) -> Result<Cow<'a, str>, Flaw> {
    for (offset, magic, what) in FOREIGN {
        if bytes.get(*offset..).is_some_and(|rest| rest.starts_with(magic)) {
            return Err(Flaw::new(format!("this is {what}")));
        }
    }
    let mut text = characters(bytes, notes)?;
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    refuse_other_text(&text)?;
    Ok(text)
}

fn characters<'a>(bytes: &'a [u8], notes: &mut Vec<String>) -> Result<Cow<'a, str>, Flaw> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=127, 0, 1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, 0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let bytes = &bytes[mark..];
    if encoding != UTF_8 {
        let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
        return text.ok_or_else(|| Flaw::new("the UTF-16 text is truncated or damaged"));
    }
    // Windows-1252 gives every byte its own character, so different labels stay different even
    // if the file is really in some other legacy encoding.
    Ok(str::from_utf8(bytes).map(Cow::Borrowed).unwrap_or_else(|_| {
        notes.push("the text is not UTF-8, and was read as Windows-1252".into());
        WINDOWS_1252.decode_without_bom_handling(bytes).0
    }))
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
    for (number, line) in (1..).zip(text.lines()) {
        let cause = if line.contains('\0') {
            "there is a zero byte, so the file is damaged, or is not text".into()
        } else if line.len() > MAX_LINE_BYTES {
            format!("the line is longer than the limit of {} MiB", MAX_LINE_BYTES >> 20)
        } else if line.get(..10).is_some_and(|word| word.eq_ignore_ascii_case("@attribute")) {
            "this is an ARFF file; save it as CSV".into()
        } else {
            continue;
        };
        return Err(Place::Line(number).flaw(cause));
    }
    Ok(())
}
