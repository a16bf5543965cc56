//! What comes before the first run: preparing the cases, and claiming the folder.

use std::path::Path;

use super::options::StudyOptions;
use super::terminal;
use crate::cases::{self, Catalogue, Prepared, Surroundings};
use crate::error::{Context, Result};
use crate::results::{Folder, Manifest, Origin, Shard};
use crate::spec::{Study, suggestion};
use crate::{checks, figures, report};

pub const MOST_NOTES: usize = 12;

/// Prepares the cases and tells the user what was noticed. It writes nothing.
pub fn prepare(
    study: &Study,
    options: &StudyOptions,
    shard: Option<Shard>,
    catalogue: &Catalogue,
) -> Result<(Prepared, Manifest)> {
    let data_dir = options.file.data.folder();
    let prepared =
        prepare_cases(study, &Surroundings { data_dir: data_dir.as_deref(), catalogue })?;
    let origin = Origin { flags: options.flags(), ..origin(study, data_dir.as_deref())? };
    let manifest = Manifest::new(study, origin, shard, &prepared)?;
    Ok((prepared, manifest))
}

pub fn prepare_cases(study: &Study, surroundings: &Surroundings) -> Result<Prepared> {
    refuse_unknown_checks(study)?;
    let prepared = cases::prepare(study, surroundings)?;
    prepared.notes.iter().take(MOST_NOTES).for_each(terminal::note);
    if prepared.notes.len() > MOST_NOTES {
        terminal::note(format!(
            "and {} more notes, which --dry-run prints",
            prepared.notes.len() - MOST_NOTES
        ));
    }
    Ok(prepared)
}

pub fn origin(study: &Study, data_dir: Option<&Path>) -> Result<Origin> {
    Ok(Origin {
        study_file: absolute_text(&study.source.path)?.into(),
        data_dir: data_dir.map(absolute_text).transpose()?.map(Into::into),
        study_text: study.source.text.clone(),
        flags: Vec::new(),
        traces: Vec::new(),
    })
}

/// JSON holds only text. A path that is not text costs `replay` a `--data-dir`, and nothing else.
fn absolute_text(path: &Path) -> Result<String> {
    Ok(std::path::absolute(path).cannot("resolve", path)?.to_string_lossy().into())
}

fn refuse_unknown_checks(study: &Study) -> Result<()> {
    let mut expected = study.problems.iter().flat_map(|problem| &problem.expect_fail);
    let Some(unknown) = expected.find(|id| !checks::IDS.contains(&id.value.as_str())) else {
        return Ok(());
    };
    let (id, advice) = (&unknown.value, suggestion(&unknown.value, &checks::IDS[..]));
    Err(study
        .source
        .error(unknown.offset, format!("expect_fail names no check in {id:?}: {advice}")))
}

/// Locks the folder for the study, and returns the manifest of what it already has of it.
pub fn claim(path: &Path, study: &Manifest, replace: bool) -> Result<(Folder, Option<Manifest>)> {
    Folder::claim(path, study, replace, &|note| terminal::note(note))
}

/// Removes everything that was concluded from the folder's runs.
pub fn remove_derived(folder: &Folder) -> Result<()> {
    figures::remove(folder.path())?;
    report::remove(folder.path())?;
    folder.remove_derived()
}
