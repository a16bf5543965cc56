//! `replay`: one run again, with a row for each iteration.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use stochastic_sqp::{Limits, Status, TraceStep};

use super::options::{DataDir, count};
use super::terminal::{self, counted};
use crate::cases::quantities::X;
use crate::cases::{self, Case, Catalogue, Environment, Simulator};
use crate::error::{Context, Error, Result};
use crate::results::{Manifest, StoredCase, changed_inputs, write_named};
use crate::simulate::thread_pool;
use crate::spec::{EXTERNAL, RUNS, Source, Study, suggestion};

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
    let stored = manifest.case(name).ok_or_else(|| {
        let names: Vec<_> = manifest.cases.iter().map(|case| &*case.name).collect();
        let advice = suggestion(name, &names);
        Error::new(format!("{} has no case \"{name}\": {advice}", folder.display()))
    })?;
    if stored.inputs.get("solver.kind").is_some_and(|kind| kind == EXTERNAL) {
        return Err(Error::new(format!(
            "the runs of \"{name}\" are traces, and cannot be repeated"
        )));
    }
    let (status, x) = stored_end(&manifest, stored, *run, folder)?;
    let search = stored.search(folder, manifest.shard)?;
    if search.has_failed() && status == Status::Incomplete {
        return Err(Error::new(format!("\"{name}\" has no runs, since its tuning chose nothing")));
    }
    let case =
        thread_pool(None)?.install(|| rebuild(&manifest, stored, data.folder(), catalogue))?;
    let simulator = case.simulator(search.values())?;
    let mut iterations = 0;
    write_named(out, |file| {
        let end = write_trace(&case, &simulator, manifest.seed, *run, file).cannot("write", out)?;
        iterations = end.iterations;
        if end.status == status && (status != Status::Ok || agree(&end.x, &x)) {
            return Ok(());
        }
        let causes = manifest.other_arithmetic(catalogue.build_file.as_deref())?;
        let cause = match causes.is_empty() {
            true => "no difference in the build or the processor is on record".into(),
            false => format!("the rounding may differ, as {}", causes.join(", and ")),
        };
        Err(Error::new(format!(
            "the replay of run {run} of \"{name}\" does not end where the one in {} did: {cause}",
            folder.display()
        )))
    })?;
    let rows = counted(iterations, "iteration");
    let status = status.name();
    terminal::note(format!("Wrote {rows} to {}; the run's status is {status}", out.display()));
    Ok(())
}

fn stored_end(
    manifest: &Manifest,
    case: &StoredCase,
    run: usize,
    folder: &Path,
) -> Result<(Status, Vec<f64>)> {
    let refuse =
        |cause: String| Error::new(format!("{} has no run {run}: {cause}", folder.display()));
    let (_, part) = case.parts(folder, manifest.shard).next().expect("every case has runs");
    if run >= case.size.runs {
        return Err(refuse(format!("its runs count from 0 to {}", case.size.runs - 1)));
    }
    if part.shard.slot(run).is_none() {
        let count = part.shard.count;
        return Err(refuse(format!("that is in shard {}/{count}", run % count)));
    }
    let record = part.record(run)?;
    let record = record.ok_or_else(|| {
        refuse("it is unfinished or damaged, so repeat the study's command".into())
    })?;
    Ok((part.ending(&record)?.0, record[part.layout.vector(X).unwrap_or_default()].into()))
}

