//! The ways to make a 95% interval from one run.

use stochastic_sqp::Solution;

use crate::checks::student_quantile;

/// The 97.5% point of the pivot of random scaling (Abadir and Paruolo, 1997).
const RANDOM_SCALING: f64 = 6.747;

pub struct Kind {
    /// Its name in tables.
    pub id: &'static str,
    pub name: &'static str,
    /// The interval for one coordinate of x, y and z.
    pub interval: fn(&Solution, usize) -> Option<[f64; 2]>,
}

/// The first is the one that `solve` gives.
pub const KINDS: [Kind; 4] = [
    Kind { id: "plug-in", name: "Plug-in", interval: |run, i| plug_in(run, i).ok() },
    Kind {
        id: "batches-5",
        name: "5 batch means",
        interval: |run, i| batch_means(&parts(run, i), 5),
    },
    Kind {
        id: "batches-20",
        name: "20 batch means",
        interval: |run, i| batch_means(&parts(run, i), 20),
    },
    Kind {
        id: "random-scaling",
        name: "Random scaling",
        interval: |run, i| random_scaling(&parts(run, i)),
    },
];

pub(super) fn plug_in(run: &Solution, i: usize) -> stochastic_sqp::Interval {
    let mut all = run.x_intervals.iter().chain(&run.y_intervals).chain(&run.z_intervals);
    *all.nth(i).expect("every coordinate has an entry")
}

fn parts(run: &Solution, i: usize) -> Vec<f64> {
    run.part_means.iter().map(|means| means[i]).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn batch_means(parts: &[f64], batches: usize) -> Option<[f64; 2]> {
    let centre = mean(parts);
    let count = batches as f64;
    let batch = |b: usize| mean(&parts[b * parts.len() / batches..(b + 1) * parts.len() / batches]);
    let variance = (0..batches).map(|b| (batch(b) - centre).powi(2)).sum::<f64>() / (count - 1.0);
    around(centre, student_quantile(batches, 0.05) * (variance / count).sqrt())
}

fn random_scaling(parts: &[f64]) -> Option<[f64; 2]> {
    let centre = mean(parts);
    let partial_sums = parts.iter().scan(0.0, |sum, part| {
        *sum += part - centre;
        Some(*sum)
    });
    let squares: f64 = partial_sums.map(|sum| sum * sum).sum();
    around(centre, RANDOM_SCALING * (squares / (parts.len() as f64).powi(3)).sqrt())
}

fn around(centre: f64, half_width: f64) -> Option<[f64; 2]> {
    half_width.is_finite().then_some([centre - half_width, centre + half_width])
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn each_covers_the_mean_of_independent_values_95_times_in_100() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut covered = [0usize; 3];
        for _ in 0..4000 {
            let parts: Vec<f64> = (0..200).map(|_| random.random()).collect();
            let intervals =
                [batch_means(&parts, 5), batch_means(&parts, 20), random_scaling(&parts)];
            for (count, [low, high]) in covered.iter_mut().zip(intervals.map(Option::unwrap)) {
                *count += usize::from((low..high).contains(&0.5));
            }
        }
        // Four standard deviations of a count are 55.
        assert!(covered.iter().all(|count| count.abs_diff(3800) < 55), "{covered:?}");
        assert_eq!([batch_means(&[], 5), random_scaling(&[])], [None; 2]);
    }
}
