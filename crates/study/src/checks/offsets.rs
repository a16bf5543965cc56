//! How far each run's averages of x and y are from x* and y*, in an early and a late window.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use stochastic_sqp::Metric;

use super::digits::Digits;
use super::stats::{self, Estimate, average, deviation};
use crate::cases::{CaseInfo, Theory};
use crate::error::Result;
use crate::results::CaseResults;

/// The stored means of x, y and z over (K/8, K/4], and over (K/2, K].
pub(super) const EARLY: &str = "early";
pub(super) const LATE: &str = "late";

/// The offsets of every run along one direction: a coordinate, or a combination of coordinates.
#[derive(Clone)]
pub(super) struct Direction {
    pub name: String,
    /// Averaged over (K/8, K/4].
    pub early: Vec<f64>,
    /// Averaged over (K/2, K].
    pub late: Vec<f64>,
    /// A smaller offset or scatter cannot be told from the reference's own error.
    pub resolution: f64,
    /// What the digits of a trace can add to an offset.
    pub rounding: f64,
}

impl Direction {
    /// The sum of some directions, each with its weight.
    pub fn combining(name: &str, parts: &[Self], weights: &[f64]) -> Self {
        let terms = || parts.iter().zip(weights).filter(|(_, weight)| **weight != 0.0);
        let sum = |window: fn(&Self) -> &[f64]| {
            let mut sum = vec![0.0; parts[0].late.len()];
            for (part, weight) in terms() {
                sum.iter_mut().zip(window(part)).for_each(|(sum, offset)| *sum += weight * offset);
            }
            sum
        };
        Self {
            name: name.into(),
            early: sum(|part| &part.early),
            late: sum(|part| &part.late),
            resolution: terms().map(|(part, weight)| weight.abs() * part.resolution).sum(),
            rounding: terms().map(|(part, weight)| weight.abs() * part.rounding).sum(),
        }
    }

    /// The same with the windows exchanged, so that what is said of the late one is of the early.
    pub fn reversed(&self) -> Self {
        Self { early: self.late.clone(), late: self.early.clone(), ..self.clone() }
    }

    pub fn floor(&self) -> f64 {
        self.resolution + self.rounding
    }

    pub fn has_scatter(&self) -> bool {
        deviation(&self.late) > self.resolution
    }

    /// The size of the late mean, less what rounding can explain.
    pub fn offset(&self) -> f64 {
        (average(&self.late).abs() - self.floor()).max(0.0)
    }

    /// Whether the late mean differs significantly from 0.
    pub fn is_off(&self, risk: f64) -> bool {
        let Estimate { value, high, .. } = stats::mean(&self.late, risk);
        self.offset() > high - value
    }

    /// The late offset in standard deviations of the runs.
    pub fn size(&self) -> f64 {
        self.offset() / deviation(&self.late).max(self.resolution)
    }

    /// The share of the early mean that the late one keeps.
    pub fn kept(&self) -> f64 {
        average(&self.late) / average(&self.early)
    }

    /// Whether the late mean is shown to be more than this share of the early one, with its sign.
    pub fn keeps(&self, share: f64, risk: f64) -> bool {
        let sign = average(&self.late).signum();
        let excess = self.early.iter().zip(&self.late).map(|(a, b)| sign * (b - share * a));
        self.kept() > 0.0 && stats::mean(&excess.collect::<Vec<_>>(), risk).low > 0.0
    }

    /// Each run's move from the early window to the late one.
    pub fn moves(&self) -> Vec<f64> {
        self.early.iter().zip(&self.late).map(|(early, late)| late - early).collect()
    }

    /// The factor by which the offset grows, in standard deviations of each window.
    pub fn growth(&self, risk: f64) -> Estimate {
        stats::paired_size_ratio(&self.late, &self.early, risk)
    }
}

/// The offsets in every coordinate.
#[derive(Clone)]
pub(super) struct Offsets {
    pub x: Vec<Direction>,
    /// Empty if the runs have no multipliers.
    pub y: Vec<Direction>,
}

impl Offsets {
    /// `None` if the runs do not have the averages, or some stopped.
    pub fn of(case: &CaseResults) -> Result<Option<Self>> {
        if !case.has(LATE) {
            return Ok(None);
        }
        let theory = &case.info.theory;
        let digits = Digits::of(&case.info);
        let early = case.vectors(EARLY, <[f64]>::to_vec)?;
        let late = case.vectors(LATE, <[f64]>::to_vec)?;
        let coordinate = |place: usize, name: String, solution: f64, resolution, rounding| {
            let [early, late] =
                [&early, &late].map(|runs| runs.iter().map(|run| run[place] - solution).collect());
            Direction { name, early, late, resolution, rounding }
        };
        let n = theory.reference.x.len();
        let m = theory.reference.y.len();
        let names = variable_names(&case.info);
        let name = |i: usize| match i.checked_sub(m) {
            None => format!("y{}", i + 1),
            Some(j) => format!("z of {}", names[j]),
        };
        let multipliers = theory.reference.multipliers();
        let x =
            theory.reference.x.iter().enumerate().map(|(j, &x)| {
                coordinate(j, names[j].clone(), x, theory.resolution.x, digits.x.of(x))
            });
        let y = multipliers.iter().enumerate().map(|(i, &y)| {
            coordinate(n + i, name(i), y, multiplier_resolution(theory, i, y), digits.y.of(y))
        });
        let has_y = case.has(Metric::YError.name());
        let offsets = Self { x: x.collect(), y: y.filter(|_| has_y).collect() };
        let is_finite = |one: &Direction| one.early.iter().chain(&one.late).all(|v| v.is_finite());
        let is_whole = offsets.coordinates().all(is_finite);
        Ok(is_whole.then_some(offsets))
    }

