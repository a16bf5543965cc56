//! The names of what is recorded of a run, and what each is made from.

use stochastic_sqp::Metric;

/// Every ε-window.
pub const WINDOWS: &str = "windows";

/// The vectors that end a record, in its order.
pub const X: &str = "x";
pub const Y_TAIL: &str = "y_tail";
pub const MARTINGALE: &str = "martingale";
pub const LIMIT: &str = "limit";
pub const VECTORS: [&str; 4] = [X, Y_TAIL, MARTINGALE, LIMIT];

/// What needs y at every iteration.
pub fn of_averages() -> Vec<&'static str> {
    vec![Metric::YAverageError.name(), Metric::YTailError.name(), WINDOWS, Y_TAIL, MARTINGALE]
}

/// What needs y at all.
pub fn of_multipliers() -> Vec<&'static str> {
    [vec![Metric::YError.name(), Metric::MultiplierNoise.name()], of_averages()].concat()
}
