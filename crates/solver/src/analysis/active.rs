//! The equality problem of the rows that are active at the solution.
//!
//! Once the working set is right, the method is Algorithm 1 on that problem. So the theory is
//! worked out there, and its multipliers are then spread over all the rows.

use std::sync::Arc;

use faer::Mat;

use super::{Anchor, Instance, Linearisation, Reference, configure};
use crate::method::{Curvature, Hessian, Settings, Solver};
use crate::numeric::Error;
use crate::problem::{Noise, Problem, Side, Smoothness, Subproblem, Subset};

#[derive(Clone)]
pub(crate) struct ActiveRows {
    /// The equality problem. A problem that has only equations is its own.
    pub problem: Arc<dyn Problem>,
    /// The solution, with y as that problem's multiplier.
    pub reference: Reference,
    whole: Arc<dyn Problem>,
    subset: Arc<Subset>,
}

impl std::ops::Deref for ActiveRows {
    type Target = Subset;

    fn deref(&self) -> &Subset {
        &self.subset
    }
}

impl ActiveRows {
    pub fn of(Instance { problem, reference, .. }: &Instance) -> Self {
        let subset = Arc::new(Subset::active(problem, &reference.working));
        let y = subset.select(&reference.multipliers());
        Self {
            problem: if subset.limits().only_equations() {
                Arc::clone(problem)
            } else {
                subset.clone()
            },
            reference: Reference { y, z: Vec::new(), ..reference.clone() },
            whole: Arc::clone(problem),
            subset,
        }
    }

    pub fn anchor(&self) -> Anchor<'_> {
        Anchor { x: &self.reference.x, y: &self.reference.y, curved: self.reference.second_order }
    }

    /// The method on the whole problem, the same on the active rows, and the linearisation there.
    pub fn configure(
        &self,
        noise: Noise,
        settings: &Settings,
        smoothness: Smoothness,
    ) -> Result<(Solver, Solver, Linearisation), Error> {
        let m = self.whole.constraint_count();
        let mut narrowed = self.narrow(settings)?;
        if !self.limits().only_equations() {
            // A run meets the inactive constraints on its way, so they count in Γ.
            let heaviest = (0..m).map(|i| settings.weight(i)).fold(0.0, f64::max);
            narrowed.gamma = settings.gamma.or(Some(heaviest * smoothness.gamma));
        }
        let (active, at) = configure(&self.problem, noise, &narrowed, &self.anchor(), smoothness)?;
        let mut whole = active.on(Arc::clone(&self.whole));
        whole.settings = settings.clone();
        whole.expected_working_set = self.working_set().to_vec();
        if let Curvature::Lagrangian { y, .. } = &mut whole.curvature {
            *y = self.spread(y)[..m].to_vec();
        }
        Ok((whole, active, at))
    }

    /// The whole problem's settings as those of the active rows.
    pub fn narrow(&self, settings: &Settings) -> Result<Settings, Error> {
        let limits = self.limits();
        settings.validate(limits.variable_count(), limits.constraint_count())?;
        if let (Hessian::Fixed(rows), false) = (&settings.hessian, limits.only_equations()) {
            let reason = "must be positive definite where there are inequalities or bounds";
            let refusal = |_| Error::invalid("hessian", reason);
            Subproblem::new(limits).set_hessian(&rows.concat()).map_err(refusal)?;
        }
        let of_rows = |weights: &Vec<f64>| {
            self.rows().iter().map(|&row| weights.get(row).copied().unwrap_or(1.0)).collect()
        };
        let constraint_weights = settings.constraint_weights.as_ref().map(of_rows);
        Ok(Settings { constraint_weights, ..settings.clone() })
    }

    /// The active rows' weights as those of the whole problem's constraints. An inactive constraint
    /// has no multiplier, so any weight is valid for it.
    pub fn widen(&self, settings: &Settings) -> Option<Vec<f64>> {
        let weights = self.spread(settings.constraint_weights.as_ref()?);
        let of_constraints = &weights[..self.whole.constraint_count()];
        Some(of_constraints.iter().map(|&weight| if weight > 0.0 { weight } else { 1.0 }).collect())
    }

    /// Gives each active bound a weight in the merit function that is valid for multipliers up to
    /// `largest(row)`. A bound is never violated, so its weight must not cost the method anything.
    pub fn weigh_bounds(&self, settings: &mut Settings, largest: impl Fn(usize) -> f64) {
        let m = self.whole.constraint_count();
        if self.rows().last().is_some_and(|&row| row >= m) {
            let weight = |(i, &row): (usize, &usize)| {
                let needed = 2.0 * settings.merit_parameter * largest(row);
                if row < m { settings.weight(i) } else { needed.max(f64::MIN_POSITIVE) }
            };
            settings.constraint_weights =
                Some(self.rows().iter().enumerate().map(weight).collect());
        }
    }

    /// A covariance of the active rows' multipliers, as one of all the rows'.
    pub fn spread_matrix(&self, covariance: &Mat<f64>) -> Mat<f64> {
        let count = self.limits().row_count();
        let places: Vec<_> = (0..count).map(|row| self.rows().binary_search(&row).ok()).collect();
        Mat::from_fn(count, count, |i, j| places[i].zip(places[j]).map_or(0.0, |at| covariance[at]))
    }

    /// Each inequality's row, and where the solution holds it.
    pub fn inequalities(&self) -> impl Iterator<Item = (usize, Side)> {
        let sides = self.working_set().iter().copied().enumerate();
        sides.filter(|&(row, _)| self.limits().is_inequality(row))
    }
}
