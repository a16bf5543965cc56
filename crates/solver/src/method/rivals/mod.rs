//! The methods that stochastic SQP is usually compared with.

mod adam;
mod averaged;
mod descent_ascent;
mod projected;
mod rank_deficient;
mod subgradient;
mod svr;

use super::Algorithm;

impl Algorithm {
    /// Every built-in method with its name, Algorithm 1 first.
    pub fn built_in() -> Vec<(&'static str, Self)> {
        let mut averaged = Self::of(averaged::Averaged::new);
        averaged.averages_gradient = true;
        let mut projected = Self::of(projected::Projected::new);
        projected.steps_as_on_planes = true;
        vec![
            ("sqp", Self::default()),
            ("rank-deficient", Self::of(rank_deficient::RankDeficient::new)),
            ("subgradient", Self::of(subgradient::Subgradient::new)),
            ("projected", projected),
            ("descent-ascent", Self::of(descent_ascent::DescentAscent::new)),
            ("svr", Self::of(svr::VarianceReduced::new)),
            ("averaged", averaged),
            ("adam", Self::of(adam::Adam::new)),
        ]
    }
}
