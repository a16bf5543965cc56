//! `summary.json` and `comparisons.csv`.

use serde_json::{Value, json};

use super::{Judgement, Limit, Outcome};
use crate::error::{Context, Result};
use crate::results::{CaseResults, Results, remove_if_present, spreadsheet_text, write_atomically};

const FORMAT: u32 = 1;

impl Judgement {
    pub fn write_summary(&self, results: &Results) -> Result<()> {
        let cases = results
            .cases
            .iter()
            .enumerate()
            .map(|(i, case)| summarise(case, &self.cases[i], &self.limits[i]));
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

        let path = results.folder.join("comparisons.csv");
        if self.comparisons.is_empty() {
            return remove_if_present(&path);
        }
        let mut table = csv::Writer::from_writer(Vec::new());
        table
            .write_record(["case", "against", "quantity", "rms_ratio", "low", "high"])
            .cannot("write", &path)?;
        for row in &self.comparisons {
            let (case, against) = (spreadsheet_text(&row.case), spreadsheet_text(&row.against));
            table
                .serialize((case, against, &row.quantity, row.ratio, row.interval))
                .cannot("write", &path)?;
        }
        write_atomically(&path, table.into_inner().cannot("write", &path)?)
    }
}

fn summarise(case: &CaseResults, checks: &[Outcome], limits: &[Limit]) -> Result<Value> {
    let (info, theory) = (&case.info, &case.info.theory);
    let mut constants = json!(theory.constants);
    constants["lambda_min"] = json!(theory.reference.lambda_min);
    constants["tau"] = json!(theory.settings.merit_parameter);
    constants["constraint_weights"] = json!(theory.settings.constraint_weights);
    Ok(json!({
        "name": info.name,
        "problem": info.problem,
        "method": info.method,
        "local": info.is_local,
        "limits": limits,
        "runs": case.runs,
        "failed_runs": case.endings()?.stopped(),
        "iterations": theory.plan.iterations(),
        "data": info.data,
        "reference": theory.reference,
        "constants": constants,
        "bound": theory.bound,
        "sigma": theory.sigma,
        "tail_covariance": theory.prediction.as_ref().ok().map(|prediction| &prediction.tail_covariance),
        "notes": theory.notes,
        "checks": checks,
    }))
}
