//! Solving each problem once, and setting up each of its cases.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use stochastic_sqp::{
    Experiment, Instance, NoiseKind, Performance, Plan, Problem, Status, Testbed, Trial,
};

use super::case::Shared;
use super::problem::{ProblemEntry, build, with_warnings};
use super::{Case, CaseInfo, Catalogue, Checked, MethodInfo, Theory, TrialInfo, quantities};
use crate::error::{Error, ErrorKind, Result, catching_panics};
use crate::spec::{CaseSpec, Definition, Located, ProblemSpec, SQP, Study};
use crate::traces::{self, Purpose, TraceSet};

/// What a study file refers to outside itself.
pub struct Environment<'a> {
    pub data_dir: Option<&'a Path>,
    pub catalogue: &'a Catalogue,
}

/// A problem or a case that cannot be run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Refusal {
    /// Its name.
    pub name: String,
    /// Why not.
    pub message: String,
}

#[derive(Default)]
pub struct Prepared {
    pub cases: Vec<Case>,
    pub refused: Vec<Refusal>,
    /// What the user should know before the runs begin, each with the name of its subject.
    pub notes: Vec<String>,
    /// The file that holds the code which makes the runs, if that is not the running program.
    pub build_file: Option<PathBuf>,
}

/// A case, or the name of what was refused and why.
type Attempt = Result<Case, (String, Error)>;

/// Prepares every case, in parallel. Of several refusals, the first in the file is the error,
/// unless the study keeps going.
pub fn prepare(study: &Study, environment: &Environment) -> Result<Prepared> {
    let of_problem = |spec: &ProblemSpec| {
        let subject = || format!("problem \"{}\"", spec.name);
        let cases = catching_panics(subject, || prepare_problem(study, spec, environment));
        cases.flatten().unwrap_or_else(|cause| (vec![Err((spec.name.clone(), cause))], Vec::new()))
    };
    let problems: Vec<_> = study.problems.par_iter().with_max_len(1).map(of_problem).collect();
    let build_file = environment.catalogue.build_file.clone();
    let mut all = Prepared { notes: study.notes.clone(), build_file, ..Prepared::default() };
    let mut first = None;
    for (attempts, notes) in problems {
        all.notes.extend(notes);
        for attempt in attempts {
            match attempt {
                Ok(case) => all.cases.push(case),
                Err((name, cause)) => {
                    all.refused.push(Refusal { name, message: cause.to_string() });
                    let is_vague = cause.kind() == ErrorKind::Input;
                    first.get_or_insert(if is_vague {
                        cause.of_kind(ErrorKind::Study)
                    } else {
                        cause
                    });
                }
            }
        }
    }
    let count = all.refused.len();
    match (first, study.keep_going, all.cases.is_empty()) {
        (None, ..) | (_, true, false) => Ok(all),
        (Some(first), true, true) => {
            Err(all.refused[1..].iter().fold(first, |error, other| error.and(&other.message)))
        }
        (Some(first), false, false) if study.checks || study.is_comparison() => {
            Err(first.and(format!("With --keep-going the study runs without the {count} refused.")))
        }
        (Some(first), false, _) => Err(first),
    }
}

/// The cases as a user of `solve` meets them: with no reference solution, and no rivals.
pub fn prepare_to_solve(study: &Study, environment: &Environment) -> Result<Prepared> {
    let mut study = Study { checks: false, ..study.clone() };
    for problem in &mut study.problems {
        if std::mem::take(&mut problem.is_local) {
            let note = "local = true is set aside, since it needs the solution";
            study.notes.push(format!("{}: {note}", problem.name));
        }
        for case in &mut problem.cases {
            case.contender = None;
            let obstacle = match case.algorithm.is_algorithm_1() {
                _ if case.is_imported => "traces".into(),
                _ if case.kind != SQP => format!("kind = \"{}\"", case.kind),
                false => format!("a method that was registered as \"{SQP}\""),
                true if case.tuning.candidates() > 0 => "tune".into(),
                true => continue,
            };
            let cause = format!(
                "case \"{}\" has {obstacle}, and intervals come only from Algorithm 1 with one \
                 setting: remove it",
                case.name
            );
            let place = case.places.get("kind").unwrap_or(&problem.offset);
            return Err(study.source.error(*place, cause));
        }
    }
    prepare(&study, environment)
}

/// One of the study's problems, without solving it.
pub fn problem_of(
    study: &Study,
    spec: &ProblemSpec,
    environment: &Environment,
) -> Result<Arc<dyn Problem>> {
    Ok(build(ProblemEntry { source: &study.source, spec }, environment)?.problem)
}

