//! Problems that are cheaper to evaluate at many points together.

/// What a [`Problem`](super::Problem) can offer if each call has a large fixed cost, as a call into
/// another language has. Points and answers lie end to end.
pub trait Batched: Sync {
    /// The gradient at each of the `points`. With `terms`, which holds equally many for each point,
    /// it is the mean of those terms' gradients.
    fn gradients(&self, points: &[f64], terms: Option<&[usize]>, gradients: &mut [f64]);

    /// Says that this thread is about to ask for the constraints at each of the `points`, so that
    /// they can be evaluated together and kept.
    fn expect_constraints(&self, points: &[f64]);
}
