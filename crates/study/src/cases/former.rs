//! The calls that `import`, `solve` and `coverage` still make.

use stochastic_sqp::{Instance, Reference, Solution};

use super::{Case, Checked};
use crate::error::{Result, catching_panics};
use crate::spec::CaseSpec;

impl std::ops::Deref for Case {
    type Target = Checked;

    fn deref(&self) -> &Checked {
        self.checked.as_ref().expect("an imported case is checked")
    }
}

impl std::ops::DerefMut for Case {
    fn deref_mut(&mut self) -> &mut Checked {
        self.checked.as_mut().expect("an imported case is checked")
    }
}

pub struct Solvable<'a> {
    case: Case,
    pub start: Vec<f64>,
    study: std::marker::PhantomData<&'a ()>,
}

pub fn solvables<'a>(
    study: &'a crate::spec::Study,
    surroundings: &super::Surroundings,
) -> Result<(Vec<Solvable<'a>>, Vec<String>)> {
    let prepared = super::prepare_to_solve(study, surroundings)?;
    let wrap =
        |case: Case| Solvable { start: case.start().into(), case, study: Default::default() };
    Ok((prepared.cases.into_iter().map(wrap).collect(), prepared.notes))
}

impl Solvable<'_> {
    pub fn name(&self) -> &str {
        self.case.name()
    }

    pub fn solve(&self, iterations: usize, seed: u64, run: usize) -> Result<Solution> {
        let CaseSpec { noise, settings, .. } = &self.case.spec;
        let problem = self.case.problem().clone();
        let stream = self.case.stream(seed, run as u64);
        let solve =
            || stochastic_sqp::solve(problem, &self.start, *noise, settings, iterations, stream);
        catching_panics(|| format!("case \"{}\"", self.name()), solve)?
            .map_err(|cause| self.case.refusal(&cause))
    }

    pub fn reference_from(&self, x: &[f64]) -> Result<Reference> {
        let instance = Instance::new(self.case.problem().clone(), x);
        Ok(instance.map_err(|cause| self.case.shared.site().refusal(&cause))?.reference().clone())
    }
}