/// A problem's cases, and the notes on them.
fn prepare_problem(
    study: &Study,
    spec: &ProblemSpec,
    environment: &Environment,
) -> Result<(Vec<Attempt>, Vec<String>)> {
    let entry = ProblemEntry { source: &study.source, spec };
    let mut built = build(entry, environment)?;
    let units = built.precondition(entry, study)?;
    for (key, is_set) in [("local", spec.is_local), ("scaling", study.scaling)] {
        built.inputs = if is_set { built.inputs.with(key, true) } else { built.inputs };
    }
    if let Definition::Builtin(name) = &spec.definition
        && let Some(fingerprint) = environment.catalogue.fingerprints.get(&name.value)
        && !fingerprint.is_empty()
    {
        built.inputs = built.inputs.with("the problem's fingerprint", fingerprint);
    }
    let is_checked =
        |case: &CaseSpec| study.checks && case.tuning.candidates() == 0 && case.traces.is_none();
    if spec.is_local && !spec.cases.iter().all(is_checked) {
        let cause = "a local study takes its settings from the theory, so it cannot have tune, traces, \
                     scaling or checks = false";
        return Err(entry.error("local", cause));
    }
    let start = spec.pinned_start.as_ref().unwrap_or(&built.start);
    let instance = (spec.cases.iter().any(is_checked))
        .then(|| Instance::with_redundant_constraints(built.problem.clone(), start));
    let testbed = if study.scaling { Testbed::scaled } else { Testbed::new };
    let testbed = study.is_comparison().then(|| testbed(built.problem.clone(), start));
    let testbed = testbed.transpose().map_err(|cause| entry.refusal(&cause))?;
    if let (Some(Err(cause)), true) = (&instance, testbed.is_none() || spec.is_local) {
        return Err(with_warnings(entry.refusal(cause), &built.notes));
    }

    let mut notes = built.notes.clone();
    let source = Arc::clone(&study.source);
    let shared = Arc::new(Shared { source, spec: spec.clone(), built, units, testbed });
    let of_case = |case: &CaseSpec| {
        let instance = instance.as_ref().filter(|_| is_checked(case));
        prepare_case(study, &shared, case, instance)
            .map_err(|cause| (case.name.clone(), with_warnings(cause, &shared.built.notes)))
    };
    let attempts: Vec<_> = spec.cases.par_iter().with_max_len(1).map(of_case).collect();
    notes.extend(attempts.iter().flatten().flat_map(|(_, notes)| notes.clone()));
    notes.dedup();
    let attempts: Vec<Attempt> = attempts.into_iter().map(|one| Ok(one?.0)).collect();
    let checked = attempts.iter().flatten().filter_map(|case| Some(&case.checked.as_ref()?.info));
    let notes = name_notes(&spec.name, &notes, &checked.collect::<Vec<_>>());
    Ok((attempts, notes))
}

/// A case, and the notes on it.
fn prepare_case(
    study: &Study,
    shared: &Arc<Shared>,
    spec: &CaseSpec,
    instance: Option<&Result<Instance, stochastic_sqp::Error>>,
) -> Result<(Case, Vec<String>)> {
    if spec.noise.kind == NoiseKind::Unknown && !spec.is_imported {
        let cause = "noise of kind \"unknown\" cannot be simulated, and is only for traces";
        return Err(shared.entry().error("noise", format!("case \"{}\": {cause}", spec.name)));
    }
    let size = study.size_of(&spec.name);
    let plan = Plan::new(size.iterations, &study.epsilons).map_err(|cause| {
        ErrorKind::Study.error(format!("{}: {cause}", study.source.path.display()))
    })?;
    let plan = study.checkpoints.as_deref().map_or(plan.clone(), |only| plan.measured_at(only));
    let checked = instance.map(|instance| match instance {
        Ok(instance) => checked(shared, instance, spec, &plan),
        Err(cause) => Err(shared.entry().refusal(cause)),
    });
    let (checked, mut notes) = match checked.transpose() {
        Ok(checked) => (checked, Vec::new()),
        Err(cause) if spec.contender.is_some() => {
            (None, vec![format!("compared, but not checked: {cause}")])
        }
        Err(cause) => return Err(cause),
    };
    let inputs = shared.built.inputs.clone().with_case(spec, checked.as_ref());
    let shared = Arc::clone(shared);
    let mut case = Case { spec: spec.clone(), size, inputs, checked, trial: None, plan, shared };
    case.trial = spec.contender.as_ref().map(|method| compared(&case, method)).transpose()?;
    if let Some(Located { value: pattern, offset }) = &spec.traces {
        let locate =
            |cause| study.source.error(*offset, format!("case \"{}\": {cause}", spec.name));
        let name = spec.contender.as_deref().unwrap_or_default();
        let found = play_back(&mut case, pattern, study).map_err(locate)?;
        notes.extend(found.iter().map(|note| format!("for {name}, {note}")));
    }
    Ok((case, notes))
}

/// Makes the case's runs those of the traces, and returns the notes on how they were read.
fn play_back(case: &mut Case, pattern: &str, study: &Study) -> Result<Vec<String>> {
    if study.scaling {
        return Err(Error::new(
            "traces are runs on the problem as given, so remove scaling = true",
        ));
    }
    let folder = study.source.path.parent().unwrap_or(Path::new(""));
    let paths = traces::find_for_problem(pattern, &case.problem_spec().name, folder)?;
    let set = Arc::new(TraceSet::read(&paths, &**case.problem(), &[], &study.scratch)?);
    let draw_cost = case.trial_with(&[])?.draw_cost();
    let notes = set.for_comparison(case.start(), case.size.iterations, draw_cost)?;
    case.spec.algorithm = set.algorithm(Purpose::Comparison);
    case.size.runs = set.runs();
    case.inputs = case.inputs.clone().with("the traces' fingerprint", set.fingerprint());
    Ok(notes)
}

