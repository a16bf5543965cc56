//! The names of what is recorded of a run, and what each is made from.

use stochastic_sqp::Metric;

/// Every ε-window.
pub const WINDOWS: &str = "windows";

/// The vectors that end a record, in its order.
pub const X: &str = "x";
pub const Y_TAIL: &str = "y_tail";
pub const Z_TAIL: &str = "z_tail";
pub const IDENTIFIED_AT: &str = "identified_at";
pub const MARTINGALE: &str = "martingale";
pub const LIMIT: &str = "limit";
pub const X_TAIL: &str = "x_tail";
pub const VECTORS: [&str; 5] = [X, Y_TAIL, MARTINGALE, LIMIT, X_TAIL];

/// What needs y at every iteration.
pub fn of_averages() -> Vec<&'static str> {
    let metrics = [
        Metric::YAverageError,
        Metric::YTailError,
        Metric::KktResidualAverage,
        Metric::KktResidualTail,
        Metric::YAverageSignErrors,
        Metric::YTailSignErrors,
    ];
    [&metrics.map(Metric::name)[..], &[WINDOWS, Y_TAIL, Z_TAIL, IDENTIFIED_AT, MARTINGALE]].concat()
}

/// What needs y at all.
pub fn of_multipliers() -> Vec<&'static str> {
    let metrics = [
        Metric::YError,
        Metric::MultiplierNoise,
        Metric::KktResidual,
        Metric::WorkingSetErrors,
        Metric::YSignErrors,
    ];
    [metrics.map(Metric::name).into(), of_averages()].concat()
}
