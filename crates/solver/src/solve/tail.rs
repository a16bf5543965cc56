//! The run itself, and what is kept of it for inference.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par};

use crate::analysis::Plan;
use crate::method::{Runs, Solver};
use crate::numeric::linalg::{axpy, scaled};
use crate::numeric::{Sparse, Status, Stream, nonzeros};
use crate::problem::Point;

const PARTS: usize = 200;
/// The gradients of each part that go into the estimate of S. Together they fix a variance to 1%.
const SAMPLES: usize = 100;

/// Everything is in the units of the solver's problem.
pub(super) struct Tail {
    /// Some k before the tail, each with x_k.
    pub waypoints: Vec<(usize, Vec<f64>)>,
    /// The mean of x followed by each row's multiplier.
    pub mean: Vec<f64>,
    /// For each row, the shares of the samples in which its multiplier is negative and positive.
    pub signs: Vec<[f64; 2]>,
    pub part_means: Vec<Vec<f64>>,
    /// Ŝ.
    pub noise: Mat<f64>,
    /// x_K.
    pub last: Vec<f64>,
}

impl Tail {
    /// The error has the status of a run that stops, and where it does.
    pub fn of(
        solver: &Solver,
        start: &Point,
        plan: &Plan,
        stream: Stream,
    ) -> Result<Self, (Status, Vec<f64>)> {
        let n = start.x.len();
        let rows = solver.limits.row_count();
        let frame = solver.frame();
        let mut runs = solver.start(&start.x, &[stream]);
        let before = plan.tail_start() - 1;
        let count = plan.tail_length();
        let advance = |runs: &mut Runs, k: usize| {
            runs.advance(k);
            let x = frame.to_user(runs.batch.x.only());
            match runs.batch.ends[0] {
                None => Ok([x, frame.to_user(runs.batch.g.only())]),
                Some((status, _)) => Err((status, x)),
            }
        };
        let mut waypoints = vec![(1, start.x.clone())];
        for k in [before / 4, before / 2].into_iter().filter(|&k| k > 1) {
            let [x, _] = advance(&mut runs, k)?;
            waypoints.push((k, x));
        }
        advance(&mut runs, before)?;

        let mut scatter = Scatter::around(solver, start);
        let mut mean = vec![0.0; n + rows];
        let mut signs = vec![[0.0; 2]; rows];
        let mut part_means = Vec::new();
        let mut last = Vec::new();
        for (first, length) in cuts(before, count, PARTS) {
            runs.tally = Some(solver.tally(&runs, &start.x));
            let mut samples = Vec::new();
            for (first, length) in cuts(first, length, SAMPLES) {
                samples.push(advance(&mut runs, first + length)?);
                for (counts, &y) in signs.iter_mut().zip(runs.batch.y.only().iter()) {
                    counts[usize::from(y > 0.0)] += f64::from(y != 0.0);
                }
            }
            scatter.add(&samples);
            [last, _] = samples.pop().unwrap_or_default();
            let sum = runs.tally.take().map_or_else(Vec::new, |tally| {
                [frame.to_user(tally.x_sum.only()), frame.multiplier_to_user(tally.y_sum.only())]
                    .concat()
            });
            axpy(1.0 / count as f64, &sum, &mut mean);
            part_means.push(scaled(1.0 / length as f64, &sum[..n + rows]));
        }
        signs.iter_mut().flatten().for_each(|count| *count /= scatter.count);
        Ok(Self { waypoints, mean, signs, part_means, noise: scatter.covariance(), last })
    }
}

/// Up to `most` nearly equal pieces of the `length` iterations after `before`, in the same terms.
pub(super) fn cuts(
    before: usize,
    length: usize,
    most: usize,
) -> impl Iterator<Item = (usize, usize)> {
    let count = most.min(length);
    (0..count)
        .map(move |i| (before + i * length / count, (i + 1) * length / count - i * length / count))
}

/// The sample covariance of g, less the part that is only x moving.
struct Scatter<'a> {
    centre: &'a Point,
    hessian: Sparse,
    count: f64,
    sum: Vec<f64>,
    /// Only the lower triangle is kept.
    products: Mat<f64>,
}

impl<'a> Scatter<'a> {
    fn around(solver: &Solver, centre: &'a Point) -> Self {
        let n = centre.x.len();
        let mut hessian = vec![0.0; n * n];
        solver.problem.objective_hessian(&centre.x, &mut hessian);
        // The curvature at a bound may be infinite, but a variable that is held there stays.
        hessian.iter_mut().filter(|entry| !entry.is_finite()).for_each(|entry| *entry = 0.0);
        Self {
            centre,
            hessian: Sparse::new(n, nonzeros(hessian)),
            count: 0.0,
            sum: vec![0.0; n],
            products: Mat::zeros(n, n),
        }
    }

    /// Each sample is x and g.
    fn add(&mut self, samples: &[[Vec<f64>; 2]]) {
        let offsets = |part: usize, centre: &[f64]| {
            Mat::from_fn(samples.len(), centre.len(), |i, j| samples[i][part][j] - centre[j])
        };
        let errors =
            offsets(1, &self.centre.gradient) - self.hessian.after(&offsets(0, &self.centre.x));
        self.count += samples.len() as f64;
        self.sum.iter_mut().zip(errors.col_iter()).for_each(|(sum, column)| *sum += column.sum());
        let (lower, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        let products = &mut self.products;
        let transposed = errors.transpose();
        matmul(products, lower, Accum::Add, transposed, whole, &errors, whole, 1.0, Par::Seq);
    }

    fn covariance(&self) -> Mat<f64> {
        let Self { count, sum, products, .. } = self;
        Mat::from_fn(sum.len(), sum.len(), |i, j| {
            (products[(i.max(j), i.min(j))] - sum[i] * sum[j] / count) / (count - 1.0)
        })
    }
}