fn checked(shared: &Shared, instance: &Instance, case: &CaseSpec, plan: &Plan) -> Result<Checked> {
    let Shared { built, spec, .. } = shared;
    let is_sqp_variant = case.algorithm.is_sqp_variant;
    if instance.is_redundant() && is_sqp_variant {
        let cause = Instance::new(built.problem.clone(), &built.start).err();
        let cause = cause.map_or(String::new(), |cause| format!("{cause}. "));
        let remedy = "Algorithm 1 needs independent constraints: remove those that follow from \
                      the others, or set solver = { kind = \"rank-deficient\" }";
        return Err(shared.entry().error("constraints", format!("{cause}{remedy}")));
    }
    let CaseSpec { noise, settings, algorithm, .. } = case;
    let experiment = Experiment::of(instance, *noise, settings, algorithm, plan, spec.is_local)
        .map_err(|cause| shared.entry().case_refusal(case, &cause))?;
    if is_sqp_variant && experiment.theory().noise_free.stop == Some((Status::Singular, 1)) {
        let cause = "the Jacobian is singular at the start: a constraint's gradient is zero there, \
                     or a combination of the others', so no run can take its first step. Give \
                     another `start`, or set local = true";
        return Err(shared.entry().error("start", cause));
    }
    let mut theory = Theory::of(experiment.theory())?;
    // The built-in `averaged` has predictions of its own.
    let is_averaged = case.kind == "averaged" && case.fingerprint.is_none();
    if !is_sqp_variant && !is_averaged {
        theory.prediction = Err("the predictions are for Algorithm 1".into());
        (theory.broken_assumptions, theory.notes) = Default::default();
    }
    let mut absent = BTreeMap::new();
    if !algorithm.can_rewind {
        let lack = "the method does not give its step size";
        absent.insert(stochastic_sqp::Metric::DecreaseExcess.name().into(), lack.into());
        absent.insert(quantities::WINDOWS.into(), "the method cannot repeat part of a run".into());
    }
    for name in quantities::of_multipliers().into_iter().filter(|_| !algorithm.has_multiplier) {
        absent.insert(name.into(), "the method has no multiplier".into());
    }
    let info = CaseInfo {
        name: case.name.clone(),
        problem: spec.name.clone(),
        description: built.description.clone(),
        problem_fingerprint: built.inputs.fingerprint(),
        names: (0..built.start.len()).map(|index| built.problem.variable_name(index)).collect(),
        data: built.data.clone(),
        grid: case.grid.clone(),
        expect_fail: spec.expect_fail.iter().map(|id| id.value.clone()).collect(),
        method: MethodInfo {
            kind: case.kind.clone(),
            parameters: case.algorithm.parameters.clone(),
            is_sqp_variant,
        },
        is_local: spec.is_local,
        contender: case.contender.clone(),
        absent,
        traces: None,
        units: shared.units.clone(),
        theory,
    };
    Ok(Checked { info, experiment })
}

/// Refuses a value in a list to try that the method does not take.
fn compared(case: &Case, method: &str) -> Result<TrialInfo> {
    let tuning = &case.spec.tuning;
    let trial = match &case.checked {
        Some(checked) => Trial::of(&checked.experiment),
        None => case.trial_with(&tuning.grid_point(0))?,
    };
    if tuning.budget.is_none() {
        (1..tuning.candidates())
            .try_for_each(|index| case.trial_with(&tuning.grid_point(index)).map(drop))?;
    }
    let problem = case.problem();
    Ok(TrialInfo {
        name: case.name().into(),
        problem: case.problem_spec().name.clone(),
        method: method.into(),
        grid: case.spec.grid.clone(),
        variables: problem.variable_count(),
        constraints: problem.constraint_count(),
        has_bounds: stochastic_sqp::Limits::of(&**problem).has_bounds(),
        epochs_per_draw: (problem.has_data())
            .then(|| trial.draw_cost() / problem.term_count() as f64),
        checkpoints: case.plan.checkpoints().into(),
        tolerances: Performance::TOLERANCES.into(),
        tuning: tuning.clone(),
        units: case.shared.units.clone(),
    })
}

/// A note that all the cases of a problem share is given once, under the problem's name.
fn name_notes(problem: &str, own: &[String], cases: &[&CaseInfo]) -> Vec<String> {
    let is_shared = |note: &&String| cases.iter().all(|case| case.theory.notes.contains(note));
    let shared = cases.iter().take(1).flat_map(|case| &case.theory.notes).filter(is_shared);
    let mut notes: Vec<_> =
        own.iter().chain(shared).map(|note| format!("{problem}: {note}")).collect();
    for CaseInfo { name, theory, .. } in cases {
        let peculiar = theory.notes.iter().filter(|note| !is_shared(note));
        notes.extend(peculiar.map(|note| format!("{name}: {note}")));
    }
    notes
}
