//! One quantity of one case, over checkpoints and runs.

/// A number for every checkpoint and run. A missing value is NaN.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    by_checkpoint: Vec<Vec<f64>>,
}

impl Table {
    /// Takes, for each checkpoint, the values of all runs.
    pub fn from_checkpoints(by_checkpoint: Vec<Vec<f64>>) -> Self {
        debug_assert!(by_checkpoint.is_sorted_by(|a, b| a.len() == b.len()));
        Self { by_checkpoint }
    }

    /// Every run's value at one checkpoint.
    pub fn at(&self, checkpoint: usize) -> &[f64] {
        &self.by_checkpoint[checkpoint]
    }

    /// Every run's value at the last iteration.
    pub fn last(&self) -> &[f64] {
        self.at(self.checkpoints() - 1)
    }

    /// One run's value at every checkpoint.
    pub fn run(&self, run: usize) -> Vec<f64> {
        self.by_checkpoint.iter().map(|values| values[run]).collect()
    }

    pub fn checkpoints(&self) -> usize {
        self.by_checkpoint.len()
    }

    pub fn runs(&self) -> usize {
        self.by_checkpoint.first().map_or(0, Vec::len)
    }
}
