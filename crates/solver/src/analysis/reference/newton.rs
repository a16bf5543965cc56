//! Newton's method on the KKT conditions, safeguarded so that it finds a minimiser.

use std::sync::Arc;

use faer::Mat;

use super::diagnosis::{diagnose, rank_loss, unattained};
use super::{Reference, units};
use crate::numeric::Error;
use crate::numeric::linalg::{
    axpy, distance, dot, eigen, moved, norm, norm_1, scaled, singular_range, times,
};
use crate::problem::{Point, Problem, Side, lagrangian_hessian};

const STEPS: usize = 300;
const TOLERANCE: f64 = 1e-10;
/// An iterate this far out is on its way to infinity.
const FAR: f64 = 1e12;

/// The quadratic model at a point.
struct Model {
    point: Point,
    y: Vec<f64>,
    residual: f64,
    hessian: Mat<f64>,
    pseudoinverse: Mat<f64>,
    /// The reduced Hessian's eigenvalues, ascending, and its eigenvectors in ℝⁿ.
    curvatures: Vec<f64>,
    modes: Mat<f64>,
}

/// The minimiser that Newton's method reaches from `x`.
pub(super) fn polish(problem: &Arc<dyn Problem>, x: &[f64]) -> Result<Reference, Error> {
    let scaled = units::ordinary(problem, x, true);
    let model = iterate(&scaled, Point::at(&scaled, x))?;
    let x_accuracy = model.accuracy(&scaled)?;
    let is_scaled =
        scaled.objective != 1.0 || scaled.constraints.iter().any(|&factor| factor != 1.0);
    let second_order = model.is_strict_minimum(x_accuracy);
    if let Some(far) = (!second_order).then(|| model.falls_away(&scaled)).flatten() {
        return Err(unattained(&model.point, &far));
    }
    let global =
        problem.shortcuts().0.certifying_multiplier().is_some_and(|i| model.y[i] > TOLERANCE);
    let own =
        is_scaled.then(|| Model::at(&**problem, Point::at(&**problem, &model.point.x))).flatten();
    Ok(Reference { second_order, global, ..own.unwrap_or(model).into_reference(x_accuracy) })
}

fn iterate(problem: &dyn Problem, point: Point) -> Result<Model, Error> {
    let mut model = Model::at(problem, point.clone()).ok_or_else(|| diagnose(problem, &point))?;
    let mut penalty: f64 = 0.0;
    for _ in 0..STEPS {
        let converged = model.residual <= model.tolerance();
        let next = if converged && model.is_saddle() {
            // Exact arithmetic can stay on a line of symmetry that any noise would leave.
            let size = 0.05 * (1.0 + norm(&model.point.x));
            Some(Point::at(problem, &moved(&model.point.x, size, model.modes.col_as_slice(0))))
        } else {
            model.line_search(problem, &mut penalty)
        };
        match next.and_then(|point| Model::at(problem, point)) {
            // Past the tolerance, go on for as long as it pays: a flat minimum needs that.
            Some(next)
                if converged && !model.is_saddle() && next.residual >= 0.9 * model.residual =>
            {
                break;
            }
            Some(next) if norm(&next.point.x) < FAR => model = next,
            Some(next) => return Err(diagnose(problem, &next.point)),
            None => break,
        }
    }
    Ok(model)
}

impl Model {
    fn at(problem: &dyn Problem, point: Point) -> Option<Self> {
        let (split, (y, residual)) = (point.split()?, point.multiplier()?);
        let hessian = lagrangian_hessian(problem, &point.x, &y);
        let (curvatures, vectors) = eigen(&(split.null.transpose() * &hessian * &split.null));
        let modes = &split.null * vectors;
        let pseudoinverse = split.pseudoinverse;
        (point.is_finite() && hessian.is_all_finite() && residual.is_finite()).then_some(Self {
            point,
            y,
            residual,
            hessian,
            pseudoinverse,
            curvatures,
            modes,
        })
    }

    fn tolerance(&self) -> f64 {
        let Point { x, gradient, jacobian, .. } = &self.point;
        let size = norm(gradient) + (self.hessian.norm_l2() + norm(jacobian)) * norm(x);
        TOLERANCE.max(16.0 * f64::EPSILON * size)
    }

    fn is_saddle(&self) -> bool {
        self.curvatures.first().is_some_and(|&least| least < -1e-6 * self.hessian.norm_l2() - 1e-8)
    }

    /// Newton's direction, with each curvature replaced by its size so that it goes downhill.
    fn direction(&self) -> Vec<f64> {
        let mut d = scaled(-1.0, &times(self.pseudoinverse.as_ref(), &self.point.c));
        let pull = moved(&self.point.gradient, 1.0, &times(self.hessian.as_ref(), &d));
        let floor = 1e-14 * self.hessian.norm_l2() + 1e-8 * self.residual + f64::MIN_POSITIVE;
        let rounding = 8.0 * f64::EPSILON * norm(&pull);
        for (i, curvature) in self.curvatures.iter().enumerate() {
            let mode = self.modes.col_as_slice(i);
            let slope = dot(mode, &pull);
            if slope.abs() > rounding {
                axpy(-slope / curvature.abs().max(floor), mode, &mut d);
            }
        }
        d
    }

