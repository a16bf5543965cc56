//! What a record holds, and where.
//!
//! The manifest has the layout of every part, and readers go by names. So a new quantity is a line
//! in one of the lists here, and needs no new format.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use stochastic_sqp::{Metric, Performance, Record, Status, Window};

use crate::cases::quantities::{IDENTIFIED_AT, LIMIT, MARTINGALE, X, X_TAIL, Y_TAIL, Z_TAIL};
use crate::cases::{CONDITIONED, CaseInfo, Observed, Theory, TrialInfo};
use crate::spec::Candidate;

/// The numbers that open a record: the run, its status, and where it stopped (0 if it did not).
pub(super) const HEADER: Range<usize> = 0..3;

/// A name, the length in a case, and the values in a run.
type Vector<Case, Run> = (&'static str, fn(&Case) -> usize, fn(&Run) -> Vec<f64>);

const OF_RECORDS: &[Vector<Theory, Record>] = &[
    (X, |case| case.reference.x.len(), |run| run.x.clone()),
    (Y_TAIL, |case| case.reference.y.len(), |run| run.y_tail.clone()),
    (MARTINGALE, |case| case.sigma.len(), |run| run.martingale.clone()),
    (LIMIT, |case| case.reference.x.len(), |run| run.limit.clone()),
    (X_TAIL, |case| case.reference.x.len(), |run| run.x_tail.clone()),
    ("early", |case| case.reference.x.len() + case.sigma.len(), |run| run.early.clone()),
    ("late", |case| case.reference.x.len() + case.sigma.len(), |run| run.late.clone()),
    ("tail_cost", |_| 1, |run| vec![run.tail_cost]),
    (Z_TAIL, |case| case.reference.z.len(), |run| run.z_tail.clone()),
    (IDENTIFIED_AT, |case| usize::from(case.active_set.is_some()), identified_at),
];

const OF_PERFORMANCES: &[Vector<TrialInfo, Performance>] = &[
    ("errors", |case| 2 * case.checkpoints.len(), |run| run.errors.concat()),
    ("best", |_| 2, |run| run.best.into()),
    ("costs", |case| case.tolerances.len(), |run| run.costs.clone()),
    (X, |case| case.variables, |run| run.x.clone()),
    (Y_TAIL, |case| case.constraints, |run| run.y_tail.clone()),
    // The multipliers above end in those of the bounds.
    (Z_TAIL, |case| if case.has_bounds { case.variables } else { 0 }, |_| Vec::new()),
    (X_TAIL, |case| case.variables, |run| run.x_tail.clone()),
    ("constraint_evaluations", |_| 1, |run| vec![run.constraint_evaluations]),
    ("exact_evaluations", |_| 1, |run| vec![run.exact_evaluations]),
];

type OfWindow = (&'static str, fn(&Window) -> f64);

/// The last is only for a case with an active set.
const OF_WINDOWS: &[OfWindow] = &[
    ("first", |window| window.first as f64),
    ("y_error", |window| window.y_error),
    ("sign_errors", |window| window.sign_errors),
];

/// What is measured at each checkpoint, and in each window.
fn measured(has_active_set: bool) -> (Vec<Metric>, &'static [OfWindow]) {
    let more = if has_active_set { Metric::OF_ACTIVE_SET } else { &[] };
    let windows = &OF_WINDOWS[..OF_WINDOWS.len() - usize::from(!has_active_set)];
    ([Metric::ALL, more].concat(), windows)
}

fn has_active_set(run: &Record) -> bool {
    !run.metric(Metric::WorkingSetErrors).is_empty()
}

fn identified_at(run: &Record) -> Vec<f64> {
    Vec::from_iter(has_active_set(run).then(|| run.identified_at.map_or(f64::NAN, |k| k as f64)))
}

/// After its header a record has the curves, then for each ε the windows, then the vectors.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub checkpoints: usize,
    pub epsilons: usize,
    /// What is measured at every checkpoint.
    pub curves: Vec<String>,
    /// What is measured at every checkpoint for every ε.
    pub windows: Vec<String>,
    /// Each vector's name and length.
    pub vectors: Vec<(String, usize)>,
}

impl Layout {
    pub(super) fn of_records(CaseInfo { theory, units, .. }: &CaseInfo) -> Self {
        let (metrics, of_windows) = measured(theory.active_set.is_some());
        let named = |prefix: &str, metrics: &[Metric]| -> Vec<String> {
            metrics.iter().map(|metric| format!("{prefix}{}", metric.name())).collect()
        };
        Self {
            checkpoints: theory.plan.checkpoints().len(),
            epsilons: theory.plan.epsilons().len(),
            curves: match units {
                None => named("", &metrics),
                Some(_) => [named(CONDITIONED, &metrics), named("", Metric::CONVERTIBLE)].concat(),
            },
            windows: of_windows.iter().map(|&(name, _)| name.into()).collect(),
            ..Self::of_vectors(OF_RECORDS.iter().map(|(name, length, _)| (*name, length(theory))))
        }
    }

    pub(super) fn of_performances(trial: &TrialInfo) -> Self {
        Self::of_vectors(OF_PERFORMANCES.iter().map(|(name, length, _)| (*name, length(trial))))
    }

    pub(super) fn of_candidates(trial: &TrialInfo) -> Self {
        Self::of_vectors([("score", 1), ("values", trial.tuning.axes.len())].into_iter())
    }

    fn of_vectors<'a>(vectors: impl Iterator<Item = (&'a str, usize)>) -> Self {
        Self {
            vectors: vectors.map(|(name, length)| (name.into(), length)).collect(),
            ..Self::default()
        }
    }

    /// A curve in the units in which the method ran.
    pub fn judged_curve(&self, name: &str) -> Option<Range<usize>> {
        self.curve(&format!("{CONDITIONED}{name}")).or(self.curve(name))
    }

    pub fn curve(&self, name: &str) -> Option<Range<usize>> {
        Some(self.row(self.curves.iter().position(|other| other == name)?))
    }

    pub fn window(&self, name: &str, epsilon: usize) -> Option<Range<usize>> {
        let index = self.windows.iter().position(|other| other == name)?;
        Some(self.row(self.curves.len() + epsilon * self.windows.len() + index))
    }

    pub fn vector(&self, name: &str) -> Option<Range<usize>> {
        let index = self.vectors.iter().position(|(other, _)| other == name)?;
        Some(self.before_vector(index)..self.before_vector(index + 1))
    }

    /// How many numbers a record has, besides its checksum.
    pub fn length(&self) -> usize {
        self.before_vector(self.vectors.len())
    }

    fn row(&self, index: usize) -> Range<usize> {
        let start = HEADER.end + index * self.checkpoints;
        start..start + self.checkpoints
    }

    fn before_vector(&self, index: usize) -> usize {
        let rows = self.curves.len() + self.epsilons * self.windows.len();
        self.row(rows).start + self.vectors[..index].iter().map(|(_, length)| length).sum::<usize>()
    }

    /// The record of a run that was not made, because tuning chose no setting.
    pub fn unmade(&self, run: usize) -> Vec<f64> {
        let mut record = header(run, Status::Incomplete, None);
        record.resize(self.length(), f64::INFINITY);
        record
    }
}

