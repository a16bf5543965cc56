//! The errors of a run on a preconditioned problem, in the units of the original.

use super::diagnostics::Checkpoint;
use super::{Experiment, Metric, Record};
use crate::numeric::linalg::{axpy, moved, norm};
use crate::numeric::simd::Vector;
use crate::problem::{Loss, Units};

impl Metric {
    /// Those that [`Record::original_metric`] has.
    pub const CONVERTIBLE: &[Self] = &[
        Self::XError,
        Self::YError,
        Self::YTrueError,
        Self::YAverageError,
        Self::YTailError,
        Self::GradientNoise,
        Self::MultiplierNoise,
        Self::Infeasibility,
        Self::KktResidual,
        Self::KktResidualTrue,
        Self::KktResidualAverage,
        Self::KktResidualTail,
    ];
}

impl Record {
    /// For a run on a [`Preconditioned`](crate::Preconditioned) problem, one of
    /// [`Metric::CONVERTIBLE`] in the units of the original.
    pub fn original_metric(&self, metric: Metric) -> Option<&[f64]> {
        let index = Metric::CONVERTIBLE.iter().position(|&other| other == metric)?;
        self.original_metrics.get(index).map(Vec::as_slice)
    }
}

/// Each of [`Metric::CONVERTIBLE`] at every checkpoint, or nothing if the problem is the original.
pub(super) fn measure(
    experiment: &Experiment,
    checkpoints: &[Checkpoint],
    losses: &[Loss],
) -> Vec<Vec<f64>> {
    let Some(units) = experiment.solver.problem.shortcuts().0.units() else { return Vec::new() };
    let lost = vec![f64::INFINITY; experiment.theory.plan.checkpoints().len()];
    let mut metrics = vec![lost; Metric::CONVERTIBLE.len()];
    let mut step = experiment.solver.general_step();
    for (i, (at, loss)) in checkpoints.iter().zip(losses).enumerate() {
        let mut d = Vector::zeros(at.x.len());
        let mut y_true = Vector::zeros(at.y.len());
        if step.solve(&at.x[..].into(), &loss.gradient[..].into(), &mut d, &mut y_true).is_err() {
            y_true.fill(f64::INFINITY);
        }
        let values = errors(experiment, units, at, &loss.gradient, &y_true);
        metrics.iter_mut().zip(values).for_each(|(metric, value)| metric[i] = value);
    }
    metrics
}

fn errors(
    Experiment { solver, theory, .. }: &Experiment,
    units: &Units,
    at: &Checkpoint,
    gradient: &[f64],
    y_true: &[f64],
) -> [f64; Metric::CONVERTIBLE.len()] {
    let m = solver.problem.constraint_count();
    let mut c = vec![0.0; m];
    let mut jacobian = vec![0.0; m * at.x.len()];
    solver.problem.constraints(&at.x, &mut c, &mut jacobian);
    let violations: Vec<f64> = (0..m).map(|i| solver.limits.violation(i, c[i])).collect();

    let size = |vector: Vec<f64>| Some(norm(&vector)).filter(|size| !size.is_nan());
    let size = |vector| size(vector).unwrap_or(f64::INFINITY);
    let infeasibility = size(units.c(&violations));
    let y_star = &theory.reference.multipliers();
    let y_error = |y: &[f64]| size(units.multipliers(&moved(y, -1.0, y_star)));
    let residual = |multipliers: &[f64]| {
        let (y, z) = multipliers.split_at(m);
        let mut stationarity = gradient.to_vec();
        jacobian.chunks(at.x.len()).zip(y).for_each(|(row, &y)| axpy(y, row, &mut stationarity));
        axpy(1.0, z, &mut stationarity);
        size(units.gradient(&stationarity)).hypot(infeasibility)
    };
    [
        size(units.x(&moved(&at.x, -1.0, &theory.reference.x))),
        y_error(&at.y),
        y_error(y_true),
        y_error(&at.y_average),
        at.y_tail.as_deref().map_or(f64::NAN, y_error),
        size(units.gradient(&moved(&at.g, -1.0, gradient))),
        size(units.multipliers(&moved(&at.y, -1.0, y_true))),
        infeasibility,
        residual(&at.y),
        residual(y_true),
        residual(&at.y_average),
        at.y_tail.as_deref().map_or(f64::NAN, residual),
    ]
}
