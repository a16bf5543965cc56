//! The normal laws that are predicted for the tail averages of x and of y.

use rayon::prelude::*;

use super::evidence::Whitened;
use super::finding::Finding;
use super::horizon::{Horizon, SCATTER, START};
use super::stats::Whitener;
use crate::cases::CaseInfo;
use crate::cases::quantities::{X_TAIL, Y_TAIL, Z_TAIL};
use crate::error::Result;
use crate::results::CaseResults;

/// The noise-free run predicts what is left of the start to within a seventh for x, and a third for
/// y. So this many standard deviations can be subtracted without using up the tolerance on the mean.
const CORRECTABLE_IN_X: f64 = 1.0;
const CORRECTABLE_IN_Y: f64 = 0.5;
/// The second-order term that the predicted covariance leaves out may be this share of it, over
/// all directions and in any one. Both are half of what the normal law tolerates.
const LEFT_OUT: [f64; 2] = [0.05, 0.12];
/// The predicted bias is good to about a tenth, so it may be this many standard deviations.
const LARGEST_BIAS: f64 = 2.0;

/// Each run's tail average of x, or of y followed by z.
pub(super) fn tail_averages(case: &CaseResults, vector: &str) -> Result<Vec<Vec<f64>>> {
    let mut averages = case.vectors(vector, <[f64]>::to_vec)?;
    if vector == Y_TAIL && !case.info.theory.reference.z.is_empty() {
        let of_bounds = case.vectors(Z_TAIL, <[f64]>::to_vec)?;
        averages.iter_mut().zip(of_bounds).for_each(|(y, z)| y.extend(z));
    }
    Ok(averages)
}

pub(super) struct TailLaw<'a> {
    case: &'a CaseInfo,
    /// The name of the recorded average.
    vector: &'static str,
    whitener: Whitener,
    solution: Vec<f64>,
    bias: &'a [f64],
    /// The error of the same average in the noise-free run.
    remnant: &'a [f64],
    correctable: f64,
    left_out: [f64; 2],
}

impl<'a> TailLaw<'a> {
    /// `None` if nothing is predicted, or no noise reaches a free direction.
    pub fn of_x(case: &'a CaseInfo) -> Option<Self> {
        let law = &case.theory.prediction.as_ref().ok()?.x_tail;
        Some(Self {
            case,
            vector: X_TAIL,
            whitener: Whitener::of_rows(law.whitener.clone())?,
            solution: case.theory.reference.x.clone(),
            bias: &law.bias,
            remnant: &case.theory.noise_free.x_tail_offset,
            correctable: CORRECTABLE_IN_X,
            left_out: law.left_out,
        })
    }

    /// `None` if no noise reaches y. Where nothing is predicted Σ stands in, which is enough to
    /// judge the horizon by.
    pub fn of_y(case: &'a CaseInfo) -> Option<Self> {
        let theory = &case.theory;
        let prediction = case.theory.prediction.as_ref().ok();
        let whitener =
            Whitener::new(prediction.map_or(&theory.sigma, |known| &known.tail_covariance))?;
        Some(Self {
            case,
            vector: Y_TAIL,
            solution: theory.reference.multipliers(),
            bias: prediction.map_or(&[], |known| &known.tail_bias),
            remnant: &theory.noise_free.tail_offset,
            correctable: CORRECTABLE_IN_Y,
            left_out: prediction
                .map_or([0.0; 2], |known| whitener.variances(&known.tail_covariance_error)),
            whitener,
        })
    }

    /// The runs' errors, less their predicted mean and whitened; `None` without a prediction.
    pub fn whiten(&self, runs: &CaseResults) -> Result<Option<Whitened>> {
        if self.case.theory.prediction.is_err() || !runs.has(self.vector) {
            return Ok(None);
        }
        let is_correctable = self.deviations(self.remnant) <= self.correctable;
        let shift = |i: usize| self.bias[i] + if is_correctable { self.remnant[i] } else { 0.0 };
        let whiten = |average: &Vec<f64>| {
            let error = |i: usize| self.root_count() * (average[i] - self.solution[i] - shift(i));
            self.whitener.apply(&(0..average.len()).map(error).collect::<Vec<_>>())
        };
        let vectors = tail_averages(runs, self.vector)?.par_iter().map(whiten).collect();
        Ok(Some(Whitened { degrees: self.whitener.rank(), vectors }))
    }

    /// What would settle the check, if the law does not yet hold at the study's horizon.
    pub fn too_short(&self) -> Option<Finding> {
        let horizon = Horizon(self.case);
        let iterations = self.case.theory.plan.iterations() as f64;
        let remnant = |k: f64| k.sqrt() * horizon.start_error(0.1 * k).max(f64::MIN_POSITIVE);
        let (start, bias) = (self.deviations(self.remnant), self.deviations(self.bias));
        let shift = |k: f64| start * (remnant(k) / remnant(iterations));
        // In standard deviations, the bias goes as α_k √k and the missing variance as α_k.
        let fall = |k: f64| horizon.beta(0.3 * k) / horizon.beta(0.3 * iterations);
        let excess = f64::max(self.left_out[0] / LEFT_OUT[0], self.left_out[1] / LEFT_OUT[1]);
        horizon.too_short(&[
            (START, &|k| horizon.is_near(0.1 * k) && shift(k) <= self.correctable),
            (SCATTER, &|k| horizon.is_linear(0.1 * k, 0.5)),
            ("the problem curves so sharply where the iterates go that a second-order term outweighs what the predicted law allows", &|k| {
                excess * fall(k) <= 1.0 && bias * fall(k) * (k / iterations).sqrt() <= LARGEST_BIAS
            }),
        ])
    }

    /// The length of a shift of the average, in its standard deviations.
    fn deviations(&self, shift: &[f64]) -> f64 {
        self.whitener.apply(shift).into_iter().fold(0.0, f64::hypot) * self.root_count()
    }

    fn root_count(&self) -> f64 {
        (self.case.theory.plan.tail_length() as f64).sqrt()
    }
}
