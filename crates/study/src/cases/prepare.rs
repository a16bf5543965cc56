//! Solving each problem once, and setting up each of its cases.

use std::path::Path;

use rayon::prelude::*;
use stochastic_sqp::{Experiment, Instance, Plan};

use super::problem::{Site, build};
use super::{CaseInfo, Catalogue, Inputs};
use crate::error::{Error, Result};
use crate::spec::{CaseSpec, Study};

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

pub struct Prepared {
    pub cases: Vec<Case>,
    /// What the user should know before the runs begin, each with the name of its subject.
    pub notes: Vec<String>,
}

/// Prepares every case, in parallel. Of several errors, the first in the file is returned.
pub fn prepare(study: &Study, surroundings: &Surroundings) -> Result<Prepared> {
    let plan = Plan::new(study.iterations, &study.epsilons)
        .map_err(|cause| Error::new(format!("{}: {cause}", study.source.path.display())))?;
    let problems = in_order(&study.problems, |spec| {
        prepare_problem(Site { source: &study.source, spec }, &plan, surroundings)
    })?;
    let mut all = Prepared { cases: Vec::new(), notes: study.notes.clone() };
    for problem in problems {
        all.cases.extend(problem.cases);
        all.notes.extend(problem.notes);
    }
    Ok(all)
}

fn prepare_problem(site: Site, plan: &Plan, surroundings: &Surroundings) -> Result<Prepared> {
    let built = build(site, surroundings)?;
    let instance =
        Instance::new(built.problem.clone(), &built.start).map_err(|cause| site.refusal(&cause))?;
    let cases = in_order(&site.spec.cases, |case: &CaseSpec| {
        let experiment = Experiment::new(&instance, case.noise, &case.settings, plan)
            .map_err(|cause| site.case_refusal(case, &cause))?;
        let info = CaseInfo {
            name: case.name.clone(),
            problem: site.spec.name.clone(),
            description: built.description.clone(),
            problem_fingerprint: built.inputs.fingerprint(),
            data: built.data.clone(),
            grid: case.grid.clone(),
            expect_fail: site.spec.expect_fail.iter().map(|id| id.value.clone()).collect(),
            theory: experiment.theory().clone(),
        };
        Ok(Case { info, inputs: built.inputs.clone().with_case(case, plan.epsilons()), experiment })
    })?;
    let notes = notes(&site.spec.name, &built.notes, &cases);
    Ok(Prepared { cases, notes })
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

/// Maps in parallel, with an error that does not depend on which thread was quickest.
fn in_order<T: Sync, U: Send>(items: &[T], map: impl Fn(&T) -> Result<U> + Sync) -> Result<Vec<U>> {
    let results: Vec<_> = items.par_iter().with_max_len(1).map(&map).collect();
    results.into_iter().collect()
}
