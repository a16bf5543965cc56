//! The data matrix.

use std::sync::Arc;

use faer::Mat;
use rand::RngExt;

use super::Regression;
use super::dense::DenseRows;
use super::passes::{MergedRows, over_dense, over_sparse};
use super::sparse::SparseRows;
use super::squares::Squares;
use crate::numeric::linalg::{all_finite, dot};
use crate::numeric::simd::{Processor, with_isa};
use crate::numeric::{Error, Stream};
use crate::problem::Loss;

/// Labelled rows of features, for a [`Regression`].
///
/// A row in one of two classes has the loss log(1 + exp(∓rowᵀx)), and one with a numeric label has
/// ½(rowᵀx − label)².
#[derive(Clone, Debug)]
pub struct Rows {
    pub(super) count: usize,
    pub(super) features: usize,
    pub(super) storage: Storage,
    /// `None` for classes.
    squares: Option<Squares>,
}

/// A row in a class is stored times its label ±1, so that its loss is log(1 + exp(−rowᵀx)).
#[derive(Clone, Debug)]
pub(super) enum Storage {
    Dense(DenseRows),
    /// With a more compact copy, where the data allows one.
    Sparse(Arc<SparseRows>, Option<MergedRows>),
}

impl Rows {
    /// Rows in compressed form: row i has the entries from `row_ends[i − 1]` to `row_ends[i]`,
    /// in ascending columns that count from 0. They are stored densely if that is faster.
    pub fn new(
        features: usize,
        row_ends: Vec<usize>,
        columns: Vec<u32>,
        values: Vec<f64>,
        positive: &[bool],
    ) -> Result<Self, Error> {
        let count = row_ends.len();
        check_shape("data", count, features)?;
        let bounds: Vec<usize> = std::iter::once(0).chain(row_ends).collect();
        let well_formed = positive.len() == count
            && bounds.is_sorted()
            && [columns.len(), values.len()] == [bounds[count]; 2]
            && columns.iter().all(|&column| (column as usize) < features)
            && bounds.windows(2).all(|row| columns[row[0]..row[1]].is_sorted_by(|a, b| a < b));
        if !well_formed {
            return Err(Error::invalid(
                "data",
                "must have a label and ascending columns in each row",
            ));
        }
        if !all_finite(&values) || !dot(&values, &values).is_finite() {
            return Err(Error::invalid(
                "data",
                "has values too large to square; scale the features",
            ));
        }
        let sparse = SparseRows::new(features, bounds, &columns, values, positive);
        let storage = if 4 * columns.len() < count * features {
            let merged = MergedRows::new(&sparse);
            Storage::Sparse(Arc::new(sparse), merged)
        } else {
            Storage::Dense(DenseRows::from_fn(count, features, |i, row| sparse.write_row(i, row)))
        };
        Ok(Self { count, features, storage, squares: None })
    }

    /// The same, with a number to fit for each row.
    pub fn with_numeric_labels(
        features: usize,
        row_ends: Vec<usize>,
        columns: Vec<u32>,
        values: Vec<f64>,
        labels: &[f64],
    ) -> Result<Self, Error> {
        let rows = Self::new(features, row_ends, columns, values, &vec![true; labels.len()])?;
        if !dot(labels, labels).is_finite() {
            return Err(Error::invalid("data", "has labels too large to square; scale them"));
        }
        Ok(Self { squares: Some(Squares::new(&rows, labels)), ..rows })
    }

    /// Made-up rows: features uniform on [−1, 1], labelled by a logistic model whose weights are
    /// normal and scaled to give margins of variance about 4.
    pub fn synthetic(count: usize, features: usize, seed: u64) -> Result<Self, Error> {
        check_shape("synthetic", count, features)?;
        let mut stream = Stream::new(seed, "synthetic rows", 0);
        let weights = stream.normals(features);
        let scale = (12.0 / features as f64).sqrt();
        let rows = DenseRows::from_fn(count, features, |_, row| {
            row.fill_with(|| stream.0.random_range(-1.0..1.0));
            if stream.0.random_bool(1.0 / (1.0 + (scale * dot(row, &weights)).exp())) {
                row.iter_mut().for_each(|entry| *entry = -*entry);
            }
        });
        Ok(Self { count, features, storage: Storage::Dense(rows), squares: None })
    }

    pub(super) fn write_row(&self, index: usize, row: &mut [f64]) {
        match &self.storage {
            Storage::Dense(rows) => row.copy_from_slice(&rows.entries(index)[..self.features]),
            Storage::Sparse(rows, _) => rows.write_row(index, row),
        }
    }

    pub(super) fn numeric_labels(&self) -> Option<Arc<[f64]>> {
        self.squares.as_ref().map(|squares| Arc::clone(&squares.labels))
    }

    pub(super) fn term_loss(&self, index: usize, x: &[f64]) -> f64 {
        let mut row = vec![0.0; x.len()];
        self.write_row(index, &mut row);
        let margin = dot(&row, x);
        match &self.squares {
            Some(squares) => 0.5 * (margin - squares.labels[index]).powi(2),
            None => (-margin).max(0.0) + (-margin.abs()).exp().ln_1p(),
        }
    }

    /// The gradient of one row's loss.
    pub(super) fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        self.write_row(index, gradient);
        let margin = dot(gradient, x);
        let slope = match &self.squares {
            Some(squares) => margin - squares.labels[index],
            None => -1.0 / (1.0 + margin.exp()),
        };
        gradient.iter_mut().for_each(|entry| *entry *= slope);
    }

    /// The Hessian of the mean loss.
    pub(super) fn hessian(&self, x: &[f64]) -> Mat<f64> {
        let weight = |margin: f64| {
            let curvature = if self.squares.is_some() { 1.0 } else { 0.5 / (1.0 + margin.cosh()) };
            curvature / self.count as f64
        };
        match &self.storage {
            Storage::Dense(rows) => rows.gram(x, weight),
            Storage::Sparse(rows, _) => rows.gram(x, weight),
        }
    }

    /// The mean loss at each point, and its gradient if `gradients`. The points share passes
    /// over the data.
    pub(super) fn losses(
        &self,
        processor: Processor,
        points: &[&[f64]],
        gradients: bool,
    ) -> Vec<Loss> {
        let mut losses = match &self.squares {
            Some(squares) => points.iter().map(|x| squares.total(x, gradients)).collect(),
            None => with_isa!(processor, |isa| match &self.storage {
                Storage::Dense(rows) => over_dense(isa, rows, points, gradients),
                Storage::Sparse(rows, merged) =>
                    over_sparse(isa, rows, merged.as_ref(), points, gradients),
            }),
        };
        for loss in &mut losses {
            loss.value /= self.count as f64;
            loss.gradient.iter_mut().for_each(|entry| *entry /= self.count as f64);
        }
        losses
    }
}

fn check_shape(name: &'static str, count: usize, features: usize) -> Result<(), Error> {
    let most = Regression::MAX_FEATURES;
    if !(1..=u32::MAX as usize).contains(&count) {
        return Err(Error::invalid(
            name,
            format!("must have from 1 to {} rows, not {count}", u32::MAX),
        ));
    }
    if !(1..=most).contains(&features) {
        return Err(Error::invalid(
            name,
            format!("must have from 1 to {most} features, not {features}"),
        ));
    }
    Ok(())
}
