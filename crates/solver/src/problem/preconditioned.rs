//! A problem in other [`Units`], with its fast paths kept.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, OnceLock};

use super::formula::{Expressions, Graph, Id};
use super::{Gradient, Loss, Problem, SealedShortcuts, Shortcuts, Units, objectives};
use crate::numeric::simd::{Processor, Vector};
use crate::numeric::{Bookmark, Error, Stream, nonzeros};

/// A full T makes J full, so with more variables a compiled step is no faster than the general one.
const MOST_MIXED_AND_COMPILED: usize = 32;

/// A problem in variables and constraint scales in which it is well conditioned.
///
/// Any method or experiment takes it like another problem. Noise is still stated in the units of
/// the original, and [`Units`] converts points and multipliers.
///
/// ```
/// use std::sync::Arc;
/// use stochastic_sqp::{Instance, Preconditioned, Problem, formula::Formulas};
///
/// let formulas = Formulas::new("1e12 * x1^2 + x2^2 + x3^2", &["1e6 * x1 + x2 + x3 = 3"], 3)?;
/// let original: Arc<dyn Problem> = Arc::new(formulas);
/// let problem = Arc::new(Preconditioned::new(&original, &[0.0; 3])?);
/// let instance = Instance::new(problem.clone(), &problem.units().u(&[0.0; 3]))?;
///
/// assert!((instance.reference().lambda_min - 1.0).abs() < 1e-9);
/// assert!((problem.units().x(&instance.reference().x)[0] - 1e-6).abs() < 1e-15);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Preconditioned {
    problem: Arc<dyn Problem>,
    units: Arc<Units>,
    /// The first Jacobian that was converted, before and after. Linear rows need no second product.
    first_jacobian: OnceLock<[Vec<f64>; 2]>,
    expressions: OnceLock<Option<Expressions>>,
}

impl Preconditioned {
    /// The problem in units that were chosen for it before.
    pub fn in_units(problem: &Arc<dyn Problem>, units: Units) -> Result<Self, Error> {
        let n = problem.variable_count();
        let fits = units.scales.len() == n
            && [0, n * n].contains(&units.mixing.len())
            && units.constraints.len() == problem.constraint_count();
        let refusal = || Error::invalid("precondition", "has units for a problem of another size");
        fits.then(|| Self::with(problem, &Arc::new(units))).ok_or_else(refusal)
    }

    /// How it stands to the original.
    pub fn units(&self) -> &Units {
        &self.units
    }

    pub(crate) fn with(problem: &Arc<dyn Problem>, units: &Arc<Units>) -> Self {
        Self {
            problem: Arc::clone(problem),
            units: Arc::clone(units),
            first_jacobian: OnceLock::new(),
            expressions: OnceLock::new(),
        }
    }

    fn convert_jacobian(&self, jacobian: &mut [f64]) {
        let n = self.variable_count();
        let convert = |(row, &factor): (&mut [f64], &f64)| self.units.apply_chain_rule(factor, row);
        if self.units.mixing.is_empty() {
            return jacobian.chunks_mut(n).zip(&self.units.constraints).for_each(convert);
        }
        let [before, after] = self.first_jacobian.get_or_init(|| {
            let mut after = jacobian.to_vec();
            after.chunks_mut(n).zip(&self.units.constraints).for_each(convert);
            [jacobian.to_vec(), after]
        });
        for (i, (row, factor)) in jacobian.chunks_mut(n).zip(&self.units.constraints).enumerate() {
            if *row == before[i * n..][..n] {
                row.copy_from_slice(&after[i * n..][..n]);
            } else {
                convert((row, factor));
            }
        }
    }
}

impl Problem for Preconditioned {
    fn variable_count(&self) -> usize {
        self.units.scales.len()
    }

    fn constraint_count(&self) -> usize {
        self.units.constraints.len()
    }

    fn objective(&self, u: &[f64]) -> f64 {
        self.units.objective * self.problem.objective(&self.units.x(u))
    }

    fn gradient(&self, u: &[f64], gradient: &mut [f64]) {
        self.problem.gradient(&self.units.x(u), gradient);
        self.units.pull_back(gradient);
    }

    fn constraints(&self, u: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        self.problem.constraints(&self.units.x(u), values, jacobian);
        values.iter_mut().zip(&self.units.constraints).for_each(|(value, factor)| *value *= factor);
        self.convert_jacobian(jacobian);
    }

    fn objective_hessian(&self, u: &[f64], hessian: &mut [f64]) {
        self.problem.objective_hessian(&self.units.x(u), hessian);
        self.units.apply_chain_rule_twice(self.units.objective, hessian);
    }

    fn constraint_hessian(&self, index: usize, u: &[f64], hessian: &mut [f64]) {
        self.problem.constraint_hessian(index, &self.units.x(u), hessian);
        self.units.apply_chain_rule_twice(self.units.constraints[index], hessian);
    }

    fn constraint_hessian_entries(&self, index: usize, u: &[f64]) -> Vec<(usize, f64)> {
        let n = u.len();
        let Units { scales, mixing, constraints, .. } = &*self.units;
        let mut entries = self.problem.constraint_hessian_entries(index, &self.units.x(u));
        if mixing.is_empty() || entries.is_empty() {
            for (place, entry) in &mut entries {
                *entry *= constraints[index] * scales[*place / n] * scales[*place % n];
            }
            return entries;
        }
        let mut hessian = vec![0.0; n * n];
        self.constraint_hessian(index, u, &mut hessian);
        nonzeros(hessian)
    }

