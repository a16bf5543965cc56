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

    /// Draws the errors of successive gradients, each of `n` entries.
    #[inline(always)]
    pub fn fill<'a>(&mut self, n: usize, mut entries: impl ExactSizeIterator<Item = &'a mut f64>) {
        let (normals, bias) = (&mut self.normals, self.noise.bias);
        match (self.noise.kind, self.student) {
            (NoiseKind::Gaussian { sd }, _) => normals.fill(entries, sd, bias),
            (NoiseKind::Correlated { sd }, _) => {
                for _ in 0..entries.len() / n {
                    let mut common = 0.0;
                    normals.fill([&mut common].into_iter(), sd, bias);
                    normals.fill(entries.by_ref().take(n), sd, common);
                }
            }
            (NoiseKind::Student { sd, .. }, Some(student)) => {
                entries.for_each(|entry| *entry = sd * normals.sample(student) + bias);
            }
            _ => entries.for_each(|entry| *entry = bias),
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
        self.errors.fill(self.error.len(), self.error.iter_mut());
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
