//! `replay`: one run again, with a row for each iteration.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use stochastic_sqp::{Status, Stream, TraceStep};

use super::options::{DataDir, count};
use super::terminal::{self, counted};
use crate::cases::{self, Catalogue, Prepared, Surroundings, Theory};
use crate::error::{Context, Error, Result};
use crate::results::{Manifest, Part, TrialParts, changed_inputs, winner, write_named};
use crate::simulate::thread_pool;
use crate::spec::{RUNS, Source, Study, suggestion};

/// How far from the stored last iterate, relative to its size, another processor's may be.
const ROUNDING: f64 = 1e-9;

#[derive(clap::Args)]
pub struct Arguments {
    /// An output folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The case's name, as in summary.json
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    case: String,
    /// The run's index, from 0
    #[arg(long, value_name = "I", value_parser = count(0..=*RUNS.end()), allow_negative_numbers = true)]
    run: usize,
    /// The file to write
    #[arg(long, value_name = "TRACE.csv")]
    out: PathBuf,
    #[command(flatten)]
    data: DataDir,
}

/// Where a run ended.
struct End {
    status: Status,
    iterations: usize,
    x: Vec<f64>,
}

pub fn execute(arguments: &Arguments, catalogue: &Catalogue) -> Result<()> {
    let Arguments { folder, case: name, run, out, data } = arguments;
    let manifest = Manifest::read(folder)?;
    if let Some(trace) = manifest.origin.traces.get(*run) {
        return Err(Error::new(format!(
            "run {run} was imported, and cannot be repeated: its trace is {trace}"
        )));
    }
    let target = Target::find(&manifest, name, folder)?;
    let (status, x) = stored_end(&manifest, &target.part, *run, folder)?;
    let prepared =
        thread_pool(None)?.install(|| rebuild(&manifest, &target, data.folder(), catalogue))?;
    let mut iterations = 0;
    write_named(out, |file| {
        let stream = Stream::new(manifest.seed, target.problem, *run as u64);
        let end = write_trace(&prepared, target.candidate, stream, file).cannot("write", out)?;
        iterations = end.iterations;
        if end.status == status && (status != Status::Ok || agree(&end.x, &x)) {
            return Ok(());
        }
        Err(Error::new(format!(
            "the replay of run {run} of \"{name}\" does not end where the stored run did, so this \
             build's arithmetic differs from that of the sqp-study {} that made {}",
            manifest.version,
            folder.display()
        )))
    })?;
    let (rows, status) = (counted(iterations, "iteration"), status.name());
    terminal::note(format!("Wrote {rows} to {}; the run's status is {status}", out.display()));
    Ok(())
}

/// The case to replay. One that is both checked and compared counts as checked.
struct Target<'a> {
    name: &'a str,
    problem: &'a str,
    inputs: &'a BTreeMap<String, String>,
    theory: Option<&'a Theory>,
    part: Part,
    /// The setting that tuning chose.
    candidate: usize,
}

impl<'a> Target<'a> {
    fn find(manifest: &'a Manifest, name: &'a str, folder: &Path) -> Result<Self> {
        if let Some((case, part)) = manifest
            .cases
            .iter()
            .zip(manifest.parts(folder))
            .find(|(case, _)| case.info.name == name)
        {
            let (problem, inputs, theory) =
                (&case.info.problem, &case.inputs, Some(&case.info.theory));
            return Ok(Self { name, problem, inputs, theory, part, candidate: 0 });
        }
        if let Some(trial) = manifest.trials.iter().find(|trial| trial.name == name) {
            let parts = TrialParts::new(folder, manifest, trial);
            let candidate = winner(&parts.scores()?);
            return Ok(Self {
                name,
                problem: &trial.problem,
                inputs: &trial.inputs,
                theory: None,
                part: parts.runs,
                candidate,
            });
        }
        let names = manifest
            .cases
            .iter()
            .map(|case| &*case.info.name)
            .chain(manifest.trials.iter().map(|trial| &*trial.name));
        let advice = suggestion(name, &names.collect::<Vec<_>>());
        Err(Error::new(format!("{} has no case \"{name}\": {advice}", folder.display())))
    }
}

fn stored_end(
    manifest: &Manifest,
    part: &Part,
    run: usize,
    folder: &Path,
) -> Result<(Status, Vec<f64>)> {
    let refuse =
        |cause: String| Error::new(format!("{} has no run {run}: {cause}", folder.display()));
    if run >= manifest.runs {
        return Err(refuse(format!("its runs count from 0 to {}", manifest.runs - 1)));
    }

    let shard = part.shard();
    if run % shard.count != shard.index {
        return Err(refuse(format!("that is in shard {}/{}", run % shard.count, shard.count)));
    }
    let end = part.last_iterate(run / shard.count)?;
    end.ok_or_else(|| refuse("it is unfinished or damaged, so repeat the study's command".into()))
}

