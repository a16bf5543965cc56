//! Solving each problem once, and setting up each of its cases.

use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use stochastic_sqp::{Experiment, Instance, Plan, Problem, Status};

use super::problem::{Built, Site, build, with_warnings};
use super::{CaseInfo, Catalogue, Inputs, MethodInfo, Theory, quantities};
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
            catching_panics(subject, || prepare_problem(site, &plan, surroundings))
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
        all.refused.extend(problem.refused);
        all.notes.extend(problem.notes);
    }
    match &all.refused[..] {
        [first, rest @ ..] if !study.keep_going => {
            let advice = if all.cases.is_empty() {
                String::new()
            } else {
                format!(
                    "\nWith --keep-going the study runs without this{}.",
                    if rest.is_empty() {
                        String::new()
                    } else {
                        format!(" and {} more", rest.len())
                    }
                )
            };
            Err(Error::new(format!("{}{advice}", first.message)))
        }
        refused if all.cases.is_empty() => Err(Error::new(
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

fn prepare_problem(site: Site, plan: &Plan, surroundings: &Surroundings) -> Result<Prepared> {
    let mut built = build(site, surroundings)?;
    if site.spec.is_local {
        built.inputs = built.inputs.with("local", true);
    }
    let start = site.spec.pinned_start.as_ref().unwrap_or(&built.start);
    let instance = Instance::new(built.problem.clone(), start)
        .map_err(|cause| with_warnings(site.refusal(&cause), &built.notes))?;
    let specs = site.spec.cases.par_iter().with_max_len(1);
    let outcomes: Vec<_> =
        specs.map(|case| prepare_case(site, &built, &instance, case, plan)).collect();
    let mut prepared = Prepared::default();
    for (spec, outcome) in std::iter::zip(&site.spec.cases, outcomes) {
        match outcome {
            Ok(case) => prepared.cases.push(case),
            Err(cause) => {
                prepared.refused.push(refusal(&spec.name, &with_warnings(cause, &built.notes)))
            }
        }
    }
    prepared.notes = notes(&site.spec.name, &built.notes, &prepared.cases);
    Ok(prepared)
}

fn prepare_case(
    site: Site,
    built: &Built,
    instance: &Instance,
    case: &CaseSpec,
    plan: &Plan,
) -> Result<Case> {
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
        absent: lacking
            .into_iter()
            .map(|name| (name.into(), "the method has no multiplier".into()))
            .collect(),
        theory,
    };
    Ok(Case { info, inputs: built.inputs.clone().with_case(case, plan.epsilons()), experiment })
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
