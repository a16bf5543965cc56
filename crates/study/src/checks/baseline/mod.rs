//! The regression gate: are the final errors significantly and materially worse than before?

mod stored;
mod unchanged;

use std::path::Path;

use rayon::prelude::*;
pub use stored::save_baseline;
use stored::{Baseline, Sample};

use super::comparison::QUANTITIES;
use super::digits::Digits;
use super::finding::{Finding, Intervals, RUNS_TO_FAIL, Risk, TWOFOLD, Test, short};
use super::stats;
use super::{Judgement, Outcome, Role, risk};
use crate::error::{Error, Result};
use crate::results::{CaseResults, Results};

/// Errors may grow by this factor.
const TOLERANCE: f64 = 1.1;

/// With the same random numbers and settings, nothing but the code has changed, and they may grow
/// only by this one.
const CODE_TOLERANCE: f64 = 1.02;

/// Each quantity as a sample and in pairs, and the outliers.
pub(super) const INTERVALS: usize = 2 * QUANTITIES.len() + 1;

impl Judgement {
    /// Adds a check `baseline` to each case, and with `exactly` a check `unchanged`. `path` is a
    /// saved baseline or an output folder.
    pub fn compare_with_baseline(
        &mut self,
        results: &Results,
        path: &Path,
        exactly: bool,
    ) -> Result<()> {
        require_cases(results)?;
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
        for (case, earlier) in results.cases.iter().zip(&earlier).filter(|_| exactly) {
            let theirs = earlier.map_or(Some(&case.streams), |sample| sample.streams.as_ref());
            if theirs != Some(&case.streams) && case.info.traces.is_none() {
                let theirs = theirs.map_or("not recorded, so save it again", String::as_str);
                return Err(Error::new(format!(
                    "--unchanged needs the same seed and streams: those of {:?} are {}, and those of {} are {theirs}",
                    case.info.name,
                    case.streams,
                    path.display()
                )));
            }
        }
        self.cases.par_iter_mut().zip(&results.cases).zip(earlier).try_for_each(
            |((outcomes, case), earlier)| {
                let (now, missing) = (
                    Sample::of(case, usize::MAX)?,
                    "the baseline has no such case; save a new one",
                );
                let finding = earlier.map_or(Finding::inconclusive(missing), |earlier| {
                    compare(case, &now, earlier, risk(results, case))
                });
                outcomes.push(finding.outcome("baseline", &case.info));
                if exactly {
                    let absent =
                        Finding::failure(Test::never("cases not in the baseline", 1, missing));
                    let finding =
                        earlier.map_or(absent, |earlier| unchanged::compare(case, &now, earlier));
                    // A change is unexpected even in a case that is meant to fail.
                    outcomes.push(Outcome {
                        role: Role::Gate,
                        ..finding.outcome("unchanged", &case.info)
                    });
                }
                Ok(())
            },
        )
    }
}

fn require_cases(results: &Results) -> Result<()> {
    let folder = results.folder.display();
    match results.cases.is_empty() {
        true => Err(Error::new(format!(
            "{folder} has only compared cases, and a baseline holds the errors of checked ones"
        ))),
        false => Ok(()),
    }
}

/// The case of the same name, or else the only one on the same problem.
fn counterpart<'a>(
    baseline: &'a Baseline,
    case: &CaseResults,
) -> Result<Option<&'a Sample>, String> {
    let info = &case.info;
    let iterations = case.info.theory.plan.iterations();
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

/// The error below which a quantity is all rounding.
fn floor(case: &CaseResults, quantity: &str) -> f64 {
    let resolution = Digits::of(&case.info).resolution();
    if quantity.starts_with('x') { resolution.x } else { resolution.y }
}

fn compare(case: &CaseResults, now: &Sample, earlier: &Sample, risk: Risk) -> Finding {
    let runs = if now.deterministic && earlier.deterministic {
        usize::MAX
    } else {
        now.runs().min(earlier.runs())
    };
    if runs < RUNS_TO_FAIL {
        return Finding::too_few_runs(runs);
    }

    let is_paired = runs < usize::MAX && now.streams.is_some() && now.streams == earlier.streams;
    let mut tests = Vec::new();
    for quantity in now.errors.keys() {
        let floor = floor(case, quantity);
        let (Some(new), Some(old)) =
            (now.floored(quantity, floor), earlier.floored(quantity, floor))
        else {
            continue;
        };
        if is_paired {
            let ratio = risk.intervals(|risk| stats::paired_median_ratio(&new, &old, risk));
            let complaint = format!(
                "on the same random numbers, the final {quantity} is {} times the baseline's; if that is intended, save a new baseline",
                short(ratio.value())
            );
            let tolerance =
                if now.settings == earlier.settings { CODE_TOLERANCE } else { TOLERANCE };
            tests.push(
                Test::at_most(
                    &format!("paired {quantity} / baseline"),
                    ratio,
                    tolerance,
                    complaint,
                )
                .ruling_out_above(TWOFOLD[1]),
            );
        }
        let ratio = match runs {
            usize::MAX => Intervals::exact(if new[0] == old[0] { 1.0 } else { new[0] / old[0] }),
            _ => risk.intervals(|risk| stats::rank_ratio(&new, &old, risk)),
        };
        let complaint = format!(
            "the final {quantity} is {} times the baseline's (p = {}); if that is intended, save a new baseline",
            short(ratio.value()),
            short(stats::rank_p_value(&new, &old, TOLERANCE))
        );
        let test = Test::at_most(&format!("{quantity} / baseline"), ratio, TOLERANCE, complaint);
        tests.push(if is_paired { test } else { test.ruling_out_above(TWOFOLD[1]) });
    }
    let nearness = |test: &Test| test.evidence.interval[0] / test.evidence.tolerance[1];
    tests.sort_by(|a, b| nearness(b).total_cmp(&nearness(a)));
    let message = tests.first().map_or(String::new(), |worst| {
        let caught = worst.evidence.estimate / nearness(worst);
        format!("the final errors are no worse than the baseline's; {} times as large would have failed", short(caught))
    });
    tests.extend(outliers(now, earlier, floor(case, "x_error"), risk.to_fail));

    Finding::over_runs(runs, tests, message)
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
        Intervals::exact(stats::excess_p_value(new, old)),
        [risk, 1.0],
        complaint,
    ))
}
