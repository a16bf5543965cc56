//! The traces of one case, set against each other and against the problem.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use sha2::{Digest, Sha256};
use stochastic_sqp::{Experiment, Metric, Plan, Problem, Record};

use super::columns::{PARTS, Shape};
use super::playback;
use super::trace::Trace;
use crate::cases::Theory;
use crate::cases::quantities::{self, X_TAIL};
use crate::error::{Error, Result};

/// Numbers that were printed with five digits still agree this well.
const PRINTED: f64 = 1e-4;

pub struct TraceSet {
    traces: Vec<Trace>,
    /// The one that goes furthest.
    longest: Trace,
}

fn agree(a: &[f64], b: &[f64]) -> bool {
    let size = a.iter().fold(0.0, |size: f64, a| size.max(a.abs()));
    std::iter::zip(a, b).all(|(a, b)| (a - b).abs() <= PRINTED * size)
}

impl TraceSet {
    /// Reads at least one trace, with copies in the folder `scratch`.
    pub fn read(paths: &[PathBuf], problem: &dyn Problem, scratch: &Path) -> Result<Self> {
        let shape = Shape { n: problem.variable_count(), m: problem.constraint_count() };
        let read = |(index, path): (usize, &PathBuf)| {
            Trace::read(path, shape, scratch.join(index.to_string()))
        };
        let traces: Vec<Result<Trace>> = paths.par_iter().enumerate().map(read).collect();
        let traces: Vec<Trace> = traces.into_iter().collect::<Result<_>>()?;
        let longest =
            traces.iter().rev().max_by_key(|trace| trace.last).filter(|trace| trace.rows > 0);
        let Some(longest) = longest.cloned() else {
            let Trace { path, stop, .. } = &traces[0];
            return Err(Error::new(format!(
                "{}: {} has no finite value in the first row, and no other trace gets further",
                path.display(),
                stop.as_ref().map_or("x", |stop| &stop.column)
            )));
        };
        for trace in traces.iter().filter(|trace| trace.rows > 0) {
            if let Some(part) = (0..PARTS.len()).find(|&part| trace.has[part] != longest.has[part])
            {
                let [with, without] =
                    if trace.has[part] { [trace, &longest] } else { [&longest, trace] }
                        .map(|trace| trace.path.display());
                return Err(Error::new(format!(
                    "{without} has no {}, and {with} has: the traces must have the same columns",
                    PARTS[part]
                )));
            }
        }
        let set = Self { traces, longest };
        set.refuse_opposite_sign(problem)?;
        Ok(set)
    }

    pub fn runs(&self) -> usize {
        self.traces.len()
    }

    /// K, which counts rows that are not finite, or runs that all blew up would look complete.
    pub fn iterations(&self) -> usize {
        self.traces.iter().map(|trace| trace.horizon).max().unwrap_or_default()
    }

    pub fn is_thinned(&self) -> bool {
        self.traces.iter().any(|trace| trace.rows < trace.last)
    }

    /// A hash of every number of every trace.
    pub fn fingerprint(&self) -> String {
        let digest =
            self.traces.iter().fold(Sha256::new(), |all, trace| all.chain_update(&trace.digest));
        format!("{:x}", digest.finalize())[..16].into()
    }

    /// Runs with noise never repeat each other, unless they stop at once.
    pub fn refuse_twins(&self) -> Result<()> {
        let mut seen = HashMap::new();
        for trace in self.traces.iter().filter(|trace| trace.rows > 1) {
            if let Some(twin) = seen.insert(&trace.digest, trace) {
                let (first, second) = (twin.path.display(), trace.path.display());
                return Err(Error::new(format!(
                    "{second} is the same trace as {first}, row for row: give each file once, and each run its own seed"
                )));
            }
        }
        Ok(())
    }

    /// The x₁ that the traces share, unless they begin later.
    pub fn start(&self) -> Result<Option<Vec<f64>>> {
        let mut found: Option<(&Trace, Vec<f64>)> = None;
        for trace in self.traces.iter().filter(|trace| trace.rows > 0) {
            let row = trace.open()?.get(0).to_vec();
            let x = trace.shape.parts(&row)[1];
            if row[0] == 1.0
                && let (first, start) = found.get_or_insert((trace, x.to_vec()))
                && !agree(start, x)
            {
                return Err(Error::new(format!(
                    "{}, at k = 1: x is not that of {}. The runs of a case share their start, and row k holds x_k, from before the step",
                    trace.path.display(),
                    first.path.display()
                )));
            }
        }
        Ok(found.map(|(_, start)| start))
    }

