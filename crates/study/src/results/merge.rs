//! Joining shards into one study.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::{Folder, Manifest, Shard, copy_runs, difference};
use crate::error::{Error, ErrorKind, Result};

/// Every shard of one study, each complete, in order.
pub struct Shards {
    folders: Vec<PathBuf>,
    /// The manifest of the whole study.
    pub whole: Manifest,
}

impl Shards {
    /// Refuses foreign, repeated, missing and unfinished shards, by name.
    pub fn gather(folders: &[PathBuf]) -> Result<Self> {
        let Some(model_folder) = folders.first() else {
            return Err(Error::new("there are no shards to merge"));
        };
        let (model, Shard { count, .. }) = read_shard(model_folder)?;
        let mut places: Vec<Option<&PathBuf>> = vec![None; count];
        let mut adopted = Vec::new();
        let mut processors = Vec::new();
        for folder in folders {
            let (manifest, shard) = read_shard(folder)?;
            adopted.extend(manifest.adopted.clone());
            processors.extend(manifest.processors.clone());
            let mut lines = difference::between(&model, &manifest);
            lines.extend(difference::change("runs", model.runs, manifest.runs));
            lines.extend(difference::change("the number of shards", count, shard.count));
            if !lines.is_empty() {
                return Err(ErrorKind::Folder.error(format!(
                    "{} (shard {shard}) is from a different study than {}:{}",
                    folder.display(),
                    model_folder.display(),
                    difference::list(&lines)
                )));
            }
            if let Some(earlier) = places[shard.index].replace(folder) {
                let earlier = earlier.display();
                let folder = folder.display();
                let message = format!("shard {shard} is repeated: in {earlier} and in {folder}");
                return Err(Error::new(message));
            }
        }
        let missing: Vec<_> = (0..count)
            .filter(|&index| places[index].is_none())
            .map(|index| format!("shard {} is missing", Shard { index, count }))
            .collect();
        refuse_any(&missing)?;
        let folders: Vec<PathBuf> = places.into_iter().flatten().cloned().collect();
        // Shards from different processors agree only to rounding, so the choice is a fixed one.
        let mut shards = Self { whole: Manifest::read(&folders[0])?, folders };
        shards.whole.shard = None;
        shards.whole.adopted.extend(adopted);
        shards.whole.processors.extend(processors);
        let shortfalls = (0..count).into_par_iter().map(|index| shards.shortfall(index));
        refuse_any(&shortfalls.filter_map(Result::transpose).collect::<Result<Vec<_>>>()?)?;
        Ok(shards)
    }

    /// Copies every run into `folder`.
    pub fn copy_into(&self, folder: &Folder) -> Result<()> {
        copy_runs(&self.whole, folder, |case, role| {
            let part = |(index, source): (usize, &PathBuf)| {
                case.part(source, Some(Shard { index, count: self.folders.len() }), role)
            };
            self.folders.iter().enumerate().filter_map(part).collect()
        })
    }

    fn shortfall(&self, index: usize) -> Result<Option<String>> {
        let shard = Shard { index, count: self.folders.len() };
        let lacking = self.whole.lacking(&self.folders[index], shard)?;
        let folder = self.folders[index].display();
        Ok((lacking > 0).then(|| {
            format!(
                "{folder} (shard {shard}) is unfinished or damaged: it lacks {lacking} of its runs"
            )
        }))
    }
}

fn read_shard(folder: &Path) -> Result<(Manifest, Shard)> {
    let manifest = Manifest::read(folder)?;
    let shard = manifest.shard.ok_or_else(|| {
        Error::new(format!("{} holds a whole study, not a shard", folder.display()))
    })?;
    Ok((manifest, shard))
}

fn refuse_any(faults: &[String]) -> Result<()> {
    if faults.is_empty() {
        return Ok(());
    }
    let list = difference::list(faults);
    Err(ErrorKind::Damaged
        .error(format!("the shards are not complete:{list}\nRun those, and merge again.")))
}
