//! Cases as a user meets them: with no reference solution.

use std::sync::Arc;

use rayon::prelude::*;
use stochastic_sqp::{Instance, Problem, Reference, Solution, Stream};

use super::Surroundings;
use super::problem::{Site, build};
use crate::error::{Result, catching_panics};
use crate::spec::{CaseSpec, SQP, Study};

pub struct Solvable<'a> {
    site: Site<'a>,
    case: &'a CaseSpec,
    problem: Arc<dyn Problem>,
    pub start: Vec<f64>,
}

/// Every case of a study, and what the user should know of them.
pub fn solvables<'a>(
    study: &'a Study,
    surroundings: &Surroundings,
) -> Result<(Vec<Solvable<'a>>, Vec<String>)> {
    let sites: Vec<Site> =
        study.problems.iter().map(|spec| Site { source: &study.source, spec }).collect();
    sites.iter().try_for_each(refuse_other_methods)?;
    let built: Vec<_> = sites.par_iter().map(|&site| build(site, surroundings)).collect();
    let (mut cases, mut notes) = (Vec::new(), study.notes.clone());
    for (site, built) in std::iter::zip(sites, built) {
        let (built, name) = (built?, &site.spec.name);
        notes.extend(built.notes.iter().map(|note| format!("{name}: {note}")));
        if site.spec.is_local {
            notes.push(format!("{name}: local = true is set aside, since it needs the solution"));
        }
        let solvable = |case| Solvable {
            site,
            case,
            problem: built.problem.clone(),
            start: built.start.clone(),
        };
        cases.extend(site.spec.cases.iter().map(solvable));
    }
    Ok((cases, notes))
}

fn refuse_other_methods(site: &Site) -> Result<()> {
    for case in &site.spec.cases {
        let obstacle = match case.tuning.candidates() {
            _ if case.kind != SQP => format!("kind = \"{}\"", case.kind),
            0 => continue,
            _ => "tune".into(),
        };
        let cause = format!(
            "case \"{}\" has {obstacle}, and intervals come only from Algorithm 1 with one setting: remove it",
            case.name
        );
        return Err(site
            .source
            .error(*case.places.get("kind").unwrap_or(&site.spec.offset), cause));
    }
    Ok(())
}

impl Solvable<'_> {
    pub fn name(&self) -> &str {
        &self.case.name
    }

    pub fn solve(&self, iterations: usize, seed: u64, run: usize) -> Result<Solution> {
        let (CaseSpec { noise, settings, .. }, problem) = (self.case, self.problem.clone());
        let stream = Stream::new(seed, &self.site.spec.name, run as u64);
        let solve =
            || stochastic_sqp::solve(problem, &self.start, *noise, settings, iterations, stream);
        catching_panics(|| format!("case \"{}\"", self.name()), solve)?
            .map_err(|cause| self.site.case_refusal(self.case, &cause))
    }

    /// The minimiser that exact gradients reach from `x`.
    pub fn reference_from(&self, x: &[f64]) -> Result<Reference> {
        let instance =
            Instance::new(self.problem.clone(), x).map_err(|cause| self.site.refusal(&cause))?;
        Ok(instance.reference().clone())
    }
}
