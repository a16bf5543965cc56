//! Files that are known by their content, because no ledger can list them: they are written
//! wherever the user says, or their bytes differ between identical studies.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use serde_json::Value;

/// A file that shows what it is. One of a kind replaces only another of that kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Manifest,
    Timing,
    /// The exit status of a job on a cluster.
    Status,
    Baseline,
    Junit,
    Replay,
}

impl Kind {
    /// The kind of the file `content`, were it to have the name of `path`.
    pub fn of(content: &Path, path: &Path) -> Option<Self> {
        let ends = Ends::of(content).ok()?;
        let json = || {
            let text = std::fs::read_to_string(content).ok()?;
            serde_json::from_str::<Value>(text.trim_start_matches('\u{feff}')).ok()
        };
        let has = |pointers: &[&str]| {
            json().is_some_and(|json| pointers.iter().all(|key| json.pointer(key).is_some()))
        };
        match path.file_name()?.to_str().unwrap_or_default() {
            "manifest.json" if is_manifest(&ends) || has(&["/format", "/origin/study_text"]) => {
                Some(Self::Manifest)
            }
            "timing.json" if has(&["/simulate_seconds", "/stage_seconds"]) => Some(Self::Timing),
            "merge.status" if ends.head.trim().parse::<u8>().is_ok() => Some(Self::Status),
            "baseline.json" if has(&["/format", "/cases/0/errors"]) => Some(Self::Baseline),
            _ if is_junit(&ends) => Some(Self::Junit),
            _ if is_replay(&ends) => Some(Self::Replay),
            _ => None,
        }
    }
}

/// The two ends of a file, as text. They overlap if it is short.
pub(super) struct Ends {
    pub head: String,
    pub tail: String,
}

impl Ends {
    /// Enough for the header of a replay with the most variables.
    const BYTES: u64 = 1 << 18;

    pub fn of(path: &Path) -> io::Result<Self> {
        // Opening a pipe would wait for its writer.
        if !path.is_file() {
            return Err(io::ErrorKind::NotFound.into());
        }
        let mut file = File::open(path)?;
        let length = file.metadata()?.len();
        let mut read_from = |start| -> io::Result<String> {
            let mut bytes = Vec::new();
            file.seek(SeekFrom::Start(start))?;
            (&mut file).take(Self::BYTES).read_to_end(&mut bytes)?;
            Ok(String::from_utf8_lossy(&bytes).into_owned())
        };
        Ok(Self { head: read_from(0)?, tail: read_from(length.saturating_sub(Self::BYTES))? })
    }

    pub fn are(&self, start: &str, end: &str) -> bool {
        self.head.starts_with(start) && self.tail.trim_end().ends_with(end)
    }
}

/// One that was cut short counts too, so that it can be written again.
fn is_manifest(Ends { head, .. }: &Ends) -> bool {
    let lines = ["{", "  \"format\": ", "  \"version\": \"", "  \"build\": \""];
    let is_cut_short = || !head.trim_end().ends_with('}');
    let agrees = |(line, start): (&str, &str)| line.starts_with(start) || start.starts_with(line);
    head.lines().zip(lines).all(agrees) && (head.contains(lines[3]) || is_cut_short())
}

/// Other tools give their outermost element counts and times as well as a name.
fn is_junit(ends: &Ends) -> bool {
    ends.are("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"", "</testsuites>")
        && ends.head.lines().nth(1).is_some_and(|line| line.matches('"').count() == 2)
}

/// Another solver's trace may have the same columns, so every number must be spelled as we spell it.
fn is_replay(Ends { head, tail }: &Ends) -> bool {
    let is_ours = |cell: &str| {
        cell.is_empty() || cell.parse::<f64>().is_ok_and(|value| format!("{value:?}") == cell)
    };
    let is_row = |line: &str| {
        line.split_once(',')
            .is_some_and(|(k, cells)| k.parse::<u64>().is_ok() && cells.split(',').all(is_ours))
    };
    // The first line of each end is the header, or is cut short, as the head's last line may be.
    let are_rows = |text: &str| {
        let whole = text.rsplit_once('\n').map_or("", |(whole, _)| whole);
        whole.split('\n').skip(1).all(is_row)
    };
    let header = head.lines().next().unwrap_or_default();
    header.starts_with("k,alpha,")
        && header.contains(",g1")
        && tail.ends_with('\n')
        && are_rows(head)
        && are_rows(tail)
}
