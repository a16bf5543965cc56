//! What comes after the last run: tables, verdicts, figures and the report.

use super::options::Ending;
use super::timing::Timing;
use super::{Finding, setup};
use crate::error::Result;
use crate::results::{Folder, Manifest};

/// Finishes a study whose runs are all in the folder. `held` is what the folder had of it before.
pub fn conclude(
    folder: &Folder,
    manifest: Manifest,
    held: Option<Manifest>,
    _ending: &Ending,
    mut timing: Timing,
) -> Result<Finding> {
    timing.stage("tables", || {
        let current = held.filter(|held| folder.has_tables(&manifest, held));
        if current.is_none() {
            setup::remove_derived(folder)?;
        }
        folder.publish(manifest, current.as_ref())
    })?;
    timing.write(folder.path())?;
    Ok(Finding::AsExpected)
}
