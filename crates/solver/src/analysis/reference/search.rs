//! The search for a minimiser where there are inequalities or bounds.
//!
//! It is SQP with a line search. H is first I, with short steps, which is the method's own
//! noise-free flow. It then becomes the Lagrangian's Hessian, until the working set is known and
//! Newton's method can finish on its rows.

use std::sync::Arc;

use faer::Mat;

use super::{Reference, binding};
use crate::numeric::linalg::{distance, dot, eigen, map_spectrum, moved, norm, times, to_rows};
use crate::numeric::{Error, Stream};
use crate::problem::{Limits, Point, Problem, Side, Subproblem, Subset, lagrangian_hessian};

const STEPS: usize = 300;
/// Newton's method is offered the working set when the steps are under each of these.
const TOLERANCES: [f64; 3] = [1e-4, 1e-7, 1e-10];
/// An iterate this far out is on its way to infinity.
const FAR: f64 = 1e12;
/// How many other starts are tried before the search gives up.
const RESTARTS: u32 = 6;

/// SQP on the merit function f + Σ ρᵢ|vᵢ|.
#[derive(Clone)]
pub(super) struct Search<'a> {
    pub problem: &'a Arc<dyn Problem>,
    pub limits: Limits,
    pub point: Point,
    subproblem: Subproblem,
    /// ρ.
    penalties: Vec<f64>,
}

/// The minimiser that the flow from `start` leads to, and points along the way.
pub(super) fn minimise(
    problem: &Arc<dyn Problem>,
    start: &[f64],
) -> (Result<Reference, Error>, Vec<Vec<f64>>) {
    let mut search = Search::new(problem, start);
    let path = search.follow_flow();
    if let Some(verdict) = search.converge() {
        return (verdict, path);
    }
    let mut ends = vec![search];
    let mut restored = Vec::new();
    let mut stream = Stream::new(0, "restarts", 0);
    for restart in 0..=RESTARTS {
        let size = |j: usize| 0.02 * f64::from(restart * restart) * start[j].abs().max(1.0);
        let offsets = stream.normals(start.len()).into_iter().enumerate();
        let other: Vec<f64> = offsets.map(|(j, z)| start[j] + size(j) * z).collect();
        let mut search = Search::new(problem, &other);
        search.restore_feasibility();
        restored.push(search.clone());
        if let Some(verdict) = search.converge() {
            return (verdict, path);
        }
        ends.push(search);
    }
    (Err(binding::diagnose(&ends, &restored)), path)
}

impl<'a> Search<'a> {
    pub fn new(problem: &'a Arc<dyn Problem>, start: &[f64]) -> Self {
        let limits = Limits::of(&**problem);
        Self {
            problem,
            point: Point::at(&**problem, &limits.clipped(start)),
            subproblem: Subproblem::new(&limits),
            penalties: vec![0.0; limits.constraint_count()],
            limits,
        }
    }

    pub fn working_set(&self) -> &[Side] {
        self.subproblem.working_set()
    }

    /// Short steps with H = I. Returns points along the way.
    pub fn follow_flow(&mut self) -> Vec<Vec<f64>> {
        let mut path = vec![self.point.x.clone()];
        let mut alpha: f64 = 0.2;
        for _ in 0..STEPS {
            let size = 1.0 + norm(&self.point.x);
            let Some(d) = self.direction().filter(|d| norm(d) >= 1e-4 * size) else { break };
            let longest = (2.0 * alpha).min(0.2).min(0.03 * size / norm(&d));
            let Some(taken) = self.line_search(&d, longest, 0.25) else { break };
            alpha = taken;
            if path.last().is_some_and(|last| distance(last, &self.point.x) > 0.02 * size) {
                path.push(self.point.x.clone());
            }
        }
        path
    }