    /// The same in the user's units, which are not the method's if the problem is preconditioned.
    pub fn reported(&self, case: &CaseInfo) -> Self {
        let Some(units) = &case.units else { return self.clone() };
        let convert = |parts: &[Direction], linear: &dyn Fn(&[f64]) -> Vec<f64>| {
            let basis = |j: usize| (0..parts.len()).map(|i| f64::from(i == j)).collect::<Vec<_>>();
            let columns: Vec<Vec<f64>> = (0..parts.len()).map(|j| linear(&basis(j))).collect();
            let entry = |(i, part): (usize, &Direction)| {
                let row: Vec<f64> = columns.iter().map(|column| column[i]).collect();
                Direction::combining(&part.name, parts, &row)
            };
            parts.iter().enumerate().map(entry).collect()
        };
        Self {
            x: convert(&self.x, &|x| units.x(x)),
            y: convert(&self.y, &|y| units.multipliers(y)),
        }
    }

    pub fn coordinates(&self) -> impl Iterator<Item = &Direction> {
        self.x.iter().chain(&self.y)
    }

    /// The coordinates of y, and those of x less its part along the constraints' normals. There a
    /// curved constraint leaves a sound method an offset that is large beside its scatter.
    pub fn along_constraints(&self, normals: &[Vec<f64>]) -> Vec<Direction> {
        let across: Vec<Direction> =
            normals.iter().map(|normal| Direction::combining("", &self.x, normal)).collect();
        let tangential = self.x.iter().enumerate().map(|(j, coordinate)| {
            if across.is_empty() {
                return coordinate.clone();
            }
            let entries: Vec<f64> = normals.iter().map(|normal| normal[j]).collect();
            let parts = [coordinate.clone(), Direction::combining("", &across, &entries)];
            Direction::combining(&coordinate.name, &parts, &[1.0, -1.0])
        });
        tangential.chain(self.y.iter().cloned()).collect()
    }
}

/// Results before format 3 stored none, and could have only these.
pub(super) fn variable_names(case: &CaseInfo) -> Vec<String> {
    let name = |j: usize| case.names.get(j).cloned().unwrap_or_else(|| format!("x{}", j + 1));
    (0..case.theory.reference.x.len()).map(name).collect()
}

/// The resolution of y is that of its largest entry. Σ says how the others compare in their units.
fn multiplier_resolution(theory: &Theory, i: usize, value: f64) -> f64 {
    match (theory.sigma[i][i] / theory.sigma_trace()).sqrt() {
        share @ 1e-15.. => (share * theory.resolution.y).max(1e-10 * value.abs()),
        _ => theory.resolution.y,
    }
}

/// The combination of directions in which the late offset is the most standard deviations, C⁻¹m.
///
/// A direction that is fitted to some runs flatters them, so each half of the runs is measured
/// along the other's. `None` if there is nothing to combine.
pub(super) fn sharpest(directions: &[Direction]) -> Option<Direction> {
    let parts: Vec<Direction> =
        directions.iter().filter(|one| one.has_scatter()).cloned().collect();
    if parts.len() < 2 {
        return None;
    }
    let name = "a combination of coordinates";
    let mut even = Direction::combining(name, &parts, &discriminant(&parts, 1)?);
    let odd = Direction::combining(name, &parts, &discriminant(&parts, 0)?);
    for run in (1..odd.late.len()).step_by(2) {
        even.early[run] = odd.early[run];
        even.late[run] = odd.late[run];
    }
    even.resolution = even.resolution.max(odd.resolution);
    even.rounding = even.rounding.max(odd.rounding);
    Some(even)
}

/// C⁻¹m from every second run, scaled so that their mean along it is 1. A ridge on the correlations
/// keeps it steady when the runs are few for the dimension.
fn discriminant(parts: &[Direction], first: usize) -> Option<Vec<f64>> {
    let half = |part: &Direction| part.late[first..].iter().step_by(2).copied().collect();
    let samples: Vec<Vec<f64>> = parts.iter().map(half).collect();
    let scales: Vec<f64> = parts.iter().map(|part| deviation(&part.late).recip()).collect();
    let d = parts.len();
    let count = samples[0].len();
    let mean = Mat::from_fn(d, 1, |j, _| scales[j] * average(&samples[j]));
    let centred = Mat::from_fn(d, count, |j, run| scales[j] * samples[j][run] - mean[(j, 0)]);
    let ridge = Mat::<f64>::identity(d, d) * (d as f64).max(1e-3 * count as f64);
    let weights = (&centred * centred.transpose() + ridge).llt(Side::Lower).ok()?.solve(&mean);
    let length = (mean.transpose() * &weights)[(0, 0)];
    (length > 0.0).then(|| (0..d).map(|j| scales[j] * weights[(j, 0)] / length).collect())
}