    fn constraint_limits(&self, index: usize) -> [f64; 2] {
        self.problem.constraint_limits(index).map(|limit| limit * self.units.constraints[index])
    }

    fn bounds(&self, index: usize) -> [f64; 2] {
        self.problem.bounds(index).map(|bound| bound / self.units.scales[index])
    }

    fn constraint_as_bound(&self, index: usize) -> Option<(usize, [f64; 2])> {
        let (variable, range) = self.problem.constraint_as_bound(index)?;
        Some((variable, range.map(|limit| limit / self.units.scales[variable])))
    }

    fn variable_name(&self, index: usize) -> String {
        self.problem.variable_name(index)
    }

    fn has_data(&self) -> bool {
        self.problem.has_data()
    }

    fn term_count(&self) -> usize {
        self.problem.term_count()
    }

    fn term_gradient(&self, index: usize, u: &[f64], gradient: &mut [f64]) {
        self.problem.term_gradient(index, &self.units.x(u), gradient);
        self.units.pull_back(gradient);
    }

    fn term_objective(&self, index: usize, u: &[f64]) -> Option<f64> {
        Some(self.units.objective * self.problem.term_objective(index, &self.units.x(u))?)
    }

    fn shortcuts(&self) -> SealedShortcuts<'_> {
        SealedShortcuts(self)
    }
}

impl Shortcuts for Preconditioned {
    fn units(&self) -> Option<&Arc<Units>> {
        Some(&self.units)
    }

    fn original(&self) -> Option<&Arc<dyn Problem>> {
        Some(&self.problem)
    }

    fn objectives(&self, points: &[&[f64]], gradients: bool) -> Option<Vec<Loss>> {
        let points: Vec<Vec<f64>> = points.iter().map(|u| self.units.x(u)).collect();
        let points: Vec<&[f64]> = points.iter().map(Vec::as_slice).collect();
        let mut losses = objectives(&*self.problem, &points, gradients);
        for loss in &mut losses {
            loss.value *= self.units.objective;
            if gradients {
                self.units.pull_back(&mut loss.gradient);
            }
        }
        Some(losses)
    }

    /// Linear constraints stay so. Other constants have to be estimated anew.
    fn constraint_lipschitz(&self) -> Option<Vec<f64>> {
        let constants = self.problem.shortcuts().0.constraint_lipschitz();
        constants.filter(|constants| constants.iter().all(|&constant| constant == 0.0))
    }

    fn certifying_multiplier(&self) -> Option<usize> {
        self.problem.shortcuts().0.certifying_multiplier()
    }

    fn minibatch(
        &self,
        processor: Processor,
        batch: usize,
        stream: Stream,
    ) -> Option<Box<dyn Gradient + '_>> {
        Some(Box::new(Converted {
            source: self.problem.shortcuts().0.minibatch(processor, batch, stream)?,
            units: &self.units,
            x: Vector::zeros(self.variable_count()),
        }))
    }

    fn expressions(&self) -> Option<&Expressions> {
        let is_sparse =
            self.units.mixing.is_empty() || self.variable_count() <= MOST_MIXED_AND_COMPILED;
        let original = self.problem.shortcuts().0.expressions().filter(|_| is_sparse);
        self.expressions.get_or_init(|| Some(substitute(original?, &self.units))).as_ref()
    }
}

/// The expressions of the problem in other units.
fn substitute(original: &Expressions, units: &Units) -> Expressions {
    let rows: Vec<_> = (0..units.scales.len()).map(|index| units.row(index)).collect();
    let partials = original.gradient.iter().chain(original.jacobian.iter().flatten());
    let roots: Vec<Id> = partials.map(|&(_, id)| id).chain(original.values.clone()).collect();
    let mut graph = Graph::default();
    let copies = original.graph.copy(&roots, &mut graph, |id, graph| {
        let row = &rows[original.graph.input(id)?];
        Some(row.iter().fold(graph.constant(0.0), |sum, &(column, entry)| {
            let variable = graph.variable(column);
            let term = graph.scale(entry, variable);
            graph.add(sum, term)
        }))
    });
    let copies: HashMap<Id, Id> = roots.into_iter().zip(copies).collect();

    let mut chain_rule = |factor: f64, partials: &[(usize, Id)]| {
        let mut sums = BTreeMap::new();
        for (index, partial) in partials {
            for &(column, entry) in &rows[*index] {
                let term = graph.scale(factor * entry, copies[partial]);
                sums.entry(column).and_modify(|sum| *sum = graph.add(*sum, term)).or_insert(term);
            }
        }
        sums.into_iter().collect::<Vec<_>>()
    };
    let gradient = chain_rule(units.objective, &original.gradient);
    let jacobian = std::iter::zip(&units.constraints, &original.jacobian)
        .map(|(&factor, row)| chain_rule(factor, row))
        .collect();
    let values = std::iter::zip(&units.constraints, &original.values)
        .map(|(&factor, value)| graph.scale(factor, copies[value]))
        .collect();
    Expressions { graph, gradient, values, jacobian }
}

/// The user's problem's own minibatches, converted once for each batch.
struct Converted<'a> {
    source: Box<dyn Gradient + 'a>,
    units: &'a Units,
    x: Vector,
}

impl Gradient for Converted<'_> {
    fn sample(&mut self, u: &Vector, gradient: &mut Vector) {
        self.units.write_x(u, &mut self.x);
        self.source.sample(&self.x, gradient);
        self.units.pull_back(gradient);
    }

    fn bookmark(&self) -> Bookmark {
        self.source.bookmark()
    }

    fn seek(&mut self, bookmark: Bookmark) {
        self.source.seek(bookmark);
    }
}