/// Prepares the one case from the stored study file, with the stored constants in place of whatever
/// the defaults are today. Its data is sought where it was and then
/// where it may have moved to, and must have the stored fingerprint.
fn rebuild(
    manifest: &Manifest,
    target: &Target,
    data_dir: Option<PathBuf>,
    catalogue: &Catalogue,
) -> Result<Prepared> {
    let origin = &manifest.origin;
    let attempt = |study_file: PathBuf, data_dir: Option<&Path>| {
        let mut study = Study::parse(
            Source { path: study_file, text: origin.study_text.clone() },
            &catalogue.registry,
        )?;
        study.iterations = manifest.iterations;
        study.narrow_to(target.name);
        if let (Some(theory), [problem]) = (target.theory, &mut study.problems[..]) {
            // The rank-deficient method's adaptive rule has a default ξ of its own.
            let xi = problem.cases[0].settings.ratio_parameter;
            problem.cases[0].settings = theory.pinned_settings()?;
            if !problem.cases[0].algorithm.is_sqp_variant {
                problem.cases[0].settings.ratio_parameter = xi;
                problem.cases[0].settings.first_step = theory.settings.first_step;
            }
            problem.pinned_start = (!theory.start.is_empty()).then(|| theory.start.clone());
            (problem.is_local, problem.cases[0].contender) = (false, None);
        }
        let prepared = cases::prepare(&study, &Surroundings { data_dir, catalogue })?;
        let inputs = prepared
            .cases
            .iter()
            .map(|case| &case.inputs.0)
            .chain(prepared.trials.iter().map(|trial| &trial.info.inputs))
            .next();
        let inputs = inputs.ok_or_else(|| Error::new("the stored study file lacks that case"))?;
        let unpinned = |inputs: &BTreeMap<String, String>| {
            inputs
                .clone()
                .into_iter()
                .filter(|(key, _)| !key.starts_with("solver.") && key != "local")
                .collect()
        };
        let changes = changed_inputs(target.name, &unpinned(target.inputs), &unpinned(inputs));
        if changes.is_empty() {
            return Ok(prepared);
        }
        Err(Error::new(format!("the run cannot be repeated: {}", changes.join("; "))))
    };
    attempt(origin.study_file.clone(), origin.data_dir.as_deref()).or_else(|failure| {
        match (target.inputs.get("the data's fingerprint"), data_dir) {
            (None, _) => Err(failure),
            (Some(_), None) => {
                Err(Error::new(format!("{failure}\nName the data's folder with --data-dir.")))
            }
            (Some(_), Some(moved)) => {
                attempt(moved.join(origin.study_file.file_name().unwrap_or_default()), None)
            }
        }
    })
}

fn write_trace(
    prepared: &Prepared,
    candidate: usize,
    stream: Stream,
    file: &mut impl Write,
) -> io::Result<End> {
    let (n, m) = match prepared.cases.first().map(|case| &case.info.theory.reference) {
        Some(reference) => (reference.x.len(), reference.y.len()),
        None => (prepared.trials[0].info.variables, prepared.trials[0].info.constraints),
    };
    write!(file, "k,alpha")?;
    for (letter, count) in [('x', n), ('g', n), ('y', m)] {
        (1..=count).try_for_each(|index| write!(file, ",{letter}{index}"))?;
    }
    writeln!(file)?;
    let (mut written, mut iterations, mut x) = (Ok(()), 0, Vec::new());
    let visit = |step: &TraceStep| {
        iterations = step.k;
        x.clone_from(&step.x);
        written = write_row(step, file);
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let status = match prepared.cases.first() {
        Some(case) => case.experiment.trace(stream, visit),
        None => prepared.trials[0].trial(candidate).trace(stream, visit),
    };
    written.map(|()| End { status, iterations, x })
}

/// `Debug` prints the shortest digits that read back as the same number.
fn write_row(step: &TraceStep, file: &mut impl Write) -> io::Result<()> {
    write!(file, "{},{:?}", step.k, step.alpha)?;
    for value in step.x.iter().chain(&step.gradient).chain(&step.y) {
        write!(file, ",{value:?}")?;
    }
    writeln!(file)
}

fn agree(replayed: &[f64], stored: &[f64]) -> bool {
    let size = stored.iter().fold(1.0, |size: f64, x| size.max(x.abs()));
    std::iter::zip(replayed, stored).all(|(a, b)| (a - b).abs() <= ROUNDING * size)
}
