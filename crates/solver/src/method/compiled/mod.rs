//! Algorithm 1's algebra on formulas, compiled for one run or for many in lockstep.

mod kernel;
mod lockstep;

pub(crate) use kernel::Kernel;
pub(crate) use lockstep::{LaneObserver, Lockstep};

use super::sqp::Algebra;
use super::{Iterate, Step, Terms};
use crate::numeric::linalg::axpy;
use crate::numeric::simd::{Vector, Wide};
use crate::numeric::{Bookmark, Outcome, Shape};
use crate::problem::Errors;

/// One run. It has the bits that the same run has in any lane of a [`Lockstep`].
pub(super) struct Compiled<'a> {
    kernel: &'a Kernel,
    registers: Vec<Wide<1>>,
    errors: Errors,
    shape: Shape,
    /// For the iterations that the kernel cannot be trusted with.
    general: Box<dyn Step + 'a>,
    is_general: bool,
    d: Vector,
}

impl<'a> Compiled<'a> {
    pub fn new(
        kernel: &'a Kernel,
        errors: Errors,
        shape: Shape,
        general: Box<dyn Step + 'a>,
    ) -> Self {
        let (registers, d) = (kernel.program.registers(), Vector::zeros(kernel.g.len()));
        Self { kernel, registers, errors, shape, general, is_general: false, d }
    }

    /// Returns whether they are all finite.
    #[inline(always)]
    fn read(&self, registers: &[usize], values: &mut [f64]) -> bool {
        values.iter_mut().zip(registers).fold(true, |are_finite, (value, &register)| {
            *value = self.registers[register].0[0];
            are_finite & value.is_finite()
        })
    }
}

impl Algebra for Compiled<'_> {
    /// The one program does the solve as well.
    #[inline(always)]
    fn draw_gradient(&mut self, now: &mut Iterate) {
        let n = now.x.len();
        self.registers.iter_mut().zip(&*now.x).for_each(|(register, &x)| register.0 = [x]);
        self.errors.fill(n, &mut self.registers[n..2 * n], |register| &mut register.0[0]);
        self.kernel.program.run(&mut self.registers, 1);
        self.read(&self.kernel.g, &mut now.g);
    }

    #[inline(always)]
    fn solve_kkt_system(&mut self, now: &mut Iterate) -> Outcome {
        let value = |&register: &usize| self.registers[register].0[0];
        let is_sound = self.kernel.margins.iter().all(|margin| value(margin) > 0.0)
            && self.kernel.p.iter().all(|p| value(p).is_finite());
        self.is_general = !(is_sound && self.read(&self.kernel.y, &mut now.y));
        if self.is_general {
            self.general.solve(&now.x, &now.g, &mut self.d, &mut now.y)
        } else {
            Ok(())
        }
    }

    fn model_terms(&mut self, _: &Iterate) -> Terms {
        if self.is_general {
            self.general.terms(&self.d)
        } else {
            self.kernel.terms(&self.registers, 0)
        }
    }

    #[inline(always)]
    fn take_step(&mut self, now: &mut Iterate) {
        if self.is_general {
            return axpy(now.alpha, &self.d, &mut now.x);
        }
        let length = now.alpha * self.kernel.inverse_scale;
        now.x
            .iter_mut()
            .zip(&self.kernel.p)
            .for_each(|(x, &p)| *x -= length * self.registers[p].0[0]);
    }

    #[inline(always)]
    fn shape(&self) -> Shape {
        Shape { subtracted: 0, ..self.shape }
    }

    fn bookmark(&self) -> Bookmark {
        self.errors.normals.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.errors.normals.seek(bookmark);
    }
}
