//! Projected Adam, of Wang, Piermarini and Curtis.
//!
//! m₁ and m₂ are Adam's moments of Πg. The KKT system gets H = diag √(m̂₂ + ε) and m̂₁ for g. Its
//! multiplier tends to 0, so the least-squares one is reported. With inequalities or bounds, all
//! of this is on the working set that Algorithm 1 would have.

use crate::method::algorithm::STEP_SIZES;
use crate::method::oracle::{read_sides, write_sides};
use crate::method::{Batch, BatchMethod, Oracle, Sample, Setup};
use crate::numeric::{Error, Outcome, Vectors};
use crate::problem::{Limits, Side, Subproblem};

const DECAYS: [f64; 2] = [0.9, 0.999];
const EPSILON: f64 = 1e-7;

/// The authors' α.
const STEP: f64 = 1e-3;

pub(super) struct Adam {
    alpha_1: f64,
    average_power: f64,
    moments: [Vectors; 2],
    /// The share of each moment that its gradients fill: 1 − 0.9ᵏ and 1 − 0.999ᵏ.
    filled: Vectors,
    /// ḡ with its weight, and the working set, if there is more than equations.
    averaging: Option<[Vectors; 3]>,
    subproblem: Subproblem,
    sides: Vec<Side>,
    jacobian: Vec<f64>,
}

impl Adam {
    pub fn new(setup: &Setup) -> Result<Self, Error> {
        let limits = Limits::of(setup.problem);
        let averaging = || [setup.like_x(), setup.zeros(1), setup.zeros(limits.row_count())];
        Ok(Self {
            alpha_1: setup.settings.first_step.unwrap_or(STEP),
            average_power: setup.settings.average_power,
            moments: [setup.like_x(), setup.like_x()],
            filled: setup.zeros(2),
            averaging: (!limits.only_equations()).then(averaging),
            subproblem: Subproblem::new(&limits),
            sides: vec![Side::Free; limits.row_count()],
            jacobian: vec![0.0; limits.constraint_count() * limits.variable_count()],
        })
    }

    /// Sets a run's d. With equations alone, `at.d` holds Πg and `at.y` is set already.
    #[inline(never)]
    fn direction(&mut self, at: &mut Batch, oracle: &Oracle, run: usize) -> Outcome {
        let Self { subproblem, sides, .. } = self;
        let mut v = at.d.of(run);
        oracle.jacobian(run, &mut self.jacobian);
        subproblem.linearise(&at.x.of(run), &oracle.constraint_values().of(run), &self.jacobian)?;
        if let Some([mean, _, working]) = &mut self.averaging {
            read_sides(working, run, sides);
            subproblem.set_working_set(sides);
            subproblem.set_diagonal(&vec![1.0; v.len()]);
            subproblem.solve(&mean.of(run))?;
            write_sides(subproblem.working_set(), run, working);
            // What g adds to the solution for g = 0 is −Πg and the least-squares multiplier.
            v.fill(0.0);
            subproblem.solve_on_working_set(&v)?;
            v.copy_from_slice(subproblem.direction());
            let mut y = subproblem.multipliers().to_vec();
            subproblem.solve_on_working_set(&at.g.of(run))?;
            v.iter_mut().zip(subproblem.direction()).for_each(|(v, d)| *v -= d);
            y.iter_mut().zip(subproblem.multipliers()).for_each(|(y, with_g)| *y = with_g - *y);
            at.y.write(run, &y);
        }

        let [first, mut diagonal] = [0, 1].map(|order| {
            let decay = DECAYS[order];
            let filled = &mut self.filled.entry_mut(order)[run];
            *filled = decay * *filled + (1.0 - decay);
            let corrected = |(j, v): (usize, &f64)| {
                let moment = &mut self.moments[order].entry_mut(j)[run];
                *moment = decay * *moment + (1.0 - decay) * if order == 0 { *v } else { v * v };
                *moment / *filled
            };
            v.iter().enumerate().map(corrected).collect::<Vec<_>>()
        });
        diagonal.iter_mut().for_each(|entry| *entry = (*entry + EPSILON).sqrt());
        subproblem.set_diagonal(&diagonal);
        match self.averaging {
            Some(_) => subproblem.solve_on_working_set(&first)?,
            None => subproblem.solve(&first)?,
        }
        at.d.write(run, subproblem.direction());
        Ok(())
    }
}

impl BatchMethod for Adam {
    const TUNING_GRID: &[(&str, &[f64])] = &[("alpha", STEP_SIZES)];
    const IGNORES: &[&str] = &["hessian", "model", "multiplier", "step"];

    fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
        oracle.gradient(&at.x, Sample::Fresh, &mut at.g);
        oracle.constraints(&at.x);
        if let Some([mean, weight, _]) = &mut self.averaging {
            at.average_weights(self.average_power, weight);
            mean.update([&at.g, weight], |mean, [g, weight]| mean + weight * (g - mean));
        } else {
            at.d.set([&at.g], |[g]| g);
            oracle.project(&mut at.d, &mut at.y);
        }
        for run in (0..at.runs()).filter(|&run| oracle.serves(run)) {
            if let Err(status) = self.direction(at, oracle, run) {
                at.stop(run, status);
            }
        }
        at.alpha.set([&at.beta], |[beta]| self.alpha_1 * beta);
        at.take_step();
    }

    fn memory(&mut self) -> Vec<&mut Vectors> {
        let moments = self.moments.iter_mut().chain([&mut self.filled]);
        moments.chain(self.averaging.iter_mut().flatten()).collect()
    }
}
