//! The solution that a run is going to.

use faer::Mat;

use super::{ActiveRows, Instance, Linearisation};
use crate::numeric::linalg::{axpy, distance, moved, norm, times};
use crate::problem::Subproblem;

/// Finds the minimiser in whose basin a last iterate lies. Most need no search.
#[derive(Clone)]
pub(crate) struct Destinations {
    instance: Instance,
    active: ActiveRows,
    resolution: f64,
    /// Newton's step with the derivatives at x* is minus these times ∇f + Jᵀy*, and times c.
    newton: Option<[Mat<f64>; 2]>,
    /// Where the noise-free run is at the horizon, if it goes on to x*.
    noise_free_end: Option<Vec<f64>>,
}

impl Destinations {
    pub(super) fn new(
        instance: Instance,
        active: &ActiveRows,
        resolution: f64,
        at: &Linearisation,
        noise_free_end: Option<Vec<f64>>,
    ) -> Self {
        let newton = instance.reference.second_order.then(|| {
            let Linearisation { hessian, normal, .. } = at;
            let inverse = at.reduced_inverse();
            let on_violation = normal - &inverse * (hessian * normal);
            [inverse, on_violation]
        });
        Self { instance, active: active.clone(), resolution, newton, noise_free_end }
    }

    /// x* itself, another minimiser, or NaN if none is found. `gradient` is ∇f(x).
    pub fn of(&self, x: &[f64], gradient: &[f64]) -> Vec<f64> {
        let solution = &self.instance.reference.x;
        let follows = |end: &Vec<f64>| distance(x, end) <= 0.25 * distance(end, solution);
        let is_near = self.newton_contracts(x, gradient) && self.has_the_active_set(x, gradient);
        if is_near || self.noise_free_end.as_ref().is_some_and(follows) {
            return solution.clone();
        }
        match self.instance.minimiser_near(x) {
            Ok(other)
                if distance(&other.x, solution) > self.resolution + 10.0 * other.x_accuracy =>
            {
                other.x
            }
            Ok(_) => solution.clone(),
            Err(_) => vec![f64::NAN; x.len()],
        }
    }

    /// Newton's step on the active rows says nothing of a point that other rows hold.
    fn has_the_active_set(&self, x: &[f64], gradient: &[f64]) -> bool {
        let limits = self.active.limits();
        if limits.only_equations() {
            return true;
        }
        let mut c = vec![0.0; limits.constraint_count()];
        let mut jacobian = vec![0.0; c.len() * x.len()];
        self.instance.problem.constraints(x, &mut c, &mut jacobian);
        let mut subproblem = Subproblem::new(limits);
        subproblem.set_working_set(self.active.working_set());
        let solved =
            subproblem.linearise(x, &c, &jacobian).and_then(|()| subproblem.solve(gradient));
        solved.is_ok() && subproblem.working_set() == self.active.working_set()
    }

    /// Near any other KKT point the step is next to nothing, and so cannot halve the error.
    fn newton_contracts(&self, x: &[f64], gradient: &[f64]) -> bool {
        let mut error = moved(x, -1.0, &self.active.reference.x);
        let y = &self.active.reference.y;
        let before = norm(&error);
        if let Some([on_gradient, on_violation]) = &self.newton {
            let (mut c, mut jacobian) = (y.clone(), vec![0.0; y.len() * x.len()]);
            self.active.problem.constraints(x, &mut c, &mut jacobian);
            let mut stationarity = gradient.to_vec();
            jacobian.chunks(x.len()).zip(y).for_each(|(row, &y)| axpy(y, row, &mut stationarity));
            axpy(-1.0, &times(on_gradient.as_ref(), &stationarity), &mut error);
            axpy(-1.0, &times(on_violation.as_ref(), &c), &mut error);
        }
        norm(&error) <= 0.5 * before || before <= self.resolution
    }
}
