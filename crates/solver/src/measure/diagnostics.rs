//! The metrics of one checkpoint, in the user's coordinates.

use super::working_set::RowsAt;
use super::{Experiment, Metric};
use crate::analysis::{Reference, Theory};
use crate::method::{Solver, Step};
use crate::numeric::Lq;
use crate::numeric::linalg::{distance, dot, moved, norm, norm_1, times};
use crate::numeric::simd::{Quad, Vector};
use crate::problem::{Constraints, Loss};

/// A generous multiple of the unit roundoff, for the error of a short computation.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// What depends on the step that a run really took.
const OF_THE_STEP: [Metric; 2] = [Metric::MultiplierNoise, Metric::DecreaseExcess];

/// What else belongs to the equality problem on the active rows.
const OF_THE_ACTIVE_ROWS: [Metric; 8] = [
    Metric::MeritGap,
    Metric::JacobianBound,
    Metric::ReducedGradient,
    Metric::TauMargin,
    Metric::XiMargin,
    Metric::YTrueError,
    Metric::KktResidualTrue,
    Metric::YTrueRemainder,
];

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
    experiment: &'a Experiment,
    /// That of the active rows, as are the step, the factor and c.
    solver: &'a Solver,
    step: Box<dyn Step + 'a>,
    factor: Lq,
    c: Vec<f64>,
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
    /// How far that of the step can move the merit function. It stays as x goes to 0, since d is
    /// what is left of g and Jᵀy.
    step: f64,
}

impl<'a> Diagnostics<'a> {
    pub fn new(experiment: &'a Experiment) -> Self {
        let solver = experiment.on_active_rows();
        let Reference { x, y, .. } = &experiment.active.reference;
        let (n, m) = (x.len(), y.len());
        let tau = solver.settings.merit_parameter;
        let mut factor = Lq::new(m, n);
        let mut c = vec![0.0; m];
        solver.problem.constraints(x, &mut c, &mut factor.rows);
        Self {
            experiment,
            solver,
            step: solver.general_step(),
            factor,
            reference_error: 2.0 * (solver.settings.violation(&c) + tau * dot(y, &c).abs()),
            c,
            d: Vector::zeros(n),
            d_true: Vector::zeros(n),
            y_true: Vector::zeros(m),
        }
    }

    /// Reports each metric that exists.
    pub fn measure(
        &mut self,
        at: &Checkpoint,
        loss: &Loss,
        objective_after: f64,
        mut record: impl FnMut(Metric, f64),
    ) {
        let Experiment { solver, active, theory: Theory { reference, active_set, .. }, .. } =
            self.experiment;
        let mut report =
            |metric, value: f64| record(metric, if value.is_nan() { f64::INFINITY } else { value });
        let error = distance(&at.x, &reference.x);
        report(Metric::XError, error);
        // The run's own distances are in working coordinates, and may differ in the last place.
        report(Metric::XErrorMax, at.error_max.max(error));
        report(Metric::XErrorMean, at.error_mean);
        report(Metric::GradientNoise, distance(&at.g, &loss.gradient));
        report(Metric::Tau, at.tau);
        report(Metric::Xi, at.xi);

        let rows = RowsAt::new(&*solver.problem, active, &at.x);
        report(Metric::Infeasibility, rows.infeasibility());
        let solution = reference.multipliers();
        let mut absent = Vec::new();
        for (y, metrics) in [
            (Some(&at.y), [Metric::YError, Metric::KktResidual]),
            (Some(&at.y_average), [Metric::YAverageError, Metric::KktResidualAverage]),
            (at.y_tail.as_ref(), [Metric::YTailError, Metric::KktResidualTail]),
        ] {
            match y {
                Some(y) => {
                    report(metrics[0], distance(y, &solution));
                    report(metrics[1], rows.kkt_residual(&loss.gradient, y));
                }
                None => absent.extend(metrics),
            }
        }

        let is_right = rows.working_set_errors(&at.y) == 0;
        if rows.is_on_active_set(&loss.gradient, is_right) {
            self.measure_step(at, &rows, loss, objective_after, &mut report);
            if !is_right {
                absent.extend(OF_THE_STEP);
            } else if self.is_clipped(at) || rows.may_hold_another_limit(&at.y) {
                absent.push(Metric::DecreaseExcess);
            }
        } else {
            absent.extend(OF_THE_STEP.into_iter().chain(OF_THE_ACTIVE_ROWS));
        }
        absent.into_iter().for_each(|metric| record(metric, f64::NAN));
        if active_set.is_some() {
            rows.measure(at, record);
        }
    }

