//! The metrics of one checkpoint, in the user's coordinates.

use faer::Mat;

use super::{Experiment, Metric};
use crate::analysis::{Reference, Theory};
use crate::method::{Solver, Step};
use crate::numeric::Lq;
use crate::numeric::linalg::{axpy, distance, dot, moved, norm, norm_1, times};
use crate::numeric::simd::{Quad, Vector};
use crate::problem::{Constraints, Loss};

/// A generous multiple of the unit roundoff, for the error of a short computation.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// What a run keeps of a checkpoint until its end.
pub(super) struct Checkpoint {
    pub k: usize,
    pub working_x: Vec<Quad>,
    pub x: Vec<f64>,
    pub g: Vec<f64>,
    /// x_{k+1}.
    pub next: Vec<f64>,
    pub y: Vec<f64>,
    pub alpha: f64,
    pub tau: f64,
    pub xi: f64,
    pub error_max: f64,
    pub error_mean: f64,
    pub y_average: Vec<f64>,
    pub y_tail: Option<Vec<f64>>,
}

pub(super) struct Diagnostics<'a> {
    solver: &'a Solver,
    theory: &'a Theory,
    sensitivity: &'a Mat<f64>,
    step: Box<dyn Step + 'a>,
    factor: Lq,
    c: Vec<f64>,
    /// J, which `factor` overwrites.
    jacobian: Vec<f64>,
    /// What the reference's own violation can add to the merit gap.
    reference_error: f64,
    d: Vector,
    d_true: Vector,
    y_true: Vector,
}

/// How far rounding can move f and ‖c‖₁ at a point.
struct Rounding {
    objective: f64,
    violation: f64,
}

impl<'a> Diagnostics<'a> {
    pub fn new(Experiment { solver, theory, sensitivity, .. }: &'a Experiment) -> Self {
        let (n, m) = (theory.reference.x.len(), theory.reference.y.len());
        let (step, mut factor, mut c) = (solver.general_step(), Lq::new(m, n), vec![0.0; m]);
        let (Reference { x, y, .. }, tau) = (&theory.reference, solver.settings.merit_parameter);
        solver.problem.constraints(x, &mut c, &mut factor.rows);
        Self {
            solver,
            theory,
            sensitivity,
            jacobian: vec![0.0; m * n],
            step,
            factor,
            reference_error: 2.0 * (solver.settings.violation(&c) + tau * dot(y, &c).abs()),
            c,
            d: Vector::zeros(n),
            d_true: Vector::zeros(n),
            y_true: Vector::zeros(m),
        }
    }

