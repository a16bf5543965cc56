//! A case: one problem with one method and one setting. Checking, comparing, tuning and solving
//! differ only in how its runs are observed.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use stochastic_sqp::{
    Experiment, Performance, Plan, Problem, Record, Status, Stream, Testbed, TraceStep, Trial,
};

use super::problem::{Built, ProblemEntry};
use super::{CaseInfo, Inputs, TrialInfo};
use crate::error::{Error, Result};
use crate::spec::{CaseSpec, ProblemSpec, Size, Source};

/// The runs that score each setting.
pub const TUNING_RUNS: usize = 5;

/// Tuning takes its streams from here on, where no study's runs reach.
const FIRST_TUNING_RUN: u64 = 1 << 63;

pub struct Case {
    pub spec: CaseSpec,
    pub size: Size,
    pub inputs: Inputs,
    /// Present if its runs are held to the theory.
    pub checked: Option<Checked>,
    /// Present if they are compared with those of other methods.
    pub trial: Option<TrialInfo>,
    pub(super) plan: Plan,
    pub(super) shared: Arc<Shared>,
}

pub struct Checked {
    pub info: CaseInfo,
    pub experiment: Experiment,
}

/// What the cases of one problem share.
pub(super) struct Shared {
    pub source: Arc<Source>,
    pub spec: ProblemSpec,
    pub built: Built,
    /// Present if that problem is the preconditioned one.
    pub units: Option<stochastic_sqp::Units>,
    /// Present if some case is compared.
    pub testbed: Option<Testbed>,
}

impl Shared {
    pub fn entry(&self) -> ProblemEntry<'_> {
        ProblemEntry { source: &self.source, spec: &self.spec }
    }
}

impl Case {
    pub fn name(&self) -> &str {
        &self.spec.name
    }

    pub fn problem(&self) -> &Arc<dyn Problem> {
        &self.shared.built.problem
    }

    pub fn problem_spec(&self) -> &ProblemSpec {
        &self.shared.spec
    }

    pub fn start(&self) -> &[f64] {
        &self.shared.built.start
    }

    pub fn description(&self) -> &str {
        &self.shared.built.description
    }

    /// Every case of a problem draws the same numbers in the same run.
    pub fn stream(&self, seed: u64, run: u64) -> Stream {
        Stream::new(seed, &self.shared.spec.name, run)
    }

    /// The solver's objection, at the line of the study file that it is about.
    pub fn refusal(&self, cause: &stochastic_sqp::Error) -> Error {
        self.shared.entry().case_refusal(&self.spec, cause)
    }

    /// What makes its runs, with these `values` for the keys that are tuned.
    pub fn simulator(&self, values: &[f64]) -> Result<Simulator<'_>> {
        Ok(match (&self.checked, &self.trial) {
            (Some(checked), None) => Simulator::Recording(&checked.experiment),
            (Some(checked), Some(_)) => Simulator::Both(&checked.experiment),
            (None, _) => Simulator::Scoring(Box::new(self.trial_with(values)?)),
        })
    }

    /// How well these values meet the aim, as the median over runs that are never reported. Lower
    /// is better, and values that the method refuses score +∞.
    pub fn score(&self, values: &[f64], seed: u64) -> f64 {
        let Ok(trial) = self.trial_with(values) else { return f64::INFINITY };
        let runs = (FIRST_TUNING_RUN..).take(TUNING_RUNS);
        let streams: Vec<_> = runs.map(|run| self.stream(seed, run)).collect();
        let mut scores = self.spec.tuning.aim.scores(&trial, &streams, self.plan.iterations());
        scores.sort_by(f64::total_cmp);
        scores[TUNING_RUNS / 2]
    }

    /// Makes batches of at most `together` runs for as long as `patience`, and at least one. A tuned
    /// case has the smallest values of its grid, with which runs seldom stop early.
    pub fn seconds_per_run(&self, together: usize, patience: Duration) -> Result<f64> {
        let simulator = self.simulator(&self.spec.tuning.grid_point(0))?;
        let together = together.clamp(1, simulator.lanes());
        let streams: Vec<_> = (0..together as u64).map(|run| self.stream(0, run)).collect();
        let trial = match &simulator {
            Simulator::Recording(experiment) | Simulator::Both(experiment) => Trial::of(experiment),
            Simulator::Scoring(trial) => (**trial).clone(),
        };
        // Runs too long to wait for are timed by their first iterations.
        let horizon = self.plan.iterations();
        for length in
            (2..).map(|power| 4usize.pow(power)).take_while(|&length| 16 * length <= horizon)
        {
            let began = Instant::now();
            let shortened = trial.with_plan(&Plan::new(length, &[]).expect("it is shorter"));
            let ends = shortened.last_errors(&streams);
            if began.elapsed() > LONG_TRIAL && ends.iter().any(|error| error.is_finite()) {
                let seconds = began.elapsed().as_secs_f64() / together as f64;
                return Ok(seconds * horizon as f64 / length as f64);
            }
        }
        let began = Instant::now();
        let mut runs = 0;
        while runs == 0 || began.elapsed() < patience {
            std::hint::black_box(simulator.run(&streams));
            runs += together;
        }
        Ok(began.elapsed().as_secs_f64() / runs as f64)
    }

    pub(super) fn trial_with(&self, values: &[f64]) -> Result<Trial> {
        let testbed = self.shared.testbed.as_ref().expect("a case is checked or compared");
        let CaseSpec { noise, settings, algorithm, .. } = &self.spec.tuned(values);
        Trial::new(testbed, *noise, settings, algorithm, &self.plan)
            .map_err(|cause| self.refusal(&cause))
    }
}

/// So long a trial has outgrown what starting and scoring its runs costs.
const LONG_TRIAL: Duration = Duration::from_millis(100);

/// A case with its constants chosen, and the observers of its runs.
pub enum Simulator<'a> {
    Recording(&'a Experiment),
    Scoring(Box<Trial>),
    Both(&'a Experiment),
}

/// What each observer made of one run.
pub type Observed = (Option<Record>, Option<Performance>);

impl Simulator<'_> {
    /// The most runs that gain from being made together.
    pub fn lanes(&self) -> usize {
        match self {
            Self::Recording(experiment) | Self::Both(experiment) => experiment.lanes(),
            Self::Scoring(trial) => trial.lanes(),
        }
    }

    pub fn run(&self, streams: &[Stream]) -> Vec<Observed> {
        match self {
            Self::Recording(experiment) => {
                experiment.run_many(streams).into_iter().map(|run| (Some(run), None)).collect()
            }
            Self::Scoring(trial) => {
                trial.run_many(streams).into_iter().map(|run| (None, Some(run))).collect()
            }
            Self::Both(experiment) => {
                let runs = experiment.run_and_score(streams).into_iter();
                runs.map(|(record, performance)| (Some(record), Some(performance))).collect()
            }
        }
    }

    /// Makes one run, and shows each iteration to `visit`.
    pub fn trace(
        &self,
        stream: Stream,
        visit: impl FnMut(&TraceStep) -> ControlFlow<()>,
    ) -> Status {
        match self {
            Self::Recording(experiment) | Self::Both(experiment) => experiment.trace(stream, visit),
            Self::Scoring(trial) => trial.trace(stream, visit),
        }
    }
}
