//! What a check is given.

use std::cell::Cell;
use std::ops::Range;

use super::destinations::Destinations;
use super::digits::{Digits, Floors};
use super::finding::{Finding, Intervals, RUNS_TO_FAIL, Risk, Test};
use super::horizon::Horizon;
use super::stats;
use crate::cases::{CaseInfo, NoiseKind, Theory};
use crate::error::Result;
use crate::results::{CaseResults, Endings};

/// A shorter run has too few checkpoints to compare, and too few terms for a limit law.
const SHORTEST_HORIZON: usize = 200;

/// Whether the method steps along the averaged gradient's direction, and not the fresh one's.
pub(super) fn is_averaged(case: &CaseInfo) -> bool {
    case.method.kind == "averaged"
}

/// One case under judgement.
pub(super) struct Subject<'a> {
    pub case: &'a CaseResults,
    pub theory: &'a Theory,
    pub digits: Digits<'a>,
    /// The smallest errors that mean anything, given those digits.
    pub resolution: Floors,
    pub endings: Endings,
    pub destinations: Destinations,
    /// How many runs stopped early.
    pub stopped: usize,
    risk: Risk,
    /// The random intervals that have been drawn.
    pub intervals: Cell<usize>,
}

impl<'a> Subject<'a> {
    pub fn new(case: &'a CaseResults, risk: Risk) -> Result<Self> {
        let endings = case.endings()?;
        let digits = Digits::of(&case.info);
        Ok(Self {
            case,
            theory: &case.info.theory,
            resolution: digits.resolution(),
            digits,
            stopped: endings.stopped(),
            endings,
            destinations: Destinations::of(case)?,
            risk,
            intervals: Cell::new(0),
        })
    }

    /// The chances that one interval may miss, for `count` more of them.
    pub fn risk(&self, count: usize) -> Risk {
        self.intervals.set(self.intervals.get() + count);
        self.risk
    }

    /// The share of the runs that `count` of them are.
    pub fn share(&self, count: usize) -> Intervals {
        let runs = self.case.runs;
        if self.is_deterministic() {
            return Intervals::exact(count as f64 / runs as f64);
        }
        self.risk(1).intervals(|risk| stats::share(count, runs, risk))
    }

    /// The mean of a value for each run.
    pub fn mean(&self, values: &[f64]) -> Intervals {
        self.risk(1).intervals(|risk| stats::mean(values, risk))
    }

    /// Whether the runs are Algorithm 1's, or claim all that is proved of it.
    pub fn is_sqp(&self) -> bool {
        self.case.info.method.is_sqp_variant || is_averaged(&self.case.info)
    }

    pub fn knows_noise(&self) -> bool {
        self.theory.noise.kind != NoiseKind::Unknown
    }

    /// Whether the theory's predictions are of these runs.
    pub fn has_predictions(&self) -> bool {
        self.is_sqp() && self.knows_noise()
    }

    /// The indices of the checkpoints k with `after` < k ≤ `until`.
    pub fn checkpoints(&self, after: usize, until: usize) -> Range<usize> {
        let up_to = |limit: usize| self.theory.plan.checkpoints().partition_point(|&k| k <= limit);
        up_to(after)..up_to(until)
    }

    /// The indices of the checkpoints from k̄ on.
    pub fn tail(&self) -> Range<usize> {
        self.checkpoints(self.theory.plan.tail_start() - 1, usize::MAX)
    }

    /// Whether a run had not yet stopped at a checkpoint.
    pub fn reached(&self, run: usize, checkpoint: usize) -> bool {
        self.endings.stopped_at[run].is_none_or(|k| k > self.theory.plan.checkpoints()[checkpoint])
    }

    /// Each run's mean of `value(checkpoint, run)` over those of some checkpoints where it has one.
    pub fn mean_by_run(
        &self,
        checkpoints: Range<usize>,
        value: impl Fn(usize, usize) -> f64,
    ) -> Vec<f64> {
        let mean = |run| {
            let values = checkpoints.clone().map(|i| value(i, run)).filter(|value| !value.is_nan());
            let (sum, count) =
                values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
            sum / count
        };
        (0..self.case.runs).map(mean).collect()
    }

