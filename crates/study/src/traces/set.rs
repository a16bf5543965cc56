//! The traces of one case, set against each other and against the problem.

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use sha2::{Digest, Sha256};
use stochastic_sqp::{Limits, Plan, Problem};

use super::columns::Field::{self, *};
use super::columns::Layout;
use super::facts::{Rounding, TraceFacts};
use super::scratch::Scratch;
use super::trace::{Ending, Trace};
use crate::cases::Theory;
use crate::data::{list, quote};
use crate::error::{Context, Error, Result};

/// Two programs' copies of a number agree this well, even if one is in single precision.
const AGREEMENT: f64 = 1e-6;

pub struct TraceSet {
    pub(super) layout: Layout,
    limits: Limits,
    pub(super) traces: Vec<Trace>,
    /// The index of the first that goes furthest.
    longest: usize,
    pub(super) facts: TraceFacts,
}

impl TraceSet {
    /// Reads at least one trace, without the `ignored` columns. Their copies go on the disk of
    /// `scratch`.
    pub fn read(
        paths: &[PathBuf],
        problem: &dyn Problem,
        ignored: &[String],
        scratch: &Path,
    ) -> Result<Self> {
        let layout = Layout::of(problem);
        let scratch = Scratch::near(scratch)?;
        let read = |path: &PathBuf| Trace::read(path, &layout, ignored, &scratch);
        // Of several errors, the same one is reported on any number of threads.
        let traces: Vec<Result<Trace>> = paths.par_iter().map(read).collect();
        let traces: Vec<Trace> = traces.into_iter().collect::<Result<_>>()?;
        let longest = (0..traces.len()).rev().max_by_key(|&run| traces[run].last).unwrap_or(0);
        let limits = Limits::of(problem);
        let mut set = Self { layout, limits, traces, longest, facts: TraceFacts::default() };
        set.refuse_differences()?;
        set.facts = set.survey()?;
        Ok(set)
    }

    pub(super) fn longest(&self) -> &Trace {
        &self.traces[self.longest]
    }

    /// Those that have a finite row.
    fn begun(&self) -> impl Iterator<Item = &Trace> {
        self.traces.iter().filter(|trace| trace.last > 0)
    }

    fn refuse_differences(&self) -> Result<()> {
        let longest = self.longest();
        if let (0, Ending::Stop { column, .. }) = (longest.last, &longest.ending) {
            return Err(Error::new(format!(
                "{}: {column} has no finite value in the first row, and no other trace gets further",
                longest.path.display(),
            )));
        }
        for trace in self.begun() {
            if let Some(part) = Field::ALL.into_iter().find(|&p| trace.has(p) != longest.has(p)) {
                let (with, without) =
                    if trace.has(part) { (trace, longest) } else { (longest, trace) };
                return Err(Error::new(format!(
                    "{} has no {}, and {} has: the traces must have the same columns",
                    without.path.display(),
                    part.name(),
                    with.path.display(),
                )));
            }
        }
        Ok(())
    }

    fn survey(&self) -> Result<TraceFacts> {
        // A run that stopped early may have too few numbers to show their digits.
        let whole = self.traces.par_iter().filter(|trace| trace.last == self.longest().last);
        let [alpha, x, g, y] =
            whole.map(|trace| looked_at(trace, trace.rounding(&self.layout))).try_reduce(
                || [Rounding::default(); 4],
                |a, b| Ok(std::array::from_fn(|i| a[i].coarser(b[i]))),
            )?;
        let mut seen = BTreeSet::new();
        let unused = self.traces.iter().flat_map(|trace| &trace.unused);
        let mut unused: Vec<String> = unused.filter(|name| seen.insert(*name)).cloned().collect();
        if self.longest().has(Cost) && !self.has_cost() {
            unused.push(Cost.name().into());
        }
        Ok(TraceFacts { alpha, x, g, y, unused, in_doubt: BTreeSet::new() })
    }

    pub fn runs(&self) -> usize {
        self.traces.len()
    }

    /// K, which counts rows that are not finite, or runs that all blew up would look complete. The
    /// place of another run's closing row does not count.
    pub fn iterations(&self) -> usize {
        let longest = self.longest();
        let horizon = |trace: &Trace| match (&trace.ending, &longest.ending) {
            (Ending::Stop { horizon, .. }, Ending::Closing(k)) if horizon <= k => longest.last,
            (Ending::Stop { horizon, .. }, _) => *horizon,
            _ => trace.last,
        };
        self.traces.iter().map(horizon).max().unwrap_or_default()
    }

