//! What a method can ask of the constraints.

use super::Oracle;
use super::kernel::{Section, copy_out};
use super::linearisation::{Compiled, Linearisation};
use crate::method::{Curvature, Multiplier, StepRule, Terms};
use crate::numeric::Vectors;
use crate::numeric::simd::widest;
use crate::numeric::vectors::lanewise;

impl Oracle<'_> {
    /// Moves to `x`, and charges the runs for which that is a new point.
    #[inline(always)]
    fn move_to(&mut self, x: &Vectors) {
        let x = &*self.within_bounds(x);
        if let Some(batched) = self.solver.problem.batched() {
            batched.expect_constraints(&self.roll.points(x));
        }
        let Linearisation { registers, moved, compiled, .. } = &mut self.constraints;
        let cost = self.cost.entry_mut(Self::CONSTRAINTS);
        let wanted = self.roll.wanted.entry(0);
        if self.counts_each_call {
            lanewise(cost, [wanted], &|cost, [wanted]| cost + wanted);
        } else {
            let old = (registers.flat(), x.width());
            let differs = |moved, [x, old]: [f64; 2]| if x == old { moved } else { 1.0 };
            moved.fold_entries(Some(0.0), [(x.flat(), x.width()), old], 0..x.len(), &differs);
            lanewise(cost, [moved.entry(0), wanted], &|cost, [moved, wanted]| {
                cost + moved * wanted
            });
        }
        registers.place(0, x);
        if let Some(Compiled { kernel, is_factorised, .. }) = compiled {
            kernel.constraints.run_section(Section::Values as usize, registers);
            *is_factorised = false;
        }
    }

    /// Evaluates c and J at `x`, and returns c. The calls that follow are for this point.
    #[inline(never)]
    pub fn constraints(&mut self, x: &Vectors) -> &Vectors {
        widest!(self.processor, {
            self.move_to(x);
            let Self { constraints: at, roll, .. } = self;
            if let Some(Compiled { kernel, .. }) = &at.compiled {
                let registers = &at.registers;
                let outputs = &kernel.constraints.outputs[Section::Values as usize];
                copy_out(registers, outputs, &mut at.values);
                let probe = |probe, [value]: [f64; 1]| probe + 0.0 * value;
                at.moved.fold_selected(Some(0.0), registers, outputs, probe);
                roll.require_finite(&mut at.moved);
            } else {
                let mut values = std::mem::replace(&mut at.values, Vectors::none());
                at.each_run(roll, false, [&mut Vectors::none(), &mut values], |at, _, c| {
                    c.copy_from_slice(at.values());
                });
                at.values = values;
            }
        });
        &self.constraints.values
    }

    /// c, at the latest point of [`Self::constraints`].
    #[inline(always)]
    pub fn constraint_values(&self) -> &Vectors {
        &self.constraints.values
    }

    /// Sets `jacobian` to one run's J, by rows.
    pub fn jacobian(&self, run: usize, jacobian: &mut [f64]) {
        let Linearisation { compiled, general, values, registers, .. } = &self.constraints;
        let Some(Compiled { kernel, .. }) = compiled else {
            let rows = general[run].constraints.jacobian();
            return jacobian.iter_mut().zip(rows).for_each(|(to, from)| *to = *from);
        };
        jacobian.fill(0.0);
        let entries = &kernel.constraints.outputs[Section::Values as usize][values.len()..];
        for (&place, &entry) in kernel.pattern.iter().zip(entries) {
            jacobian[place] = registers.get(run, entry);
        }
    }

    /// v ← v + Jᵀw.
    #[inline(never)]
    pub fn add_gradients(&mut self, w: &Vectors, v: &mut Vectors) {
        let Self { processor, constraints: at, roll, .. } = self;
        let Some(Compiled { kernel, .. }) = at.compiled else {
            return at.with_spare(1, |at, spare| {
                spare.place(0, w);
                at.each_run(roll, false, [v, spare], |at, v, w| at.add_gradients(w, v));
            });
        };
        let registers = &mut at.registers;
        widest!(*processor, {
            registers.place(v.len(), v);
            registers.place(2 * v.len() + 1, w);
            let sum = kernel.constraints.run_section(Section::AddGradients as usize, registers);
            copy_out(registers, sum, v);
        });
    }

    /// Sets `product` to Jv.
    #[inline(never)]
    pub fn times(&mut self, v: &Vectors, product: &mut Vectors) {
        let Self { processor, constraints: at, roll, .. } = self;
        let Some(Compiled { kernel, .. }) = at.compiled else {
            return at.with_spare(0, |at, spare| {
                spare.place(0, v);
                at.each_run(roll, false, [spare, product], |at, v, product| {
                    product.iter_mut().zip(at.times(v)).for_each(|(to, from)| *to = from);
                });
            });
        };
        let registers = &mut at.registers;
        widest!(*processor, {
            registers.place(v.len(), v);
            let products = kernel.constraints.run_section(Section::Times as usize, registers);
            copy_out(registers, products, product);
        });
    }

    /// Replaces v by its projection Πv on the null space of J, and sets y to −(Jᵀ)⁺v. J may have any
    /// rank. With inequalities or bounds, −Πv is the nearest step to −v that makes no linearised
    /// violation worse.
    #[inline(never)]
    pub fn project(&mut self, v: &mut Vectors, y: &mut Vectors) {
        let Self { processor, constraints: at, roll, .. } = self;
        if at.subproblems.is_some() {
            return at.each_subproblem(roll, Some(0.0), -1.0, [v, y]);
        }
        widest!(*processor, {
            let has_left = at.solve(roll, 0.0, v, Some((Section::Rank, &Vectors::none())));
            at.take(has_left, 1.0, v, y);
            if has_left {
                at.each_run(roll, true, [v, y], |at, v, y| at.project(v, y));
            }
        });
    }

    /// Sets `step` to the shortest one that best meets the linearised constraints, which for
    /// equations is −J⁺c.
    #[inline(never)]
    pub fn newton_step(&mut self, step: &mut Vectors) {
        let Self { processor, constraints: at, roll, .. } = self;
        let none = &mut Vectors::none();
        step.flat_mut().fill(0.0);
        if at.subproblems.is_some() {
            return at.each_subproblem(roll, None, 1.0, [step, none]);
        }
        widest!(*processor, {
            let has_left = at.solve(roll, 1.0, step, Some((Section::Rank, none)));
            at.take(has_left, -1.0, step, none);
            if has_left {
                at.each_run(roll, true, [step, none], |at, step, _| at.add_newton_step(step));
            }
        });
    }

    /// The step for `g`, on the working set that `mean` has if there is one, or else `g` itself.
    #[inline(never)]
    pub(super) fn solve_step(
        &mut self,
        x: &Vectors,
        g: &Vectors,
        mean: Option<&Vectors>,
        d: &mut Vectors,
        y: &mut Vectors,
    ) {
        let mean = mean.unwrap_or(g);
        widest!(self.processor, {
            self.move_to(x);
            let Self { solver, constraints: at, roll, .. } = self;
            let (Curvature::Scalar(h), Multiplier::Kkt) =
                (&solver.curvature, solver.settings.multiplier)
            else {
                return at.step_each_run(roll, false, [g, mean], d, y);
            };
            let test = at.subproblems.is_some().then_some((Section::Verify, mean));
            let has_left = at.solve(roll, *h, g, test);
            at.take(has_left, -h.recip(), d, y);
            if solver.settings.step_rule != StepRule::Prescribed {
                at.find_terms(*h, d, y);
            }
            if has_left {
                at.step_each_run(roll, true, [g, mean], d, y);
            }
        });
    }

    /// Those of a run's latest [`Self::kkt_step`].
    #[inline(always)]
    pub(in crate::method) fn terms(&self, run: usize) -> Terms {
        self.constraints.terms[run]
    }
}
