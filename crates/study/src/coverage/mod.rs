//! How often intervals from one run cover the solution, and how wide they are, against the horizon.

mod kinds;
mod tables;

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use stochastic_sqp::{
    Instance, Interval, Limits, Preconditioned, Reference, Solution, Status, Withheld,
};

use crate::cases::Case;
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
pub enum Unknown {
    X,
    Y,
}

pub struct Coverage {
    pub name: String,
    /// n.
    variables: usize,
    /// The names of x, y and z.
    coordinates: Vec<String>,
    pub horizons: Vec<Horizon>,
}

pub struct Horizon {
    pub iterations: usize,
    runs: usize,
    /// For each coordinate, how each of [`KINDS`] did.
    hits: Vec<[Hits; KINDS.len()]>,
    /// For each coordinate, the runs that found its error not to be a random one.
    fixed: Vec<usize>,
    stopped: usize,
    converged: usize,
    /// How many runs gave no interval at all, for each reason.
    excuses: BTreeMap<String, usize>,
}

/// How many intervals were asked for, were given, and covered.
#[derive(Clone, Copy, Default)]
pub struct Hits {
    asked: usize,
    given: usize,
    covered: usize,
    /// Those of no width.
    exact: usize,
    half_widths: f64,
}

/// The exact solutions to which runs are held.
struct Truth {
    problem: Arc<Preconditioned>,
    /// The one to which the start leads, in that problem's units.
    usual: Reference,
}

impl Coverage {
    pub fn measure(case: &Case, study: &Study) -> Result<Self> {
        let truth = Truth::new(case).map_err(|cause| case.refusal(&cause))?;
        let problem = case.problem();
        let variables = problem.variable_count();
        let x = (0..variables).map(|j| problem.variable_name(j));
        let y = (1..=problem.constraint_count()).map(|i| format!("y{i}"));
        let bounds = if Limits::of(&**problem).has_bounds() { variables } else { 0 };
        let z = (1..=bounds).map(|j| format!("z{j}"));
        let coordinates: Vec<String> = x.chain(y).chain(z).collect();
        let horizons = DIVISORS.map(|divisor| study.iterations / divisor).into_iter();
        let horizons = horizons.filter(|&k| k >= SHORTEST || k == study.iterations);
        let horizons = horizons
            .map(|k| Horizon::new(k, coordinates.len()).measure(case, study, &truth))
            .collect::<Result<_>>()?;
        Ok(Self { name: case.name().into(), variables, coordinates, horizons })
    }

    /// The sum of one kind's hits over x or y, but for the coordinates that the constraints fix.
    pub fn pooled(&self, horizon: &Horizon, kind: usize, part: Unknown) -> Hits {
        let longest = self.horizons.last().unwrap_or(horizon);
        let coordinates = match part {
            Unknown::X => 0..self.variables,
            Unknown::Y => self.variables..horizon.hits.len(),
        };
        let free = coordinates.filter(|&i| 2 * longest.fixed[i] <= longest.runs);
        free.map(|i| horizon.hits[i][kind]).fold(Hits::default(), Hits::and)
    }
}

impl Horizon {
    fn new(iterations: usize, coordinates: usize) -> Self {
        Self {
            iterations,
            runs: 0,
            hits: vec![Default::default(); coordinates],
            fixed: vec![0; coordinates],
            stopped: 0,
            converged: 0,
            excuses: BTreeMap::new(),
        }
    }

    fn measure(mut self, case: &Case, study: &Study, truth: &Truth) -> Result<Self> {
        for first in (0..study.runs).step_by(GROUP) {
            let judge = |run: usize| {
                let solution = case.solve(self.iterations, study.seed, run as u64)?;
                Ok(Self::of_one_run(self.iterations, &solution, &truth.near(&solution)))
            };
            let group: Vec<Result<Self>> =
                (first..study.runs.min(first + GROUP)).into_par_iter().map(judge).collect();
            for run in group {
                self.add(run?);
            }
        }
        Ok(self)
    }

    fn of_one_run(iterations: usize, run: &Solution, truth: &[f64]) -> Self {
        let plug_ins: Vec<_> = (0..truth.len()).map(|i| kinds::plug_in(run, i)).collect();
        let hits = |(i, &truth)| KINDS.map(|kind| Hits::of((kind.interval)(run, i), truth));
        let is_fixed = |interval: &Interval| match interval {
            Ok([low, high]) => low == high,
            Err(reason) => matches!(reason, Withheld::Fixed | Withheld::Noiseless),
        };
        let excuse = match run.convergence {
            _ if plug_ins.iter().any(|one| one.is_ok() && !is_fixed(one)) => None,
            Err(cause) => Some(cause.to_string()),
            Ok(()) => plug_ins.iter().find_map(|one| one.err()).map(|reason| reason.to_string()),
        };
        Self {
            iterations,
            runs: 1,
            hits: truth.iter().enumerate().map(hits).collect(),
            fixed: plug_ins.iter().map(|interval| is_fixed(interval).into()).collect(),
            stopped: (run.status != Status::Ok).into(),
            converged: run.convergence.is_ok().into(),
            excuses: excuse.map(|excuse| (excuse, 1)).into_iter().collect(),
        }
    }

    fn add(&mut self, other: Self) {
        self.runs += other.runs;
        self.stopped += other.stopped;
        self.converged += other.converged;
        let pairs = self.hits.iter_mut().flatten().zip(other.hits.into_iter().flatten());
        pairs.for_each(|(total, more)| *total = total.and(more));
        self.fixed.iter_mut().zip(other.fixed).for_each(|(total, more)| *total += more);
        for (excuse, count) in other.excuses {
            *self.excuses.entry(excuse).or_default() += count;
        }
    }
}

impl Truth {
    fn new(case: &Case) -> Result<Self, stochastic_sqp::Error> {
        let problem = Arc::new(Preconditioned::new(case.problem(), case.start())?);
        let instance = Instance::new(problem.clone(), &problem.units().u(case.start()))?;
        Ok(Self { problem, usual: instance.reference().clone() })
    }

    /// x*, y* and z*, of the minimiser in whose basin a run ends.
    fn near(&self, run: &Solution) -> Vec<f64> {
        let units = self.problem.units();
        let end = units.u(&run.x_tail);
        let is_far = std::iter::zip(&end, &self.usual.x)
            .any(|(end, known)| (end - known).abs() > 0.01 * (1.0 + known.abs()));
        let other = (is_far && !self.usual.global)
            .then(|| Instance::new(self.problem.clone(), &end).ok())
            .flatten();
        let Reference { x, y, z, .. } = other.as_ref().map_or(&self.usual, Instance::reference);
        [units.x(x), units.y(y), units.z(z)].concat()
    }
}

impl Hits {
    fn of(interval: Option<[f64; 2]>, truth: f64) -> Self {
        interval.map_or(Self { asked: 1, ..Self::default() }, |[low, high]| Self {
            asked: 1,
            given: 1,
            exact: (low == high).into(),
            // What is exact is held to the reference's own accuracy.
            covered: ((low..=high).contains(&truth) || (truth - low).abs() <= 1e-9 * low.abs())
                .into(),
            half_widths: 0.5 * (high - low),
        })
    }

    fn and(self, other: Self) -> Self {
        Self {
            asked: self.asked + other.asked,
            given: self.given + other.given,
            covered: self.covered + other.covered,
            exact: self.exact + other.exact,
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
