//! The constraints at each run's latest point, and the linear algebra on them.
//!
//! The kernel answers for all the runs at once. A run that it cannot be trusted with, and every run
//! of a problem that has none, gets the general algebra on its own. So a run's bits depend neither
//! on its lane nor on its neighbours.

use super::Roll;
use super::kernel::{Kernel, Section, copy_out};
use super::limits::Subproblems;
use crate::method::{Solver, Step, StepRule, Terms};
use crate::numeric::simd::Vector;
use crate::numeric::vectors::lanewise;
use crate::numeric::{Outcome, Vectors};
use crate::problem::Constraints;

pub(super) struct Linearisation<'a> {
    solver: &'a Solver,
    /// That point, followed by the rest of the kernel's registers if there is one.
    pub registers: Vectors,
    /// 1 for each run whose latest point was a new one.
    pub moved: Vectors,
    pub values: Vectors,
    /// Room for a vector like x, and for one like y.
    spare: [Vectors; 2],
    pub compiled: Option<Compiled<'a>>,
    pub general: Vec<General>,
    step: Option<Box<dyn Step + 'a>>,
    /// Unless there are only equations.
    pub subproblems: Option<Box<Subproblems<'a>>>,
    /// Those of each run's latest KKT step, for the adaptive rule.
    pub terms: Vec<Terms>,
    /// One run's x, g or v, d, and y or w.
    scratch: [Vector; 4],
}

/// Something done with one run's constraints, a vector like x, and one like y.
type Work = fn(&mut Constraints, &mut [f64], &mut [f64]);

pub(super) struct Compiled<'a> {
    pub kernel: &'a Kernel,
    pub is_factorised: bool,
    /// Not 0 for each run that the latest system cannot be trusted for.
    untrusted: Vectors,
}

#[derive(Clone, Default)]
pub(super) struct General {
    pub constraints: Constraints,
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
    pub fn each_run(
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
        let x = &mut self.scratch[0];
        let general = &mut self.general[run];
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
    pub fn each_subproblem(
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
    pub fn solve(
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
    pub fn take(&self, has_left: bool, factor: f64, v: &mut Vectors, y: &mut Vectors) {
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
    pub fn find_terms(&mut self, h: f64, d: &Vectors, y: &Vectors) {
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

    #[inline(never)]
    pub fn step_each_run(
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

    pub fn with_spare(&mut self, index: usize, work: impl FnOnce(&mut Self, &mut Vectors)) {
        let mut spare = std::mem::replace(&mut self.spare[index], Vectors::none());
        work(self, &mut spare);
        self.spare[index] = spare;
    }
}
