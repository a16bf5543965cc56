//! `summary.json` and `comparisons.csv`.

use serde_json::{Value, json};

use super::Judgement;
use super::offsets::variable_names;
use crate::error::Result;
use crate::results::{CaseResults, Results, spreadsheet_text, write_atomically, write_csv};

const FORMAT: u32 = 1;

impl Judgement {
    pub fn write_summary(&self, results: &Results) -> Result<()> {
        let cases =
            results.cases.iter().enumerate().map(|(index, case)| self.summarise(index, case));
        let summary = json!({
            "format": FORMAT,
            "seed": results.seed,
            "cases": cases.collect::<Result<Vec<_>>>()?,
            "comparisons": self.comparisons,
            "compared": results.trials.iter().map(|trial| &trial.info.name).collect::<Vec<_>>(),
            "traces": results.traces,
            "refused": results.refused,
            "notes": self.notes,
        });
        write_atomically(&results.folder.join("summary.json"), format!("{summary:#}\n"))?;

        let headings = ["case", "against", "quantity", "rms_ratio", "low", "high"];
        let rows = self.comparisons.iter().map(|row| {
            let (case, against) = (spreadsheet_text(&row.case), spreadsheet_text(&row.against));
            (case, against, &row.quantity, row.ratio, row.interval)
        });
        write_csv(&results.folder.join("comparisons.csv"), &headings, rows.collect())
    }

    fn summarise(&self, index: usize, case: &CaseResults) -> Result<Value> {
        let info = &case.info;
        let theory = info.reported_theory();
        let mut constants = json!(theory.constants);
        constants["lambda_min"] = json!(theory.reference.lambda_min);
        constants["tau"] = json!(theory.settings.merit_parameter);
        constants["constraint_weights"] = json!(theory.settings.constraint_weights);
        let mut reference = theory.reference.clone();
        if theory.active_set.is_none() {
            // Results before format 3 do not say that every equation is active.
            reference.active = (1..=reference.y.len()).collect();
        }
        Ok(json!({
            "name": info.name,
            "problem": info.problem,
        "names": variable_names(info),
            "method": info.method,
            "local": info.is_local,
            "preconditioned": info.units.is_some(),
            "limits": self.limits[index],
            "runs": case.runs,
            "failed_runs": case.endings()?.stopped(),
            "iterations": theory.plan.iterations(),
            "data": info.data,
            "reference": reference,
        "active_set": theory.active_set,
            "constants": constants,
            "bound": theory.bound,
            "sigma": theory.sigma,
            "tail_covariance": theory.prediction.as_ref().ok().map(|prediction| &prediction.tail_covariance),
            "notes": theory.notes,
            "performance": self.performance[index],
            "checks": self.cases[index],
        }))
    }
}
