//! How often intervals from one run cover the solution, and how wide they are, against the horizon.

mod kinds;
mod tables;

use rayon::prelude::*;
use stochastic_sqp::{Reference, Solution, Withheld};

use crate::cases::Solvable;
use crate::error::Result;
use crate::spec::Study;
pub use kinds::KINDS;
pub use tables::{complaints, write_csv};

/// The horizons are the study's over these.
const DIVISORS: [usize; 5] = [100, 30, 10, 3, 1];
/// No plug-in interval is given from fewer iterations.
const SHORTEST: usize = 250;
/// Runs are counted in groups of this many, which bounds the memory.
const GROUP: usize = 256;

#[derive(Clone, Copy)]
pub enum Part {
    X,
    Y,
}

pub struct Coverage {
    pub name: String,
    /// n.
    variables: usize,
    pub horizons: Vec<Horizon>,
}

pub struct Horizon {
    pub iterations: usize,
    runs: usize,
    /// For each coordinate of x followed by y, a tally for each of [`KINDS`].
    tallies: Vec<[Tally; KINDS.len()]>,
    /// For each coordinate, the runs that found its error not to be a random one.
    fixed: Vec<usize>,
}

#[derive(Clone, Copy, Default)]
pub struct Tally {
    asked: usize,
    given: usize,
    covered: usize,
    half_widths: f64,
}

impl Coverage {
    pub fn measure(case: &Solvable, study: &Study) -> Result<Self> {
        let reference = case.reference_from(&case.start)?;
        let horizons = DIVISORS.map(|divisor| study.iterations / divisor).into_iter();
        let horizons = horizons.filter(|&k| k >= SHORTEST || k == study.iterations);
        let horizons = horizons
            .map(|k| Horizon::measure(case, study, &reference, k))
            .collect::<Result<_>>()?;
        Ok(Self { name: case.name().into(), variables: reference.x.len(), horizons })
    }

    /// The sum of one kind's tallies over x or y, but for the coordinates that the constraints fix.
    pub fn pooled(&self, horizon: &Horizon, kind: usize, part: Part) -> Tally {
        let longest = self.horizons.last().unwrap_or(horizon);
        let coordinates = match part {
            Part::X => 0..self.variables,
            Part::Y => self.variables..horizon.tallies.len(),
        };
        let free = coordinates.filter(|&i| 2 * longest.fixed[i] <= longest.runs);
        free.map(|i| horizon.tallies[i][kind]).fold(Tally::default(), Tally::and)
    }
}

impl Horizon {
    fn measure(
        case: &Solvable,
        study: &Study,
        reference: &Reference,
        iterations: usize,
    ) -> Result<Self> {
        let (runs, size) = (study.runs, reference.x.len() + reference.y.len());
        let mut horizon = Self {
            iterations,
            runs,
            tallies: vec![Default::default(); size],
            fixed: vec![0; size],
        };
        let judge = |run: usize| {
            let solution = case.solve(iterations, study.seed, run)?;
            let of_coordinate = |(i, truth): (usize, f64)| {
                let is_fixed = matches!(
                    kinds::plug_in(&solution, i),
                    Err(Withheld::Fixed | Withheld::Noiseless)
                );
                (KINDS.map(|kind| Tally::of((kind.interval)(&solution, i), truth)), is_fixed)
            };
            Ok(destination(case, reference, &solution)
                .into_iter()
                .enumerate()
                .map(of_coordinate)
                .collect())
        };
        for first in (0..runs).step_by(GROUP) {
            let group: Vec<Result<Vec<_>>> =
                (first..runs.min(first + GROUP)).into_par_iter().map(judge).collect();
            for run in group {
                for (i, (tallies, is_fixed)) in run?.into_iter().enumerate() {
                    horizon.tallies[i] =
                        std::array::from_fn(|kind| horizon.tallies[i][kind].and(tallies[kind]));
                    horizon.fixed[i] += usize::from(is_fixed);
                }
            }
        }
        Ok(horizon)
    }
}

/// x* followed by y*, of the minimiser in whose basin a run ends.
fn destination(case: &Solvable, reference: &Reference, run: &Solution) -> Vec<f64> {
    let is_far = std::iter::zip(&run.x_tail, &reference.x)
        .any(|(x, known)| (x - known).abs() > 0.01 * (1.0 + known.abs()));
    let other =
        (is_far && !reference.global).then(|| case.reference_from(&run.x_tail).ok()).flatten();
    let Reference { x, y, .. } = other.as_ref().unwrap_or(reference);
    [&x[..], y].concat()
}

impl Tally {
    fn of(interval: Option<[f64; 2]>, truth: f64) -> Self {
        interval.map_or(Self { asked: 1, ..Self::default() }, |[low, high]| Self {
            asked: 1,
            given: 1,
            covered: (low..=high).contains(&truth).into(),
            half_widths: 0.5 * (high - low),
        })
    }

    fn and(self, other: Self) -> Self {
        Self {
            asked: self.asked + other.asked,
            given: self.given + other.given,
            covered: self.covered + other.covered,
            half_widths: self.half_widths + other.half_widths,
        }
    }

    pub fn share_given(&self) -> f64 {
        self.given as f64 / self.asked as f64
    }

    /// Whether enough were given for a summary of them to be shown.
    pub fn is_enough(&self) -> bool {
        self.share_given() >= 0.1
    }

    /// Of the intervals that were given.
    pub fn coverage(&self) -> f64 {
        self.covered as f64 / self.given as f64
    }

    pub fn half_width(&self) -> f64 {
        self.half_widths / self.given as f64
    }
}
