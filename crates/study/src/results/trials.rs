//! A comparison's view of a stored case: its runs, and the settings that were tried.

use std::collections::BTreeMap;
use std::path::Path;

use stochastic_sqp::Status;

use super::{Part, Role, StoredCase};
use crate::cases::TrialInfo;
use crate::error::Result;
use crate::spec::{Candidate, EXTERNAL, SQP, Search, Tuning};

/// One run. Each pair of errors is the feasibility and the stationarity.
#[derive(Clone, Debug)]
pub struct TrialRun {
    pub status: Status,
    /// At each checkpoint.
    pub errors: Vec<[f64; 2]>,
    pub best: [f64; 2],
    /// For each tolerance.
    pub costs: Vec<f64>,
    /// How often c and J were evaluated, if that was counted.
    pub constraint_evaluations: Option<f64>,
}

impl TrialRun {
    pub fn last(&self) -> [f64; 2] {
        self.errors[self.errors.len() - 1]
    }

    pub(super) fn decode(part: &Part, record: &[f64]) -> Result<Self> {
        let vector = |name| &record[part.layout.vector(name).unwrap_or_default()];
        let (status, _) = part.ending(record)?;
        let count = vector("constraint_evaluations").first();
        Ok(Self {
            status,
            errors: vector("errors").as_chunks().0.into(),
            best: vector("best").try_into().unwrap_or([f64::INFINITY; 2]),
            costs: vector("costs").into(),
            constraint_evaluations: count.copied().filter(|count| count.is_finite()),
        })
    }
}

pub struct TrialResults {
    pub info: TrialInfo,
    /// Everything that decides its runs, keyed as in the study file.
    pub inputs: BTreeMap<String, String>,
    pub search: Search,
    pub runs: Vec<TrialRun>,
}

impl TrialResults {
    /// `None` for a case that is not compared. Its parts must have been verified.
    pub(super) fn read(folder: &Path, case: &StoredCase) -> Result<Option<Self>> {
        let Some((info, part)) = case.trial.clone().zip(case.part(folder, None, Role::Performance))
        else {
            return Ok(None);
        };
        let mut runs = Vec::new();
        part.read(0..part.slots, 0..part.layout.length(), |record| {
            TrialRun::decode(&part, record).map(|run| runs.push(run))
        })?;
        let search = case.search(folder, None)?;
        Ok(Some(Self { info, inputs: case.inputs.clone(), search, runs }))
    }

    /// The study file's `kind`.
    pub fn kind(&self) -> &str {
        self.inputs.get("solver.kind").map_or(SQP, String::as_str)
    }

    /// Whether its runs are another program's, and so share no random numbers with the others.
    pub fn is_imported(&self) -> bool {
        self.kind() == EXTERNAL
    }
}

impl Part {
    /// The candidates that a part of tuning holds, by their index.
    pub fn candidates(&self, tuning: &Tuning) -> Result<BTreeMap<usize, Candidate>> {
        let mut found = BTreeMap::new();
        let keep = |index, record: &[f64]| {
            let score = self.layout.vector("score").map_or(f64::INFINITY, |at| record[at.start]);
            // Format 2 knew only grids, and stored no values.
            let values = self.layout.vector("values");
            let values = values.map_or_else(|| tuning.grid_point(index), |at| record[at].into());
            found.insert(index, Candidate { values, score });
            Ok(())
        };
        self.scan(self.slots, |_| true, keep)?;
        Ok(found)
    }
}