    /// The minimiser that second-order steps reach, or what is wrong with it. `None` if they reach
    /// no KKT point.
    pub fn converge(&mut self) -> Option<Result<Reference, Error>> {
        for tolerance in TOLERANCES {
            self.descend(tolerance)?;
            for _ in 0..self.point.x.len() {
                let Some(lower) = self.leave_saddle(tolerance) else { break };
                *self = lower;
            }
            if let Some(verdict) = binding::finish(self) {
                return Some(verdict);
            }
        }
        None
    }

    /// Whether the point is finite, and not on its way to infinity.
    pub fn is_near(&self) -> bool {
        self.point.is_finite() && norm(&self.point.x) < FAR && self.point.f > -1e100
    }

    /// The units in which steps are measured.
    fn sizes(&self) -> Vec<f64> {
        self.point.x.iter().map(|x| x.abs().max(1.0)).collect()
    }

    /// Steps until the steps are short or lead no lower. `None` if they never come to rest.
    fn descend(&mut self, tolerance: f64) -> Option<()> {
        let mut damping: f64 = 0.1;
        for _ in 0..STEPS {
            self.is_near().then_some(())?;
            self.subproblem.set_hessian(&self.convex_model(damping)).ok()?;
            let d = self.direction()?;
            let length =
                d.iter().zip(self.sizes()).map(|(d, size)| d.abs() / size).fold(0.0, f64::max);
            if length <= tolerance * (1e-2 / damping).min(1.0) {
                return Some(());
            }
            let longest = length.recip().min(1.0);
            damping = match self.line_search(&d, longest, 1e-4) {
                Some(alpha) if alpha == longest => (0.25 * damping).max(1e-6),
                Some(_) => (2.0 * damping).min(1e3),
                None if damping < 1.0 && length > 1e-6 => 10.0,
                None => return Some(()),
            };
        }
        // Steps that crawl along a valley are near enough for Newton's method, but not those that
        // go on for ever towards an infimum.
        let is_crawling =
            self.direction().is_some_and(|d| norm(&d) < 1e-3 * (1.0 + norm(&self.point.x)));
        is_crawling.then_some(())
    }

    /// The Lagrangian's Hessian, with a 0 for any curvature that is not finite.
    fn hessian(&self) -> Mat<f64> {
        let y = &self.subproblem.multipliers()[..self.point.c.len()];
        let hessian = lagrangian_hessian(&**self.problem, &self.point.x, y);
        let finite = |entry: f64| if entry.is_finite() { entry } else { 0.0 };
        Mat::from_fn(hessian.nrows(), hessian.ncols(), |i, j| finite(hessian[(i, j)]))
    }

    /// A positive definite H that is the Lagrangian's Hessian along the working rows wherever that
    /// is positive. A `damping` of 1 keeps a step to about the size of x.
    fn convex_model(&self, damping: f64) -> Vec<f64> {
        let (sizes, n) = (self.sizes(), self.point.x.len());
        let hessian = self.hessian();
        let mut model = Mat::from_fn(n, n, |i, j| sizes[i] * hessian[(i, j)] * sizes[j]);
        if eigen(&model).0[0] < -1e-12 * model.norm_max() {
            let mut rows = self.on_rows(self.working_set());
            rows.jacobian.iter_mut().zip(sizes.iter().cycle()).for_each(|(a, size)| *a *= size);
            let null = rows.split_at_any_rank().null;
            let along = &null * null.transpose();
            let across = Mat::<f64>::identity(n, n) - &along;
            model =
                map_spectrum(&(&along * &model * &along + &across * &model * &across), f64::abs);
        }
        let slope = self.point.gradient.iter().zip(&sizes).map(|(g, size)| g * size);
        let floor = damping * slope.fold(0.0, f64::hypot) + 1e-11 * model.norm_max();
        let floor = if floor > 0.0 { floor } else { 1.0 };
        let entry = |i, j| (model[(i, j)] + f64::from(i == j) * floor) / (sizes[i] * sizes[j]);
        to_rows(&Mat::from_fn(n, n, entry)).concat()
    }

    /// The point, with some rows as its constraints.
    fn on_rows(&self, working: &[Side]) -> Point {
        Point::at(&Subset::active(self.problem, working), &self.point.x)
    }

