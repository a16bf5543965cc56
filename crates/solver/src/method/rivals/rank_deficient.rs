//! The SQP method of Berahas, Curtis, O'Neill and Robinson for a Jacobian of any rank, with H = I.
//!
//! d = u + v, where the normal step v lowers ‖c + Jv‖ and u = −Πg. The multiplier is the shortest.

use crate::method::algorithm::STEP_SIZES;
use crate::method::{Hessian, Iteration, Method, Setup, StepRule};
use crate::numeric::linalg::{axpy, dot, norm};
use crate::numeric::{Error, Status};
use crate::problem::Constraints;

/// ω: the normal step is at most this many times ‖Jᵀc‖.
const TRUST: f64 = 1e4;

#[derive(Clone)]
pub(super) struct RankDeficient {
    /// Whether to try v = −J⁺c before the Cauchy step.
    newton: bool,
    adaptive: Option<Adaptive>,
    constraints: Constraints,
    u: Vec<f64>,
    v: Vec<f64>,
}

#[derive(Clone)]
struct Adaptive {
    tau: f64,
    xi: f64,
    lipschitz: f64,
    gamma: f64,
}

impl RankDeficient {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let (Setup { problem, settings, constants, .. }, newton) =
            (setup, setup.parameter("newton") != Some(0.0));
        if matches!(settings.hessian, Hessian::Fixed(_) | Hessian::Lagrangian) {
            return Err(Error::invalid(
                "hessian",
                "must be \"identity\" for the rank-deficient method",
            ));
        }
        let adaptive = (settings.step_rule != StepRule::Prescribed).then(|| Adaptive {
            tau: settings.merit_parameter,
            xi: settings.ratio_parameter.unwrap_or(1.0),
            lipschitz: constants.lipschitz,
            gamma: constants.gamma,
        });
        let zeros = vec![0.0; problem.variable_count()];
        Ok(Self {
            newton,
            adaptive,
            constraints: Constraints::default(),
            u: zeros.clone(),
            v: zeros,
        })
    }

    fn normal_step(&mut self) {
        let Self { constraints, u: q, v, .. } = self;
        q.fill(0.0);
        v.fill(0.0);
        constraints.add_gradients(constraints.values(), q);
        let q_squared = dot(q, q);
        if q_squared == 0.0 {
            return;
        }
        if self.newton {
            constraints.add_newton_step(v);
            if dot(v, v) <= TRUST * TRUST * q_squared {
                return;
            }
        }
        let cauchy =
            TRUST.min(q_squared / constraints.times(q).map(|entry| entry * entry).sum::<f64>());
        v.iter_mut().zip(q).for_each(|(v, q)| *v = -cauchy * *q);
    }
}

impl Method for RankDeficient {
    const PARAMETERS: &[&str] = &["newton"];
    const TUNING_GRID: &[(&str, &[f64])] = &[("alpha", STEP_SIZES)];

    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status> {
        self.constraints.evaluate(at.problem(), at.x())?;
        self.normal_step();
        let Self { constraints, u, v, adaptive, .. } = self;
        u.copy_from_slice(at.gradient());
        axpy(1.0, v, u);
        constraints.project(u, at.multiplier_mut());
        let alpha = match adaptive {
            Some(rule) => rule.step_size(at, constraints, dot(u, u), v),
            None => at.step_size(),
        };
        axpy(-1.0, u, v);
        at.take_step(alpha, v);
        Ok(())
    }
}

impl Adaptive {
    fn step_size(
        &mut self,
        at: &Iteration,
        constraints: &Constraints,
        u_squared: f64,
        v: &[f64],
    ) -> f64 {
        const SIGMA: f64 = 0.1;
        const CHI: f64 = 0.1;
        const EPSILON: f64 = 0.01;
        const THETA: f64 = 1e4;
        let lower = |value: &mut f64, trial: f64| {
            if *value > trial && trial > 0.0 {
                *value = trial.min((1.0 - EPSILON) * *value);
            }
        };
        let (v_squared, g_dot_v, beta) = (dot(v, v), dot(at.gradient(), v), at.beta());
        let d_squared = u_squared + v_squared;
        if d_squared == 0.0 {
            return 0.0;
        }
        // ‖c‖ − ‖c + Jv‖, in a form that does not cancel.
        let (mut fall, mut after) = (0.0, 0.0);
        for (c, change) in constraints.values().iter().zip(constraints.times(v)) {
            (fall, after) =
                (fall - change * (2.0 * c + change), after + (c + change) * (c + change));
        }
        let before = norm(constraints.values());
        let violation_fall = if before > 0.0 { fall / (before + after.sqrt()) } else { 0.0 };

        if g_dot_v > 0.0 {
            lower(&mut self.tau, (1.0 - SIGMA) * violation_fall / g_dot_v);
        }
        let reduction = self.tau * (u_squared - g_dot_v) + violation_fall;
        let kappa = if u_squared >= CHI * v_squared { self.tau } else { 1.0 };
        lower(&mut self.xi, reduction / (kappa * d_squared));
        let rate = beta / (self.tau * self.lipschitz + self.gamma);
        (rate * reduction / d_squared).min(rate * self.xi * kappa + THETA * beta * beta).min(1.0)
    }
}