    /// The k from which every run is logged.
    pub(super) fn first(&self) -> usize {
        self.traces.iter().map(|trace| trace.first).max().unwrap_or_default()
    }

    pub(super) fn is_thinned(&self) -> bool {
        self.traces.iter().any(Trace::is_thinned)
    }

    /// Whether the traces count their gradients.
    pub(super) fn has_cost(&self) -> bool {
        self.longest().has(Cost) && self.traces.iter().all(|trace| trace.cost_flaw.is_none())
    }

    /// Whether the traces have y and z, as far as the problem has them.
    pub(super) fn has_multipliers(&self) -> bool {
        self.lacking_multiplier().is_none()
    }

    pub(super) fn lacking_multiplier(&self) -> Option<Field> {
        [Y, Z]
            .into_iter()
            .find(|&part| !self.layout.of_part(part).is_empty() && !self.longest().has(part))
    }

    /// A hash of every number of every trace, and of how each that stopped did so.
    pub fn fingerprint(&self) -> String {
        let mut hash = Sha256::new();
        for trace in &self.traces {
            hash.update(&trace.digest);
            if let Ending::Stop { status, horizon, .. } = &trace.ending {
                hash.update(format!("{status:?} {horizon}"));
            }
        }
        format!("{:x}", hash.finalize())[..16].into()
    }