    /// Backtracks on f + penalty · ‖c‖₁, with a second-order correction against the Maratos effect.
    fn line_search(&self, problem: &dyn Problem, penalty: &mut f64) -> Option<Point> {
        let here = &self.point;
        let d = self.direction();
        let violation = norm_1(&here.c);
        let descent = dot(&here.gradient, &d);
        let needed =
            2.0 * norm(&self.y).max(if violation > 0.0 { descent / violation } else { 0.0 });
        *penalty = needed.max(0.5 * (*penalty + needed)).max(1e-8);
        let merit = |point: &Point| point.f + *penalty * norm_1(&point.c);
        let slope = descent - *penalty * violation;
        let size = 1.0 + norm(&here.x);
        (0..50).find_map(|halvings| {
            let alpha = (size / norm(&d)).min(1.0) * 0.5f64.powi(halvings);
            let acceptable = |trial: &Point| {
                // Near the solution the merit function's fall is lost in its rounding.
                let closer = || {
                    trial.multiplier().is_some_and(|(_, residual)| residual < 0.5 * self.residual)
                };
                let falls = merit(trial) < merit(here) + 1e-4 * alpha * slope;
                trial.is_finite()
                    && trial.factor().is_some()
                    && (falls || norm(&d) < 1e-3 * size && closer())
            };
            let trial = Point::at(problem, &moved(&here.x, alpha, &d));
            if acceptable(&trial) {
                return Some(trial);
            }
            let excess = moved(&trial.c, alpha - 1.0, &here.c);
            let corrected = moved(&trial.x, -1.0, &times(self.pseudoinverse.as_ref(), &excess));
            let small = distance(&corrected, &trial.x) < alpha * norm(&d);
            small.then(|| Point::at(problem, &corrected)).filter(acceptable)
        })
    }

    /// The distance to the exact KKT point, unless this is none, or J is about to lose rank.
    fn accuracy(&self, problem: &dyn Problem) -> Result<f64, Error> {
        let size = 1.0 + norm(&self.point.x);
        // At a flat minimum a Newton step covers as little as a third of the way.
        let accuracy = 4.0 * norm(&self.direction()) + 16.0 * f64::EPSILON * size;
        if self.residual > self.tolerance() || accuracy > 1e-2 * size {
            return Err(diagnose(problem, &self.point));
        }
        rank_loss(problem, &self.point, (100.0 * accuracy).max(1e-7 * size))
            .map_or(Ok(accuracy), Err)
    }

    /// The least curvature is held to the terms that cancel in it, so that units matter little.
    fn is_strict_minimum(&self, accuracy: f64) -> bool {
        let Some(&least) = self.curvatures.first() else { return true };
        let sizes: Vec<f64> = self.modes.col_as_slice(0).iter().map(|entry| entry.abs()).collect();
        let column = |j: usize| {
            let entries = self.hessian.col_as_slice(j).iter().zip(&sizes);
            sizes[j] * entries.map(|(entry, size)| entry.abs() * size).sum::<f64>()
        };
        let terms: f64 = (0..sizes.len()).map(column).sum();
        least > (1e-9 * terms).max(1e-12 * self.hessian.norm_l2()).max(10.0 * accuracy)
    }

    /// A point far along the flattest direction, if f slopes down ever less steeply all the way
    /// there within the constraints. A slope that stays the same is the direction's rounding.
    fn falls_away(&self, problem: &dyn Problem) -> Option<Point> {
        self.curvatures.first()?;
        let here = &self.point;
        let mode = self.modes.col_as_slice(0);
        let size = 1.0 + norm(&here.x);
        let downhill = -dot(&here.gradient, mode).signum();
        let fall = |point: &Point| -downhill * dot(&point.gradient, mode);
        [0.25, 1.0, 2.0].into_iter().try_fold(here.clone(), |last, reach| {
            let next = Point::at(problem, &moved(&here.x, downhill * reach * size, mode));
            let terms: f64 = next.gradient.iter().zip(mode).map(|(g, v)| (g * v).abs()).sum();
            let flattens = 0.5 * terms < fall(&next) && fall(&next) < 0.9 * fall(&last);
            (flattens && next.f <= last.f && norm(&next.c) <= 1e-12 * size).then_some(next)
        })
    }

    /// Claims nothing of the kind of point that this is.
    fn into_reference(self, x_accuracy: f64) -> Reference {
        let gain = singular_range(&self.pseudoinverse).1;
        let gradient_error =
            self.hessian.norm_l2() * x_accuracy + 16.0 * f64::EPSILON * norm(&self.point.gradient);
        Reference {
            f: self.point.f,
            x: self.point.x,
            z: Vec::new(),
            active: (1..=self.y.len()).collect(),
            working: vec![Side::Low; self.y.len()],
            weakly_active: Vec::new(),
            y: self.y,
            residual: self.residual,
            accuracy: x_accuracy + gain * gradient_error,
            x_accuracy,
            lambda_min: self.curvatures.first().copied().unwrap_or(1.0),
            jacobian_sigma_min: if gain == 0.0 { 1.0 } else { gain.recip() },
            second_order: false,
            global: false,
        }
    }
}
