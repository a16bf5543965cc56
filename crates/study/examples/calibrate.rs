//! Measures the verdicts: how often a sound study is failed, and how often a control is caught.
//!
//! `calibrate PROGRAM SEEDS SOUND.toml CONTROLS.toml` prints a Markdown table, and fails if a rate
//! misses its target.

use std::collections::BTreeMap;
use std::error::Error;
use std::process::Command;

use rayon::prelude::*;
use serde::Deserialize;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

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

impl Summary {
    fn checks(&self) -> impl Iterator<Item = (&str, &Check)> {
        self.cases.iter().flat_map(|case| case.checks.iter().map(|check| (&case.name[..], check)))
    }
}

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [program, seeds, sound, controls] = &arguments[..] else {
        return Err("usage: calibrate PROGRAM SEEDS SOUND.toml CONTROLS.toml".into());
    };
    let seeds: usize = seeds.parse()?;
    let (sound, controls) = (repeat(program, sound, seeds)?, repeat(program, controls, seeds)?);

    let mut caught: BTreeMap<(&str, &str), usize> = BTreeMap::new();
    for (case, check) in
        controls.iter().flat_map(Summary::checks).filter(|(_, check)| check.role == "must-fail")
    {
        *caught.entry((&check.id, case)).or_default() += usize::from(check.verdict == "fail");
    }
    println!(
        "| Check | False alarms | Inconclusive | Controls caught, of {seeds} |\n| --- | --- | --- | --- |"
    );
    for Check { id, .. } in &sound.first().ok_or("SEEDS must be positive")?.cases[0].checks {
        let checks: Vec<_> =
            sound.iter().flat_map(Summary::checks).filter(|(_, check)| check.id == *id).collect();
        let [failed, undecided] = ["fail", "inconclusive"]
            .map(|verdict| checks.iter().filter(|(_, check)| check.verdict == verdict).count());
        let own = caught.iter().filter(|((check, _), _)| check == id);
        let own: Vec<String> = own.map(|((_, case), count)| format!("`{case}` {count}")).collect();
        println!("| `{id}` | {failed} of {} | {undecided} | {} |", checks.len(), own.join(", "));
    }

    let [failed, undecided] = ["fail", "inconclusive"].map(|verdict| {
        sound
            .iter()
            .filter(|study| study.checks().any(|(_, check)| check.verdict == verdict))
            .count()
    });
    println!(
        "\nOf {seeds} sound studies, {failed} had a failure and {undecided} an inconclusive check."
    );
    let on_target = 200 * failed <= seeds
        && 20 * undecided <= seeds
        && caught.values().all(|count| 20 * count >= 19 * seeds);
    if on_target {
        Ok(())
    } else {
        Err("the targets are at most 0.5% failed, at most 5% inconclusive and 95% caught".into())
    }
}

fn repeat(program: &str, study: &str, seeds: usize) -> Result<Vec<Summary>> {
    let once = |seed: usize| -> Result<Summary> {
        let folder = tempfile::tempdir()?;
        let options = ["--no-figures", "--threads", "1", "--seed", &seed.to_string(), "--out"];
        let output =
            Command::new(program).args(["run", study]).args(options).arg(folder.path()).output()?;
        if !matches!(output.status.code(), Some(0 | 1)) {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
        Ok(serde_json::from_slice(&std::fs::read(folder.path().join("summary.json"))?)?)
    };
    let progress = indicatif::ProgressBar::new(seeds as u64);
    (1..=seeds).into_par_iter().map(once).inspect(|_| progress.inc(1)).collect()
}
