//! What comes after the last run: tables, verdicts, figures and the report.

use super::options::Ending;
use super::timing::Timing;
use super::{Finding, setup, terminal};
use crate::checks::{self, Judgement};
use crate::error::Result;
use crate::results::{Folder, Manifest, Results};

/// Finishes a study whose runs are all in the folder. `held` is what the folder had of it before.
pub fn conclude(
    folder: &Folder,
    manifest: Manifest,
    held: Option<Manifest>,
    ending: &Ending,
    mut timing: Timing,
) -> Result<Finding> {
    timing.stage("tables", || {
        let current = held.filter(|held| folder.has_tables(&manifest, held));
        if current.is_none() {
            setup::remove_derived(folder)?;
        }
        folder.publish(manifest, current.as_ref())
    })?;
    let results = timing.stage("checks", || Results::open(folder.path()))?;
    let judgement = timing.stage("checks", || checks::judge(&results))?;
    judgement.write_summary(&results)?;
    let finding = announce(&results, &judgement, ending.strict)?;
    timing.write(folder.path())?;
    Ok(finding)
}

/// Prints the verdicts.
pub fn announce(results: &Results, judgement: &Judgement, strict: bool) -> Result<Finding> {
    terminal::print(judgement.table(results, terminal::has_colour()))?;
    Ok(if judgement.is_unexpected(strict) { Finding::Unexpected } else { Finding::AsExpected })
}
