//! Regression on data, under constraints.

mod dense;
mod feasible_set;
mod layout;
mod minibatch;
mod passes;
mod planes;
mod rows;
mod sigmoid;
mod sparse;
mod squares;

use std::sync::OnceLock;

use faer::Mat;

pub(super) use dense::DenseRows;
use feasible_set::FeasibleSet;
use layout::Layout;
pub(crate) use layout::{KernelUser, RowsOnSphere};
pub(crate) use minibatch::{BatchKernel, Minibatch, TABLE};
pub(crate) use planes::Planes;
pub use rows::Rows;

use crate::numeric::linalg::symmetric_norm;
use crate::numeric::simd::{Processor, with_isa};
use crate::numeric::{Error, Stream};
use crate::problem::formula::{FormulaError, Formulas};
use crate::problem::{Gradient, Loss, Problem, Sampler, SealedShortcuts, Shortcuts};

/// Minimise the mean loss of some [`Rows`], logistic or squared, subject to constraints.
///
/// ```
/// use std::sync::Arc;
/// use stochastic_sqp::{Instance, Regression, Rows};
///
/// // The point nearest to (3, 1) whose entries sum to 1.
/// let rows = Rows::with_numeric_labels(2, vec![1, 2], vec![0, 1], vec![1.0, 1.0], &[3.0, 1.0])?;
/// let problem = Regression::with_constraints(rows, &["x1 + x2 = 1"])?;
/// let instance = Instance::new(Arc::new(problem), &[0.0, 0.0])?;
/// assert!((instance.reference().x[0] - 1.5).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Regression {
    rows: Rows,
    constraints: FeasibleSet,
    /// Of the features, or none.
    names: Vec<String>,
    lipschitz: f64,
    /// That of the squared loss, which is the same everywhere.
    constant_hessian: Option<Mat<f64>>,
    layout: OnceLock<Layout>,
    binary: OnceLock<Option<minibatch::BinaryRows>>,
}

/// The paper's problem: a [`Regression`] on two classes, subject to Ax = b and ‖x‖² = 1.
pub type Logistic = Regression;

impl Regression {
    /// The most features. The reference solution and the predictions need dense n × n eigenvalue
    /// problems, which take about a minute at this size.
    pub const MAX_FEATURES: usize = 2000;

    /// The problem on the planes `a` x = `b`, which must be independent, and the unit sphere,
    /// which they must cut. The planes' multipliers come first, then the sphere's.
    pub fn new(rows: Rows, a: &[Vec<f64>], b: &[f64]) -> Result<Self, Error> {
        let planes = Planes::new(a, b, rows.features)?;
        Ok(Self::assemble(rows, FeasibleSet::Sphere(planes)))
    }

    /// The problem on the unit sphere and standard normal planes, drawn again until ‖A⁺b‖ < 0.9.
    pub fn with_random_planes(rows: Rows, planes: usize, seed: u64) -> Result<Self, Error> {
        let planes = Planes::random(planes, rows.features, seed)?;
        Ok(Self::assemble(rows, FeasibleSet::Sphere(planes)))
    }

    /// The problem under constraints written as for [`Formulas`], where `x1` weighs the first feature.
    pub fn with_constraints(
        rows: Rows,
        constraints: &[impl AsRef<str>],
    ) -> Result<Self, FormulaError> {
        let formulas = Formulas::new("0", constraints, rows.features)?;
        Ok(Self::assemble(rows, FeasibleSet::of(formulas)))
    }

    /// The problem under the constraints and bounds of `formulas`, whose objective is not used.
    pub fn with_formulas(rows: Rows, formulas: Formulas) -> Result<Self, Error> {
        let n = formulas.variable_count();
        let features = rows.features;
        if n != features {
            let reason = format!("have {n} variables, and the data has {features} features");
            return Err(Error::invalid("constraints", reason));
        }
        Ok(Self::assemble(rows, FeasibleSet::of(formulas)))
    }

    /// The same problem, with its variables called after the features.
    #[must_use]
    pub fn named(self, names: Vec<String>) -> Self {
        Self { names, ..self }
    }

    fn assemble(rows: Rows, constraints: FeasibleSet) -> Self {
        // Neither loss is more curved anywhere than at the origin.
        let hessian = rows.hessian(&vec![0.0; rows.features]);
        let lipschitz = symmetric_norm(&hessian);
        let constant_hessian = rows.numeric_labels().map(|_| hessian);
        Self {
            rows,
            constraints,
            names: Vec::new(),
            lipschitz,
            constant_hessian,
            layout: OnceLock::new(),
            binary: OnceLock::new(),
        }
    }

