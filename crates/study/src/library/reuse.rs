//! Going on from runs that another build, or another split into shards, has made.

use std::collections::BTreeMap;
use std::iter::zip;
use std::path::Path;

use rayon::prelude::*;

use super::Options;
use crate::cases::Case;
use crate::cluster::other_splits;
use crate::error::{Error, ErrorKind, Result, catching_panics};
use crate::results::{Folder, Manifest, Reusable, Role, StoredCase, copy_runs};
use crate::simulate::records;
use crate::words::counted;

/// How many stored runs of each case are repeated, besides one for each way of ending.
const SPREAD: usize = 3;

/// Claims the folder as [`Folder::claim`] does, and fills it with whatever runs may be reused.
pub(super) fn claim(
    cases: &[Case],
    study: &mut Manifest,
    options: &Options,
) -> Result<(Folder, Option<Manifest>)> {
    let out = &options.folder(&study.origin.study_file);
    let own = Reusable::open(out, study).filter(|own| own.manifest.shard == study.shard);
    let own = trusted(Vec::from_iter(own), cases, study, options)?;
    let others =
        options.reuse.as_deref().map_or(Ok(Vec::new()), |from| reusable_in(from, out, study))?;
    let others = trusted(others, cases, study, options)?;
    for source in own.iter().chain(&others) {
        study.adopted.extend(source.other_builds(study));
        study.processors.extend(source.manifest.processors.clone());
    }
    study.mixed_processors().inspect(|warning| options.told().note(warning));
    if let Some(own) = own.iter().find(|own| own.manifest.build != study.build) {
        let folder = Folder::lock(out)?;
        folder.remove_derived()?;
        own.hand_over(study, &folder)?;
    }
    let (folder, held) =
        Folder::claim(out, study, options.replace, &|note| options.told().note(note))?;
    // The folder must own to other builds' and processors' runs before it holds any.
    let differs =
        |held: &Manifest| held.adopted != study.adopted || held.processors != study.processors;
    if held.as_ref().is_some_and(differs) {
        folder.begin(study, None)?;
    }
    copy_runs(study, &folder, |case, role| {
        others.iter().filter_map(|source| source.part(&case.name, role)).collect()
    })?;
    Ok((folder, held))
}

fn reusable_in(source: &Path, out: &Path, study: &Manifest) -> Result<Vec<Reusable>> {
    if !source.is_dir() {
        return Err(Error::new(format!("--reuse {}: no such folder", source.display())));
    }
    let mut folders = other_splits(source, study.shard.map(|shard| shard.count));
    folders.push(source.into());
    folders.retain(|folder| folder.canonicalize().ok() != out.canonicalize().ok());
    Ok(folders.iter().filter_map(|folder| Reusable::open(folder, study)).collect())
}

/// The sources whose runs may be taken. A build that is not reproduced is an error, unless a fresh
/// start is allowed.
fn trusted(
    sources: Vec<Reusable>,
    cases: &[Case],
    study: &Manifest,
    options: &Options,
) -> Result<Vec<Reusable>> {
    let mut by_build = BTreeMap::<_, Vec<_>>::new();
    for source in sources {
        if options.adopt || source.other_builds(study).is_empty() {
            by_build.entry(source.manifest.build.clone()).or_default().push(source);
        }
    }
    let mut trusted = Vec::new();
    for (build, sources) in by_build {
        let found =
            if build == study.build { None } else { discrepancy(&sources, cases, study, options)? };
        match found {
            None => trusted.extend(sources),
            Some(cause) if options.replace => {
                options.told().note(&format!("Not adopting: {cause}"))
            }
            Some(cause) => {
                let remedy = "Finish the study with the build that began it, or pass --replace to \
                              start afresh.";
                return Err(ErrorKind::Folder.error(cause).and(remedy));
            }
        }
    }
    Ok(trusted)
}

/// A stored run or setting, to be made again.
struct Sample<'a> {
    case: &'a Case,
    source: &'a Reusable,
    role: Role,
    index: usize,
}

/// Repeats some runs of one build's sources, and describes the first that comes out otherwise.
fn discrepancy(
    sources: &[Reusable],
    cases: &[Case],
    study: &Manifest,
    options: &Options,
) -> Result<Option<String>> {
    let mut samples = Vec::new();
    for (case, stored) in zip(cases, &study.cases) {
        samples.extend(sample(sources, case, stored, study)?);
    }
    let build = &sources[0].manifest.build;
    let runs = counted(samples.len(), "run");
    options.told().note(&format!("Repeating {runs} that build {build} stored, to compare"));
    let repeat = |sample: &Sample| {
        let noun = if sample.role == Role::Tuning { "setting" } else { "run" };
        let subject = format!("{noun} {} of \"{}\"", sample.index, sample.case.name());
        let is_repeated = catching_panics(|| subject.clone(), || sample.is_repeated(study.seed))??;
        Ok((!is_repeated)
            .then(|| format!("{subject} does not come out here as build {build} stored it")))
    };
    samples.par_iter().with_max_len(1).find_map_first(|one| repeat(one).transpose()).transpose()
}

/// Records from all through each part, and the first to end in each way, since that takes other
/// code. A run gives all of its records at once, so a case's first part stands for the others.
fn sample<'a>(
    sources: &'a [Reusable],
    case: &'a Case,
    stored: &StoredCase,
    study: &Manifest,
) -> Result<Vec<Sample<'a>>> {
    let mut samples = Vec::new();
    for (role, target) in stored.parts(Path::new(""), study.shard) {
        if target.slots == 0 || role == Role::Performance && stored.info.is_some() {
            continue;
        }
        let mut offered = Vec::new();
        for source in sources {
            let Some(part) = source.part(case.name(), role) else { continue };
            let offer = |index, record: &[f64]| {
                offered.push((Sample { case, source, role, index }, part.ending(record)?.0));
                Ok(())
            };
            part.scan(usize::MAX, |run| target.shard.slot(run).is_some(), offer)?;
        }
        let stride = offered.len().div_ceil(SPREAD);
        let mut endings = Vec::new();
        for (place, (sample, status)) in offered.into_iter().enumerate() {
            let is_new = !endings.contains(&status);
            endings.extend(is_new.then_some(status));
            samples.extend((is_new || place % stride == 0).then_some(sample));
        }
    }
    Ok(samples)
}

impl Sample<'_> {
    /// Whether it has every stored number, to the last bit.
    fn is_repeated(&self, seed: u64) -> Result<bool> {
        let &Self { case, source, role, index } = self;
        let stored = source.case(case.name());
        let shard = source.manifest.shard;
        let mut parts = stored.parts(&source.folder, shard).map(|(_, part)| part);
        if let Some(part) = source.part(case.name(), role).filter(|_| role == Role::Tuning) {
            let candidates = part.candidates(&case.spec.tuning)?;
            return Ok(candidates
                .get(&index)
                .is_none_or(|candidate| case.score(&candidate.values, seed) == candidate.score));
        }
        let search = stored.search(&source.folder, shard)?;
        if search.has_failed() {
            return Ok(true);
        }
        // Which NaN an operation gives is left open, even within one build.
        let is_same = |(a, b): (f64, f64)| a.to_bits() == b.to_bits() || a.is_nan() && b.is_nan();
        for (again, part) in zip(records(case, &search, seed, index)?, &mut parts) {
            if part.record(index)?.is_some_and(|record| !zip(record, again).all(is_same)) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