    /// Solves the subproblem, and raises the penalties until its step goes downhill.
    fn direction(&mut self) -> Option<Vec<f64>> {
        let Point { x, gradient, c, jacobian, .. } = &self.point;
        self.subproblem.linearise(x, c, jacobian).ok()?;
        self.subproblem.solve(gradient).ok()?;
        let rows = self.subproblem.multipliers().iter().zip(jacobian.chunks(x.len()));
        for (penalty, (y, row)) in self.penalties.iter_mut().zip(rows) {
            // A row with no multiplier may be violated by the step, and that must cost something.
            let least = 1e-3 * norm(gradient) / norm(row);
            let needed = 2.0 * y.abs() + if least.is_finite() { least } else { 0.0 };
            *penalty = needed.max(0.5 * (*penalty + needed));
        }
        Some(self.subproblem.direction().to_vec())
    }

    fn penalty(&self, point: &Point) -> f64 {
        let rows = self.penalties.iter().zip(point.violations(&self.limits));
        rows.map(|(penalty, violation)| penalty * violation.abs()).sum()
    }

    fn trial(&self, alpha: f64, d: &[f64]) -> Point {
        Point::at(&**self.problem, &self.limits.clipped(&moved(&self.point.x, alpha, d)))
    }

    /// Backtracks from the step size `longest` until the merit function falls by this `share` of
    /// its slope. Each trial gets a second-order correction against the Maratos effect.
    fn line_search(&mut self, d: &[f64], longest: f64, share: f64) -> Option<f64> {
        let penalty = self.penalty(&self.point);
        let slope = dot(&self.point.gradient, d) - self.subproblem.theta() * penalty;
        let (alpha, next) = (0..40).find_map(|halvings| {
            let alpha = longest * 0.5f64.powi(halvings);
            let ceiling = self.point.f + penalty + share * alpha * slope.min(0.0);
            let falls =
                |trial: &Point| trial.is_finite() && trial.f + self.penalty(trial) < ceiling;
            let trial = self.trial(alpha, d);
            if falls(&trial) {
                return Some((alpha, trial));
            }
            self.corrected(alpha, d, &trial).filter(falls).map(|trial| (alpha, trial))
        })?;
        self.point = next;
        Some(alpha)
    }

    /// The trial point, moved so that the working rows have the values that the step meant.
    fn corrected(&self, alpha: f64, d: &[f64], trial: &Point) -> Option<Point> {
        let Point { x, gradient, c, jacobian, .. } = &self.point;
        let rows = trial.c.iter().zip(c).zip(jacobian.chunks(x.len()));
        let bent =
            rows.map(|((there, here), row)| here + (there - here - alpha * dot(row, d)) / alpha);
        let mut subproblem = self.subproblem.clone();
        subproblem.linearise(x, &bent.collect::<Vec<f64>>(), jacobian).ok()?;
        subproblem.solve_with(subproblem.theta(), gradient).ok()?;
        let is_small = distance(subproblem.direction(), d) < norm(d);
        is_small.then(|| self.trial(alpha, subproblem.direction()))
    }

    /// The eigenvalues of a Hessian along some rows, ascending, and its eigenvectors in ℝⁿ.
    fn curvatures(&self, hessian: &Mat<f64>, held: &[Side]) -> (Vec<f64>, Mat<f64>) {
        let null = self.on_rows(held).split_at_any_rank().null;
        let (curvatures, vectors) = eigen(&(null.transpose() * hessian * &null));
        (curvatures, null * vectors)
    }

    /// Whether the point is stationary, with a reduced Hessian that is singular but not 0.
    pub fn is_in_a_flat_valley(&self) -> bool {
        let (curvatures, modes) = self.curvatures(&self.hessian(), self.working_set());
        let [least, .., most] = curvatures[..] else { return false };
        let slope = norm(&times(modes.transpose(), &self.point.gradient));
        least.abs() < 1e-9 * most && slope < 1e-6 * most
    }

