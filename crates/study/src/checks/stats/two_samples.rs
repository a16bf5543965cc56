//! One sample of errors against another.

use statrs::distribution::{Binomial, ContinuousCDF, DiscreteCDF, Hypergeometric, Normal};

use super::{Estimate, average, deviation, mean, sorted};

/// The Mann–Whitney p-value for "`new` is larger than `factor` times `old`", by the normal
/// approximation with corrections for ties and continuity. NaN counts as +∞.
///
/// statrs's own compares all pairs, which takes seconds for thousands of runs.
pub(in crate::checks) fn rank_p_value(new: &[f64], old: &[f64], factor: f64) -> f64 {
    let mut pooled: Vec<(f64, bool)> = sorted(new).into_iter().map(|value| (value, true)).collect();
    pooled.extend(sorted(old).into_iter().map(|value| (factor * value, false)));
    // This sort sees that there are two sorted halves, and merges them.
    pooled.sort_by(|a, b| a.0.total_cmp(&b.0));

    let mut wins = 0.0;
    let mut old_below = 0.0;
    let mut ties = 0.0;
    for tied in pooled.chunk_by(|a, b| a.0 == b.0) {
        let size = tied.len() as f64;
        let new_here = tied.iter().filter(|(_, is_new)| *is_new).count() as f64;
        wins += new_here * (old_below + 0.5 * (size - new_here));
        old_below += size - new_here;
        ties += size.powi(3) - size;
    }
    let pairs = new.len() as f64 * old.len() as f64;
    let total = pooled.len() as f64;
    let variance = pairs / 12.0 * (total + 1.0 - ties / (total * (total - 1.0)));
    if variance > 0.0 {
        Normal::standard().sf((wins - 0.5 * pairs - 0.5) / variance.sqrt())
    } else {
        1.0
    }
}

/// The factor by which `new` exceeds `old`, found by inverting the rank test (Hodges and Lehmann).
pub(in crate::checks) fn rank_ratio(new: &[f64], old: &[f64], risk: f64) -> Estimate {
    const WIDEST: f64 = 64.0;
    let (new, old) = (sorted(new), sorted(old));
    // The largest factor that `larger` is still shown to exceed at this level.
    let crossing = |larger: &[f64], smaller: &[f64], level: f64| {
        let mut below = -WIDEST;
        let mut above = WIDEST;
        for _ in 0..24 {
            let middle = 0.5 * (below + above);
            let shown = rank_p_value(larger, smaller, middle.exp()) < level;
            *(if shown { &mut below } else { &mut above }) = middle;
        }
        if below == -WIDEST {
            0.0
        } else if above == WIDEST {
            f64::INFINITY
        } else {
            below.exp()
        }
    };
    Estimate {
        value: crossing(&new, &old, 0.5),
        low: crossing(&new, &old, 0.5 * risk),
        high: crossing(&old, &new, 0.5 * risk).recip(),
    }
}

/// Fisher's exact p-value for "the first share is larger". Each is a count and a total.
pub(in crate::checks) fn excess_p_value(
    (count, total): (usize, usize),
    (other, others): (usize, usize),
) -> f64 {
    let [population, successes, draws] =
        [total + others, count + other, total].map(|number| number as u64);
    match (Hypergeometric::new(population, successes, draws), count.checked_sub(1)) {
        (Ok(law), Some(fewer)) => law.sf(fewer as u64),
        _ => 1.0,
    }
}

/// The median over runs of `new` / `old`, with the exact interval of the sign test.
pub(in crate::checks) fn paired_median_ratio(new: &[f64], old: &[f64], risk: f64) -> Estimate {
    let ratio = |(new, old): (&f64, &f64)| if new == old { 1.0 } else { new / old };
    let ratios = sorted(&std::iter::zip(new, old).map(ratio).collect::<Vec<_>>());
    let count = ratios.len();
    let is_unlikely =
        |&rank: &u64| Binomial::new(0.5, count as u64).is_ok_and(|law| law.cdf(rank) <= 0.5 * risk);
    let ranks: Vec<u64> = (0..count as u64 / 2).collect();
    let (low, high) = match ranks.partition_point(is_unlikely).checked_sub(1) {
        Some(rank) => (ratios[rank], ratios[count - 1 - rank]),
        None => (0.0, f64::INFINITY),
    };
    Estimate { value: ratios[count / 2], low, high }
}

/// The ratio of two root mean squares over the same runs.
pub(in crate::checks) fn paired_rms_ratio(a: &[f64], b: &[f64], risk: f64) -> Estimate {
    let [a, b] = [a, b].map(|errors| errors.iter().map(|error| error * error).collect::<Vec<_>>());
    paired_mean_ratio(&a, &b, risk).map(f64::sqrt)
}

/// The ratio of two positive means over the same runs.
pub(in crate::checks) fn paired_mean_ratio(a: &[f64], b: &[f64], risk: f64) -> Estimate {
    let [a_mean, b_mean] = [a, b].map(average);
    let influence: Vec<f64> = a.iter().zip(b).map(|(a, b)| a / a_mean - b / b_mean).collect();
    from_influence(a_mean / b_mean, &influence, risk)
}

/// The ratio of two means over the same runs, each in its own standard deviations.
pub(in crate::checks) fn paired_size_ratio(a: &[f64], b: &[f64], risk: f64) -> Estimate {
    let linearise = |values: &[f64]| {
        let centre = average(values);
        let scatter = deviation(values);
        let influence = |value: &f64| value / centre - 0.5 * ((value - centre) / scatter).powi(2);
        (centre.abs() / scatter, values.iter().map(influence).collect::<Vec<_>>())
    };
    let [(a_size, a), (b_size, b)] = [a, b].map(linearise);
    let influence: Vec<f64> = a.iter().zip(b).map(|(a, b)| a - b).collect();
    from_influence(a_size / b_size, &influence, risk)
}

/// The delta method, given what each run adds to the logarithm of a ratio.
fn from_influence(ratio: f64, influence: &[f64], risk: f64) -> Estimate {
    let margin = match influence.len() {
        ..=1 => f64::INFINITY,
        _ => mean(influence, risk).high - average(influence),
    };
    Estimate::around(ratio.ln(), margin).map(f64::exp)
}
