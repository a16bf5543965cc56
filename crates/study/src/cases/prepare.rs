//! Solving each problem once, and setting up each of its cases.

use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use stochastic_sqp::{Course, Experiment, Instance, Plan, Problem, Status};

use super::problem::{Built, Site, build, with_warnings};
use super::{CaseInfo, Catalogue, Inputs, MethodInfo, Theory, TrialCase, quantities};
use crate::error::{Error, Result, catching_panics};
use crate::spec::{CaseSpec, ProblemSpec, Study};

/// What a study file refers to outside itself.
pub struct Surroundings<'a> {
    pub data_dir: Option<&'a Path>,
    pub catalogue: &'a Catalogue,
}

pub struct Case {
    pub info: CaseInfo,
    pub inputs: Inputs,
    pub experiment: Experiment,
}

/// A problem or a case that cannot be run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Refusal {
    pub name: String,
    pub message: String,
}

#[derive(Default)]
pub struct Prepared {
    pub cases: Vec<Case>,
    /// In a comparison every case is one of these, and those that are checked are also above.
    pub trials: Vec<TrialCase>,
    pub refused: Vec<Refusal>,
    /// What the user should know before the runs begin, each with the name of its subject.
    pub notes: Vec<String>,
}

/// Prepares every case, in parallel. Of several refusals, the first in the file is the error,
/// unless the study keeps going.
pub fn prepare(study: &Study, surroundings: &Surroundings) -> Result<Prepared> {
    let plan = Plan::new(study.iterations, &study.epsilons)
        .map_err(|cause| Error::new(format!("{}: {cause}", study.source.path.display())))?;
    let plan = study
        .checkpoints
        .as_deref()
        .map_or(plan.clone(), |checkpoints| plan.measured_at(checkpoints));
    let problems: Vec<Prepared> = (study.problems.par_iter().with_max_len(1))
        .map(|spec| {
            let site = Site { source: &study.source, spec };
            let subject = || format!("problem \"{}\"", spec.name);
            catching_panics(subject, || prepare_problem(study, site, &plan, surroundings))
                .flatten()
                .unwrap_or_else(|cause| Prepared {
                    refused: vec![refusal(&spec.name, &cause)],
                    ..Prepared::default()
                })
        })
        .collect();
    let mut all = Prepared { notes: study.notes.clone(), ..Prepared::default() };
    for problem in problems {
        all.cases.extend(problem.cases);
        all.trials.extend(problem.trials);
        all.refused.extend(problem.refused);
        all.notes.extend(problem.notes);
    }
    let is_empty = all.cases.is_empty() && all.trials.is_empty();
    match &all.refused[..] {
        refused @ [first, ..] if !study.keep_going => {
            let advice = format!(
                "\nWith --keep-going the study runs without the {} refused.",
                refused.len()
            );
            Err(Error::new(format!("{}{}", first.message, if is_empty { "" } else { &advice })))
        }
        refused if is_empty => Err(Error::new(
            refused.iter().map(|refusal| &*refusal.message).collect::<Vec<_>>().join("\n"),
        )),
        _ => Ok(all),
    }
}

/// One of the study's problems, without solving it.
pub fn problem_of(
    study: &Study,
    spec: &ProblemSpec,
    surroundings: &Surroundings,
) -> Result<Arc<dyn Problem>> {
    Ok(build(Site { source: &study.source, spec }, surroundings)?.problem)
}

fn refusal(name: &str, cause: &Error) -> Refusal {
    Refusal { name: name.into(), message: cause.to_string() }
}

