//! What the later stages know of a case. It is stored with the results.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use stochastic_sqp::Units;

use super::Theory;
use crate::spec::Tuning;

/// What the checks know of a case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CaseInfo {
    /// Unique in the study. It is the user's text, and never a path.
    pub name: String,
    /// The problem's name, which keys the random streams and is shared across a grid.
    pub problem: String,
    /// What the problem is, in one line.
    pub description: String,
    /// A hash of the objective, the constraints and the start, but of no setting.
    pub problem_fingerprint: String,
    /// The variables' names. Empty before format 3.
    #[serde(default)]
    pub names: Vec<String>,
    /// The data behind a regression.
    pub data: Option<DataInfo>,
    /// The case's place in the grid, as keys and values: `("solver.power", "0.6")`.
    pub grid: Vec<(String, String)>,
    /// The checks that must fail.
    pub expect_fail: Vec<String>,
    pub method: MethodInfo,
    /// Whether the runs start next to the solution, with settings chosen for there.
    pub is_local: bool,
    /// The name of its `[[method]]`, in a comparison.
    pub contender: Option<String>,
    /// The quantities that the runs do not have, each with the reason.
    pub absent: BTreeMap<String, String>,
    /// What is known of the files that its runs were imported from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub traces: Option<crate::traces::TraceFacts>,
    /// Present if the problem is preconditioned, and all that is stored is in these units.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub units: Option<Units>,
    /// Settings, constants and predictions. They are Algorithm 1's, whatever the method.
    pub theory: Theory,
}

/// What a comparison knows of a case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TrialInfo {
    pub name: String,
    pub problem: String,
    /// The name of its `[[method]]`.
    pub method: String,
    pub grid: Vec<(String, String)>,
    pub variables: usize,
    pub constraints: usize,
    #[serde(default)]
    pub has_bounds: bool,
    /// The passes over the data that one plain draw makes, if there is data.
    pub epochs_per_draw: Option<f64>,
    pub checkpoints: Vec<usize>,
    pub tolerances: Vec<f64>,
    pub tuning: Tuning,
    /// Present if the problem is preconditioned, and all that is stored is in these units.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub units: Option<Units>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MethodInfo {
    /// The study file's `kind`.
    pub kind: String,
    pub parameters: BTreeMap<String, f64>,
    /// Whether all that is proved of Algorithm 1 is claimed of it.
    pub is_sqp_variant: bool,
}

/// The identity of a data set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DataInfo {
    /// The file as the study names it.
    pub file: String,
    pub rows: usize,
    pub features: usize,
    pub fingerprint: String,
}

impl CaseInfo {
    /// Whether this is another method than Algorithm 1 in a comparison, where failing is a result.
    pub fn is_rival(&self) -> bool {
        self.contender.is_some() && self.method.kind != crate::spec::SQP
    }
}