/// Prepares the one case from the stored study file, with the stored constants in place of whatever
/// the defaults are today. Its data is sought where it was and then
/// where it may have moved to, and must have the stored fingerprint.
fn rebuild(
    manifest: &Manifest,
    stored: &StoredCase,
    data_dir: Option<PathBuf>,
    catalogue: &Catalogue,
) -> Result<Case> {
    let origin = &manifest.origin;
    let attempt = |study_file: PathBuf, data_dir: Option<&Path>| {
        let source = Source::new(study_file, &origin.study_text);
        let has_case = |study: &Study| study.cases().any(|case| case.name == stored.name);
        let strict = Study::parse(source.clone(), &catalogue.registry).ok().filter(has_case);
        let mut study =
            strict.map_or_else(|| Study::parse(source, &catalogue.registry.lenient()), Ok)?;
        study.iterations = stored.size.iterations;
        study.narrow_to(&stored.name);
        study.checks = stored.info.is_some();
        let [problem] = &mut study.problems[..] else {
            return Err(Error::new("the stored study file lacks that case"));
        };
        problem.pinned_units = stored.units().cloned();
        if let Some(theory) = stored.info.as_ref().map(|info| &info.theory) {
            let case = &mut problem.cases[0];
            // The rank-deficient method's adaptive rule has a default ξ of its own.
            let xi = case.settings.ratio_parameter;
            case.settings = theory.pinned_settings()?;
            if !case.algorithm.is_sqp_variant {
                case.settings.ratio_parameter = xi;
                case.settings.first_step = theory.settings.first_step;
            }
            case.contender = None;
            problem.pinned_start = (!theory.start.is_empty()).then(|| theory.start.clone());
            problem.is_local = false;
        }
        problem.cases[0].settings.is_uncompiled |= stored.is_uncompiled;
        let case = cases::prepare(&study, &Environment { data_dir, catalogue })?.cases.remove(0);
        let unpinned = |inputs: &BTreeMap<String, String>| {
            let pinned = ["solver.", "tune", "local", "checks"];
            let mut inputs = inputs.clone();
            inputs.retain(|key, _| !pinned.iter().any(|pinned| key.starts_with(pinned)));
            inputs
        };
        let changes =
            changed_inputs(&stored.name, &unpinned(&stored.inputs), &unpinned(&case.inputs.0));
        if changes.is_empty() {
            return Ok(case);
        }
        Err(Error::new(format!("the run cannot be repeated: {}", changes.join("; "))))
    };
    attempt(origin.study_file.clone(), origin.data_dir.as_deref()).or_else(|failure| {
        match (stored.inputs.get("the data's fingerprint"), data_dir) {
            (None, _) => Err(failure),
            (Some(_), None) => Err(failure.and("Name the data's folder with --data-dir.")),
            (Some(_), Some(moved)) => {
                attempt(moved.join(origin.study_file.file_name().unwrap_or_default()), None)
            }
        }
    })
}

fn write_trace(
    case: &Case,
    simulator: &Simulator,
    seed: u64,
    run: usize,
    file: &mut impl Write,
) -> io::Result<End> {
    let n = case.problem().variable_count();
    let m = case.problem().constraint_count();
    let has_bounds = Limits::of(&**case.problem()).has_bounds();
    write!(file, "k,alpha")?;
    for (letter, count) in [('x', n), ('g', n), ('y', m), ('z', if has_bounds { n } else { 0 })] {
        (1..=count).try_for_each(|index| write!(file, ",{letter}{index}"))?;
    }
    writeln!(file)?;
    let mut written = Ok(());
    let mut iterations = 0;
    let mut x = Vec::new();
    let visit = |step: &TraceStep| {
        iterations = step.k;
        x.clone_from(&step.x);
        written = write_row(&case.reported(step), file);
        if written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let status = simulator.trace(case.stream(seed, run as u64), visit);
    written.map(|()| End { status, iterations, x })
}

/// `Debug` prints the shortest digits that read back as the same number.
fn write_row(step: &TraceStep, file: &mut impl Write) -> io::Result<()> {
    write!(file, "{},{:?}", step.k, step.alpha)?;
    for value in step.x.iter().chain(&step.gradient).chain(&step.y).chain(&step.z) {
        write!(file, ",{value:?}")?;
    }
    writeln!(file)
}

fn agree(replayed: &[f64], stored: &[f64]) -> bool {
    let size = stored.iter().fold(1.0, |size: f64, x| size.max(x.abs()));
    std::iter::zip(replayed, stored).all(|(a, b)| (a - b).abs() <= ROUNDING * size)
}
