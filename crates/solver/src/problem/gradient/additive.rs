//! Errors that are added to a gradient and do not depend on x.

use std::sync::Arc;

use rand::RngExt;
use rand_distr::StudentT;

use crate::numeric::{Normals, Place, Stream};
use crate::problem::{Noise, NoiseKind, Problem, Units};

/// The errors of any noise but a minibatch's.
pub(crate) struct AdditiveNoise {
    noise: Noise,
    student: Option<StudentT<f64>>,
    normals: Normals,
    /// Those of a preconditioned problem, since the noise is stated in the user's.
    units: Option<Arc<Units>>,
}

impl AdditiveNoise {
    pub fn new(problem: &dyn Problem, noise: Noise, stream: Stream) -> Self {
        let student = match noise.kind {
            NoiseKind::Student { degrees, .. } => StudentT::new(degrees).ok(),
            _ => None,
        };
        let units = problem.shortcuts().0.units().cloned();
        Self { noise, student, normals: Normals::new(stream), units }
    }

    /// The mean of the errors, or of a minibatch's.
    pub fn bias(problem: &dyn Problem, noise: Noise) -> Vec<f64> {
        let mut bias = vec![noise.bias; problem.variable_count()];
        problem.shortcuts().0.units().inspect(|units| units.pull_back(&mut bias));
        bias
    }

    /// Draws the errors of `count` gradients, each of `n` entries. It spoils the [`Normals::SLACK`]
    /// entries that must follow them in `room`.
    #[inline(always)]
    pub fn fill(&mut self, count: usize, n: usize, room: &mut [f64]) {
        let Noise { kind, bias } = self.noise;
        match (kind, self.student) {
            (NoiseKind::Gaussian { sd }, _) => self.normals.fill(room, count * n, sd, bias),
            (NoiseKind::Correlated { sd }, _) => {
                for first in (0..count * n).step_by(n) {
                    self.normals.fill(&mut room[first..], 1, sd, bias);
                    let common = room[first];
                    self.normals.fill(&mut room[first..], n, sd, common);
                }
            }
            (NoiseKind::Student { sd, .. }, Some(student)) => {
                room[..count * n].fill_with(|| sd * self.normals.words.sample(student) + bias);
            }
            _ => room[..count * n].fill(bias),
        }
        if let Some(units) = &self.units {
            room[..count * n].chunks_mut(n).for_each(|error| units.pull_back(error));
        }
    }

    pub fn place(&self) -> Place {
        self.normals.words.bookmark().into()
    }

    /// Goes to a place's bookmark. The gradients that it skips are still to be drawn.
    pub fn seek(&mut self, place: Place) {
        self.normals.words.seek(place.bookmark);
    }
}
