//! Runs that were stored under another split of a study, or by another build.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use stochastic_sqp::{Record, Status};

use super::{Folder, Manifest, Part, StoredCase, difference, remove_if_present};
use crate::error::Result;

/// A folder of the same study but for its build, its shard and its number of runs.
pub struct Donor {
    pub folder: PathBuf,
    pub manifest: Manifest,
}

/// A donor's run, and how it ended.
pub struct Offered {
    part: Arc<Part>,
    pub run: usize,
    pub status: Status,
}

impl Offered {
    /// Whether a run made again has every stored number, to the last bit.
    pub fn equals(&self, record: &Record) -> Result<bool> {
        let (again, mut equal) = (Part::encode(self.run, record), false);
        // Which NaN an operation gives is left open, even within one build.
        let canonical = |bytes: &[u8]| -> Vec<Option<u64>> {
            let values = bytes.as_chunks().0.iter().map(|&word| f64::from_le_bytes(word));
            values.map(|value| (!value.is_nan()).then_some(value.to_bits())).collect()
        };
        let compare = |_, stored: &[u8]| {
            equal = canonical(stored) == canonical(&again);
            Ok(())
        };
        self.part.visit_bodies(|run| run == self.run, compare)?;
        Ok(equal)
    }
}

impl Donor {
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

    /// Its runs of a case that belong in the study's shard.
    pub fn offer(&self, study: &Manifest, case: &StoredCase) -> Result<Vec<Offered>> {
        let (part, mut offered) = (Arc::new(self.part(case)), Vec::new());
        let note = |run, body: &[u8]| {
            offered.push(Offered { part: part.clone(), run, status: part.status(body)? });
            Ok(())
        };
        part.visit_bodies(|run| study.slot(run).is_some(), note)?;
        Ok(offered)
    }

    /// Copies the runs that belong in the study's shard, and that the folder lacks.
    pub fn give(&self, study: &Manifest, folder: &Folder) -> Result<()> {
        study.cases.par_iter().zip(study.parts(folder.path())).try_for_each(|(case, target)| {
            let (present, mut writer) = (target.survey(usize::MAX)?, target.writer()?);
            let is_lacking = |run| study.slot(run).is_some_and(|slot| !present.has(slot));
            let copy = |run, body: &[u8]| writer.store_body(run / target.shard().count, body);
            self.part(case).visit_bodies(is_lacking, copy)?;
            target.sync()
        })
    }

    /// Makes its own folder that of the study's build. Until the manifest is replaced the folder
    /// is as it was, so a kill loses nothing.
    pub fn hand_over(&self, study: &Manifest, folder: &Folder) -> Result<()> {
        self.give(study, folder)?;
        folder.begin(study, None)?;
        let old_parts = self.manifest.all_parts(&self.folder);
        old_parts.iter().try_for_each(|part| remove_if_present(part.path()))
    }

    fn part(&self, case: &StoredCase) -> Part {
        let own = difference::namesake(case, &self.manifest).expect("a donor has every case");
        Part::new(&self.folder, &self.manifest, own)
    }
}
