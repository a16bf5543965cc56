//! χ² quantile–quantile plots of the martingale sum and the tail average.

use statrs::distribution::{Beta, ChiSquared, ContinuousCDF};

use super::{Design, Source};
use crate::cases::quantities;
use crate::checks::beta_quantile;
use crate::checks::evidence::{self, Whitened};
use crate::error::{Error, Result};
use crate::figures::plot::{Axis, Label, Mark, Panel, Series, Style};
use crate::results::CaseResults;

pub const MARTINGALE: Design = Design {
    name: "martingale-clt",
    title: "The martingale sum against its central limit theorem",
    caption: "Each run gives one sum $N^{−1/2} ∑ M_iΔ_i$ over its last $N$ iterations. Whitened by the \
        theory's $Σ$, its squared norm should be $χ^2$ with as many degrees of freedom as $Σ$ has \
        rank. Sorted values should then follow the diagonal. The band is pointwise, so 1 point in 20 \
        may lie outside it, and neighbours stray together. Points above it throughout mean bias or \
        too much variance; above it only at the right, heavy tails. Of more than 200 runs, evenly \
        spaced ranks and the 20 at each end are drawn.",
    checks: &["martingale-clt"],
    source: Source::EachCase(|case| panel(case, evidence::whitened_martingale(case)?)),
};

pub const TAIL: Design = Design {
    name: "tail-clt",
    title: "The tail average against its predicted distribution",
    caption: "The same plot for the error of $~y$, the mean of $y_k$ from $~k = ⌊K/10⌋ + 1$ to $K$. It \
        is whitened by the covariance predicted for this horizon, since the limit $Σ$ leaves out the \
        wandering of $x_k$. Points above the band may only mean that the start is not yet forgotten: \
        the verdict on averaging says whether that is so.",
    checks: &["averaging"],
    source: Source::EachCase(|case| panel(case, evidence::whitened_y_tail(case)?)),
};

pub const X_TAIL: Design = Design {
    name: "x-tail",
    title: "The tail average of the iterates against its predicted distribution",
    caption: "The same plot for the error of $~x$, the mean of $x_k$ over the tail, in the $n − m$ \
        directions that the constraints leave free. This is the law behind the intervals that one \
        run gives. Across the constraints the error is only a bias, and has no such law.",
    checks: &["x-tail"],
    source: Source::EachCaseWith(quantities::X_TAIL, |case| {
        panel(case, evidence::whitened_x_tail(case)?)
    }),
};

/// Why a case has no whitened vectors.
pub const NO_COVARIANCE: &str =
    "No covariance to compare with: there is no noise, or no prediction";

fn panel(case: &CaseResults, whitened: Option<Whitened>) -> Result<Panel> {
    let empty = |axis: fn(&str) -> Axis| {
        let x = axis("Quantile of $χ^2$").column("quantile");
        Panel::new(&case.info.name, x, axis("Whitened squared norm"))
    };
    let Some(whitened) = whitened else {
        return Ok(Panel { notes: vec![NO_COVARIANCE.to_owned()], ..empty(Axis::linear) });
    };
    let law = ChiSquared::new(whitened.degrees as f64).map_err(Error::new)?;
    let mut sorted = whitened.squared_norms();
    sorted.sort_unstable_by(f64::total_cmp);
    let runs = sorted.len();
    let ranks = shown_ranks(runs, &law);
    let expected: Vec<f64> = ranks.iter().map(|&rank| law.inverse_cdf(level(rank, runs))).collect();
    let band =
        ranks.iter().map(|&rank| Ok(level_interval(rank, runs)?.map(|p| law.inverse_cdf(p))));
    let band = band.collect::<Result<Vec<[f64; 2]>>>()?;

    // Heavy tails would flatten the diagonal and its band against the axis.
    let largest = sorted.iter().copied().filter(|norm| norm.is_finite()).fold(0.0, f64::max);
    let far_out = expected.last().is_some_and(|&last| largest > 10.0 * last);
    let mut panel = empty(if far_out { Axis::log } else { Axis::linear });
    panel.detail = Some(Label::markup(&format!("$χ^2_{{{}}}$", whitened.degrees)));
    let diagonal = || expected.iter().map(|&quantile| (quantile, quantile));
    let observed =
        expected.iter().zip(&ranks).map(|(&quantile, &rank)| (quantile, sorted[rank - 1]));
    panel.add(Series::line("theory", Style::BLACK.width(0.7), diagonal()).legend("Theory"));
    panel.add(
        Series::new("band", Mark::Band, Style::BLACK, diagonal())
            .spread(band)
            .legend("95% pointwise band"),
    );
    panel.add(Series::new("observed", Mark::Dots, Style::BLUE, observed).legend("Runs, sorted"));
    Ok(panel)
}