    /// A, by rows, and b. Formulas have them only if all are linear.
    pub fn planes(&self) -> (&[Vec<f64>], &[f64]) {
        self.constraints.planes().unwrap_or_default()
    }

    /// A standard normal starting point.
    pub fn random_start(&self, seed: u64) -> Vec<f64> {
        Stream::new(seed, "start", 0).normals(self.rows.features)
    }

    /// L, which is λ_max(DᵀD) / N for the squared loss and a quarter of that for the logistic.
    pub fn lipschitz(&self) -> f64 {
        self.lipschitz
    }

    /// The planes, if they lie with the sphere.
    fn sphere(&self) -> Option<&Planes> {
        if let FeasibleSet::Sphere(planes) = &self.constraints { Some(planes) } else { None }
    }

    fn losses(&self, points: &[&[f64]], gradients: bool) -> Vec<Loss> {
        self.rows.losses(Processor::detect(), points, gradients)
    }
}

impl Problem for Regression {
    fn variable_count(&self) -> usize {
        self.rows.features
    }

    fn constraint_count(&self) -> usize {
        self.constraints.count()
    }

    fn objective(&self, x: &[f64]) -> f64 {
        self.losses(&[x], false)[0].value
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&self.losses(&[x], true)[0].gradient);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        self.constraints.evaluate(x, values, jacobian);
    }

    fn objective_hessian(&self, x: &[f64], hessian: &mut [f64]) {
        let gram = match &self.constant_hessian {
            Some(constant) => constant,
            None => &self.rows.hessian(x),
        };
        for (j, row) in hessian.chunks_mut(x.len()).enumerate() {
            row.copy_from_slice(gram.col_as_slice(j));
        }
    }

    fn constraint_hessian(&self, index: usize, x: &[f64], hessian: &mut [f64]) {
        self.constraints.hessian(index, x, hessian);
    }

    fn constraint_limits(&self, index: usize) -> [f64; 2] {
        self.constraints.formulas().map_or([0.0; 2], |formulas| formulas.constraint_limits(index))
    }

    fn constraint_as_bound(&self, index: usize) -> Option<(usize, [f64; 2])> {
        self.constraints.formulas()?.constraint_as_bound(index)
    }

    fn bounds(&self, index: usize) -> [f64; 2] {
        let none = [f64::NEG_INFINITY, f64::INFINITY];
        self.constraints.formulas().map_or(none, |formulas| formulas.bounds(index))
    }

    fn variable_name(&self, index: usize) -> String {
        self.names.get(index).cloned().unwrap_or_else(|| format!("x{}", index + 1))
    }

    fn has_data(&self) -> bool {
        true
    }

    fn term_objective(&self, index: usize, x: &[f64]) -> Option<f64> {
        Some(self.rows.term_loss(index, x))
    }

    fn term_count(&self) -> usize {
        self.rows.count
    }

    fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        self.rows.term_gradient(index, x, gradient);
    }

    fn shortcuts(&self) -> SealedShortcuts<'_> {
        SealedShortcuts(self)
    }
}

impl Shortcuts for Regression {
    fn objectives(&self, points: &[&[f64]], gradients: bool) -> Option<Vec<Loss>> {
        Some(self.losses(points, gradients))
    }

    fn gradient_lipschitz(&self) -> Option<f64> {
        Some(self.lipschitz)
    }

    fn constraint_lipschitz(&self) -> Option<Vec<f64>> {
        self.constraints.lipschitz()
    }

    /// With a positive multiplier on the sphere, x* also solves the convex problem on the ball.
    fn certifying_multiplier(&self) -> Option<usize> {
        self.sphere().map(|planes| planes.b.len())
    }

    fn minibatch(
        &self,
        processor: Processor,
        batch: usize,
        stream: Stream,
    ) -> Option<Box<dyn Gradient + '_>> {
        let sampler = Sampler::new(self.rows.count, batch, stream);
        Some(with_isa!(processor, |isa| self.rows.minibatch(isa, sampler, &self.binary)))
    }

    fn rows_on_sphere(&self) -> Option<RowsOnSphere<'_>> {
        let planes = self.sphere()?;
        let layout = self.layout.get_or_init(|| Layout::new(&self.rows, planes));
        Some(RowsOnSphere { planes, layout, rows: &self.rows })
    }
}
