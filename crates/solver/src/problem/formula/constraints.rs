//! A model's constraints, compiled.

use super::graph::{Graph, Id};
use super::hessian::Hessian;
use super::quadrics::Quadrics;
use super::row_mean::{Dependence, RowMean};
use super::tape::Tape;
use crate::numeric::linalg::axpy;
use crate::numeric::nonzeros;

/// limits[0] ≤ value ≤ limits[1].
pub(super) struct Row {
    pub value: Id,
    pub limits: [f64; 2],
}

/// c(x) = h(x, μ(x)), where μ are the means over the rows that are not linear in x. The tapes are
/// those of h, and most models have no μ.
#[derive(Clone, Debug)]
pub(super) struct ConstraintSet {
    pub limits: Vec<[f64; 2]>,
    /// For an inequality that is affine in one variable, that variable and the interval it allows.
    pub as_bounds: Vec<Option<(usize, [f64; 2])>>,
    /// Whether every one is linear, or a quadratic with no product of two variables.
    is_separable_quadratic: bool,
    pub quadrics: Option<Quadrics>,
    values_and_jacobian: Tape<2>,
    hessians: Vec<Hessian>,
    means: Vec<RowMean>,
}

impl ConstraintSet {
    /// `partials` are those of each row, by the `n` variables and then the means.
    pub fn new(
        graph: &mut Graph,
        n: usize,
        rows: &[Row],
        partials: &[Vec<(usize, Id)>],
        means: Vec<RowMean>,
    ) -> Self {
        let width = n + means.len();
        let values: Vec<_> = rows.iter().map(|row| row.value).enumerate().collect();
        let mut jacobian = Vec::new();
        let mut hessians = Vec::new();
        for (row, partials) in partials.iter().enumerate() {
            jacobian.extend(partials.iter().map(|&(column, id)| (row * width + column, id)));
            hessians.push(Hessian::new(graph, partials, width));
        }
        let as_bounds = rows.iter().zip(partials).map(|(row, partials)| match partials[..] {
            [(index, slope)] if index < n => Some((index, interval(graph, row, slope)?)),
            _ => None,
        });
        let is_affine_in_its_own = |&(index, partial): &(usize, Id)| {
            let parts = Dependence::of(graph, partial, n);
            let is_own = |&id: &Id| graph.input(id).is_none_or(|input| input == index);
            index < n && parts[&partial].is_affine() && parts.keys().all(is_own)
        };
        Self {
            is_separable_quadratic: partials.iter().flatten().all(is_affine_in_its_own),
            quadrics: None,
            limits: rows.iter().map(|row| row.limits).collect(),
            as_bounds: as_bounds.collect(),
            values_and_jacobian: Tape::new(graph, width, [&values, &jacobian]),
            hessians,
            means,
        }
    }

    pub fn needs_rows(&self) -> bool {
        self.means.iter().any(RowMean::needs_rows)
    }

    pub fn use_quadrics(&mut self, n: usize) {
        if n > 0 && self.is_separable_quadratic && self.quadrics.is_none() {
            self.quadrics = Quadrics::of(self, n);
        }
    }

    pub fn evaluate(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        if let Some(quadrics) = &self.quadrics {
            return quadrics.evaluate(x, values, jacobian);
        }
        if self.means.is_empty() {
            return self.values_and_jacobian.run(x, [values, jacobian]);
        }
        let (inputs, gradients) = self.inputs(x);
        let mut outer = vec![0.0; values.len() * inputs.len()];
        self.values_and_jacobian.run(&inputs, [values, &mut outer]);
        for (row, outer) in jacobian.chunks_mut(x.len()).zip(outer.chunks(inputs.len())) {
            chain(outer, &gradients, row);
        }
    }

    pub fn hessian_entries(&self, index: usize, x: &[f64]) -> Vec<(usize, f64)> {
        if let (Hessian::Entries(tape), []) = (&self.hessians[index], &self.means[..]) {
            return tape.entries(x);
        }
        let mut hessian = vec![0.0; x.len() * x.len()];
        self.hessian(index, x, &mut hessian);
        nonzeros(hessian)
    }

    /// BᵀHB + Σ (∂h/∂μₖ)∇²μₖ, where H is the Hessian of h and B the Jacobian of (x, μ).
    pub fn hessian(&self, index: usize, x: &[f64], hessian: &mut [f64]) {
        if self.means.is_empty() {
            return self.hessians[index].evaluate(x, hessian);
        }
        let (inputs, gradients) = self.inputs(x);
        let (n, width) = (x.len(), inputs.len());
        let mut outer = vec![0.0; width * width];
        self.hessians[index].evaluate(&inputs, &mut outer);
        let mut half = vec![0.0; width * n];
        for (row, outer) in half.chunks_mut(n).zip(outer.chunks(width)) {
            chain(outer, &gradients, row);
        }
        for (i, row) in hessian.chunks_mut(n).enumerate() {
            let column: Vec<f64> = half[i..].iter().step_by(n).copied().collect();
            chain(&column, &gradients, row);
        }

        let m = self.limits.len();
        let mut slopes = vec![0.0; m * width];
        self.values_and_jacobian.run(&inputs, [&mut vec![0.0; m], &mut slopes]);
        let mut own = vec![0.0; n * n];
        for (mean, &slope) in self.means.iter().zip(&slopes[index * width + n..]) {
            if slope != 0.0 {
                mean.hessian(x, &mut own);
                axpy(slope, &own, hessian);
            }
        }
    }

    /// (x, μ), and the gradient of each μₖ.
    fn inputs(&self, x: &[f64]) -> (Vec<f64>, Vec<Vec<f64>>) {
        let losses = self.means.iter().flat_map(|mean| mean.losses(0..mean.rows, &[x], true));
        let (means, gradients): (Vec<f64>, _) =
            losses.map(|loss| (loss.value, loss.gradient)).unzip();
        ([x, &means].concat(), gradients)
    }
}

/// Derivatives by x, from those by (x, μ) and the `gradients` of μ.
fn chain(outer: &[f64], gradients: &[Vec<f64>], row: &mut [f64]) {
    let (by_x, by_means) = outer.split_at(row.len());
    row.copy_from_slice(by_x);
    for (&slope, gradient) in by_means.iter().zip(gradients) {
        axpy(slope, gradient, row);
    }
}

/// Where an inequality in one variable holds, if its `slope` is constant.
fn interval(graph: &Graph, row: &Row, slope: Id) -> Option<[f64; 2]> {
    let slope =
        graph.value(slope).filter(|&slope| slope != 0.0 && row.limits[0] < row.limits[1])?;
    let mut at_zero = Graph::default();
    let zero = at_zero.constant(0.0);
    let offset = graph.copy(&[row.value], &mut at_zero, |id, _| graph.input(id).map(|_| zero));
    let offset = at_zero.value(offset[0]).filter(|offset| offset.is_finite())?;
    let [a, b] = row.limits.map(|limit| (limit - offset) / slope + 0.0);
    Some([a.min(b), a.max(b)])
}
