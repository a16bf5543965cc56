//! `--until-decided`: each case grows to the size that its inconclusive checks advise, until none
//! is left or the time is used.
//!
//! Every size at which a case is judged is a look, and the checks give look j the share 2⁻ʲ of the
//! false alarms that they may raise. The folder is a finished study after each look.

use std::collections::BTreeMap;
use std::iter::zip;
use std::time::{Duration, Instant};

use super::session::Filled;
use super::{Findings, Session};
use crate::cases::{Case, Catalogue, Prepared};
use crate::checks::Role;
use crate::error::{Error, ErrorKind, Result};
use crate::results::{Manifest, remove_each};
use crate::spec::{ITERATIONS, RUNS, Size, Study};
use crate::words::{counted, spell_seconds};

/// Gives each case its first look, unless it has had some.
pub(super) fn begin(study: &mut Study) -> Result<()> {
    if study.cases().any(|case| case.traces.is_some()) {
        return Err(Error::new(
            "--until-decided cannot lengthen the runs of a method with `traces`",
        ));
    }
    let first =
        |name: &str| Size { looks: study.size_of(name).looks.max(1), ..study.size_of(name) };
    study.sizes = study.cases().map(|case| (case.name.clone(), first(&case.name))).collect();
    Ok(())
}

/// The sizes that earlier looks reached in a folder. More runs than those make another look.
pub(super) fn sizes_reached(held: &Manifest, study: &Study) -> BTreeMap<String, Size> {
    let grown = held.cases.iter().filter(|case| case.size.looks > 0);
    let size = |size: Size| match study.runs > size.runs {
        true => Size { runs: study.runs, looks: size.looks + 1, ..size },
        false => size,
    };
    grown.map(|case| (case.name.clone(), size(case.size))).collect()
}

impl Session<'_> {
    /// Looks again and again, from the `filled` first look, and returns the last findings.
    pub(super) fn decide(
        &mut self,
        study: &Study,
        catalogue: &Catalogue,
        (mut prepared, filled): (Prepared, Filled),
        deadline: Instant,
    ) -> Result<Findings> {
        let Filled { folder, manifest, held } = filled;
        let mut findings = self.judge(&folder, manifest, held)?;
        loop {
            let left = deadline.saturating_duration_since(Instant::now());
            let sizes = self.affordable(advised(&prepared, &findings), study, left)?;
            if sizes.is_empty() {
                break;
            }
            let mut growing = Study { keep_going: false, ..study.clone() };
            growing.retain(|name| sizes.contains_key(name));
            growing.sizes = sizes;
            for case in self.prepare_quietly(&growing, catalogue)?.cases {
                let place = prepared.cases.iter_mut().find(|other| other.name() == case.name());
                *place.expect("only cases that were judged grow") = case;
            }
            let held = Manifest::read(folder.path())?;
            let mut manifest = self.manifest(study, &prepared, None)?;
            manifest.adopted.clone_from(&held.adopted);
            manifest.processors.clone_from(&held.processors);
            folder.begin(&manifest, Some(&held))?;
            self.deadline = Some(deadline);
            let outcome = self.simulate(&prepared, &manifest, folder.path());
            self.deadline = None;
            match outcome {
                Err(error)
                    if error.kind() == ErrorKind::Cancelled && Instant::now() >= deadline =>
                {
                    self.note("The time is used. The same command goes on with this look.");
                    break;
                }
                outcome => outcome?,
            }
            let kept = manifest.all_parts(folder.path());
            findings = self.judge(&folder, manifest, None)?;
            let mut old = held.all_parts(folder.path());
            old.retain(|part| kept.iter().all(|other| other.path() != part.path()));
            remove_each(old.iter().map(|part| part.path()))?;
        }
        self.present(findings)
    }

    /// As much of the advice as there is time for, the cheapest first. The cases of a comparison
    /// grow all together or not at all, so that their budgets stay equal.
    fn affordable(
        &self,
        advice: Vec<(&Case, Size)>,
        study: &Study,
        left: Duration,
    ) -> Result<BTreeMap<String, Size>> {
        let mut priced = Vec::new();
        for group in advice.chunks(if study.is_comparison() { advice.len().max(1) } else { 1 }) {
            let seconds = group.iter().map(|&(case, size)| self.seconds_to_grow(case, size));
            priced.push((seconds.sum::<Result<f64>>()?, group));
        }
        priced.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = left.as_secs_f64();
        let mut sizes = BTreeMap::new();
        let mut lines = [Vec::new(), Vec::new()];
        for (seconds, group) in priced {
            let (case, Size { runs, iterations, .. }) = group[0];
            let name = if group.len() > 1 { "every case" } else { case.name() };
            let size = format!("{} of {}", counted(runs, "run"), counted(iterations, "iteration"));
            let fits = seconds <= left;
            lines[usize::from(fits)]
                .push(format!("\n  {name}: {size}, about {}", spell_seconds(seconds)));
            if fits {
                left -= seconds;
                sizes.extend(group.iter().map(|(case, size)| (case.name().into(), *size)));
            }
        }
        match lines.map(|lines| lines.concat()) {
            [_, next] if !next.is_empty() => self.note(format!("Looking again at:{next}")),
            [rest, _] if !rest.is_empty() => self.note(format!("There is no time left for:{rest}")),
            _ => {}
        }
        Ok(sizes)
    }

    /// At the pace of its latest runs, which are kept unless the horizon changes.
    fn seconds_to_grow(&self, case: &Case, size: Size) -> Result<f64> {
        let threads = self.timing.threads;
        let per_run = match self.paces.get(case.name()) {
            Some(&seconds) => seconds,
            None => case.seconds_per_run(case.size.runs.div_ceil(threads), Duration::ZERO)?,
        };
        let kept = if size.iterations == case.size.iterations { case.size.runs } else { 0 };
        let longer = size.iterations as f64 / case.size.iterations as f64;
        Ok(per_run * longer * (size.runs - kept).div_ceil(threads) as f64)
    }
}

/// Each case whose counted checks ask for a larger size, with the largest that any of them asks for.
fn advised<'a>(prepared: &'a Prepared, findings: &Findings) -> Vec<(&'a Case, Size)> {
    let checked = prepared.cases.iter().filter(|case| case.checked.is_some());
    let mut wishes = Vec::new();
    for (case, (_, outcomes)) in zip(checked, findings.verdicts()) {
        let counted = outcomes.iter().filter(|outcome| outcome.role != Role::Reported);
        wishes.extend(counted.filter_map(|outcome| Some((case.name(), outcome.advice?))));
    }
    let next = |case: &'a Case| {
        let mut size = case.size;
        for (_, advice) in
            wishes.iter().filter(|(name, _)| case.trial.is_some() || *name == case.name())
        {
            size.runs = size.runs.max(advice.runs.unwrap_or(0).min(*RUNS.end() as usize));
            size.iterations =
                size.iterations.max(advice.iterations.unwrap_or(0).min(*ITERATIONS.end() as usize));
        }
        (size != case.size).then_some((case, Size { looks: size.looks + 1, ..size }))
    };
    prepared.cases.iter().filter_map(next).collect()
}