    /// Reports each metric that exists. The direction is solved for afresh, so that
    /// whatever made the run is held to the step that Algorithm 1 would have taken.
    pub fn measure(
        &mut self,
        at: &Checkpoint,
        loss: &Loss,
        objective_after: f64,
        mut report: impl FnMut(Metric, f64),
    ) {
        let reference = &self.theory.reference;
        if at.y_tail.is_none() {
            report(Metric::YTailError, f64::NAN);
            report(Metric::KktResidualTail, f64::NAN);
        }
        let mut report =
            |metric, value: f64| report(metric, if value.is_nan() { f64::INFINITY } else { value });
        let error = distance(&at.x, &reference.x);
        report(Metric::XError, error);
        // The run's own distances are in working coordinates, and may differ in the last place.
        report(Metric::XErrorMax, at.error_max.max(error));
        report(Metric::XErrorMean, at.error_mean);
        report(Metric::YError, distance(&at.y, &reference.y));
        report(Metric::YAverageError, distance(&at.y_average, &reference.y));
        report(Metric::GradientNoise, distance(&at.g, &loss.gradient));

        self.solver.problem.constraints(&at.next, &mut self.c, &mut self.factor.rows);
        let settings = &self.solver.settings;
        let violation_after = settings.violation(&self.c);
        self.solver.problem.constraints(&at.x, &mut self.c, &mut self.factor.rows);
        let (violation, rounding) = (settings.violation(&self.c), self.rounding(at, loss));
        let infeasibility = norm(&self.c);
        report(Metric::Infeasibility, infeasibility);
        self.jacobian.copy_from_slice(&self.factor.rows);
        let residual = |y: &[f64]| {
            let mut stationarity = loss.gradient.clone();
            self.jacobian
                .chunks(at.x.len())
                .zip(y)
                .for_each(|(row, &y)| axpy(y, row, &mut stationarity));
            norm(&stationarity).hypot(infeasibility)
        };
        report(Metric::KktResidual, residual(&at.y));
        report(Metric::KktResidualAverage, residual(&at.y_average));
        if let Some(y_tail) = &at.y_tail {
            report(Metric::YTailError, distance(y_tail, &reference.y));
            report(Metric::KktResidualTail, residual(y_tail));
        }

        let (tau, xi, schedule) = (at.tau, at.xi, self.solver.step_size().schedule);
        report(Metric::Tau, tau);
        report(Metric::Xi, xi);
        let merit_rounding = tau * rounding.objective + rounding.violation;
        let gap = tau * (loss.value - reference.f) + violation;
        let hidden = merit_rounding + self.reference_error;
        report(Metric::MeritGap, if gap.abs() <= hidden { 0.0 } else { gap });

        let (x, gradient) = (Vector::from(&at.x[..]), Vector::from(&loss.gradient[..]));
        let is_regular = self.factor.factorise().is_ok();
        report(
            Metric::JacobianBound,
            if is_regular { self.factor.singular_value_bound() } else { 0.0 },
        );
        if is_regular {
            self.c.fill(0.0);
            self.factor.least_squares(&self.c, &gradient, &mut self.d_true, &mut self.y_true);
        } else {
            let mut constraints = Constraints::default();
            self.d_true.copy_from_slice(&gradient);
            let Ok(()) = constraints.evaluate(&*self.solver.problem, &x) else { return };
            constraints.project(&mut self.d_true, &mut self.y_true);
        }
        report(Metric::ReducedGradient, norm(&self.d_true));

        let drawn = self.step.solve(&x, &at.g[..].into(), &mut self.d, &mut self.y_true);
        let (model, terms) = (self.solver.settings.model, self.step.terms(&self.d));
        let reduction = if drawn.is_ok() { terms.reduction(model, tau) } else { f64::NAN };
        let weighted = self.y_true.iter().enumerate().map(|(i, y)| y / settings.weight(i));
        let allowance = (1.0 + tau * weighted.fold(0.0, f64::hypot)) * rounding.violation;
        report(Metric::XiMargin, (reduction + allowance) / (tau * xi * terms.length_squared));

        if self.step.solve(&x, &gradient, &mut self.d_true, &mut self.y_true).is_err() {
            return;
        }
        let exact = self.step.terms(&self.d_true);
        report(Metric::YTrueError, distance(&self.y_true, &reference.y));
        report(Metric::MultiplierNoise, distance(&self.y_true, &at.y));
        report(Metric::KktResidualTrue, residual(&self.y_true));
        let change = times(self.sensitivity.as_ref(), &moved(&at.x, -1.0, &reference.x));
        report(Metric::YTrueRemainder, distance(&self.y_true, &moved(&reference.y, 1.0, &change)));
        report(
            Metric::TauMargin,
            (violation + allowance) / (tau * exact.objective_rise().max(0.0)),
        );

        // φ(x + αd) − φ(x) ≤ −αΔq(∇f, d^true) + ½αβΔq(g, d) + ατ∇fᵀ(d − d^true).
        let change = tau * (objective_after - loss.value) + (violation_after - violation);
        let bound = [
            -at.alpha * exact.reduction(model, tau),
            0.5 * at.alpha * schedule.beta(at.k) * reduction,
            at.alpha * tau * (dot(&gradient, &self.d) - dot(&gradient, &self.d_true)),
        ];
        let size = change.abs() + norm_1(&bound) + merit_rounding;
        let excess = change - bound.iter().sum::<f64>() - 2.0 * merit_rounding - 1e-9 * size;
        report(Metric::DecreaseExcess, excess / size.max(f64::MIN_POSITIVE));
    }

    /// Needs c and J at the checkpoint. The terms in L and Γ cover cancellation inside a formula.
    fn rounding(&self, at: &Checkpoint, loss: &Loss) -> Rounding {
        let (constants, size) = (&self.theory.constants, norm(&at.x));
        let rows: Vec<f64> = self.factor.rows.chunks(at.x.len()).map(norm).collect();
        let [violation, jacobian] =
            [&self.c, &rows].map(|each| self.solver.settings.violation(each));
        Rounding {
            objective: ROUNDING
                * (loss.value.abs() + (norm(&loss.gradient) + constants.lipschitz * size) * size),
            violation: ROUNDING * (violation + (jacobian + constants.gamma * size) * size),
        }
    }
}
