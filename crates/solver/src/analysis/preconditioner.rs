//! Chooses the [`Units`] in which a problem is well conditioned.
//!
//! The steps are limited by M = |∇²f| + Σ wᵢ|∇²cᵢ|, where wᵢ is a little over |yᵢ| and |A| has the
//! sizes of A's eigenvalues. So the variables are changed to make M nearly I. M is a running mean
//! over several points, since at any one a curvature may vanish by chance.
//!
//! Where every variable has curvature, the preconditioned problem does not depend on the units of
//! a variable, of a constraint or of f.

use std::sync::Arc;

use faer::{Mat, Side};

use super::{Instance, validate_start};
use crate::numeric::linalg::{all_finite, eigen, map_spectrum, moved, norm, norm_max, scaled};
use crate::numeric::{Error, Sparse, nonzeros};
use crate::problem::{Limits, NoiseKind, Point, Preconditioned, Problem, Subproblem, Units};

/// Scaling alone is enough if it leaves M with this condition number. It keeps a problem sparse.
const WELL_CONDITIONED: f64 = 10.0;
/// Mixing costs 2n² operations an iteration, so more variables than this are only scaled.
const MOST_MIXED: usize = 500;
/// Eigenvalues under this share of the largest are taken for zero.
const NEGLIGIBLE: f64 = 1e-12;
/// The size of the multipliers, at which the usual τ = 0.1 is valid with room for their noise.
const MULTIPLIER: f64 = 2.5;

/// Additive noise of size σ hides a curvature under this times σ / (1 + ‖x‖). Stretching such a
/// direction would only throw the iterates about.
const HIDDEN: f64 = 0.03;

impl Preconditioned {
    /// The problem in units that suit the solution to which `start` leads, or that suit the start
    /// if none is found.
    pub fn new(problem: &Arc<dyn Problem>, start: &[f64]) -> Result<Self, Error> {
        let start = &validate_start(&**problem, start)?.x;
        let mut best = Preconditioner::new(problem, start, NoiseKind::Exact);
        let solved = |units: &Arc<Units>| {
            let problem = Arc::new(Self::with(problem, units));
            let found = Instance::with_redundant_constraints(problem, &units.u(start)).ok()?;
            Some((units.x(&found.reference.x), found.reference.second_order, Arc::clone(units)))
        };
        let solution =
            solved(&best.units).or_else(|| solved(&Preconditioner::idle(problem, start).units));
        let Some((x, is_strict, earlier)) = solution else {
            return Ok(Self::with(problem, &best.units));
        };
        // What vanishes at the solution still has its effect next to it.
        best.adapt(&moved(&x, 0.1, &moved(start, -1.0, &x)), if is_strict { 0.0 } else { 1.0 });
        best.adapt(&x, if is_strict { 0.1 } else { 1.0 });
        // The units decide the path from the start, and a new path may lead to no solution.
        Ok(Self::with(problem, if solved(&best.units).is_some() { &best.units } else { &earlier }))
    }

    /// A start for a regression, made of standard normal `draws`, whose scores have a size of about
    /// 1 whatever the units of the data.
    #[doc(hidden)]
    pub fn random_start(problem: &Arc<dyn Problem>, draws: &[f64]) -> Vec<f64> {
        let units = Preconditioner::new(problem, &vec![0.0; draws.len()], NoiseKind::Exact).units;
        units.x(&scaled((draws.len() as f64).sqrt().recip(), draws))
    }
}

/// A problem, and the best units for it so far.
pub(crate) struct Preconditioner {
    original: Arc<dyn Problem>,
    start: Vec<f64>,
    /// The size of the noise that is added to each entry of the gradient.
    noise: f64,
    /// M, in the user's units. It is empty if the problem is to be left as it is.
    curvature: Mat<f64>,
    pub units: Arc<Units>,
    /// The problem in those units.
    pub problem: Arc<dyn Problem>,
}

