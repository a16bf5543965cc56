//! Errors that are added to a gradient and do not depend on x.

use rand::RngExt;
use rand_distr::{StandardNormal, StudentT};

use super::Gradient;
use crate::numeric::Bookmark;
use crate::numeric::Stream;
use crate::numeric::simd::Vector;
use crate::problem::{NoiseKind, Problem};

/// The exact gradient, plus any noise but a minibatch's.
pub(crate) struct Additive<'a> {
    problem: &'a dyn Problem,
    kind: NoiseKind,
    student: Option<StudentT<f64>>,
    stream: Stream,
}

impl<'a> Additive<'a> {
    pub fn new(problem: &'a dyn Problem, kind: NoiseKind, stream: Stream) -> Self {
        let student = match kind {
            NoiseKind::Student { degrees, .. } => StudentT::new(degrees).ok(),
            _ => None,
        };
        Self { problem, kind, student, stream }
    }
}

impl Gradient for Additive<'_> {
    fn sample(&mut self, x: &Vector, gradient: &mut Vector) {
        self.problem.gradient(x, gradient);
        let (random, entries) = (&mut self.stream.0, gradient.iter_mut());
        match (self.kind, self.student) {
            (NoiseKind::Gaussian { sd }, _) => {
                entries.for_each(|entry| *entry += sd * random.sample::<f64, _>(StandardNormal));
            }
            (NoiseKind::Correlated { sd }, _) => {
                let common: f64 = random.sample(StandardNormal);
                entries.for_each(|entry| {
                    *entry += sd * (common + random.sample::<f64, _>(StandardNormal))
                });
            }
            (NoiseKind::Student { sd, .. }, Some(student)) => {
                entries.for_each(|entry| *entry += sd * random.sample(student));
            }
            _ => {}
        }
    }

    fn bookmark(&self) -> Bookmark {
        Bookmark::of(&self.stream)
    }

    fn seek(&mut self, bookmark: Bookmark) {
        bookmark.restore(&mut self.stream);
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
