//! `baseline.json`: the final errors of a study's first runs, small enough to commit.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::cases::NoiseKind;
use crate::checks::comparison::QUANTITIES;
use crate::error::{Context, Error, Result};
use crate::results::{CaseResults, Results, write_atomically};

const FILE: &str = "baseline.json";
const FORMAT: u32 = 1;

/// Runs are exchangeable, so the first are a fair sample. More would sharpen the test very little.
const SAVED_RUNS: usize = 1000;

#[derive(Deserialize)]
pub(super) struct Baseline {
    pub cases: Vec<Sample>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Sample {
    pub name: String,
    pub problem: String,
    pub fingerprint: String,
    pub iterations: usize,
    pub deterministic: bool,
    /// What keys the runs' random numbers. Traces have none. Nor did version 0.1.0 save any, and it
    /// kept only four digits.
    #[serde(default)]
    pub streams: Option<String>,
    /// A hash of the method, its settings and the noise.
    #[serde(default)]
    pub settings: Option<String>,
    /// By column name, each run's error to six digits; `None` if the run stopped.
    pub errors: BTreeMap<String, Vec<Option<f64>>>,
}

impl Sample {
    pub fn of(case: &CaseResults, most_runs: usize) -> Result<Self> {
        let round = |error: &f64| {
            format!("{error:.5e}").parse().ok().filter(|error: &f64| error.is_finite())
        };
        let mut errors = BTreeMap::new();
        for metric in QUANTITIES.into_iter().filter(|metric| case.has(metric.name())) {
            let table = case.metric(metric)?;
            errors.insert(
                metric.name().into(),
                table.last().iter().take(most_runs).map(round).collect(),
            );
        }
        let info = &case.info;
        let settings = serde_json::json!([info.method, info.theory.settings, info.theory.noise]);
        Ok(Self {
            name: info.name.clone(),
            problem: info.problem.clone(),
            fingerprint: info.problem_fingerprint.clone(),
            iterations: info.theory.plan.iterations(),
            deterministic: info.theory.noise_size == 0.0
                && info.theory.noise.kind != NoiseKind::Unknown,
            streams: info.traces.is_none().then(|| case.streams.clone()),
            settings: Some(format!("{:08x}", crc32fast::hash(settings.to_string().as_bytes()))),
            errors,
        })
    }

    /// A quantity's errors, raised to the `floor` of rounding, and +∞ where a run stopped.
    pub fn floored(&self, quantity: &str, floor: f64) -> Option<Vec<f64>> {
        let errors = self.errors.get(quantity)?.iter();
        Some(errors.map(|error| error.unwrap_or(f64::INFINITY).max(floor)).collect())
    }

    pub fn runs(&self) -> usize {
        self.errors.values().map(Vec::len).min().unwrap_or(0)
    }
}

impl Baseline {
    /// Opens a saved baseline, by its folder or its file, or else an output folder.
    pub fn open(path: &Path) -> Result<Self> {
        let file = if path.is_file() { path.into() } else { path.join(FILE) };
        if !file.exists() {
            let results = Results::open(path).map_err(|cause| {
                Error::new(format!("there is no baseline {}, and {cause}", file.display()))
            })?;
            return Ok(Self {
                cases: results
                    .cases
                    .iter()
                    .map(|case| Sample::of(case, usize::MAX))
                    .collect::<Result<_>>()?,
            });
        }
        let text = std::fs::read_to_string(&file).cannot("read", &file)?;
        let json: serde_json::Value = serde_json::from_str(text.trim_start_matches('\u{feff}'))
            .cannot("read the baseline", &file)?;
        if json["format"].as_u64().is_some_and(|format| format > FORMAT.into()) {
            return Err(Error::new(format!(
                "{} has format {}, from a newer sqp-study: upgrade to read it",
                file.display(),
                json["format"]
            )));
        }
        let baseline: Self = serde_json::from_value(json).cannot("read the baseline", &file)?;
        match baseline
            .cases
            .iter()
            .find(|case| case.runs() == 0 || !case.errors.contains_key("x_error"))
        {
            Some(case) => Err(Error::new(format!(
                "{} has no errors for the case {:?}",
                file.display(),
                case.name
            ))),
            None => Ok(baseline),
        }
    }
}

/// Writes `baseline.json` into a folder, with a line for each case so that diffs stay short.
pub fn save_baseline(results: &Results, folder: &Path) -> Result<()> {
    super::require_cases(results)?;
    let path = folder.join(FILE);
    let line = |case| serde_json::to_string(&Sample::of(case, SAVED_RUNS)?).cannot("write", &path);
    let lines: Vec<String> = results.cases.iter().map(line).collect::<Result<_>>()?;
    write_atomically(
        &path,
        format!("{{\"format\": {FORMAT}, \"cases\": [\n{}\n]}}\n", lines.join(",\n")),
    )
}