impl Preconditioner {
    /// One that leaves the problem as it is.
    pub fn idle(problem: &Arc<dyn Problem>, start: &[f64]) -> Self {
        Self {
            original: Arc::clone(problem),
            start: start.to_vec(),
            noise: 0.0,
            curvature: Mat::zeros(0, 0),
            units: Arc::new(Units::identity(start.len(), problem.constraint_count())),
            problem: Arc::clone(problem),
        }
    }

    /// One that suits the start.
    pub fn new(problem: &Arc<dyn Problem>, start: &[f64], noise: NoiseKind) -> Self {
        let mut this = Self::idle(problem, start);
        if let NoiseKind::Gaussian { sd }
        | NoiseKind::Correlated { sd }
        | NoiseKind::Student { sd, .. } = noise
        {
            this.noise = sd;
        }
        // A regression's loss is most curved at the origin, and can be flat to rounding elsewhere.
        let is_regression = problem.shortcuts().0.gradient_lipschitz().is_some();
        let first = if is_regression { vec![0.0; start.len()] } else { start.to_vec() };
        // The multipliers mean little until f has given the variables their scales.
        this.curvature = this.curvature_at(&first, &[]);
        this.choose_units(start);
        this.adapt(start, f64::from(is_regression));
        this
    }

    /// Suits the units to `x`. What was seen before has the weight `memory`, and `x` the weight 1.
    pub fn adapt(&mut self, x: &[f64], memory: f64) {
        if self.curvature.nrows() == 0 {
            return;
        }
        let point = Point::at(&*self.problem, &self.units.u(x));
        let mut weights = multiplier_sizes(&*self.problem, &point, 0.0);
        for (i, row) in point.jacobian.chunks(x.len()).enumerate() {
            let noise = self.noise * self.units.objective * norm(&self.units.x(row));
            let change = 4.0 * noise / slope(&*self.problem, &point, i).powi(2);
            weights[i] += if change.is_finite() { change } else { 0.0 };
        }
        let weights = self.units.y(&weights);
        let here = self.curvature_at(x, &weights);
        self.curvature = (here + &self.curvature * memory) / (1.0 + memory);
        self.choose_units(x);
    }

    /// A term that is not finite is left out.
    fn curvature_at(&self, x: &[f64], weights: &[f64]) -> Mat<f64> {
        let n = x.len();
        let mut total = Mat::<f64>::identity(n, n) * (HIDDEN * self.noise / (1.0 + norm(x)));
        let mut hessian = vec![0.0; n * n];
        self.original.objective_hessian(x, &mut hessian);
        add_absolute(1.0, nonzeros(hessian), &self.units.scales, &mut total);
        for (index, &weight) in weights.iter().enumerate() {
            let entries = self.original.constraint_hessian_entries(index, x);
            add_absolute(weight, entries, &self.units.scales, &mut total);
        }
        total
    }

    /// The old units stay if the new ones overflow.
    fn choose_units(&mut self, x: &[f64]) {
        let problem = &self.original;
        let mut units = Units::identity(x.len(), problem.constraint_count());
        let limits = Limits::of(&**problem);
        let point = Point::at(&**problem, x);
        units.scales = scales(&self.curvature, &point);
        mix(&limits, &self.curvature, &point, &mut units);

        // Tolerances and differences everywhere expect points whose size is about 1.
        let size = norm(&units.u(x)).max(0.01 * norm(&units.u(&self.start)));
        let size = if size > 1e-12 { size } else { 1.0 };
        units.objective = size.powi(-2);
        for (index, scale) in units.scales.iter_mut().enumerate() {
            *scale = exact_at(limits.range(index), *scale * size);
        }
        let unweighted = Preconditioned::with(problem, &Arc::new(units.clone()));
        let sizes = multiplier_sizes(&unweighted, &Point::at(&unweighted, &units.u(x)), 1.0);
        let factor = |size: f64| if size.is_normal() { size / MULTIPLIER } else { 1.0 };
        units.constraints = sizes.into_iter().map(factor).collect();

        let is_normal =
            units.scales.iter().chain([&units.objective]).all(|factor| factor.is_normal());
        if is_normal && all_finite(&units.mixing) {
            self.units = Arc::new(units);
            self.problem = Arc::new(Preconditioned::with(problem, &self.units));
        }
    }
}

