//! Runs that were stored under another split of a study, or by another build.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::{Folder, Manifest, Part, Role, StoredCase, difference, remove_each};
use crate::error::Result;

/// A folder of the same study but for its build, its shard and its number of runs.
pub struct Reusable {
    pub folder: PathBuf,
    pub manifest: Manifest,
}

impl Reusable {
    pub fn open(folder: &Path, study: &Manifest) -> Option<Self> {
        let manifest = Manifest::find(folder).ok()??;
        let is_same = difference::besides_build(&manifest, study).is_empty();
        is_same.then(|| Self { folder: folder.into(), manifest })
    }

    /// The builds that made any of its runs, besides the study's.
    pub fn other_builds(&self, study: &Manifest) -> BTreeSet<String> {
        let builds = self.manifest.adopted.iter().chain([&self.manifest.build]);
        builds.filter(|&build| *build != study.build).cloned().collect()
    }

    pub fn case(&self, name: &str) -> &StoredCase {
        self.manifest.case(name).expect("a reusable folder has every case")
    }

    pub fn part(&self, name: &str, role: Role) -> Option<Part> {
        self.case(name).part(&self.folder, self.manifest.shard, role)
    }

    /// Makes its own folder that of the study's build. Until the manifest is replaced the folder
    /// is as it was, so a kill loses nothing.
    pub fn hand_over(&self, study: &Manifest, folder: &Folder) -> Result<()> {
        copy_runs(study, folder, |case, role| Vec::from_iter(self.part(&case.name, role)))?;
        folder.begin(study, None)?;
        let old_parts = self.manifest.all_parts(&self.folder);
        remove_each(old_parts.iter().map(Part::path))
    }
}

/// Fills each part of the study from its `sources`, with the runs that belong in it and it lacks.
pub fn copy_runs(
    study: &Manifest,
    folder: &Folder,
    sources: impl Fn(&StoredCase, Role) -> Vec<Part> + Sync,
) -> Result<()> {
    let fill = |target: Part, sources: Vec<Part>| {
        if target.slots == 0 || sources.is_empty() {
            return Ok(());
        }
        let present = target.survey(usize::MAX)?;
        let is_lacking = |run| target.shard.slot(run).is_some_and(|slot| !present.has(slot));
        let mut writer = target.writer()?;
        for source in sources {
            source.scan(usize::MAX, is_lacking, |_, record| writer.store(record))?;
        }
        target.sync()
    };
    study.cases.par_iter().try_for_each(|case| {
        let mut targets = case.parts(folder.path(), study.shard);
        targets.try_for_each(|(role, target)| fill(target, sources(case, role)))
    })
}