fn prepare_problem(
    study: &Study,
    site: Site,
    plan: &Plan,
    surroundings: &Surroundings,
) -> Result<Prepared> {
    let mut built = build(site, surroundings)?;
    for (key, is_set) in [("local", site.spec.is_local), ("scaling", study.scaling)] {
        built.inputs = if is_set { built.inputs.with(key, true) } else { built.inputs };
    }
    let (specs, start) =
        (&site.spec.cases, site.spec.pinned_start.as_ref().unwrap_or(&built.start));
    let is_checked = |spec: &CaseSpec| study.checks && spec.tuning.candidates() == 0;
    if site.spec.is_local && !specs.iter().all(is_checked) {
        return Err(site.error("local", "a local study takes its settings from the theory, so it cannot have tune, scaling or checks = false"));
    }
    let instance = specs
        .iter()
        .any(is_checked)
        .then(|| Instance::with_redundant_constraints(built.problem.clone(), start));
    let course = match specs.iter().any(|spec| spec.contender.is_some()) {
        true => Some((if study.scaling { Course::scaled } else { Course::new })(
            built.problem.clone(),
            start,
        )),
        false => None,
    };
    let course = course.transpose().map_err(|cause| site.refusal(&cause))?.map(Arc::new);
    if let (Some(Err(cause)), true) = (&instance, course.is_none() || site.spec.is_local) {
        return Err(with_warnings(site.refusal(cause), &built.notes));
    }

    let of_spec = |spec: &CaseSpec| {
        let checked =
            instance.as_ref().filter(|_| is_checked(spec)).map(|instance| match instance {
                Ok(instance) => prepare_case(site, &built, instance, spec, plan),
                Err(cause) => Err(site.refusal(cause)),
            });
        let case = checked.as_ref().and_then(|case| case.as_ref().ok());
        let trial =
            course.as_ref().map(|course| TrialCase::new(site, &built, course, spec, case, plan));
        (checked, trial)
    };
    let outcomes: Vec<_> = specs.par_iter().with_max_len(1).map(of_spec).collect();
    let (mut prepared, mut own_notes) = (Prepared::default(), built.notes.clone());
    for (spec, outcome) in std::iter::zip(specs, outcomes) {
        match outcome {
            (_, Some(Err(cause))) | (Some(Err(cause)), None) => {
                prepared.refused.push(refusal(&spec.name, &with_warnings(cause, &built.notes)))
            }
            (checked, trial) => {
                prepared.trials.extend(trial.transpose()?);
                match checked.transpose() {
                    Ok(case) => prepared.cases.extend(case),
                    Err(cause) => own_notes.push(format!("compared, but not checked: {cause}")),
                }
            }
        }
    }
    own_notes.dedup();
    prepared.notes = notes(&site.spec.name, &own_notes, &prepared.cases);
    Ok(prepared)
}

fn prepare_case(
    site: Site,
    built: &Built,
    instance: &Instance,
    case: &CaseSpec,
    plan: &Plan,
) -> Result<Case> {
    if instance.is_redundant() && case.algorithm.is_sqp_variant {
        let cause = Instance::new(built.problem.clone(), &built.start)
            .err()
            .map_or(String::new(), |cause| format!("{cause}. "));
        let remedy = "Algorithm 1 needs independent constraints: remove those that follow from the others, or set solver = { kind = \"rank-deficient\" }";
        return Err(site.error("constraints", format!("{cause}{remedy}")));
    }
    let set_up = if site.spec.is_local { Experiment::local } else { Experiment::new };
    let experiment = set_up(instance, case.noise, &case.settings, plan)
        .and_then(|experiment| experiment.with_method(&case.algorithm))
        .map_err(|cause| site.case_refusal(case, &cause))?;
    let is_sqp_variant = case.algorithm.is_sqp_variant;
    if is_sqp_variant && experiment.theory().noise_free.stop == Some((Status::Singular, 1)) {
        return Err(site.error(
            "start",
            "the Jacobian is singular at the start: a constraint's gradient is zero there, or a combination \
             of the others', so no run can take its first step. Give another `start`, or set local = true",
        ));
    }
    let mut theory = Theory::of(experiment.theory())?;
    if !is_sqp_variant {
        theory.prediction = Err("the predictions are for Algorithm 1".into());
        (theory.broken_assumptions, theory.notes) = Default::default();
    }
    let lacking =
        if case.algorithm.has_multiplier { Vec::new() } else { quantities::of_multipliers() };
    let info = CaseInfo {
        name: case.name.clone(),
        problem: site.spec.name.clone(),
        description: built.description.clone(),
        problem_fingerprint: built.inputs.fingerprint(),
        data: built.data.clone(),
        grid: case.grid.clone(),
        expect_fail: site.spec.expect_fail.iter().map(|id| id.value.clone()).collect(),
        method: MethodInfo {
            kind: case.kind.clone(),
            parameters: case.algorithm.parameters.clone(),
            is_sqp_variant,
        },
        is_local: site.spec.is_local,
        contender: case.contender.clone(),
        absent: lacking
            .into_iter()
            .map(|name| (name.into(), "the method has no multiplier".into()))
            .collect(),
        theory,
    };
    let is_lowered = experiment.theory().settings.merit_parameter < case.settings.merit_parameter;
    let inputs = built.inputs.clone().with_case(case, is_lowered, plan.epsilons());
    Ok(Case { info, inputs, experiment })
}

/// A note that all the cases of a problem share is given once, under the problem's name.
fn notes(problem: &str, own: &[String], cases: &[Case]) -> Vec<String> {
    let is_shared = |note: &&String| cases.iter().all(|case| case.info.theory.notes.contains(note));
    let shared = cases.iter().take(1).flat_map(|case| &case.info.theory.notes).filter(is_shared);
    let mut notes: Vec<_> =
        own.iter().chain(shared).map(|note| format!("{problem}: {note}")).collect();
    for CaseInfo { name, theory, .. } in cases.iter().map(|case| &case.info) {
        let peculiar = theory.notes.iter().filter(|note| !is_shared(note));
        notes.extend(peculiar.map(|note| format!("{name}: {note}")));
    }
    notes
}