/// Each |yᵢ|, plus what a tenth of the gradient would add to it, were that longer by `extra`.
fn multiplier_sizes(problem: &dyn Problem, point: &Point, extra: f64) -> Vec<f64> {
    let mut subproblem = Subproblem::new(&Limits::of(problem));
    let solved = subproblem
        .linearise(&point.x, &point.c, &point.jacobian)
        .and_then(|()| subproblem.solve_with(0.0, &point.gradient));
    let size = |i: usize| {
        let own = solved.map_or(0.0, |()| subproblem.multipliers()[i].abs());
        let change = 0.1 * (norm(&point.gradient) + extra) / slope(problem, point, i);
        own + if change.is_finite() { change } else { 0.0 }
    };
    (0..point.c.len()).map(size).collect()
}

/// ‖∇cᵢ‖. That may vanish away from the constraint's limits, so the gap to them counts too.
fn slope(problem: &dyn Problem, point: &Point, i: usize) -> f64 {
    let n = point.x.len();
    let [low, high] = problem.constraint_limits(i).map(|limit| (point.c[i] - limit).abs());
    norm(&point.jacobian[i * n..][..n]) + low.min(high)
}

/// total ← total + weight · |A|. If A is indefinite, |A| depends on the variables' scales, which
/// are then balanced from `scales` on by Ruiz's iteration.
fn add_absolute(weight: f64, entries: Vec<(usize, f64)>, scales: &[f64], total: &mut Mat<f64>) {
    let (used, core) = Sparse::new(scales.len(), entries).core();
    let mut core = core * weight;
    let count = used.len();
    if count == 0 || weight == 0.0 || !core.is_all_finite() {
        return;
    }
    if core.llt(Side::Lower).is_err() {
        let mut scales: Vec<f64> = used.iter().map(|&i| scales[i]).collect();
        for _ in 0..12 {
            let balanced = scaled_by(&core, &scales);
            let largest = |j: usize| norm_max(balanced.col_as_slice(j)).max(f64::MIN_POSITIVE);
            scales.iter_mut().enumerate().for_each(|(j, scale)| *scale /= largest(j).sqrt());
        }
        let inverses: Vec<f64> = scales.iter().map(|scale| scale.recip()).collect();
        let balanced = scaled_by(&core, &scales);
        // Of so large a matrix only the diagonal is used, and Gershgorin's bound will do for it.
        let bound = |i, j| if i == j { balanced.col(j).norm_l1() } else { 0.0 };
        let absolute = match count > MOST_MIXED {
            true => Mat::from_fn(count, count, bound),
            false => map_spectrum(&balanced, f64::abs),
        };
        core = scaled_by(&absolute, &inverses);
    }
    for (i, j) in (0..count).flat_map(|j| (0..count).map(move |i| (i, j))) {
        total[(used[i], used[j])] += core[(i, j)];
    }
}

/// SAS, for S = diag(`scales`).
fn scaled_by(matrix: &Mat<f64>, scales: &[f64]) -> Mat<f64> {
    Mat::from_fn(scales.len(), scales.len(), |i, j| scales[i] * matrix[(i, j)] * scales[j])
}

