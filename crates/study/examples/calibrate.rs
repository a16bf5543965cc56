//! Measures the verdicts: how often a sound study is failed, and how often a control is caught.
//!
//! It prints a Markdown table for each study, and fails if a rate misses its target. A case with
//! `expect_fail` is a control, and every other is sound.

use std::collections::BTreeMap;
use std::error::Error;
use std::process::Command;

use clap::Parser;
use rayon::prelude::*;
use serde::Deserialize;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

#[derive(Parser)]
struct Arguments {
    /// The sqp-study to run
    program: String,
    /// Each study is run with the seeds from 1 to this
    seeds: usize,
    #[arg(required = true)]
    studies: Vec<String>,
    /// Hold only the false alarms to a target, for studies that are too small or slow to decide
    #[arg(long)]
    only_alarms: bool,
    /// Options for `run`
    #[arg(last = true)]
    options: Vec<String>,
}

#[derive(Deserialize)]
struct Summary {
    cases: Vec<Case>,
}

#[derive(Deserialize)]
struct Case {
    name: String,
    checks: Vec<Check>,
}

#[derive(Deserialize)]
struct Check {
    id: String,
    verdict: String,
    role: String,
}

impl Case {
    fn is_sound(&self) -> bool {
        self.checks.iter().all(|check| check.role != "must-fail")
    }
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let mut on_target = true;
    for study in &arguments.studies {
        let command = [std::slice::from_ref(study), &arguments.options].concat().join(" ");
        println!("\n## {command}, over {} seeds\n", arguments.seeds);
        on_target &= report(&repeat(&arguments, study)?, arguments.only_alarms);
    }
    if on_target {
        Ok(())
    } else {
        Err("the targets are at most 0.5% of studies failed, at most 5% of a case's repeats \
             inconclusive, and 95% caught"
            .into())
    }
}

/// Prints the table of one study, and says whether it meets the targets.
fn report(repeats: &[Summary], only_alarms: bool) -> bool {
    let seeds = repeats.len();
    let mut caught = BTreeMap::new();
    let mut undecided = BTreeMap::new();
    let mut sound: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for case in repeats.iter().flat_map(|repeat| &repeat.cases) {
        for Check { id, verdict, role } in &case.checks {
            let verdicts = sound.entry(id).or_default();
            if case.is_sound() {
                verdicts.push(verdict);
            } else if role == "must-fail" {
                *caught.entry((id, &case.name)).or_insert(0) += usize::from(verdict == "fail");
            }
        }
        if case.is_sound() && case.checks.iter().any(|check| check.verdict == "inconclusive") {
            *undecided.entry(&case.name).or_insert(0) += 1;
        }
    }

    println!(
        "| Check | False alarms | Inconclusive | Controls caught |\n| --- | --- | --- | --- |"
    );
    for (id, verdicts) in &sound {
        let [failed, open] = ["fail", "inconclusive"]
            .map(|wanted| verdicts.iter().filter(|verdict| **verdict == wanted).count());
        let own = caught.iter().filter(|((check, _), _)| check == id);
        let own: Vec<String> = own.map(|((_, case), count)| format!("`{case}` {count}")).collect();
        println!("| `{id}` | {failed} of {} | {open} | {} |", verdicts.len(), own.join(", "));
    }

    let has_alarm = |repeat: &&Summary| {
        let sound = repeat.cases.iter().filter(|case| case.is_sound());
        sound.flat_map(|case| &case.checks).any(|check| check.verdict == "fail")
    };
    for (seed, repeat) in (1..).zip(repeats) {
        for case in repeat.cases.iter().filter(|case| case.is_sound()) {
            for check in case.checks.iter().filter(|check| check.verdict == "fail") {
                println!("\nFalse alarm with seed {seed}: {} in {}", check.id, case.name);
            }
        }
    }
    let alarms = repeats.iter().filter(has_alarm).count();
    println!("\n{alarms} of {seeds} repeats had a false alarm. Inconclusive: {undecided:?}");
    let is_decisive = undecided.values().all(|count| 20 * count <= seeds)
        && caught.values().all(|count| 20 * count >= 19 * seeds);
    seeds > 0 && 200 * alarms <= seeds && (is_decisive || only_alarms)
}

fn repeat(arguments: &Arguments, study: &str) -> Result<Vec<Summary>> {
    let once = |seed: usize| -> Result<Summary> {
        let folder = tempfile::tempdir()?;
        let options = ["--no-figures", "--threads", "1", "--seed", &seed.to_string(), "--out"];
        let mut command = Command::new(&arguments.program);
        command.args(["run", study]).args(&arguments.options).args(options).arg(folder.path());
        let output = command.output()?;
        if !matches!(output.status.code(), Some(0 | 1)) {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
        Ok(serde_json::from_slice(&std::fs::read(folder.path().join("summary.json"))?)?)
    };
    let progress = indicatif::ProgressBar::new(arguments.seeds as u64);
    (1..=arguments.seeds).into_par_iter().map(once).inspect(|_| progress.inc(1)).collect()
}
