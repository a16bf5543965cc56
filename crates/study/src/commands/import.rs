//! `import`: another program's runs, as an ordinary results folder.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::conclude::conclude;
use super::options::{DataDir, Ending, Threads};
use super::timing::Timing;
use super::{Finding, setup, terminal};
use crate::cases::{self, Catalogue, Prepared, Surroundings};
use crate::error::{Context, Error, Result};
use crate::results::{Manifest, Origin, Part};
use crate::spec::{Study, suggestion};
use crate::traces::TraceSet;

#[derive(clap::Args)]
pub struct Arguments {
    /// The study file, which gives the problem and declares the noise and the settings
    #[arg(value_name = "STUDY.toml")]
    study: PathBuf,
    /// One CSV or Parquet file for each run, in the columns of `replay`
    #[arg(value_name = "TRACE", required = true)]
    traces: Vec<PathBuf>,
    /// The output folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The case that the traces are runs of, if the study has several
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    case: Option<String>,
    #[command(flatten)]
    data: DataDir,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    ending: Ending,
}

pub fn execute(arguments: &Arguments, catalogue: &Catalogue) -> Result<Finding> {
    arguments.threads.pool()?.install(|| import(arguments, catalogue))
}

fn import(arguments: &Arguments, catalogue: &Catalogue) -> Result<Finding> {
    let (data_dir, out) = (arguments.data.folder(), &arguments.out);
    let surroundings = Surroundings { data_dir: data_dir.as_deref(), catalogue };
    let mut study = Study::read(&arguments.study, &catalogue.registry)?;
    study.narrow_to(&case_name(&study, arguments.case.as_deref())?);
    let mut timing = Timing::new(rayon::current_num_threads());
    let scratch = scratch_near(out)?;
    let (traces, prepared) = timing.stage("prepare", || -> Result<_> {
        let problem = cases::problem_of(&study, &study.problems[0], &surroundings)?;
        let traces = TraceSet::read(&arguments.traces, &*problem, scratch.path())?;
        let prepared = prepare(&mut study, &traces, &surroundings)?;
        Ok((traces, prepared))
    })?;
    let names = arguments.traces.iter().map(|path| path.display().to_string()).collect();
    let origin = Origin { traces: names, ..setup::origin(&study, data_dir.as_deref())? };
    let manifest = Manifest::new(&study, origin, None, &prepared)?;
    let (folder, held) = setup::claim(out, &manifest, arguments.ending.replace)?;
    let part = &manifest.parts(out)[0];
    timing.stage("import", || {
        let store = |run| {
            part.writer()?.store_body(
                run,
                &Part::encode(run, &traces.measure(run, &prepared.cases[0].experiment)?),
            )
        };
        (0..traces.runs()).into_par_iter().try_for_each(store).and_then(|()| part.sync())
    })?;
    drop(scratch);
    conclude(&folder, manifest, held, &arguments.ending, timing)
}

fn case_name(study: &Study, wanted: Option<&str>) -> Result<String> {
    let names: Vec<&str> =
        study.problems.iter().flat_map(|problem| &problem.cases).map(|case| &*case.name).collect();
    let path = study.source.path.display();
    match (wanted, &names[..]) {
        (None, &[only]) => Ok(only.into()),
        (None, _) => Err(Error::new(format!(
            "{path} has several cases, so name one with --case: {}",
            names.join(", ")
        ))),
        (Some(name), _) if names.contains(&name) => Ok(name.into()),
        (Some(name), _) => {
            Err(Error::new(format!("{path} has no case \"{name}\": {}", suggestion(name, &names))))
        }
    }
}

/// On the results' own disk, since the system's scratch folder may be held in memory.
fn scratch_near(out: &Path) -> Result<tempfile::TempDir> {
    let parent = out.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."));
    tempfile::Builder::new()
        .prefix(".traces-")
        .tempdir_in(parent)
        .cannot("write to the folder", parent)
}

/// The study's one case, fitted to the traces.
fn prepare(study: &mut Study, traces: &TraceSet, surroundings: &Surroundings) -> Result<Prepared> {
    (study.runs, study.iterations) = (traces.runs(), traces.iterations());
    if traces.is_thinned() {
        (study.checkpoints, study.epsilons) = (Some(traces.checkpoints()?), Vec::new());
    }
    // Traces are checked, and not compared.
    (study.checks, study.scaling) = (true, false);
    let (problem, start) = (&mut study.problems[0], traces.start()?);
    (problem.cases[0].contender, problem.cases[0].tuning) = Default::default();
    if !problem.is_local {
        problem.pinned_start.clone_from(&start);
    }
    let mut prepared = setup::prepare_cases(study, surroundings)?;
    let case = &mut prepared.cases[0];
    let theory = &case.info.theory;
    if theory.noise_size > 0.0 {
        traces.refuse_twins()?;
    }
    if let Some(start) = start.filter(|start| *start != theory.start) {
        let cause =
            format!("the traces start at {start:?}, and the local study at {:?}", theory.start);
        return Err(Error::new(format!(
            "{cause}: take local out of {}",
            study.source.path.display()
        )));
    }
    if case.info.method.is_sqp_variant {
        traces.step_mismatch(theory)?.into_iter().for_each(terminal::note);
    }
    case.info.absent = traces.absent()?;
    case.inputs = case.inputs.clone().with("the traces' fingerprint", traces.fingerprint());
    Ok(prepared)
}
