//! From files, folders and patterns to a list of traces.

use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

use crate::error::{Context, Error, Result};
use crate::spec::RUNS;

/// In a folder that has any of these, its other files are no traces.
const ENDINGS: [&str; 10] = ["csv", "tsv", "txt", "dat", "log", "parquet", "pq", "gz", "bz2", "xz"];

/// The files that the arguments name, in their order, and within each by name.
pub fn find(arguments: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for argument in arguments {
        let is_pattern = |text: &&str| !argument.exists() && text.contains(['*', '?', '[']);
        match argument.to_str().filter(is_pattern) {
            Some(pattern) => files.extend(matching(pattern, argument)?),
            None => files.extend(within(argument)?),
        }
    }
    within_limit(files)
}

/// The files that `traces = "pattern"` names for one problem, from the study file's folder.
pub fn find_for_problem(pattern: &str, problem: &str, study_dir: &Path) -> Result<Vec<PathBuf>> {
    let path = study_dir.join(pattern.replace("{problem}", problem));
    if path.exists() {
        return find(&[path]);
    }
    // Only what the user wrote is a pattern.
    let pattern = Path::new(&Pattern::escape(&study_dir.to_string_lossy()))
        .join(pattern.replace("{problem}", &Pattern::escape(problem)));
    within_limit(matching(&pattern.to_string_lossy(), &path)?)
}

fn matching(pattern: &str, shown: &Path) -> Result<Vec<PathBuf>> {
    let options = MatchOptions { require_literal_leading_dot: true, ..MatchOptions::new() };
    let mut files = Vec::new();
    for path in glob::glob_with(pattern, options).cannot("understand the pattern", shown)? {
        files.extend(within(&path.cannot("search", shown)?)?);
    }
    if files.is_empty() {
        return Err(Error::new(format!("no file matches {}", shown.display())));
    }
    Ok(files)
}

/// A folder's traces, or else the path itself.
fn within(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut files = Vec::new();
    for entry in path.read_dir().cannot("read", path)? {
        let entry = entry.cannot("read", path)?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") && !entry.path().is_dir() {
            files.push(entry.path());
        }
    }
    let is_table = |file: &PathBuf| {
        file.extension().is_some_and(|own| ENDINGS.iter().any(|end| own.eq_ignore_ascii_case(end)))
    };
    if files.iter().any(is_table) {
        files.retain(is_table);
    }
    if files.is_empty() {
        let folder = path.display();
        return Err(Error::new(format!("the folder {folder} has no files, and so no traces")));
    }
    files.sort();
    Ok(files)
}

fn within_limit(files: Vec<PathBuf>) -> Result<Vec<PathBuf>> {
    match files.len() as u64 {
        count if count <= *RUNS.end() => Ok(files),
        count => Err(Error::new(format!("{count} traces exceed the limit of {} runs", RUNS.end()))),
    }
}
