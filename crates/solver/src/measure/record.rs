//! What one run leaves behind.

use crate::numeric::Status;

macro_rules! metrics {
    (
        always { $($(#[$doc:meta])* $variant:ident = $name:literal,)* }
        of_active_set { $($(#[$other_doc:meta])* $other:ident = $other_name:literal,)* }
    ) => {
        /// A number measured at every checkpoint. After a run stops, each is +∞.
        ///
        /// With bounds, y stands for y followed by z. With inequalities or bounds, the metrics
        /// of the merit function, of J and of y^true are those of the equality problem on the
        /// active rows, and are NaN where the method is not solving that problem.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Metric {
            $($(#[$doc])* $variant,)*
            $($(#[$other_doc])* $other,)*
        }

        impl Metric {
            /// The metrics that every run has.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// Those that a run has too, unless its problem has only equations.
            pub const OF_ACTIVE_SET: &[Self] = &[$(Self::$other,)*];

            /// The metric's name as a column of a table.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                    $(Self::$other => $other_name,)*
                }
            }
        }
    };
}

metrics! {
    always {
        /// ‖x_k − x*‖.
        XError = "x_error",
        /// The largest ‖x_j − x*‖ over every iteration since the previous checkpoint.
        XErrorMax = "x_error_max",
        /// ‖y_k − y*‖.
        YError = "y_error",
        /// ‖y_k^true − y*‖, where y^true comes from the exact gradient.
        YTrueError = "y_true_error",
        /// The error of the mean of y_1, …, y_k.
        YAverageError = "y_avg_error",
        /// The error of the mean of y from k̄ to k. NaN before k̄.
        YTailError = "y_tail_error",
        /// The mean of ‖x_j − x*‖ over every iteration since the previous checkpoint.
        XErrorMean = "x_error_mean",
        /// ‖Δ_k‖ = ‖∇f(x_k) − g_k‖.
        GradientNoise = "gradient_noise",
        /// ‖M_k Δ_k‖ = ‖y_k − y_k^true‖.
        MultiplierNoise = "multiplier_noise",
        /// φ(x_k) − φ(x*), with φ = τf + ‖c‖₁, or 0 where rounding hides it.
        MeritGap = "merit_gap",
        /// ‖Zᵀ∇f(x_k)‖, the part of the gradient that no multiplier can cancel.
        ReducedGradient = "reduced_gradient",
        /// The Euclidean norm of the constraints' violation at x_k.
        Infeasibility = "infeasibility",
        /// A lower bound, within a factor of √m, on the smallest singular value of J(x_k).
        JacobianBound = "jacobian_bound",
        /// The largest valid τ at x_k over the τ in use; under 1 breaks the assumption. May be +∞.
        TauMargin = "tau_margin",
        /// ξ_trial over the ξ in use; under 1 breaks the assumption. May be +∞.
        XiMargin = "xi_margin",
        /// The left side of the sufficient-decrease inequality less the right side and an allowance
        /// for rounding, over the size of their terms. A positive value is a violation.
        DecreaseExcess = "decrease_excess",
        /// τ_k, which only the adaptive rule changes.
        Tau = "tau",
        /// ξ_k, likewise.
        Xi = "xi",
        /// The KKT residual ‖(∇f + Jᵀy, c)‖ at x_k, with y_k. For an inequality or a bound r,
        /// r − clip(r + y) stands in the place of c.
        KktResidual = "kkt_residual",
        /// The same with y_k^true.
        KktResidualTrue = "kkt_residual_true",
        /// The same with the mean of y_1, …, y_k.
        KktResidualAverage = "kkt_residual_avg",
        /// The same with the mean of y from k̄ to k. NaN before k̄.
        KktResidualTail = "kkt_residual_tail",
        /// ‖y_k^true − y* − D(x_k − x*)‖, where D is the derivative of y^true at x*.
        YTrueRemainder = "y_true_remainder",
    }
    of_active_set {
        /// How many inequalities are wrong in the working set, which is the rows where y_k is not 0.
        WorkingSetErrors = "working_set_errors",
        /// The distance of the active rows from their limits.
        ActiveResidual = "active_residual",
        /// How many inequalities y_k misjudges. It calls a row active if it has the sign of one of
        /// the row's limits, and is larger than the slack there.
        YSignErrors = "y_sign_errors",
        /// The same for the mean of y_1, …, y_k.
        YAverageSignErrors = "y_avg_sign_errors",
        /// The same for the mean of y from k̄ to k. NaN before k̄.
        YTailSignErrors = "y_tail_sign_errors",
    }
}

/// The ε-window at one checkpoint k.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Window {
    /// k′, the smallest index with ‖x_j − x_k‖ ≤ ε for every j from k′ to k. It is k once the
    /// run has stopped.
    pub first: usize,
    /// The error of the mean of y over the window.
    pub y_error: f64,
    /// How many inequalities that mean misjudges, as [`Metric::YSignErrors`] counts them.
    pub sign_errors: f64,
}

/// Everything recorded of one run. The vectors of a run that stopped early hold +∞.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Record {
    /// How the run ended.
    pub status: Status,
    /// The iteration at which the run stopped early, if it did.
    pub stopped_at: Option<usize>,
    /// The last iterate, x_K.
    pub x: Vec<f64>,
    /// The mean of x from k̄ to K.
    pub x_tail: Vec<f64>,
    /// The mean of y from k̄ to K.
    pub y_tail: Vec<f64>,
    /// The same of z. It is empty if no variable has a bound.
    pub z_tail: Vec<f64>,
    /// The iteration from which the working set is the active set up to K. `None` if it is wrong
    /// at K, the run stopped, or the problem has only equations.
    pub identified_at: Option<usize>,
    /// The mean of x followed by that of y, over ⌊K/8⌋ < k ≤ ⌊K/4⌋. NaN if there is no such k.
    pub early: Vec<f64>,
    /// The same over ⌊K/2⌋ < k ≤ K.
    pub late: Vec<f64>,
    /// What the iterations from k̄ to K cost, in plain draws of the gradient.
    pub tail_cost: f64,
    /// N^(−½) Σ M_i Δ_i over the N iterations from k̄ to K, for y and then z.
    pub martingale: Vec<f64>,
    /// The minimiser in whose basin x_K lies: x* itself, another one, or NaN if none is found.
    pub limit: Vec<f64>,
    pub(crate) metrics: Vec<Vec<f64>>,
    pub(crate) original_metrics: Vec<Vec<f64>>,
    pub(crate) windows: Vec<Vec<Window>>,
}

impl Record {
    /// One metric at every checkpoint, or nothing if the run has no such metric.
    pub fn metric(&self, metric: Metric) -> &[f64] {
        self.metrics.get(metric as usize).map_or(&[], Vec::as_slice)
    }

    /// For each ε of the plan, the window at every checkpoint.
    pub fn windows(&self) -> &[Vec<Window>] {
        &self.windows
    }
}
