//! The methods that stochastic SQP is usually compared with. They use nothing that a method from
//! outside the crate could not.

mod descent_ascent;
mod projected;
mod rank_deficient;
mod subgradient;
mod svr;

use super::Algorithm;

impl Algorithm {
    /// Every built-in method with its name, Algorithm 1 first.
    pub fn built_in() -> Vec<(&'static str, Self)> {
        vec![
            ("sqp", Self::default()),
            ("rank-deficient", Self::new(rank_deficient::RankDeficient::new)),
            ("subgradient", Self::new(subgradient::Subgradient::new)),
            ("projected", Self::new(projected::Projected::new)),
            ("descent-ascent", Self::new(descent_ascent::DescentAscent::new)),
            ("svr", Self::new(svr::VarianceReduced::new)),
        ]
    }
}
