//! The stochastic projected gradient method.
//!
//! x ← x − (sβ_k / L)Πg, and then Newton steps x ← x − J⁺c lead back to the constraints. Without
//! Π the fixed point would move by O(α). The multiplier is the least-squares one. With
//! inequalities or bounds, both projections are on the linearised rows.

use crate::method::{Batch, BatchMethod, Oracle, Sample, Setup};
use crate::numeric::{Error, Status, Vectors};

const NEWTON_STEPS: usize = 50;
const TOLERANCE: f64 = 1e-12;

pub(super) struct Projected {
    alpha_1: f64,
    /// 1 for each run that is not yet back on the constraints.
    is_off: Vectors,
    violation: Vectors,
    jacobian: Vec<f64>,
}

impl Projected {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let lipschitz = setup.constants.lipschitz;
        let rule = if lipschitz > 0.0 { lipschitz.recip() } else { 1.0 };
        let scale = setup.positive_parameter("step_scale", 1.0)?;
        Ok(Self {
            alpha_1: scale * setup.settings.first_step.unwrap_or(rule),
            is_off: setup.zeros(1),
            violation: setup.zeros(setup.problem.constraint_count()),
            jacobian: vec![0.0; setup.problem.constraint_count() * setup.problem.variable_count()],
        })
    }

    /// A constraint with large terms may never reach the tolerance, so its rounding counts too.
    fn is_within_rounding(&mut self, oracle: &Oracle, x: &Vectors, run: usize) -> bool {
        oracle.jacobian(run, &mut self.jacobian);
        self.jacobian.chunks(x.len()).enumerate().all(|(i, row)| {
            let size: f64 = row.iter().enumerate().map(|(j, a)| (a * x.get(run, j)).abs()).sum();
            let c = self.violation.get(run, i);
            c.abs() <= TOLERANCE.max(4.0 * f64::EPSILON * size)
        })
    }
}

impl BatchMethod for Projected {
    const PARAMETERS: &[&str] = &["step_scale"];
    const TUNING_GRID: &[(&str, &[f64])] =
        &[("step_scale", &[1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 1e1, 1e2])];
    const IGNORES: &[&str] = &["hessian", "model", "multiplier", "step"];

    #[inline(always)]
    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        oracle.gradient(&at.x, Sample::Fresh, &mut at.g);
        oracle.constraints(&at.x);
        at.alpha.set([&at.beta], |[beta]| self.alpha_1 * beta);
        at.d.set([&at.g, &at.alpha], |[g, alpha]| alpha * g);
        oracle.project(&mut at.d, &mut at.y);
        at.y.update([&at.alpha], |y, [alpha]| y / alpha);
        at.next.set([&at.x, &at.d], |[x, d]| x - d);

        for newton_steps in 0..NEWTON_STEPS {
            oracle.clip(&mut at.next);
            oracle.constraints(&at.next);
            oracle.violation(&mut self.violation);
            let c = &self.violation;
            self.is_off.fold(
                0.0,
                [c],
                |is_off, [c]| if c.abs() > TOLERANCE { 1.0 } else { is_off },
            );
            oracle.keep_wanted(&mut self.is_off);
            // Where rounding is no obstacle, Newton's method is done sooner.
            for run in (0..at.runs()).filter(|_| newton_steps >= 3) {
                if self.is_off.get(run, 0) != 0.0 && self.is_within_rounding(oracle, &at.next, run)
                {
                    self.is_off.write(run, &[0.0]);
                }
            }
            if !self.is_off.any(&at.live, |is_off| is_off != 0.0) {
                return;
            }
            oracle.only(Some(&self.is_off));
            oracle.newton_step(&mut at.d);
            at.next.update(
                [&at.d, &self.is_off],
                |x, [d, is_off]| if is_off == 0.0 { x } else { x + d },
            );
        }
        for run in (0..at.runs()).filter(|&run| self.is_off.get(run, 0) != 0.0) {
            at.stop(run, Status::Infeasible);
        }
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        Vec::new()
    }
}
