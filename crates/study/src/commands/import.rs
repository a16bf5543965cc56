//! `import`: another program's runs, as an ordinary results folder.

use std::path::PathBuf;
use std::sync::Arc;

use stochastic_sqp::NoiseKind;

use super::options::{DataDir, Ending, Threads};
use super::{Exit, terminal};
use crate::cases::{self, Case, Catalogue, Environment};
use crate::error::{Error, Result};
use crate::library::{Options, Session};
use crate::spec::{Study, suggestion};
use crate::traces::{self, Purpose, TraceSet};

#[derive(clap::Args)]
pub struct Arguments {
    /// The study file, which gives the problem and declares the noise and the settings
    #[arg(value_name = "STUDY.toml")]
    study: PathBuf,
    /// A table for each run, in the columns of `replay`; or folders or patterns of them
    #[arg(value_name = "TRACE", required = true)]
    traces: Vec<PathBuf>,
    /// The output folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The case that the traces are runs of, if the study has several
    #[arg(long, value_name = "NAME", allow_hyphen_values = true)]
    case: Option<String>,
    /// A column that is not α, g or a multiplier under another name. Repeat it for several
    #[arg(long, value_name = "COLUMN")]
    ignore: Vec<String>,
    #[command(flatten)]
    data: DataDir,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    ending: Ending,
}

pub fn execute(arguments: &Arguments, catalogue: &Catalogue) -> Result<Exit> {
    let Arguments { out, ending, ignore, .. } = arguments;
    let options = ending.apply(Options {
        data_dir: arguments.data.folder(),
        threads: arguments.threads.threads,
        ..Options::new().out(out)
    });
    let mut session = Session::new(&options)?;
    let mut study = Study::read(&arguments.study, &catalogue.registry)?;
    study.narrow_to(&case_name(&study, arguments.case.as_deref())?);
    let paths = traces::find(&arguments.traces)?;
    let traces = session.stage("import", || {
        let environment = Environment { data_dir: options.data_dir.as_deref(), catalogue };
        let problem = cases::problem_of(&study, &study.problems[0], &environment)?;
        let traces = TraceSet::read(&paths, &*problem, ignore, out)?;
        traces.refuse_opposite_sign(&*problem)?;
        Ok(Arc::new(traces))
    })?;
    traces.notes().iter().for_each(terminal::note);

    fit(&mut study, &traces)?;
    let mut prepared = session.prepare(&study, catalogue)?;
    attach(&mut prepared.cases[0], &traces)?;
    let mut manifest = session.manifest(&study, &prepared, None)?;
    manifest.origin.traces = paths.iter().map(|path| path.display().to_string()).collect();
    let filled = session.fill(&prepared, manifest)?;
    let findings = session.conclude(&filled.folder, filled.manifest, filled.held)?;
    terminal::concluded(&findings, ending.strict)
}

fn case_name(study: &Study, wanted: Option<&str>) -> Result<String> {
    let names: Vec<&str> = study.cases().map(|case| &*case.name).collect();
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

/// Makes the study's one case the traces' runs, which are checked and not compared.
fn fit(study: &mut Study, traces: &Arc<TraceSet>) -> Result<()> {
    study.runs = traces.runs();
    study.iterations = traces.iterations();
    study.checkpoints = traces.checkpoints()?;
    if study.checkpoints.is_some() {
        study.epsilons.clear();
    }
    study.checks = true;
    study.scaling = false;

    let problem = &mut study.problems[0];
    // The traces are in the problem's own variables, whatever their solver did inside.
    problem.precondition = Some(false);
    if !problem.is_local {
        problem.pinned_start = traces.start()?;
    }
    let case = &mut problem.cases[0];
    let mut playback =
        traces.algorithm(Purpose::Checks { is_sqp_variant: case.algorithm.is_sqp_variant });
    playback.parameters = std::mem::take(&mut case.algorithm.parameters);
    case.algorithm = playback;
    case.is_imported = true;
    case.contender = None;
    case.tuning = Default::default();
    Ok(())
}

/// Holds the traces to what the case declares, and tells the checks what they have.
fn attach(case: &mut Case, traces: &TraceSet) -> Result<()> {
    let info = &mut case.checked.as_mut().expect("a case that is not compared is checked").info;
    let theory = &info.theory;
    if theory.noise_size > 0.0 || case.spec.noise.kind == NoiseKind::Unknown {
        traces.refuse_twins()?;
    }
    if let Some(start) = traces.other_start(&theory.start)? {
        return Err(Error::new(format!(
            "the traces start at {start:?}, and the local study at {:?}: take local out of the \
             study file",
            theory.start
        )));
    }
    if info.method.is_sqp_variant {
        traces.step_mismatch(theory)?.into_iter().for_each(terminal::note);
    }
    let (absent, facts) = traces.for_checks();
    info.absent = absent;
    info.traces = Some(facts);
    case.inputs = case.inputs.clone().with("the traces' fingerprint", traces.fingerprint());
    Ok(())
}