    /// For each of the usual checkpoints, the last iteration up to it that the traces have.
    pub fn checkpoints(&self) -> Result<Vec<usize>> {
        let (plan, mut rows) =
            (Plan::new(self.iterations(), &[]).map_err(Error::new)?, self.longest.open()?);
        let mut checkpoints: Vec<usize> =
            plan.checkpoints().iter().filter_map(|&k| rows.latest(k)).collect();
        checkpoints.dedup();
        for trace in self.traces.iter().filter(|trace| trace.rows < trace.last) {
            let mut rows = trace.open()?;
            if let Some(k) =
                checkpoints.iter().find(|&&k| k <= trace.last && rows.latest(k) != Some(k))
            {
                return Err(Error::new(format!(
                    "{} has no row for k = {k}, and {} has: thin every trace to the same iterations",
                    trace.path.display(),
                    self.longest.path.display()
                )));
            }
        }
        Ok(checkpoints)
    }

    /// The quantities that these traces cannot give, each with the reason.
    pub fn absent(&self) -> Result<BTreeMap<String, String>> {
        let [has_alpha, _, has_g, has_y] = self.longest.has;
        let decrease = Metric::DecreaseExcess.name();
        let of_gradients = [
            Metric::GradientNoise,
            Metric::XiMargin,
            Metric::DecreaseExcess,
            Metric::Tau,
            Metric::Xi,
        ]
        .map(Metric::name);
        let gaps = [
            (
                self.is_rounded()?,
                vec![decrease],
                "the traces' numbers are rounded; write 17 digits of double precision",
            ),
            (
                self.is_thinned(),
                [&[decrease, X_TAIL][..], &quantities::of_averages()].concat(),
                "the traces are thinned; that takes a row for every k",
            ),
            (!has_alpha, vec![decrease], "the traces have no column alpha"),
            (!has_g, of_gradients.into(), "the traces have no columns g1, g2, …"),
            (!has_y, quantities::of_multipliers(), "the traces have no columns y1, y2, …"),
        ];
        let lacking = gaps.into_iter().filter(|&(lacks, ..)| lacks);
        Ok(lacking
            .flat_map(|(_, names, reason)| {
                names.into_iter().map(move |name| (name.into(), reason.into()))
            })
            .collect())
    }

    /// Says so if the traces' steps are not those that the study file declares.
    pub fn step_mismatch(
        &self,
        Theory { settings, constants, .. }: &Theory,
    ) -> Result<Option<String>> {
        let mut rows = self.longest.open()?;
        let mismatch = [0, self.longest.rows - 1].into_iter().find_map(|index| {
            let (k, alpha) = (rows.get(index)[0], rows.get(index)[1]);
            let declared = constants.alpha_1 * (constants.offset / (constants.offset + k - 1.0)).powf(settings.power);
            ((alpha / declared - 1.0).abs() > 0.01).then(|| {
                format!(
                    "warning: at k = {k} the traces have alpha = {alpha:.4e}, and the study file gives {declared:.4e}. The \
                     predictions are for the study file's steps, which [solver] alpha, offset and power declare"
                )
            })
        });
        Ok(mismatch.filter(|_| !settings.is_adaptive()))
    }

    pub fn measure(&self, run: usize, experiment: &Experiment) -> Result<Record> {
        playback::measure(&self.traces[run], experiment)
    }

    /// Whether the last iterates all fit in twelve digits or in single precision.
    fn is_rounded(&self) -> Result<bool> {
        let (trace, mut rows) = (&self.longest, self.longest.open()?);
        let is_short = |&x: &f64| f64::from(x as f32) == x || format!("{x:.12e}").parse() == Ok(x);
        Ok((trace.rows.saturating_sub(50)..trace.rows)
            .all(|index| trace.shape.parts(rows.get(index))[1].iter().all(is_short)))
    }

    /// With the Lagrangian f + cᵀy, Jᵀy cancels the part of g that it can. With f − cᵀy it equals it.
    fn refuse_opposite_sign(&self, problem: &dyn Problem) -> Result<()> {
        let (Shape { n, m }, [_, _, has_g, has_y]) = (self.longest.shape, self.longest.has);
        let (mut along, mut square) = (0.0, 0.0);
        let (mut c, mut jacobian, mut exact) = (vec![0.0; m], vec![0.0; m * n], vec![0.0; n]);
        for trace in
            self.traces.iter().filter(|trace| has_y && trace.last == self.iterations()).take(10)
        {
            let mut rows = trace.open()?;
            for index in trace.rows.saturating_sub(20).max(trace.rows / 2)..trace.rows {
                let [_, x, g, y] = trace.shape.parts(rows.get(index));
                problem.constraints(x, &mut c, &mut jacobian);
                if !has_g {
                    problem.gradient(x, &mut exact);
                }
                for (j, g) in if has_g { g } else { &exact }.iter().enumerate() {
                    let normal: f64 = (0..m).map(|i| jacobian[i * n + j] * y[i]).sum();
                    (along, square) = (along + g * normal, square + normal * normal);
                }
            }
        }
        if (0.7..1.3).contains(&(along / square)) {
            return Err(Error::new(format!(
                "{}, in its last rows: the multipliers have the opposite sign convention. They satisfy ∇f ≈ Jᵀy, and here \
                 the Lagrangian is f + cᵀy, so write −y, unless they are only in another order than the study's constraints",
                self.longest.path.display()
            )));
        }
        Ok(())
    }
}
