//! The oracle's constraints, and the linear algebra that methods need of them.
//!
//! The kernel answers for all the runs at once. A run that it cannot be trusted with, and every run
//! of a problem that has none, gets the general algebra on its own. So a run's bits depend neither
//! on its lane nor on its neighbours.

use super::kernel::{Kernel, Section, copy_out};
use super::limits::Subproblems;
use super::{Oracle, Roll};
use crate::method::{Curvature, Multiplier, Solver, Step, StepRule, Terms};
use crate::numeric::simd::{Vector, widest};
use crate::numeric::vectors::lanewise;
use crate::numeric::{Outcome, Vectors};
use crate::problem::Constraints;

/// The constraints at each run's latest point.
pub(super) struct Linearisation<'a> {
    solver: &'a Solver,
    /// That point, followed by the rest of the kernel's registers if there is one.
    registers: Vectors,
    /// 1 for each run whose latest point was a new one.
    moved: Vectors,
    values: Vectors,
    /// Room for a vector like x, and for one like y.
    spare: [Vectors; 2],
    compiled: Option<Compiled<'a>>,
    general: Vec<General>,
    step: Option<Box<dyn Step + 'a>>,
    /// Unless there are only equations.
    pub subproblems: Option<Box<Subproblems<'a>>>,
    /// Those of each run's latest KKT step, for the adaptive rule.
    terms: Vec<Terms>,
    /// One run's x, g or v, d, and y or w.
    scratch: [Vector; 4],
}

/// Something done with one run's constraints, a vector like x, and one like y.
type Work = fn(&mut Constraints, &mut [f64], &mut [f64]);

struct Compiled<'a> {
    kernel: &'a Kernel,
    is_factorised: bool,
    /// Not 0 for each run that the latest system cannot be trusted for.
    untrusted: Vectors,
}

#[derive(Clone, Default)]
struct General {
    constraints: Constraints,
    /// The point that they are for.
    x: Vec<f64>,
}

impl<'a> Linearisation<'a> {
    pub fn new(solver: &'a Solver, runs: usize) -> Self {
        let (n, m) = (solver.problem.variable_count(), solver.problem.constraint_count());
        let zeros = |len| Vectors::zeros(len, runs);
        let compiled = solver.kernel().map(|kernel| Compiled {
            kernel,
            is_factorised: false,
            untrusted: zeros(1),
        });
        let mut registers =
            solver.kernel().map_or_else(|| zeros(n), |kernel| kernel.constraints.file(runs));
        (0..n).for_each(|j| registers.entry_mut(j).fill(f64::NAN));
        Self {
            solver,
            registers,
            moved: zeros(1),
            values: zeros(m),
            spare: [zeros(n), zeros(m)],
            compiled,
            general: vec![General::default(); runs],
            step: None,
            subproblems: (!solver.limits.only_equations())
                .then(|| Box::new(Subproblems::new(solver, runs))),
            terms: vec![Terms::default(); runs],
            scratch: [n, n, n, solver.limits.row_count()].map(Vector::zeros),
        }
    }

    /// Gives `work` the general algebra of each run that is wanted, or only of those that the kernel
    /// left. It takes `v` and `w`, and what it leaves of them is the run's answer.
    #[inline(never)]
    fn each_run(
        &mut self,
        roll: &mut Roll,
        only_untrusted: bool,
        [v, w]: [&mut Vectors; 2],
        work: Work,
    ) {
        for run in 0..self.registers.runs() {
            if !roll.wants(run) || only_untrusted && self.is_trusted(run) {
                continue;
            }
            if let Err(status) = self.evaluate(run) {
                roll.fail(run, status, [&mut *v, &mut *w]);
                continue;
            }
            let [_, one_v, _, one_w] = &mut self.scratch;
            let one_w = &mut one_w[..w.len()];
            v.read(run, one_v);
            w.read(run, one_w);
            work(&mut self.general[run].constraints, one_v, one_w);
            v.write(run, one_v);
            w.write(run, one_w);
        }
    }

