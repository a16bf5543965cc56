//! Quantities that the checks judge and the figures draw.

use stochastic_sqp::Metric;

use super::offsets::{Direction, Offsets};
use super::stats::{self, Estimate, Whitener};
use super::subject::is_averaged;
use super::tail_law::TailLaw;
use crate::cases::Theory;
use crate::cases::quantities::MARTINGALE;
use crate::error::Result;
use crate::results::CaseResults;

/// What the reference's own error may add to the multiplier bound.
pub fn bound_allowance(theory: &Theory) -> f64 {
    theory.resolution.y
}

/// A vector for each run, which the theory says is N(0, I). A stopped run's is +∞.
pub struct Whitened {
    /// The rank of the predicted covariance.
    pub degrees: usize,
    pub vectors: Vec<Vec<f64>>,
}

impl Whitened {
    /// χ² with `degrees` degrees of freedom, under the theory.
    pub fn squared_norms(&self) -> Vec<f64> {
        self.vectors.iter().map(|vector| vector.iter().map(|z| z * z).sum()).collect()
    }
}

/// The martingale sums, whitened by Σ; `None` if Σ = 0.
pub fn whitened_martingale(case: &CaseResults) -> Result<Option<Whitened>> {
    let whitener = Whitener::new(&case.info.theory.sigma).filter(|_| {
        case.has(MARTINGALE) && (case.info.method.is_sqp_variant || is_averaged(&case.info))
    });
    let Some(whitener) = whitener else { return Ok(None) };
    let vectors = case.vectors(MARTINGALE, |sum| whitener.apply(sum))?;
    Ok(Some(Whitened { degrees: whitener.rank(), vectors }))
}

/// The errors of the tail averages of y, whitened by their predicted law, if there is one.
pub fn whitened_y_tail(case: &CaseResults) -> Result<Option<Whitened>> {
    TailLaw::of_y(&case.info).map_or(Ok(None), |law| law.whiten(case))
}

/// The same of x, in its free directions.
pub fn whitened_x_tail(case: &CaseResults) -> Result<Option<Whitened>> {
    TailLaw::of_x(&case.info).map_or(Ok(None), |law| law.whiten(case))
}

/// How far the runs' averages of one coordinate are from the solution.
pub struct Offset {
    pub name: String,
    /// Over (K/8, K/4].
    pub early: Window,
    /// Over (K/2, K].
    pub late: Window,
}

pub struct Window {
    /// The mean over the runs, with its 95% interval.
    pub mean: Estimate,
    /// Their standard deviation.
    pub sd: f64,
}

/// For each coordinate of x and then of y. Empty if the runs do not have the averages, or some stopped.
pub fn offsets(case: &CaseResults) -> Result<Vec<Offset>> {
    let window =
        |runs: &[f64]| Window { mean: stats::mean(runs, 0.05), sd: stats::deviation(runs) };
    let offset = |one: &Direction| Offset {
        name: one.name.clone(),
        early: window(&one.early),
        late: window(&one.late),
    };
    let reported = Offsets::of(case)?.map(|offsets| offsets.reported(&case.info));
    Ok(reported.iter().flat_map(Offsets::coordinates).map(offset).collect())
}

/// The runs that are ever again outside a ball around x*.
pub struct Escape {
    pub epsilon: f64,
    /// At each checkpoint, the share of runs with ‖x_j − x*‖ > ε at that k or any later j.
    pub share: Vec<f64>,
    /// The share's exact one-sided 95% bound.
    pub upper: Vec<f64>,
}

/// A ladder of four ε in decreasing order, which ends near the final errors.
pub fn escapes(case: &CaseResults) -> Result<Vec<Escape>> {
    let (errors, maxima) = (case.metric(Metric::XError)?, case.metric(Metric::XErrorMax)?);
    let count = errors.checkpoints();
    let finite: Vec<f64> =
        errors.last().iter().copied().filter(|error| error.is_finite()).collect();
    let typical = if finite.is_empty() { 1.0 } else { stats::median(&finite).clamp(1e-16, 1e30) };
    // Rungs are 1 and 3 times the powers of ten.
    let lowest = (2.0 * typical.log10()).ceil() as i32;
    let rung = |step: i32| {
        format!("{}e{}", 1 + 2 * step.rem_euclid(2), step.div_euclid(2)).parse().unwrap_or(1.0)
    };
    let mut ladder: Vec<Escape> = (lowest..lowest + 4)
        .rev()
        .map(|step| Escape {
            epsilon: rung(step),
            share: vec![0.0; count],
            upper: vec![0.0; count],
        })
        .collect();

    let mut later = vec![0.0f64; case.runs];
    for i in (0..count).rev() {
        for escape in &mut ladder {
            let outside = std::iter::zip(&later, errors.at(i))
                .filter(|(later, now)| later.max(**now) > escape.epsilon);
            let share = stats::share(outside.count(), case.runs, 0.1);
            (escape.share[i], escape.upper[i]) = (share.value, share.high);
        }
        later.iter_mut().zip(maxima.at(i)).for_each(|(later, &since)| *later = later.max(since));
    }
    Ok(ladder)
}
