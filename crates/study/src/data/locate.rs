//! Where data files are looked for.

use std::path::{Path, PathBuf};

use super::paper;
use crate::error::{Error, Result};

/// Finds a data file beside the study, then in the data folder, then among the downloads.
pub fn locate(name: &str, study_dir: &Path, data_dir: Option<&Path>) -> Result<PathBuf> {
    let cache = cache_dir();
    let folders = [Some(study_dir), data_dir, cache.as_deref()];
    let mut paths: Vec<PathBuf> = folders.iter().flatten().map(|dir| dir.join(name)).collect();
    paths.dedup();
    if let Some(path) = paths.iter().find(|path| is_present(path)) {
        return Ok(path.clone());
    }
    let advice = if let Some(similar) = paths.iter().find_map(|path| similar_file(path)) {
        format!("Did you mean {}?", similar.display())
    } else if paper::DATA_SETS.iter().any(|set| set.name == name) {
        "`sqp-study fetch` downloads it, or --data-dir names a folder that has it.".into()
    } else {
        "Put it beside the study file, or name its folder with --data-dir or SQP_STUDY_DATA.".into()
    };
    let tried: String = paths.iter().map(|path| format!("\n  {}", path.display())).collect();
    Err(Error::new(format!("cannot find the data file {name:?}; looked for{tried}\n{advice}")))
}

/// Pipes count as files.
pub(super) fn is_present(path: &Path) -> bool {
    path.exists() && !path.is_dir()
}

/// The folder for downloads, if the user has a home.
pub(super) fn cache_dir() -> Option<PathBuf> {
    let absolute = |name| std::env::var_os(name).map(PathBuf::from).filter(|dir| dir.is_absolute());
    let cache = absolute("XDG_CACHE_HOME")
        .or_else(|| absolute("LOCALAPPDATA"))
        .or_else(|| Some(std::env::home_dir()?.join(".cache")))?;
    Some(cache.join("sqp-study"))
}

/// A neighbour whose name differs by letter case, one slip, or a further extension.
fn similar_file(path: &Path) -> Option<PathBuf> {
    let lower_name = |path: &Path| Some(path.file_name()?.to_string_lossy().to_lowercase());
    let wanted = lower_name(path)?;
    let is_similar = |name: String| {
        let extended = name.starts_with(&format!("{wanted}.")) && !name.ends_with(".toml");
        extended || strsim::osa_distance(&name, &wanted) <= 1
    };
    let folder = Path::new(".").join(path.parent()?);
    let neighbours = folder.read_dir().ok()?.flatten();
    neighbours
        .map(|entry| path.with_file_name(entry.file_name()))
        .filter(|path| is_present(path) && lower_name(path).is_some_and(is_similar))
        .min()
}