    /// Why nothing can be said of the multipliers, if there are none.
    pub fn lacks_multipliers(&self) -> Option<Finding> {
        let theory = self.theory;
        (theory.free_directions() == theory.reference.x.len())
            .then(|| Finding::not_applicable("no constraint is active, so there is no multiplier"))
    }

    /// Why the multipliers' noise cannot be judged, if there is next to none or digits hide it.
    pub fn lacks_noise(&self) -> Option<Finding> {
        (self.theory.sigma_trace().sqrt() <= 10.0 * self.theory.resolution.y)
            .then(Finding::without_noise)
            .or_else(|| self.digits.hide_scatter_of_y())
    }

    /// Whether every run is the same, so that one says as much as a million.
    pub fn is_deterministic(&self) -> bool {
        self.theory.noise_size == 0.0 && self.knows_noise()
    }

    /// Why no interval can be drawn, if the runs are too few or too short.
    pub fn lacks_runs(&self) -> Option<Finding> {
        let runs = self.case.runs;
        let iterations = self.theory.plan.iterations();
        if iterations < SHORTEST_HORIZON {
            let reason = format!(
                "{iterations} iterations are too few to judge a limit; use at least {SHORTEST_HORIZON}"
            );
            return Some(Finding::inconclusive(reason).needing_iterations(Some(SHORTEST_HORIZON)));
        }
        if [20, 4, 2].into_iter().any(|divisor| {
            self.checkpoints(iterations / divisor, 2 * iterations / divisor).is_empty()
        }) {
            return Some(Finding::inconclusive(
                "the traces have too few rows to judge a limit; keep at least every (K/20)th",
            ));
        }
        (runs < RUNS_TO_FAIL && !self.is_deterministic()).then(|| Finding::too_few_runs(runs))
    }

    /// Why no statistic of the errors can be judged, if that is so.
    pub fn lacks_sample(&self) -> Option<Finding> {
        let runs = self.case.runs;
        if self.stopped > 0 {
            return Some(Finding::inconclusive(format!(
                "{} of {runs} runs stopped early, so the errors have no mean; see almost-sure",
                self.stopped
            )));
        }
        if let elsewhere @ 1.. = self.destinations.elsewhere() {
            return Some(Finding::inconclusive(format!(
                "{elsewhere} of {runs} runs end at another solution, so their errors mean nothing; see almost-sure"
            )));
        }
        self.lacks_runs().or_else(|| self.lacks_destinations())
    }

    fn lacks_destinations(&self) -> Option<Finding> {
        let undecided = &self.destinations.undecided;
        let reason = format!(
            "{} of {} runs, such as run {}, are not yet seen to be going to x* or to any other solution",
            undecided.len(),
            self.case.runs,
            undecided.first()?
        );
        Some(if self.theory.reference.second_order {
            Finding::inconclusive("").trying_longer(&reason, &self.case.info)
        } else {
            Finding::inconclusive(format!(
                "{reason}; the reduced Hessian is singular there, so x* may not be the only solution nearby"
            ))
        })
    }

    /// What would bring the runs to the active set, where a claim is made only there.
    pub fn off_the_active_set(&self) -> Finding {
        let info = &self.case.info;
        let awaited = Horizon(info).too_short(&[]).filter(|_| self.has_predictions());
        awaited.unwrap_or_else(|| {
            Finding::inconclusive("").trying_longer("the runs are not yet on the active set", info)
        })
    }

    /// The verdict of tests over runs: the first that rejects, or else a pass with `message`.
    pub fn conclude(&self, tests: Vec<Test>, message: String) -> Finding {
        if self.is_deterministic() {
            Finding::from_tests(tests, message)
        } else {
            Finding::over_runs(self.case.runs, tests, message)
        }
    }
}
