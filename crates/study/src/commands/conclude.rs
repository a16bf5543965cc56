//! What comes after the last run: tables, verdicts, figures and the report.

use super::options::Ending;
use super::timing::Timing;
use super::{Finding, setup, terminal};
use crate::checks::{self, Judgement};
use crate::error::Result;
use crate::results::{Folder, Manifest, Results};
use crate::{figures, report};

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
    timing.stage("report", || {
        judgement.write_summary(&results).and_then(|()| report::write_tables(&results, &judgement))
    })?;
    let finding = announce(&results, &judgement, ending.strict)?;
    let drawn = if ending.no_figures {
        Vec::new()
    } else {
        timing.stage("figures", || figures::draw(&results, &judgement))?
    };
    timing.stage("report", || report::write_page(&results, &judgement, &drawn))?;
    timing.write(folder.path())?;
    terminal::print(format!("Report: {}", folder.path().join("report.html").display()))?;
    Ok(finding)
}

/// Prints the verdicts.
pub fn announce(results: &Results, judgement: &Judgement, strict: bool) -> Result<Finding> {
    if !results.trials.is_empty() {
        terminal::print(report::comparison_summary(results))?;
    }
    if !results.cases.is_empty() {
        terminal::print(judgement.table(results, terminal::has_colour()))?;
    }
    judgement.notes.iter().for_each(terminal::note);
    for refusal in &results.refused {
        terminal::note(format!("Refused: {}", refusal.message));
    }
    Ok(match (results.refused.is_empty(), judgement.is_unexpected(strict)) {
        (false, _) => Finding::Incomplete,
        (true, true) => Finding::Unexpected,
        (true, false) => Finding::AsExpected,
    })
}