/// The scales that give M a unit diagonal. A variable with no curvature gets a long one, so that
/// it follows the others through the constraints and does not hold them back.
fn scales(curvature: &Mat<f64>, point: &Point) -> Vec<f64> {
    let n = point.x.len();
    let own = |j: usize| Some(curvature[(j, j)].sqrt().recip()).filter(|scale| scale.is_normal());
    let logarithms: Vec<f64> = (0..n).filter_map(own).map(f64::ln).collect();
    let usual = match logarithms.len() {
        0 => (norm(&point.x).max(1.0) / norm(&point.gradient)).sqrt(),
        count => (logarithms.iter().sum::<f64>() / count as f64).exp(),
    };
    let usual = if usual.is_normal() { usual } else { 1.0 };
    let length = |row: &[f64]| (0..n).filter_map(|j| Some(own(j)? * row[j])).fold(0.0, f64::hypot);
    let lengths: Vec<f64> = point.jacobian.chunks(n).map(length).collect();
    let follower = |j: usize| {
        let matches = point.jacobian.chunks(n).zip(&lengths).map(|(row, rest)| rest / row[j].abs());
        let least = matches.filter(|scale| scale.is_normal()).reduce(f64::min);
        10.0 * least.unwrap_or(usual).max(usual)
    };
    (0..n).map(|j| own(j).unwrap_or_else(|| follower(j))).collect()
}

/// Mixes the variables, if scaling has not been enough. With F those that have no bound and B the
/// others, it makes M's block FF the identity and FB zero, and gives BB a unit diagonal.
fn mix(limits: &Limits, curvature: &Mat<f64>, point: &Point, units: &mut Units) {
    let n = units.scales.len();
    let (free, bounded): (Vec<usize>, Vec<usize>) =
        (0..n).partition(|&j| limits.range(j).iter().all(|limit| limit.is_infinite()));
    if free.is_empty() || n > MOST_MIXED {
        return;
    }
    let mut matrix = scaled_by(curvature, &units.scales);
    (0..n).for_each(|j| matrix[(j, j)] = 1.0);
    // By Gershgorin's theorem every eigenvalue lies this near to 1.
    let radius = (0..n).map(|j| matrix.col(j).norm_l1() - 1.0).fold(0.0, f64::max);
    if 1.0 + radius <= WELL_CONDITIONED * (1.0 - radius) {
        return;
    }
    // A flat direction that the equations forbid needs no stretching.
    let equations = point.jacobian.chunks(n).enumerate().filter(|&(i, _)| limits.is_equality(i));
    for (_, row) in equations {
        let normal = Mat::from_fn(n, 1, |j, _| row[j] * units.scales[j]);
        if normal.squared_norm_l2().is_normal() {
            matrix += &normal * normal.transpose() / normal.squared_norm_l2();
        }
    }
    let values = eigen(&matrix).0;
    let least = values.iter().find(|&&value| value > NEGLIGIBLE * values[n - 1]);
    let Some(&least) = least.filter(|&least| values[n - 1] > WELL_CONDITIONED * least) else {
        return;
    };
    if least > values[0] {
        matrix = map_spectrum(&matrix, |value| value.max(least));
    }

    let block = |columns: &[usize]| {
        Mat::from_fn(free.len(), columns.len(), |i, j| matrix[(free[i], columns[j])])
    };
    let whitener = map_spectrum(&block(&free), |value| value.sqrt().recip());
    let overlaps = &whitener * block(&bounded);
    let reactions = &whitener * &overlaps;
    units.mixing = vec![0.0; n * n];
    for (i, &row) in free.iter().enumerate() {
        free.iter().enumerate().for_each(|(k, &j)| units.mixing[row * n + j] = whitener[(i, k)]);
    }
    for (k, &j) in bounded.iter().enumerate() {
        let left = matrix[(j, j)] - overlaps.col(k).squared_norm_l2();
        let stretch = left.max(least).sqrt().recip();
        units.scales[j] *= stretch;
        units.mixing[j * n + j] = 1.0;
        for (i, &row) in free.iter().enumerate() {
            units.mixing[row * n + j] = -stretch * reactions[(i, k)];
        }
    }
}

/// The first number from `scale` on under which each limit is converted and back without rounding.
fn exact_at(limits: [f64; 2], scale: f64) -> f64 {
    let candidates = std::iter::successors(Some(scale), |scale| Some(scale.next_up()));
    let is_exact = |scale: &f64| limits.iter().all(|limit| limit / scale * scale == *limit);
    candidates.take(64).find(is_exact).unwrap_or(scale.log2().round().exp2())
}