    /// Whether a bound cuts short the step that was last solved for, by more than rounding.
    fn is_clipped(&self, at: &Checkpoint) -> bool {
        let free = moved(&at.x, at.alpha, &self.d);
        let cut = distance(&free, &self.experiment.active.limits().clipped(&free));
        cut > ROUNDING * (norm(&at.x) + norm(&self.d))
    }

    /// The direction is solved for afresh, so that whatever made the run is held to the step that
    /// Algorithm 1 would have taken.
    fn measure_step(
        &mut self,
        at: &Checkpoint,
        rows: &RowsAt,
        loss: &Loss,
        objective_after: f64,
        mut report: impl FnMut(Metric, f64),
    ) {
        let Experiment { active, sensitivity, .. } = self.experiment;
        let reference = &active.reference;
        let settings = &self.solver.settings;
        self.solver.problem.constraints(&at.next, &mut self.c, &mut self.factor.rows);
        let violation_after = settings.violation(&self.c);
        self.solver.problem.constraints(&at.x, &mut self.c, &mut self.factor.rows);
        let violation = settings.violation(&self.c);
        let rounding = self.rounding(at, loss);

        let Checkpoint { tau, xi, .. } = *at;
        let schedule = self.solver.step_size().schedule;
        let merit_rounding = tau * rounding.objective + rounding.violation;
        let gap = tau * (loss.value - reference.f) + violation;
        let hidden = merit_rounding + self.reference_error;
        report(Metric::MeritGap, if gap.abs() <= hidden { 0.0 } else { gap });

        let x = Vector::from(&at.x[..]);
        let gradient = Vector::from(&loss.gradient[..]);
        let is_regular = self.factor.factorise().is_ok();
        let bound = if is_regular { self.factor.singular_value_bound() } else { 0.0 };
        report(Metric::JacobianBound, if self.c.is_empty() { 1.0 } else { bound });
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
        let model = self.solver.settings.model;
        let terms = self.step.terms(&self.d);
        let reduction = if drawn.is_ok() { terms.reduction(model, tau) } else { f64::NAN };
        let weighted = self.y_true.iter().enumerate().map(|(i, y)| y / settings.weight(i));
        let allowance = (1.0 + tau * weighted.fold(0.0, f64::hypot)) * rounding.violation;
        report(Metric::XiMargin, (reduction + allowance) / (tau * xi * terms.length_squared));

        if self.step.solve(&x, &gradient, &mut self.d_true, &mut self.y_true).is_err() {
            return;
        }
        let exact = self.step.terms(&self.d_true);
        report(Metric::YTrueError, distance(&self.y_true, &reference.y));
        let y_true = active.spread(&self.y_true);
        report(Metric::MultiplierNoise, distance(&y_true, &at.y));
        report(Metric::KktResidualTrue, rows.kkt_residual(&loss.gradient, &y_true));
        let change = times(sensitivity.as_ref(), &moved(&at.x, -1.0, &reference.x));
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
        let excess =
            change - bound.iter().sum::<f64>() - 2.0 * merit_rounding - rounding.step - 1e-9 * size;
        report(Metric::DecreaseExcess, excess / size.max(f64::MIN_POSITIVE));
    }

    /// Needs c and J at the checkpoint. The terms in L and Γ cover cancellation inside a formula.
    fn rounding(&self, at: &Checkpoint, loss: &Loss) -> Rounding {
        let constants = &self.solver.constants;
        let size = norm(&at.x);
        let rows: Vec<f64> = self.factor.rows.chunks(at.x.len()).map(norm).collect();
        let [violation, jacobian] =
            [&self.c, &rows].map(|each| self.solver.settings.violation(each));
        let slope = at.tau * norm(&loss.gradient) + jacobian;
        Rounding {
            step: ROUNDING * slope * at.alpha * norm(&at.g) / constants.ratio_parameter,
            objective: ROUNDING
                * (loss.value.abs() + (norm(&loss.gradient) + constants.lipschitz * size) * size),
            violation: ROUNDING * (violation + (jacobian + constants.gamma * size) * size),
        }
    }
}