    /// Brings a run's general constraints to its point, which it leaves in the scratch.
    fn evaluate(&mut self, run: usize) -> Outcome {
        let (x, general) = (&mut self.scratch[0], &mut self.general[run]);
        self.registers.read(run, x);
        if general.x != **x {
            general.x.clear();
            general.constraints.evaluate(&*self.solver.problem, x)?;
            general.x.extend_from_slice(x);
        }
        Ok(())
    }

    /// Replaces each run's v by the d of its subproblem with H = I and the gradient v, times `sign`.
    /// Without a `theta` the violation is removed as far as it can be.
    #[inline(never)]
    fn each_subproblem(
        &mut self,
        roll: &mut Roll,
        theta: Option<f64>,
        sign: f64,
        [v, y]: [&mut Vectors; 2],
    ) {
        for run in 0..v.runs() {
            if !roll.wants(run) {
                continue;
            }
            let solved = self.evaluate(run).and_then(|()| {
                let Some(subproblems) = &mut self.subproblems else { return Ok(()) };
                let (at, [x, one_v, ..]) = (&self.general[run].constraints, &mut self.scratch);
                v.read(run, one_v);
                subproblems.resume(
                    run,
                    |all| &mut all.plain,
                    |Subproblems { plain, .. }| {
                        plain.linearise(x, at.values(), at.jacobian())?;
                        match theta {
                            Some(theta) => plain.solve_with(theta, one_v)?,
                            None => plain.solve(one_v)?,
                        }
                        one_v.iter_mut().zip(plain.direction()).for_each(|(v, d)| *v = sign * d);
                        v.write(run, one_v);
                        y.write(run, plain.multipliers());
                        Ok(())
                    },
                )
            });
            if let Err(status) = solved {
                roll.fail(run, status, [&mut *v, &mut *y]);
            }
        }
    }

    fn is_trusted(&self, run: usize) -> bool {
        self.compiled.as_ref().is_some_and(|compiled| compiled.untrusted.get(run, 0) == 0.0)
    }

    /// Has the kernel solve the system with this s and v, and returns whether it left any run. The
    /// margins of a `test`, which sees the vector beside it, must hold too.
    #[inline(always)]
    fn solve(
        &mut self,
        roll: &Roll,
        s: f64,
        v: &Vectors,
        test: Option<(Section, &Vectors)>,
    ) -> bool {
        let Some(compiled) = &mut self.compiled else { return true };
        let Compiled { kernel, untrusted, .. } = compiled;
        let registers = &mut self.registers;
        if !kernel.is_factorised {
            untrusted.fill(1.0);
            return true;
        }
        let program = &kernel.constraints;
        if !std::mem::replace(&mut compiled.is_factorised, true) {
            program.run_section(Section::Factor as usize, registers);
        }
        lanewise(registers.entry_mut(2 * v.len()), [], &|_, []| s);
        let mut margins: &[usize] = &[];
        if let Some((section, seen)) = test {
            registers.place(v.len(), seen);
            let outputs = program.run_section(section as usize, registers);
            let solution = program.outputs[Section::Solve as usize].len();
            margins = &outputs[if matches!(section, Section::Verify) { solution } else { 0 }..];
        }
        let mut first = Some(0.0);
        let mark = |mark, [margin]: [f64; 1]| if margin > 0.0 { mark } else { 1.0 };
        for margins in [&program.outputs[Section::Factor as usize], margins] {
            if !margins.is_empty() {
                untrusted.fold_selected(first.take(), registers, margins, mark);
            }
        }
        registers.place(v.len(), v);
        let p = &program.run_section(Section::Solve as usize, registers)[..v.len()];
        untrusted.fold_selected(first, registers, p, |mark, [p]| mark + 0.0 * p);
        untrusted.any(&roll.wanted, |mark| mark != 0.0)
    }

    /// Sets `v` to `factor` times the kernel's p and `y` to its y, in the runs that it is trusted for.
    #[inline(always)]
    fn take(&self, has_left: bool, factor: f64, v: &mut Vectors, y: &mut Vectors) {
        let Self { compiled, registers, .. } = self;
        let Some(Compiled { kernel, untrusted, .. }) = compiled else { return };
        let outputs = &kernel.constraints.outputs[Section::Solve as usize];
        let Some((p, solved_y)) = outputs.split_at_checked(v.len()) else { return };
        if has_left {
            let keep = |old, [p, mark]: [f64; 2]| if mark == 0.0 { factor * p } else { old };
            v.select(registers, p, untrusted, keep);
        } else {
            v.select(registers, p, untrusted, |_, [p, _]| factor * p);
        }
        copy_out(registers, solved_y, y);
    }