/// The level of the quantile that the value of this rank, from 1, estimates.
fn level(rank: usize, runs: usize) -> f64 {
    (rank as f64 - 0.5) / runs as f64
}

/// The ranks to draw. They depend on the number of runs alone, never on the values.
fn shown_ranks(runs: usize, law: &ChiSquared) -> Vec<usize> {
    const STEPS: u32 = 100;
    if runs <= 200 {
        return (1..=runs).collect();
    }
    let step = law.inverse_cdf(level(runs, runs)) / f64::from(STEPS);
    let spaced = (0..STEPS).map(|n| (law.cdf(step * f64::from(n)) * runs as f64) as usize + 1);
    let mut ranks: Vec<usize> = spaced.chain(1..=20).chain(runs - 19..=runs).collect();
    ranks.sort_unstable();
    ranks.dedup();
    ranks
}

/// Where the order statistic of this rank among uniform values lies with probability 95%.
fn level_interval(rank: usize, runs: usize) -> Result<[f64; 2]> {
    let a = rank as f64;
    let b = (runs + 1 - rank) as f64;
    let mean = a / (a + b);
    let deviation = (a * b / (a + b + 1.0)).sqrt() / (a + b);
    // Far from both ends it is normal, and statrs's continued fraction would stop short.
    if a.min(b) > 1000.0 {
        return Ok([-1.96, 1.96].map(|z| mean + z * deviation));
    }
    let law = Beta::new(a, b).map_err(Error::new)?;
    Ok([0.025, 0.975].map(|p| beta_quantile(law, p)))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_band_of_the_largest_value_has_its_closed_form() {
        for runs in [1, 2, 1000, 100_000, 10_000_000] {
            for (found, p) in
                level_interval(runs, runs).unwrap().into_iter().zip([0.025, 0.975_f64])
            {
                let exact = p.powf(1.0 / runs as f64);
                assert!(((1.0 - found) / (1.0 - exact) - 1.0).abs() < 2e-3, "{runs}: {found}");
            }
        }
    }

    #[test]
    fn the_band_holds_an_order_statistic_95_times_in_100() {
        let runs = 2500;
        let trials = 2000;
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for rank in [1, 30, 1250] {
            let [low, high] = level_interval(rank, runs).unwrap();
            let held = (0..trials).filter(|_| {
                let mut sample: Vec<f64> = (0..runs).map(|_| random.random()).collect();
                (low..high).contains(sample.select_nth_unstable_by(rank - 1, f64::total_cmp).1)
            });
            // Four standard deviations of the count are 39.
            assert!(held.count().abs_diff(1900) < 40, "rank {rank}");
        }
    }

    #[test]
    fn thinning_keeps_both_ends_and_few_points() {
        let ranks = shown_ranks(100_000, &ChiSquared::new(11.0).unwrap());
        assert!(ranks.len() <= 140 && ranks.is_sorted());
        assert_eq!((ranks[19], ranks[ranks.len() - 20]), (20, 99_981));
    }
}