fn header(run: usize, status: Status, stopped_at: Option<usize>) -> Vec<f64> {
    let status = Status::ALL.iter().take_while(|&&other| other != status).count();
    [run, status, stopped_at.unwrap_or(0)].map(|count| count as f64).into()
}

/// A run's records, in the order of its case's parts.
pub fn encode_run(run: usize, (record, performance): &Observed) -> Vec<Vec<f64>> {
    let record = record.iter().map(|record| {
        let mut numbers = header(run, record.status, record.stopped_at);
        let (metrics, of_windows) = measured(has_active_set(record));
        numbers.extend(metrics.iter().flat_map(|&metric| record.metric(metric)));
        let original =
            Metric::CONVERTIBLE.iter().filter_map(|&metric| record.original_metric(metric));
        numbers.extend(original.flatten());
        for windows in record.windows() {
            numbers.extend(of_windows.iter().flat_map(|(_, value)| windows.iter().map(value)));
        }
        numbers.extend(OF_RECORDS.iter().flat_map(|(.., values)| values(record)));
        numbers
    });
    let performance = performance.iter().map(|performance| {
        let mut numbers = header(run, performance.status, performance.stopped_at);
        numbers.extend(OF_PERFORMANCES.iter().flat_map(|(.., values)| values(performance)));
        numbers
    });
    record.chain(performance).collect()
}

pub fn encode_candidate(index: usize, Candidate { values, score }: &Candidate) -> Vec<f64> {
    [&header(index, Status::Ok, None), &[*score][..], values].concat()
}