    /// What the user should know of how the files were read.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if !self.facts.unused.is_empty() {
            let unused: Vec<String> = self.facts.unused.iter().map(|name| quote(name)).collect();
            let shown =
                if unused.len() <= 100 { unused.join(", ") } else { list(unused.into_iter()) };
            notes.push(format!("these columns of the traces were not used: {shown}"));
        }
        if let Ending::Closing(k) = self.longest().ending {
            notes.push(format!(
                "the last row, k = {k}, has x and no step, so it was taken for the iterate after \
                 the last one, and left out"
            ));
        }
        notes
    }

    /// Runs with noise never repeat each other, unless they stop at once.
    pub fn refuse_twins(&self) -> Result<()> {
        let mut seen = HashMap::new();
        for trace in self.traces.iter().filter(|trace| trace.rows.len() > 1) {
            if let Some(twin) = seen.insert(&trace.digest, trace) {
                return Err(Error::new(format!(
                    "{} is the same trace as {}, row for row: give each file once, and each run \
                     its own seed",
                    trace.path.display(),
                    twin.path.display()
                )));
            }
        }
        Ok(())
    }

    /// Whether an x of the traces is this point, to their digits.
    fn is_at(&self, x: &[f64], point: &[f64]) -> bool {
        let size = point.iter().fold(0.0, |size: f64, entry| size.max(entry.abs()));
        let allowed = |x: f64| 2.0 * self.facts.x.of(x) + AGREEMENT * size;
        std::iter::zip(x, point).all(|(&x, entry)| (x - entry).abs() <= allowed(x))
    }

    /// The traces' x₁, if it is not `start`. A solver may move a start onto the bounds, or leave it.
    pub fn other_start(&self, start: &[f64]) -> Result<Option<Vec<f64>>> {
        let start = self.limits.clipped(start);
        Ok(self.start()?.filter(|own| !self.is_at(&self.limits.clipped(own), &start)))
    }

    /// The x₁ that the traces share, unless they begin later.
    pub fn start(&self) -> Result<Option<Vec<f64>>> {
        let mut found: Option<(&Trace, Vec<f64>)> = None;
        for trace in self.traces.iter().filter(|trace| trace.first == 1) {
            let x = looked_at(trace, trace.rows.clone().get(0).map(<[f64]>::to_vec))?;
            let x = &x[self.layout.of_part(X)];
            let (first, start) = found.get_or_insert((trace, x.to_vec()));
            if !self.is_at(x, start) {
                return Err(Error::new(format!(
                    "{}, at k = 1: x is not that of {}. The runs of a case share their start, and \
                     row k holds x_k, from before the step",
                    trace.path.display(),
                    first.path.display()
                )));
            }
        }
        Ok(found.map(|(_, start)| start))
    }

    /// If rows are left out, then for each of the usual checkpoints the last row up to it.
    pub fn checkpoints(&self) -> Result<Option<Vec<usize>>> {
        let first = self.first();
        if first == 1 && !self.is_thinned() {
            return Ok(None);
        }
        let longest = self.longest();
        let mut rows = longest.rows.clone();
        let mut checkpoints = Vec::new();
        for &k in Plan::new(self.iterations(), &[]).map_err(Error::new)?.checkpoints() {
            checkpoints.extend(looked_at(longest, rows.latest(k))?.filter(|&k| k >= first));
        }
        checkpoints.dedup();
        for trace in self.traces.iter().filter(|trace| trace.is_thinned()) {
            let mut rows = trace.rows.clone();
            for &k in checkpoints.iter().filter(|&&k| k <= trace.last) {
                if looked_at(trace, rows.latest(k))? != Some(k) {
                    return Err(Error::new(format!(
                        "{} has no row for k = {k}, and {} has: thin every trace to the same \
                         iterations",
                        trace.path.display(),
                        longest.path.display()
                    )));
                }
            }
        }
        Ok(Some(checkpoints))
    }

    /// Says so if the traces' steps are not those that the study file declares.
    pub fn step_mismatch(&self, theory: &Theory) -> Result<Option<String>> {
        let Theory { settings, constants, .. } = theory;
        let trace = self.longest();
        let mut rows = trace.rows.clone();
        for index in [0, rows.len() - 1].into_iter().filter(|_| !settings.is_adaptive()) {
            let row = looked_at(trace, rows.get(index))?;
            let k = row[0];
            let alpha = row[self.layout.of_part(Alpha)][0];
            let beta = (constants.offset / (constants.offset + k - 1.0)).powf(settings.power);
            let declared = constants.alpha_1 * beta;
            if (alpha - declared).abs() > 0.01 * declared + self.facts.alpha.of(alpha) {
                return Ok(Some(format!(
                    "warning: at k = {k} the traces have alpha = {alpha:.4e}, and the study file \
                     gives {declared:.4e}. The predictions are for the study file's steps, which \
                     [solver] alpha, offset and power declare"
                )));
            }
        }
        Ok(None)
    }

    /// With the Lagrangian f + cᵀy, Jᵀy + z cancels the part of g that it can. With f − cᵀy it
    /// equals it.
    pub fn refuse_opposite_sign(&self, problem: &dyn Problem) -> Result<()> {
        let n = problem.variable_count();
        let m = problem.constraint_count();
        let mut c = vec![0.0; m];
        let mut jacobian = vec![0.0; m * n];
        let mut exact = vec![0.0; n];
        let [mut along, mut square] = [0.0; 2];
        let horizon = self.iterations();
        let is_whole = |trace: &&Trace| self.has_multipliers() && trace.last == horizon;
        for trace in self.traces.iter().filter(is_whole).take(10) {
            let mut rows = trace.rows.clone();
            for index in rows.len().saturating_sub(20).max(rows.len() / 2)..rows.len() {
                let row = looked_at(trace, rows.get(index))?;
                let [x, g, y, z] = [X, G, Y, Z].map(|part| &row[self.layout.of_part(part)]);
                problem.constraints(x, &mut c, &mut jacobian);
                if !trace.has(G) {
                    problem.gradient(x, &mut exact);
                }
                for (j, g) in if trace.has(G) { g } else { &exact }.iter().enumerate() {
                    let pull: f64 =
                        (0..m).map(|i| jacobian[i * n + j] * y[i]).chain(z.get(j).copied()).sum();
                    along += g * pull;
                    square += pull * pull;
                }
            }
        }
        if (0.7..1.3).contains(&(along / square)) {
            let [plus_z, and_z] =
                if self.longest().has(Z) { [" + z", " and −z"] } else { [""; 2] };
            return Err(Error::new(format!(
                "{}, in its last rows: the multipliers have the opposite sign convention. They \
                 satisfy ∇f ≈ Jᵀy{plus_z}, and here the Lagrangian is f + cᵀy, so write −y{and_z}, \
                 unless they are only in another order than the study's constraints",
                self.longest().path.display()
            )));
        }
        Ok(())
    }
}

/// What came of reading a trace's scratch copy.
pub(super) fn looked_at<T>(trace: &Trace, outcome: io::Result<T>) -> Result<T> {
    outcome.cannot("read the copy of", &trace.path)
}
