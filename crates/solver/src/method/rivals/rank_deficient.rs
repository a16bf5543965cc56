//! The SQP method of Berahas, Curtis, O'Neill and Robinson for a Jacobian of any rank, with H = I.
//!
//! d = u + v, where the normal step v lowers ‖c + Jv‖ and u = −Πg. The multiplier is the shortest.

use crate::method::algorithm::STEP_SIZES;
use crate::method::{Batch, BatchMethod, Hessian, Oracle, Sample, Setup, StepRule};
use crate::numeric::{Error, Vectors};

/// ω: the normal step is at most this many times ‖Jᵀc‖.
const TRUST: f64 = 1e4;

pub(super) struct RankDeficient {
    /// Whether to try v = −J⁺c before the Cauchy step.
    newton: bool,
    adaptive: Option<Adaptive>,
    c: Vectors,
    /// Jᵀc, and later −u.
    q: Vectors,
    v: Vectors,
    /// Jq, and later Jv.
    change: Vectors,
    /// ‖q‖², ‖v‖² and ‖Jq‖².
    squares: [Vectors; 3],
}

struct Adaptive {
    first_xi: f64,
    /// 1 once a run has taken ξ's first value.
    has_begun: Vectors,
    lipschitz: f64,
    gamma: f64,
}

impl RankDeficient {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let Setup { settings, constants, .. } = setup;
        if matches!(settings.hessian, Hessian::Fixed(_) | Hessian::Lagrangian) {
            let reason = "must be \"identity\" for the rank-deficient method";
            return Err(Error::invalid("hessian", reason));
        }
        let adaptive = (settings.step_rule != StepRule::Prescribed).then(|| Adaptive {
            first_xi: settings.ratio_parameter.unwrap_or(1.0),
            has_begun: setup.zeros(1),
            lipschitz: constants.lipschitz,
            gamma: constants.gamma,
        });
        let c = setup.zeros(setup.problem.constraint_count());
        Ok(Self {
            newton: setup.parameter("newton") != Some(0.0),
            adaptive,
            change: c.clone(),
            c,
            q: setup.like_x(),
            v: setup.like_x(),
            squares: [(); 3].map(|()| setup.zeros(1)),
        })
    }

    /// Newton's step where that is within the trust region, and else Cauchy's.
    #[inline(always)]
    fn normal_step(&mut self, at: &Batch, oracle: &mut Oracle) {
        let Self { c, q, v, change, squares: [q_squared, excess, length], .. } = self;
        let add_square = |sum, [entry]: [f64; 1]| sum + entry * entry;
        q.fill(0.0);
        oracle.add_gradients(c, q);
        q_squared.fold(0.0, [q], add_square);
        excess.fill(1.0);
        if self.newton {
            oracle.newton_step(v);
            excess.fold(0.0, [v], add_square);
            excess.update([q_squared], |v_squared, [q_squared]| {
                v_squared - TRUST * TRUST * q_squared
            });
            if !excess.any(&at.live, |excess| excess > 0.0) {
                return;
            }
        }
        oracle.times(q, change);
        length.fold(0.0, [change], add_square);
        // Where q = 0 the ratio is NaN, which `min` passes over.
        length.update([q_squared], |curvature, [q_squared]| TRUST.min(q_squared / curvature));
        v.update(
            [excess, length, q],
            |v, [excess, length, q]| if excess > 0.0 { -length * q } else { v },
        );
    }
}

impl BatchMethod for RankDeficient {
    const PARAMETERS: &[&str] = &["newton"];
    const TUNING_GRID: &[(&str, &[f64])] = &[("alpha", STEP_SIZES)];
    const IGNORES: &[&str] = &["hessian", "model", "multiplier"];
    const TAKES_INEQUALITIES: bool = false;

    #[inline(always)]
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        oracle.gradient(&at.x, Sample::Fresh, &mut at.g);
        self.c.set([oracle.constraints(&at.x)], |[c]| c);
        self.normal_step(at, oracle);
        let Self { c, q: minus_u, v, change, .. } = self;
        minus_u.set([&at.g, v], |[g, v]| g + v);
        oracle.project(minus_u, &mut at.y);
        if let Some(rule) = &mut self.adaptive {
            oracle.times(v, change);
            (0..at.runs()).for_each(|run| rule.adapt(at, run, [minus_u, v], [c, change]));
        }
        at.d.set([v, minus_u], |[v, minus_u]| v - minus_u);
        at.take_step();
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        self.adaptive.iter_mut().map(|rule| &mut rule.has_begun).collect()
    }
}

impl Adaptive {
    /// Sets a run's τ, ξ and α.
    #[inline(never)]
    fn adapt(
        &mut self,
        at: &mut Batch,
        run: usize,
        [u, v]: [&Vectors; 2],
        [c, change]: [&Vectors; 2],
    ) {
        const SIGMA: f64 = 0.1;
        const CHI: f64 = 0.1;
        const EPSILON: f64 = 0.01;
        const THETA: f64 = 1e4;
        let dot = |a: &Vectors, b: &Vectors| {
            (0..a.len()).map(|j| a.get(run, j) * b.get(run, j)).sum::<f64>()
        };
        let lowered = |value: f64, trial: f64| {
            if value > trial && trial > 0.0 { trial.min((1.0 - EPSILON) * value) } else { value }
        };
        let mut tau = at.tau.get(run, 0);
        let mut xi =
            if self.has_begun.get(run, 0) == 0.0 { self.first_xi } else { at.xi.get(run, 0) };
        let mut alpha = 0.0;
        let [u_squared, v_squared, g_dot_v] = [dot(u, u), dot(v, v), dot(&at.g, v)];
        let d_squared = u_squared + v_squared;
        if d_squared != 0.0 {
            // ‖c‖ − ‖c + Jv‖, in a form that does not cancel.
            let [mut fall, mut after] = [0.0; 2];
            for [c, change] in (0..c.len()).map(|i| [c.get(run, i), change.get(run, i)]) {
                fall -= change * (2.0 * c + change);
                after += (c + change) * (c + change);
            }
            let before = dot(c, c).sqrt();
            let violation_fall = if before > 0.0 { fall / (before + after.sqrt()) } else { 0.0 };

            if g_dot_v > 0.0 {
                tau = lowered(tau, (1.0 - SIGMA) * violation_fall / g_dot_v);
            }
            let reduction = tau * (u_squared - g_dot_v) + violation_fall;
            let kappa = if u_squared >= CHI * v_squared { tau } else { 1.0 };
            xi = lowered(xi, reduction / (kappa * d_squared));
            let beta = at.beta.get(run, 0);
            let rate = beta / (tau * self.lipschitz + self.gamma);
            alpha = (rate * reduction / d_squared)
                .min(rate * xi * kappa + THETA * beta * beta)
                .min(1.0);
        }
        self.has_begun.write(run, &[1.0]);
        at.tau.write(run, &[tau]);
        at.xi.write(run, &[xi]);
        at.alpha.write(run, &[alpha]);
    }
}