    /// The general step of one run.
    fn step_alone(
        &mut self,
        run: usize,
        [g, mean]: [&Vectors; 2],
        d: &mut Vectors,
        y: &mut Vectors,
    ) -> Outcome {
        let solver = self.solver;
        let is_adaptive = solver.settings.step_rule != StepRule::Prescribed;
        let [x, one_g, one_d, one_y] = &mut self.scratch;
        self.registers.read(run, x);
        mean.read(run, one_g);
        let step: &dyn Step = if let Some(subproblems) = &mut self.subproblems {
            subproblems.resume(
                run,
                |all| &mut all.step.subproblem,
                |Subproblems { step, .. }| {
                    step.solve(x, one_g, one_d, one_y)?;
                    g.read(run, one_g);
                    step.solve_on_working_set(one_g, one_d, one_y)
                },
            )?;
            &subproblems.step
        } else {
            let step = self.step.get_or_insert_with(|| solver.general_step());
            step.solve(x, one_g, one_d, one_y)?;
            &**step
        };
        if is_adaptive {
            self.terms[run] = step.terms(one_d);
        }
        d.write(run, one_d);
        y.write(run, one_y);
        Ok(())
    }

    /// The terms of the kernel's step.
    #[inline(always)]
    fn find_terms(&mut self, h: f64, d: &Vectors, y: &Vectors) {
        let Some(Compiled { kernel, untrusted, .. }) = &self.compiled else { return };
        let Solver { settings, limits, .. } = self.solver;
        let c = &kernel.constraints.outputs[Section::Values as usize][..self.values.len()];
        for run in (0..d.runs()).filter(|&run| untrusted.get(run, 0) == 0.0) {
            let length_squared = (0..d.len()).map(|j| d.get(run, j).powi(2)).sum();
            let mut terms =
                Terms { length_squared, curvature: h * length_squared, ..Terms::default() };
            for row in 0..y.len() {
                let register = c.get(row).copied().unwrap_or_else(|| row - c.len());
                let value = self.registers.get(run, register);
                let y = y.get(run, row);
                if y != 0.0 {
                    terms.y_dot_c += y * (value - limits.row(row)[usize::from(y > 0.0)]);
                }
                if row < c.len() {
                    terms.violation += settings.weight(row) * limits.violation(row, value).abs();
                }
            }
            self.terms[run] = terms;
        }
    }
}

impl Oracle<'_> {
    /// Moves to `x`, and charges the runs for which that is a new point.
    #[inline(always)]
    fn move_to(&mut self, x: &Vectors) {
        let x = &*self.within_bounds(x);
        if let Some(batched) = self.solver.problem.batched() {
            batched.expect_constraints(&self.roll.points(x));
        }
        let Linearisation { registers, moved, compiled, .. } = &mut self.constraints;
        let (cost, wanted) = (self.cost.entry_mut(Self::CONSTRAINTS), self.roll.wanted.entry(0));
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

impl Linearisation<'_> {
    #[inline(never)]
    fn step_each_run(
        &mut self,
        roll: &mut Roll,
        only_untrusted: bool,
        gradients: [&Vectors; 2],
        d: &mut Vectors,
        y: &mut Vectors,
    ) {
        for run in 0..d.runs() {
            if roll.wants(run)
                && !(only_untrusted && self.is_trusted(run))
                && let Err(status) = self.step_alone(run, gradients, d, y)
            {
                roll.fail(run, status, [&mut *d, &mut *y]);
            }
        }
    }

    fn with_spare(&mut self, index: usize, work: impl FnOnce(&mut Self, &mut Vectors)) {
        let mut spare = std::mem::replace(&mut self.spare[index], Vectors::none());
        work(self, &mut spare);
        self.spare[index] = spare;
    }
}
