//! How long a run is, and where it is measured.

use serde::{Deserialize, Serialize};

use crate::numeric::{Error, positive};

/// A thousand billion iterations take days, and every count up to here is exact in an `f64`.
const MAX_ITERATIONS: u64 = 1_000_000_000_000;

/// The Renard series R10: ten round numbers a decade, almost evenly spaced on a log axis.
const DECADE: [u64; 10] = [100, 125, 160, 200, 250, 315, 400, 500, 630, 800];

/// The horizon, the checkpoints and the radii of the ε-windows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    iterations: usize,
    checkpoints: Vec<usize>,
    epsilons: Vec<f64>,
}

impl Plan {
    /// A plan for K = `iterations`, with ten checkpoints a decade and ⌊K/20⌋, ⌊K/10⌋, ⌊K/2⌋, K.
    pub fn new(iterations: usize, epsilons: &[f64]) -> Result<Self, Error> {
        if !(1..=MAX_ITERATIONS).contains(&(iterations as u64)) {
            let reason = format!("must be from 1 to {MAX_ITERATIONS}, not {iterations}");
            return Err(Error::invalid("iterations", reason));
        }
        epsilons.iter().try_for_each(|&epsilon| positive("epsilon", epsilon))?;
        let mut checkpoints: Vec<usize> = Self::round_numbers()
            .into_iter()
            .chain([20, 10, 2, 1].map(|divisor| iterations / divisor))
            .filter(|k| (1..=iterations).contains(k))
            .collect();
        checkpoints.sort_unstable();
        checkpoints.dedup();
        Ok(Self { iterations, checkpoints, epsilons: epsilons.to_vec() })
    }

    /// The same plan with other checkpoints. The horizon is always one, and none lies past it.
    #[must_use]
    pub fn measured_at(&self, checkpoints: &[usize]) -> Self {
        let within = checkpoints.iter().copied().filter(|k| (1..self.iterations).contains(k));
        let sorted: std::collections::BTreeSet<usize> = within.chain([self.iterations]).collect();
        Self { checkpoints: sorted.into_iter().collect(), ..self.clone() }
    }

    /// The horizon K.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The iterations at which a run is measured, in increasing order.
    pub fn checkpoints(&self) -> &[usize] {
        &self.checkpoints
    }

    /// The checkpoints, and after them those of the longest horizon.
    pub(super) fn checkpoints_without_end(&self) -> Vec<usize> {
        let later = Self::round_numbers().into_iter().filter(|&k| k > self.iterations);
        self.checkpoints.iter().copied().chain(later).collect()
    }

    /// The radii of the ε-windows.
    pub fn epsilons(&self) -> &[f64] {
        &self.epsilons
    }

    /// k̄ = ⌊K/10⌋ + 1, where the tail average and the martingale sum begin.
    pub fn tail_start(&self) -> usize {
        self.iterations / 10 + 1
    }

    /// N = K − k̄ + 1, the number of terms in the tail.
    pub fn tail_length(&self) -> usize {
        self.iterations - self.tail_start() + 1
    }

    /// The least round horizon whose tail begins at `k` or later.
    pub(super) fn with_tail_from(k: usize) -> Option<usize> {
        let is_enough = |&horizon: &usize| horizon / 10 + 1 >= k;
        Self::round_numbers().into_iter().find(is_enough).filter(|&k| k as u64 <= MAX_ITERATIONS)
    }

    /// Ten numbers a decade, from 1 to past the longest horizon.
    pub(super) fn round_numbers() -> Vec<usize> {
        let decade = |power| DECADE.map(|step| (step * 10u64.pow(power) / 100) as usize);
        let mut numbers: Vec<usize> = (0..=MAX_ITERATIONS.ilog10()).flat_map(decade).collect();
        numbers.dedup();
        numbers
    }
}
