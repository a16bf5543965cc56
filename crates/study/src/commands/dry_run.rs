//! `run --dry-run`: what a study would do, and what it would take.

use std::time::Duration;

use stochastic_sqp::Constants;

use super::terminal;
use crate::cases::{Catalogue, Checked, TUNING_RUNS};
use crate::error::Result;
use crate::library::{MOST_NOTES, Options, Session};
use crate::results::{Contents, Role, Shard};
use crate::spec::Source;
use crate::words::{counted, spell_seconds};

const TRIAL_TIME: Duration = Duration::from_millis(30);

pub fn describe(
    source: &Source,
    options: &Options,
    shard: Option<Shard>,
    catalogue: &Catalogue,
) -> Result<()> {
    let study = options.read_to_run(source, catalogue)?;
    let out = &options.folder(&source.path);
    let mut session = Session::new(options)?;
    let prepared = session.prepare(&study, catalogue)?;
    let manifest = session.manifest(&study, &prepared, shard)?;
    prepared.notes.iter().skip(MOST_NOTES).for_each(terminal::note);
    for case in &prepared.cases {
        case.checked.iter().try_for_each(|checked| terminal::print(summary(checked)))?;
        if case.trial.is_some() {
            let settings = counted(case.spec.tuning.candidates(), "setting");
            terminal::print(format!("{}: compared, with {settings} to try", case.name()))?;
        }
    }
    for refusal in &manifest.refused {
        terminal::print(format!("Refused: {}", refusal.message))?;
    }
    let runs = shard.unwrap_or(Shard::WHOLE).share(study.runs);
    let threads = session.timing.threads;
    let mut seconds = 0.0;
    let mut bytes = 0.0;
    let mut stored = 0;
    let mut wanted = 0;
    let patience = TRIAL_TIME.min(50 * TRIAL_TIME / prepared.cases.len() as u32);
    for (case, stored_case) in std::iter::zip(&prepared.cases, &manifest.cases) {
        let mut to_make = 0;
        for (index, (role, part)) in stored_case.parts(out, shard).enumerate() {
            let found = part.survey(part.slots)?.stored();
            // The Parquet tables of a whole study hold the parts' numbers once more.
            bytes +=
                (part.slots * part.record_bytes()) as f64 * if shard.is_some() { 1.0 } else { 2.0 };
            if role == Role::Tuning {
                to_make += TUNING_RUNS * (part.slots - found);
            } else if index == 0 {
                to_make += part.slots - found;
                stored += found;
            }
        }
        wanted += to_make;
        seconds += to_make as f64 * case.seconds_per_run(runs.div_ceil(threads), patience)?;
    }
    let busy = threads.min(wanted).max(1);
    terminal::print(format!(
        "{} × {} × {}, seed {}\nTime: about {} of simulating on {}\nDisk: about {} in {}, besides figures",
        counted(manifest.cases.len(), "case"),
        counted(runs, "run"),
        counted(study.iterations, "iteration"),
        study.seed,
        spell_seconds(seconds / busy as f64),
        counted(threads, "thread"),
        indicatif::DecimalBytes(bytes as u64),
        out.display(),
    ))?;
    match Contents::of(out, &manifest) {
        Contents::Nothing => Ok(()),
        Contents::Same(_) => {
            terminal::print(format!("The folder already has {stored} of the runs"))
        }
        Contents::Other(refusal) => terminal::print(refusal),
    }
}

fn summary(Checked { info, experiment }: &Checked) -> String {
    let theory = experiment.theory();
    let Constants { lipschitz, gamma, ratio_parameter, alpha_1, offset, estimated, .. } =
        theory.constants;
    let reference = &theory.reference;
    let nature = match (reference.global, reference.second_order) {
        (true, _) => "the global minimum",
        (false, true) => "a strict local minimum",
        (false, false) => "a KKT point, not shown to be a minimum",
    };
    let mut lines = vec![
        info.name.clone(),
        info.description.clone(),
        format!(
            "n = {}, m = {}, f(x*) = {} ({nature}), λ_min = {}",
            reference.x.len(),
            reference.y.len(),
            short(info.reported_theory().reference.f),
            short(reference.lambda_min),
        ),
        format!(
            "L = {}, Γ = {}{}, τ = {}, ξ = {}, α₁ = {}, k₀ = {}, p = {}",
            short(lipschitz),
            short(gamma),
            if estimated { " (estimates)" } else { "" },
            short(theory.settings.merit_parameter),
            short(ratio_parameter),
            short(alpha_1),
            short(offset),
            short(theory.settings.power),
        ),
    ];
    lines.extend(
        info.theory.broken_assumptions.iter().map(|broken| format!("assumption fails: {broken}")),
    );
    if !info.expect_fail.is_empty() {
        lines.push(format!("expected to fail: {}", info.expect_fail.join(", ")));
    }
    lines.join("\n  ")
}

/// Four significant digits.
fn short(number: f64) -> String {
    let rounded: f64 = format!("{number:.3e}").parse().unwrap_or(number);
    format!("{rounded:?}").trim_end_matches(".0").into()
}
