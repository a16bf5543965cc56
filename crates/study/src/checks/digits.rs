//! What the digits of imported traces can do to each quantity. The program's own runs have all theirs.

use super::finding::Finding;
use super::horizon::Horizon;
use crate::cases::{CaseInfo, Theory};
use crate::traces::Rounding;

/// Rounding may be this share of the noise that a check measures. It then adds at most 3% to a
/// variance, and averages out.
const SHARE_OF_NOISE: f64 = 0.3;

/// The smallest errors that mean anything, each in its own units.
pub(super) struct Floors {
    pub x: f64,
    pub y: f64,
    pub gradient: f64,
    pub constraints: f64,
}

pub(super) struct Digits<'a> {
    case: &'a CaseInfo,
    pub x: Rounding,
    pub y: Rounding,
    g: Rounding,
}

impl<'a> Digits<'a> {
    pub fn of(case: &'a CaseInfo) -> Self {
        let [x, y, g] =
            case.traces.as_ref().map(|facts| [facts.x, facts.y, facts.g]).unwrap_or_default();
        Self { case, x, y, g }
    }

    /// The most by which rounding moves x, near x*.
    pub fn x_error(&self) -> f64 {
        self.x.of_vector(&self.case.theory.reference.x)
    }

    /// The theory's resolution, coarsened by the digits.
    pub fn resolution(&self) -> Floors {
        let Theory { resolution, reference, .. } = &self.case.theory;
        // The others are what an error of `x` can do to each.
        let factor = 1.0 + self.x_error() / resolution.x;
        Floors {
            x: factor * resolution.x,
            y: factor * resolution.y + self.y.of_vector(&reference.multipliers()),
            gradient: factor * resolution.gradient,
            constraints: factor * resolution.constraints,
        }
    }

    /// What rounding can add to ‖y − y*‖ and take from its bound, at a point with these errors.
    pub fn multiplier_allowance(&self, x_error: f64, y_error: f64, gradient_noise: f64) -> f64 {
        let theory = &self.case.theory;
        if self.case.traces.is_none() {
            return 0.0;
        }
        let near = |rounding: &Rounding, solution: &[f64], error: f64| {
            solution.iter().map(|entry| rounding.of(entry.abs() + error)).fold(0.0, f64::hypot)
        };
        let x = near(&self.x, &theory.reference.x, x_error);
        let y = near(&self.y, &theory.reference.multipliers(), y_error);
        // ∇f = −Jᵀy at the solution.
        let jacobian_norm = theory.resolution.constraints / theory.resolution.x;
        let multiplier = theory.reference.multipliers().into_iter().fold(0.0, f64::hypot);
        let lipschitz = theory.constants.lipschitz;
        let gradient = jacobian_norm * multiplier + lipschitz * x_error + gradient_noise;
        let g = self.g.of(gradient) * (theory.reference.x.len() as f64).sqrt();
        y + theory.bound.at(x, g + lipschitz * x)
    }

    /// Why the scatter of x cannot be measured, if its digits are too few.
    pub fn hide_scatter_of_x(&self) -> Option<Finding> {
        let theory = &self.case.theory;
        let scatter = Horizon(self.case).noise_error(theory.plan.iterations() as f64);
        too_few("x", self.x_error(), SHARE_OF_NOISE * scatter)
    }

    /// The same of y.
    pub fn hide_scatter_of_y(&self) -> Option<Finding> {
        let theory = &self.case.theory;
        theory
            .reference
            .multipliers()
            .iter()
            .enumerate()
            .filter(|&(i, _)| theory.sigma[i][i] > 0.0)
            .find_map(|(i, &y)| {
                too_few("y", self.y.of(y), SHARE_OF_NOISE * theory.sigma[i][i].sqrt())
            })
    }

    /// The same of the martingale sum. An entry of x that no noise moves is rounded the same way
    /// at every iteration, and y^true with it.
    pub fn hide_martingale(&self) -> Option<Finding> {
        let theory = &self.case.theory;
        let drift =
            (theory.plan.tail_length() as f64).sqrt() * theory.gradient_gain * self.x_error();
        self.hide_scatter_of_y().or_else(|| too_few("x", drift, 0.1 * theory.noise_per_entry()))
    }
}

fn too_few(vector: &str, rounding: f64, allowed: f64) -> Option<Finding> {
    (rounding > allowed).then(|| {
        Finding::inconclusive(format!(
            "the traces' {vector} is rounded too coarsely for the noise that this check measures; write 17 digits"
        ))
    })
}
