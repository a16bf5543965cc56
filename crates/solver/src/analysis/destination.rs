//! The solution that a run is going to.

use faer::Mat;

use super::{Instance, Linearisation};
use crate::numeric::linalg::{axpy, distance, moved, norm, times};

/// Finds the minimiser in whose basin a last iterate lies. Most need no search.
#[derive(Clone)]
pub(crate) struct Destinations {
    instance: Instance,
    resolution: f64,
    /// Newton's step with the derivatives at x* is minus these times ∇f + Jᵀy*, and times c.
    newton: Option<[Mat<f64>; 2]>,
    /// Where the noise-free run is at the horizon, if it goes on to x*.
    escort: Option<Vec<f64>>,
}

impl Destinations {
    pub(super) fn new(
        instance: Instance,
        resolution: f64,
        at: &Linearisation,
        escort: Option<Vec<f64>>,
    ) -> Self {
        let newton = instance.reference.second_order.then(|| {
            let Linearisation { modes, rates, hessian, normal, .. } = at;
            let inverse = Mat::from_fn(modes.nrows(), rates.len(), |i, j| modes[(i, j)] / rates[j])
                * modes.transpose();
            let on_violation = normal - &inverse * (hessian * normal);
            [inverse, on_violation]
        });
        Self { instance, resolution, newton, escort }
    }

    /// x* itself, another minimiser, or NaN if none is found. `gradient` is ∇f(x).
    pub fn of(&self, x: &[f64], gradient: &[f64]) -> Vec<f64> {
        let solution = &self.instance.reference.x;
        let is_escorted =
            |escort: &Vec<f64>| distance(x, escort) <= 0.25 * distance(escort, solution);
        if self.newton_contracts(x, gradient) || self.escort.as_ref().is_some_and(is_escorted) {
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

    /// Near any other KKT point the step is next to nothing, and so cannot halve the error.
    fn newton_contracts(&self, x: &[f64], gradient: &[f64]) -> bool {
        let (mut error, y) =
            (moved(x, -1.0, &self.instance.reference.x), &self.instance.reference.y);
        let before = norm(&error);
        if let Some([on_gradient, on_violation]) = &self.newton {
            let (mut c, mut jacobian) = (y.clone(), vec![0.0; y.len() * x.len()]);
            self.instance.problem.constraints(x, &mut c, &mut jacobian);
            let mut stationarity = gradient.to_vec();
            jacobian.chunks(x.len()).zip(y).for_each(|(row, &y)| axpy(y, row, &mut stationarity));
            axpy(-1.0, &times(on_gradient.as_ref(), &stationarity), &mut error);
            axpy(-1.0, &times(on_violation.as_ref(), &c), &mut error);
        }
        norm(&error) <= 0.5 * before || before <= self.resolution
    }
}
