//! The equality problem of some of a problem's rows.

use std::sync::{Arc, OnceLock};

use super::formula::Expressions;
use super::{Limits, Loss, Problem, SealedShortcuts, Shortcuts, Side, Units};

/// The problem that holds some rows at their limits, and ignores the others. A bound becomes a
/// constraint like any other.
///
/// Functions are evaluated at the nearest point within the bounds, where they are known to exist.
pub(crate) struct Subset {
    problem: Arc<dyn Problem>,
    limits: Limits,
    working: Vec<Side>,
    rows: Vec<usize>,
    expressions: OnceLock<Option<Expressions>>,
}

impl Subset {
    /// The problem of the rows in a working set.
    pub fn active(problem: &Arc<dyn Problem>, working: &[Side]) -> Self {
        Self {
            problem: Arc::clone(problem),
            limits: Limits::of(&**problem),
            working: working.to_vec(),
            rows: (0..working.len()).filter(|&row| working[row] != Side::Free).collect(),
            expressions: OnceLock::new(),
        }
    }

    /// A problem of equations, with only those that are `kept`.
    pub fn of_constraints(problem: &Arc<dyn Problem>, kept: &[usize]) -> Self {
        let mut working = vec![Side::Free; problem.constraint_count()];
        kept.iter().for_each(|&row| working[row] = Side::Low);
        Self::active(problem, &working)
    }

    /// The whole problem's limits.
    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Where each of the whole problem's rows is held.
    pub fn working_set(&self) -> &[Side] {
        &self.working
    }

    /// The row of the whole problem that each constraint is.
    pub fn rows(&self) -> &[usize] {
        &self.rows
    }

    /// From a number for each constraint, one for each row of the whole problem: 0 for the others.
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        let mut all = vec![0.0; self.working.len()];
        self.rows.iter().zip(values).for_each(|(&row, &value)| all[row] = value);
        all
    }

    /// The reverse.
    pub fn select(&self, all: &[f64]) -> Vec<f64> {
        self.rows.iter().map(|&row| all[row]).collect()
    }

    fn limit(&self, row: usize) -> f64 {
        self.working[row].of(self.limits.row(row))
    }

    fn narrow(&self, whole: &Expressions) -> Expressions {
        let mut graph = whole.graph.clone();
        let constraint = |&row: &usize| {
            let (value, gradient) = match row.checked_sub(whole.values.len()) {
                None => (whole.values[row], whole.jacobian[row].clone()),
                Some(j) => (graph.variable(j), vec![(j, graph.constant(1.0))]),
            };
            (graph.shift(value, -self.limit(row)), gradient)
        };
        let (values, jacobian) = self.rows.iter().map(constraint).unzip();
        Expressions { graph, gradient: whole.gradient.clone(), values, jacobian }
    }

    /// A function such as x^1.5 curves without limit at its bound. The variable cannot move while it
    /// is held there, so that curvature plays no part.
    fn is_ignored(&self, place: usize, curvature: f64) -> bool {
        let (m, n) = (self.limits.constraint_count(), self.limits.variable_count());
        let is_held = |j: usize| self.working.get(m + j).is_some_and(|&side| side != Side::Free);
        !curvature.is_finite() && (is_held(place / n) || is_held(place % n))
    }
}

impl Problem for Subset {
    fn variable_count(&self) -> usize {
        self.problem.variable_count()
    }

    fn constraint_count(&self) -> usize {
        self.rows.len()
    }

    fn objective(&self, x: &[f64]) -> f64 {
        self.problem.objective(&self.limits.clipped(x))
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.problem.gradient(&self.limits.clipped(x), gradient);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        let (m, n) = (self.problem.constraint_count(), x.len());
        let mut all_values = vec![0.0; m];
        let mut all_gradients = vec![0.0; m * n];
        self.problem.constraints(&self.limits.clipped(x), &mut all_values, &mut all_gradients);
        all_values.extend(x);
        for ((value, gradient), &row) in
            values.iter_mut().zip(jacobian.chunks_mut(n)).zip(&self.rows)
        {
            *value = all_values[row] - self.limit(row);
            if row < m {
                gradient.copy_from_slice(&all_gradients[row * n..][..n]);
            } else {
                gradient.fill(0.0);
                gradient[row - m] = 1.0;
            }
        }
    }

    fn objective_hessian(&self, x: &[f64], hessian: &mut [f64]) {
        self.problem.objective_hessian(&self.limits.clipped(x), hessian);
        for (place, entry) in hessian.iter_mut().enumerate() {
            if self.is_ignored(place, *entry) {
                *entry = 0.0;
            }
        }
    }

    fn constraint_hessian(&self, index: usize, x: &[f64], hessian: &mut [f64]) {
        hessian.fill(0.0);
        let entries = self.constraint_hessian_entries(index, x);
        entries.into_iter().for_each(|(place, value)| hessian[place] = value);
    }

    fn constraint_hessian_entries(&self, index: usize, x: &[f64]) -> Vec<(usize, f64)> {
        if self.rows[index] >= self.problem.constraint_count() {
            return Vec::new();
        }
        let mut entries =
            self.problem.constraint_hessian_entries(self.rows[index], &self.limits.clipped(x));
        entries.retain(|&(place, value)| !self.is_ignored(place, value));
        entries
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

    fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        self.problem.term_gradient(index, &self.limits.clipped(x), gradient);
    }

    fn term_objective(&self, index: usize, x: &[f64]) -> Option<f64> {
        self.problem.term_objective(index, &self.limits.clipped(x))
    }

    fn shortcuts(&self) -> SealedShortcuts<'_> {
        SealedShortcuts(self)
    }
}

impl Shortcuts for Subset {
    fn units(&self) -> Option<&Arc<Units>> {
        self.problem.shortcuts().0.units()
    }

    fn objectives(&self, points: &[&[f64]], gradients: bool) -> Option<Vec<Loss>> {
        let points: Vec<Vec<f64>> = points.iter().map(|x| self.limits.clipped(x)).collect();
        let points: Vec<&[f64]> = points.iter().map(Vec::as_slice).collect();
        self.problem.shortcuts().0.objectives(&points, gradients)
    }

    /// These do not clip, which iterates do not need.
    fn expressions(&self) -> Option<&Expressions> {
        let narrowed = || self.problem.shortcuts().0.expressions().map(|whole| self.narrow(whole));
        self.expressions.get_or_init(narrowed).as_ref()
    }

    fn gradient_lipschitz(&self) -> Option<f64> {
        self.problem.shortcuts().0.gradient_lipschitz()
    }

    fn constraint_lipschitz(&self) -> Option<Vec<f64>> {
        let mut all = self.problem.shortcuts().0.constraint_lipschitz()?;
        all.resize(self.working.len(), 0.0);
        Some(self.select(&all))
    }
}
