//! Errors that are added to a gradient and do not depend on x.

use rand::RngExt;
use rand_distr::StudentT;

use super::Gradient;
use crate::numeric::linalg::axpy;
use crate::numeric::simd::Vector;
use crate::numeric::{Bookmark, Normals, Stream};
use crate::problem::{Noise, NoiseKind, Problem};

/// The errors of any noise but a minibatch's.
pub(crate) struct Errors {
    noise: Noise,
    student: Option<StudentT<f64>>,
    pub normals: Normals,
}

impl Errors {
    pub fn new(noise: Noise, stream: Stream) -> Self {
        let student = match noise.kind {
            NoiseKind::Student { degrees, .. } => StudentT::new(degrees).ok(),
            _ => None,
        };
        Self { noise, student, normals: Normals::new(stream) }
    }

    /// Draws the errors of successive gradients, each of `n` entries, into a `place` in each entry.
    #[inline(always)]
    pub fn fill<T>(
        &mut self,
        n: usize,
        entries: &mut [T],
        place: impl Fn(&mut T) -> &mut f64 + Copy,
    ) {
        let (normals, bias) = (&mut self.normals, self.noise.bias);
        match (self.noise.kind, self.student) {
            (NoiseKind::Gaussian { sd }, _) => normals.fill(entries, place, sd, bias),
            (NoiseKind::Correlated { sd }, _) => {
                for gradient in entries.chunks_mut(n) {
                    let common = sd * normals.one() + bias;
                    normals.fill(gradient, place, sd, common);
                }
            }
            (NoiseKind::Student { sd, .. }, Some(student)) => {
                entries
                    .iter_mut()
                    .for_each(|entry| *place(entry) = sd * normals.sample(student) + bias);
            }
            _ => entries.iter_mut().for_each(|entry| *place(entry) = bias),
        }
    }
}

/// The exact gradient, plus such errors.
pub(crate) struct Additive<'a> {
    problem: &'a dyn Problem,
    errors: Errors,
    error: Vec<f64>,
}

impl<'a> Additive<'a> {
    pub fn new(problem: &'a dyn Problem, noise: Noise, stream: Stream) -> Self {
        Self {
            problem,
            errors: Errors::new(noise, stream),
            error: vec![0.0; problem.variable_count()],
        }
    }
}

impl Gradient for Additive<'_> {
    fn sample(&mut self, x: &Vector, gradient: &mut Vector) {
        self.problem.gradient(x, gradient);
        self.errors.fill(self.error.len(), &mut self.error, |entry| entry);
        axpy(1.0, &self.error, gradient);
    }

    fn bookmark(&self) -> Bookmark {
        self.errors.normals.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.errors.normals.seek(bookmark);
    }
}

/// Another source's gradient, plus a constant.
pub(crate) struct Biased<'a> {
    pub source: Box<dyn Gradient + 'a>,
    pub bias: f64,
}

impl Gradient for Biased<'_> {
    fn sample(&mut self, x: &Vector, gradient: &mut Vector) {
        self.source.sample(x, gradient);
        gradient.iter_mut().for_each(|entry| *entry += self.bias);
    }

    fn bookmark(&self) -> Bookmark {
        self.source.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.source.seek(bookmark);
    }
}
