//! `timing.json`: all that varies between identical studies.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::error::{Context, Result};
use crate::results::write_atomically;

const FILE: &str = "timing.json";

/// What the latest command did. For a merged study, the simulating is summed over the shards.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Timing {
    pub threads: usize,
    /// The wall time of all runs, with everything that they record.
    pub simulate_seconds: f64,
    pub simulated_runs: usize,
    /// The runs that were found on disk.
    pub reused_runs: usize,
    /// The wall time of each other stage.
    stage_seconds: BTreeMap<String, f64>,
    pub cases: Vec<CaseTiming>,
}

#[derive(Serialize, Deserialize)]
pub struct CaseTiming {
    pub name: String,
    pub simulated_runs: usize,
    /// The time of those runs, summed over threads.
    pub run_seconds: f64,
}

impl Timing {
    pub fn new(threads: usize) -> Self {
        Self { threads, ..Self::default() }
    }

    /// Does the work, and adds its time to the stage's.
    pub fn stage<T>(&mut self, name: &str, work: impl FnOnce() -> T) -> T {
        let began = Instant::now();
        let outcome = work();
        self.add(name, began.elapsed().as_secs_f64());
        outcome
    }

    pub fn add(&mut self, stage: &str, seconds: f64) {
        *self.stage_seconds.entry(stage.into()).or_default() += seconds;
    }

    /// Adds a shard's simulating. A shard that has lost its timing still has its runs.
    pub fn add_shard(&mut self, folder: &Path) {
        let bytes = std::fs::read(folder.join(FILE)).unwrap_or_default();
        let shard: Self = serde_json::from_slice(&bytes).unwrap_or_default();
        self.reused_runs += shard.reused_runs;
        self.add_runs(shard.simulate_seconds, shard.cases);
    }

    pub fn add_runs(&mut self, seconds: f64, cases: Vec<CaseTiming>) {
        self.simulate_seconds += seconds;
        for case in cases {
            self.simulated_runs += case.simulated_runs;
            match self.cases.iter_mut().find(|total| total.name == case.name) {
                Some(total) => {
                    total.simulated_runs += case.simulated_runs;
                    total.run_seconds += case.run_seconds;
                }
                None => self.cases.push(case),
            }
        }
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        let path = folder.join(FILE);
        write_atomically(&path, serde_json::to_string_pretty(self).cannot("write", &path)? + "\n")
    }
}
