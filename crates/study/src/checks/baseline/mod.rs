//! The regression gate: are the final errors significantly and materially worse than before?

mod stored;

use std::path::Path;

use rayon::prelude::*;
pub use stored::save_baseline;
use stored::{Baseline, Sample};

use super::finding::{Finding, RUNS_TO_FAIL, RUNS_TO_PASS, Test, error_floor, short, too_few_runs};
use super::stats::{self, Estimate};
use super::{Judgement, Verdict, risk};
use crate::error::{Error, Result};
use crate::results::{CaseResults, Results};

/// Errors may grow by this factor.
const TOLERANCE: f64 = 1.1;

impl Judgement {
    /// Adds a check `baseline` to each case. `path` is a saved baseline or an output folder.
    pub fn compare_with_baseline(&mut self, results: &Results, path: &Path) -> Result<()> {
        let baseline = Baseline::open(path)?;
        let refuse = |reason: String| {
            Error::new(format!("{} is not a baseline for this study: {reason}", path.display()))
        };
        let earlier: Vec<_> = results
            .cases
            .iter()
            .map(|case| counterpart(&baseline, case).map_err(refuse))
            .collect::<Result<_>>()?;
        if earlier.iter().all(Option::is_none) {
            let names: Vec<_> =
                baseline.cases.iter().map(|case| format!("{:?}", case.name)).collect();
            return Err(refuse(format!("it is of different problems, {}", names.join(", "))));
        }
        self.cases.par_iter_mut().zip(&results.cases).zip(earlier).try_for_each(
            |((outcomes, case), earlier)| {
                let finding = match earlier {
                    Some(earlier) => compare(case, earlier, risk(results))?,
                    None => Finding::inconclusive("the baseline has no such case; save a new one"),
                };
                outcomes.push(finding.outcome("baseline", &case.info));
                Ok(())
            },
        )
    }
}

/// The case of the same name, or else the only one on the same problem.
fn counterpart<'a>(
    baseline: &'a Baseline,
    case: &CaseResults,
) -> Result<Option<&'a Sample>, String> {
    let (info, iterations) = (&case.info, case.info.theory.plan.iterations());
    let alike: Vec<&Sample> =
        baseline.cases.iter().filter(|sample| sample.problem == info.problem).collect();
    let named = baseline.cases.iter().find(|sample| sample.name == info.name);
    match named.or(alike.first().copied().filter(|_| alike.len() == 1)) {
        Some(sample) if sample.fingerprint != info.problem_fingerprint => Err(format!(
            "its case {:?} is a different problem: the objective, the data, the constraints or the start differ",
            sample.name
        )),
        Some(sample) if sample.iterations != iterations => Err(format!(
            "its runs have {} iterations, and these have {iterations}",
            sample.iterations
        )),
        found => Ok(found),
    }
}

fn compare(case: &CaseResults, earlier: &Sample, risk: f64) -> Result<Finding> {
    let (theory, now) = (&case.info.theory, Sample::of(case, usize::MAX)?);
    let runs = if theory.noise_size == 0.0 && earlier.deterministic {
        usize::MAX
    } else {
        now.runs().min(earlier.runs())
    };
    if runs < RUNS_TO_FAIL {
        return Ok(Finding::inconclusive(too_few_runs(runs)));
    }

    let floor = error_floor(theory);
    let mut tests = Vec::new();
    for (quantity, new) in &now.errors {
        let Some(old) = earlier.errors.get(quantity) else { continue };
        let [new, old] = [new, old].map(|errors| {
            errors.iter().map(|error| error.unwrap_or(f64::INFINITY).max(floor)).collect::<Vec<_>>()
        });
        let ratio = match runs {
            usize::MAX => Estimate::exact(if new[0] == old[0] { 1.0 } else { new[0] / old[0] }),
            _ => stats::rank_ratio(&new, &old, risk),
        };
        let complaint = format!(
            "the final {quantity} is {} times the baseline's (p = {}); if that is intended, save a new baseline",
            short(ratio.value),
            short(stats::rank_p_value(&new, &old, TOLERANCE))
        );
        tests.push(Test::at_most(&format!("{quantity} / baseline"), ratio, TOLERANCE, complaint));
    }
    tests.sort_by(|a, b| b.evidence.interval[0].total_cmp(&a.evidence.interval[0]));
    let message = tests.first().map_or(String::new(), |worst| {
        let caught = TOLERANCE * worst.evidence.estimate / worst.evidence.interval[0];
        format!("the final errors are no worse than the baseline's; {} times as large would have failed", short(caught))
    });
    tests.extend(outliers(&now, earlier, floor, risk));

    let finding = Finding::from_tests(tests, message);
    Ok(if finding.verdict == Verdict::Pass && runs < RUNS_TO_PASS {
        finding.undecided(too_few_runs(runs))
    } else {
        finding
    })
}

/// A rank test sees the bulk of the runs. This one sees a few going badly wrong.
fn outliers(now: &Sample, earlier: &Sample, floor: f64, risk: f64) -> Option<Test> {
    let (new, old) = (now.errors.get("x_error")?, earlier.errors.get("x_error")?);
    let far = 2.0 * old.iter().flatten().fold(floor, |most, &error| error.max(most));
    let count = |errors: &[Option<f64>]| {
        (errors.iter().filter(|error| error.is_none_or(|error| error > far)).count(), errors.len())
    };
    let (new, old) = (count(new), count(old));
    let complaint = format!(
        "{} of {} runs stopped or ended over twice as far from x* as the baseline's worst, against {} of {}",
        new.0, new.1, old.0, old.1
    );
    Some(Test::new(
        "p-value of the outliers",
        Estimate::exact(stats::excess_p_value(new, old)),
        [risk, 1.0],
        complaint,
    ))
}