    /// Exact arithmetic can stay on a line of symmetry that any noise would leave. Returns the
    /// search from beside such a point, if that ends lower.
    fn leave_saddle(&self, tolerance: f64) -> Option<Self> {
        if !self.is_feasible(100.0 * tolerance) {
            return None;
        }
        let hessian = self.hessian();
        let size = 1.0 + norm(&self.point.x);
        let mut held = self.working_set().to_vec();
        let least = tolerance * (norm(&self.point.gradient) + hessian.norm_max());
        for (row, multiplier) in self.subproblem.multipliers().iter().enumerate() {
            if self.limits.is_inequality(row)
                && multiplier.abs() * self.point.row_length(row) <= least
            {
                held[row] = Side::Free;
            }
        }
        let (curvatures, modes) = self.curvatures(&hessian, &held);
        let falling = curvatures.iter().take_while(|&&least| least < -1e-6 * hessian.norm_max());
        let sides = (0..falling.count().min(3)).flat_map(|mode| [(mode, 0.05), (mode, -0.05)]);
        sides.into_iter().find_map(|(mode, reach)| {
            let point = self.trial(reach * size, modes.col_as_slice(mode));
            let mut other = Self { point, ..self.clone() };
            other.descend(tolerance)?;
            let gain = 1e-4 * curvatures[mode].abs() * (reach * size).powi(2);
            let is_lower = other.point.f + self.penalty(&other.point) < self.point.f - gain;
            (is_lower && other.is_feasible(100.0 * tolerance)).then_some(other)
        })
    }

    /// Whether a move of this share of each variable's size could meet each row.
    pub fn is_feasible(&self, share: f64) -> bool {
        let sizes = self.sizes();
        let reach =
            |row: &[f64]| row.iter().zip(&sizes).map(|(a, size)| a.abs() * size).sum::<f64>();
        let gradients = self.point.jacobian.chunks(sizes.len());
        let mut rows = self.point.violations(&self.limits).into_iter().zip(gradients);
        rows.all(|(violation, row)| violation.abs() <= share * reach(row))
    }

    /// Levenberg–Marquardt steps on the violations alone, for as long as they help.
    fn restore_feasibility(&mut self) {
        let n = self.point.x.len();
        let mut subproblem = Subproblem::new(&self.limits.ranges_only());
        let length =
            |row: usize| Some(self.point.row_length(row)).filter(|length| length.is_normal());
        let units: Vec<f64> =
            (0..self.point.c.len()).map(|row| length(row).unwrap_or(1.0)).collect();
        let residuals = |point: &Point| -> Vec<f64> {
            point.violations(&self.limits).iter().zip(&units).map(|(v, unit)| v / unit).collect()
        };
        let mut damping: f64 = 1e-2;
        for _ in 0..STEPS {
            if !self.is_near() || self.is_feasible(1e-10) || damping > 1e12 {
                return;
            }
            let v = residuals(&self.point);
            let sizes = self.sizes();
            let jacobian = Mat::from_fn(v.len(), n, |i, j| {
                let counts = v[i] != 0.0 || self.limits.is_equality(i);
                f64::from(counts) * self.point.jacobian[i * n + j] / units[i]
            });
            let mut model = jacobian.transpose() * &jacobian;
            (0..n).for_each(|j| model[(j, j)] += damping / (sizes[j] * sizes[j]));
            let slope: Vec<f64> = (0..n).map(|j| dot(jacobian.col_as_slice(j), &v)).collect();
            let solved = subproblem
                .set_hessian(&to_rows(&model).concat())
                .and_then(|()| subproblem.linearise(&self.point.x, &[], &[]))
                .and_then(|()| subproblem.solve(&slope));
            let nearer = |trial: &Point| trial.is_finite() && norm(&residuals(trial)) < norm(&v);
            match solved.ok().map(|()| self.trial(1.0, subproblem.direction())).filter(nearer) {
                Some(trial) => (self.point, damping) = (trial, (0.2 * damping).max(1e-12)),
                None => damping *= 10.0,
            }
        }
    }
}
