//! The cases of a comparison, which are measured without a reference solution.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stochastic_sqp::{Course, Performance, Plan, Stream, Trial};

use super::Case;
use super::problem::{Built, Site};
use crate::error::Result;
use crate::spec::{CaseSpec, Tuning};

/// The runs that score each candidate.
pub const TUNING_RUNS: u64 = 5;

/// Tuning takes its streams from here on, where no study's runs reach.
const FIRST_TUNING_STREAM: u64 = 1 << 63;

/// What is stored of a trial besides its runs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TrialInfo {
    /// The case's name.
    pub name: String,
    pub problem: String,
    /// The name of its `[[method]]`.
    pub method: String,
    pub grid: Vec<(String, String)>,
    pub variables: usize,
    pub constraints: usize,
    /// The passes over the data that one plain draw makes, if there is data.
    pub epochs_per_draw: Option<f64>,
    pub checkpoints: Vec<usize>,
    pub tolerances: Vec<f64>,
    pub tuning: Tuning,
    /// Everything that decides its runs, keyed as in the study file.
    pub inputs: BTreeMap<String, String>,
}

pub struct TrialCase {
    pub info: TrialInfo,
    source: Source,
}

enum Source {
    Fixed(Box<Trial>),
    Tuned(Arc<Course>, Box<CaseSpec>, Plan),
}

impl TrialCase {
    /// A case that is also `checked` makes the same runs here as there.
    pub(super) fn new(
        site: Site,
        built: &Built,
        course: &Arc<Course>,
        spec: &CaseSpec,
        checked: Option<&Case>,
        plan: &Plan,
    ) -> Result<Self> {
        let refuse = |cause| site.case_refusal(spec, &cause);
        let first = match checked {
            Some(case) => Trial::of(&case.experiment),
            None => candidate(course, spec, plan, 0).map_err(refuse)?,
        };
        (1..spec.tuning.candidates())
            .try_for_each(|index| candidate(course, spec, plan, index).map(drop))
            .map_err(refuse)?;
        let terms = built.problem.term_count();
        let inputs = built
            .inputs
            .clone()
            .with_case(spec, spec.settings.lower_merit_parameter, &[])
            .with("tune", &spec.tuning)
            .with("checks", checked.is_some());
        let info = TrialInfo {
            name: spec.name.clone(),
            problem: site.spec.name.clone(),
            method: spec.contender.clone().unwrap_or_default(),
            grid: spec.grid.clone(),
            variables: built.problem.variable_count(),
            constraints: built.problem.constraint_count(),
            epochs_per_draw: (terms > 1).then(|| first.draw_cost() / terms as f64),
            checkpoints: plan.checkpoints().into(),
            tolerances: Performance::TOLERANCES.into(),
            tuning: spec.tuning.clone(),
            inputs: inputs.0,
        };
        let source = match spec.tuning.candidates() {
            0 => Source::Fixed(Box::new(first)),
            _ => Source::Tuned(Arc::clone(course), Box::new(spec.clone()), plan.clone()),
        };
        Ok(Self { info, source })
    }

    /// The trial with the setting of this index, if there are settings to choose from.
    pub fn trial(&self, index: usize) -> Trial {
        match &self.source {
            Source::Fixed(trial) => (**trial).clone(),
            Source::Tuned(course, spec, plan) => {
                candidate(course, spec, plan, index).expect("every candidate was set up once")
            }
        }
    }

    /// The median of the larger error at the end of a candidate's runs, on streams of their own.
    pub fn score(&self, index: usize, seed: u64) -> f64 {
        let (trial, mut errors) = (self.trial(index), Vec::new());
        for run in 0..TUNING_RUNS {
            errors.push(trial.last_error(Stream::new(
                seed,
                &self.info.problem,
                FIRST_TUNING_STREAM + run,
            )));
            if errors.iter().filter(|error| error.is_infinite()).count() as u64 > TUNING_RUNS / 2 {
                return f64::INFINITY;
            }
        }
        errors.sort_by(f64::total_cmp);
        errors[errors.len() / 2]
    }
}

fn candidate(
    course: &Course,
    spec: &CaseSpec,
    plan: &Plan,
    index: usize,
) -> Result<Trial, stochastic_sqp::Error> {
    let (mut settings, mut algorithm) = (spec.settings.clone(), spec.algorithm.clone());
    spec.tuning.apply(index, &mut settings, &mut algorithm);
    Trial::new(course, spec.noise, &settings, &algorithm, plan)
}
