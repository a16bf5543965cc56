//! The runs of a comparison, and the scores that its tuning rests on.

use std::path::Path;

use stochastic_sqp::{Performance, Status};

use super::part::Layout;
use super::{Manifest, Part, Shard};
use crate::cases::TrialInfo;
use crate::cases::quantities::X;
use crate::error::{Error, Result};

pub struct TrialParts {
    /// A record for each candidate.
    pub scores: Part,
    pub runs: Part,
}

impl TrialParts {
    /// A tuned trial's runs wait for all of its scores, so it falls whole to one shard.
    pub fn new(folder: &Path, manifest: &Manifest, trial: &TrialInfo) -> Self {
        let key = |role: &str| {
            manifest.key(&trial.problem, &format!("{role}\n{}", trial.name), &trial.inputs)
        };
        let (shard, candidates) =
            (manifest.shard.unwrap_or(Shard::WHOLE), trial.tuning.candidates());
        let owner = crc32fast::hash(trial.name.as_bytes()) as usize % shard.count;
        let whole = |slots: usize| (Shard::WHOLE, if owner == shard.index { slots } else { 0 });
        let share = if candidates == 0 { (shard, manifest.share()) } else { whole(manifest.runs) };
        let vectors = [
            ("errors", 2 * trial.checkpoints.len()),
            ("best", 2),
            ("costs", trial.tolerances.len()),
            (X, trial.variables),
        ];
        Self {
            scores: Part::with_layout(
                folder,
                key("scores"),
                whole(candidates),
                Layout::of_vectors(&[("score", 1)]),
            ),
            runs: Part::with_layout(folder, key("runs"), share, Layout::of_vectors(&vectors)),
        }
    }

    pub fn encode_score(candidate: usize, score: f64) -> Vec<u8> {
        Part::body(candidate, Status::Ok, None, [score].into_iter())
    }

    pub fn encode_run(
        run: usize,
        Performance { status, stopped_at, errors, best, costs, x, .. }: &Performance,
    ) -> Vec<u8> {
        Part::body(
            run,
            *status,
            *stopped_at,
            errors.as_flattened().iter().chain(best).chain(costs).chain(x).copied(),
        )
    }

    /// Every candidate's score.
    pub fn scores(&self) -> Result<Vec<f64>> {
        read_all(&self.scores, |record| Ok(record[record.len() - 1]))
    }
}

/// The first of the candidates with the lowest score.
pub fn winner(scores: &[f64]) -> usize {
    (0..scores.len()).min_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0)
}

fn read_all<T>(part: &Part, decode: impl Fn(&[f64]) -> Result<T>) -> Result<Vec<T>> {
    let mut all = Vec::with_capacity(part.slots);
    let survey = part.scan(part.slots, |_, record| {
        let words =
            record.as_chunks().0[part.layout.body()].iter().map(|&word| f64::from_le_bytes(word));
        all.push(decode(&words.collect::<Vec<_>>())?);
        Ok(())
    })?;
    match part.slots - survey.stored() {
        0 => Ok(all),
        lacking => Err(Error::new(format!(
            "{lacking} records are damaged or missing in {}: repeat the command that made the folder, which computes only those",
            part.path().display()
        ))),
    }
}

/// One run. Each pair of errors is the feasibility and the stationarity.
#[derive(Clone, Debug)]
pub struct TrialRun {
    pub status: Status,
    /// At each checkpoint.
    pub errors: Vec<[f64; 2]>,
    pub best: [f64; 2],
    /// For each tolerance.
    pub costs: Vec<f64>,
    pub x: Vec<f64>,
}

impl TrialRun {
    pub fn last(&self) -> [f64; 2] {
        self.errors[self.errors.len() - 1]
    }
}

pub struct TrialResults {
    pub info: TrialInfo,
    pub scores: Vec<f64>,
    pub runs: Vec<TrialRun>,
}

impl TrialResults {
    pub(super) fn read(folder: &Path, manifest: &Manifest, info: &TrialInfo) -> Result<Self> {
        let parts = TrialParts::new(folder, manifest, info);
        let runs = read_all(&parts.runs, |record| {
            let vector = |name| &record[parts.runs.layout.vector(name).unwrap_or_default()];
            Ok(TrialRun {
                status: parts.runs.ending(record)?.0,
                errors: vector("errors").as_chunks().0.into(),
                best: vector("best").as_chunks().0[0],
                costs: vector("costs").into(),
                x: vector(X).into(),
            })
        })?;
        Ok(Self { info: info.clone(), scores: parts.scores()?, runs })
    }
}
