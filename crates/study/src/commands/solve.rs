//! `solve`: x and y with confidence intervals, from one run of each case.

use rayon::prelude::*;
use serde_json::{Value, json};
use stochastic_sqp::{Interval, Solution, Status, Withheld};

use super::options::{StudyFile, Threads};
use super::terminal::{self, counted};
use crate::cases::{Catalogue, Solvable, Surroundings, solvables};
use crate::checks::{align, printable, wrap};
use crate::error::Result;
use crate::spec::Study;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    file: StudyFile,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    threads: Threads,
}

pub fn execute(arguments: &Arguments, catalogue: &Catalogue) -> Result<()> {
    let study = arguments.file.read(catalogue)?;
    let solved: Vec<Result<(String, Solution)>> = arguments.threads.pool()?.install(|| {
        let solve = |case: &Solvable| {
            Ok((case.name().into(), case.solve(study.iterations, study.seed, 0)?))
        };
        cases(&study, &arguments.file, catalogue).map(|cases| cases.par_iter().map(solve).collect())
    })?;
    let solved = solved.into_iter().collect::<Result<Vec<_>>>()?;
    if arguments.json {
        let list: Value = solved.iter().map(|(name, solution)| as_json(name, solution)).collect();
        return terminal::print(format!("{list:#}"));
    }
    let tables: Vec<String> =
        solved.iter().map(|(name, solution)| as_table(name, solution, &study)).collect();
    terminal::print(tables.join("\n\n"))
}

/// Builds the cases, and tells the user what was noticed.
pub fn cases<'a>(
    study: &'a Study,
    file: &StudyFile,
    catalogue: &Catalogue,
) -> Result<Vec<Solvable<'a>>> {
    let (cases, notes) =
        solvables(study, &Surroundings { data_dir: file.data.folder().as_deref(), catalogue })?;
    notes.iter().for_each(terminal::note);
    Ok(cases)
}

fn as_json(name: &str, solution: &Solution) -> Value {
    let ends = |intervals: &[Interval]| intervals.iter().map(|one| one.ok()).collect::<Vec<_>>();
    let reasons = |intervals: &[Interval]| {
        intervals.iter().map(|one| one.err().map(|reason| reason.to_string())).collect::<Vec<_>>()
    };
    json!({
        "name": name,
        "status": solution.status.name(),
        "x": estimate(solution),
        "y": solution.y,
        "x_interval": ends(&solution.x_intervals),
        "y_interval": ends(&solution.y_intervals),
        "x_withheld": reasons(&solution.x_intervals),
        "y_withheld": reasons(&solution.y_intervals),
    })
}

fn estimate(solution: &Solution) -> &[f64] {
    if solution.status == Status::Ok { &solution.x_tail } else { &solution.x }
}

fn as_table(name: &str, solution: &Solution, study: &Study) -> String {
    let mut rows = vec![["", "estimate", "95% interval"].map(String::from).into()];
    let mut reasons: Vec<Withheld> = Vec::new();
    let parts = [
        ('x', estimate(solution), &solution.x_intervals),
        ('y', &solution.y, &solution.y_intervals),
    ];
    for (letter, values, intervals) in parts {
        for (i, (&value, &interval)) in std::iter::zip(values, intervals).enumerate() {
            let cells = match interval {
                Ok([low, high]) => {
                    let [value, low, high] =
                        [value, low, high].map(|number| resolved(number, 0.5 * (high - low)));
                    [value, format!("[{}, {}]", low.trim_start(), high.trim_start())]
                }
                Err(reason) => {
                    reasons.extend((!reasons.contains(&reason)).then_some(reason));
                    let number = reasons.iter().take_while(|&&other| other != reason).count() + 1;
                    [resolved(value, 1e-5 * value.abs().max(1.0)), format!("none ({number})")]
                }
            };
            rows.push([format!("{letter}{}", i + 1)].into_iter().chain(cells).collect());
        }
    }
    let ending = if solution.status == Status::Ok { "" } else { ", which stopped at this x" };
    let heading = format!(
        "{}: one run of {} with seed {}{ending}",
        printable(name),
        counted(study.iterations, "iteration"),
        study.seed
    );
    let notes =
        (1..).zip(reasons).flat_map(|(number, reason)| wrap(&format!("({number}) {reason}")));
    [heading].into_iter().chain(align(&rows)).chain(notes).collect::<Vec<_>>().join("\n")
}

/// A number to two digits of its error, with room for a sign.
fn resolved(value: f64, error: f64) -> String {
    let (decimals, size) = (1.0 - error.log10().floor(), value.abs().max(error).log10().floor());
    let digits = match value.abs() {
        magnitude if !magnitude.is_finite() => return " -".into(),
        magnitude if (0.0..=10.0).contains(&decimals) && size < 9.0 => {
            format!("{magnitude:.*}", decimals as usize)
        }
        magnitude => format!("{magnitude:.*e}", (size + decimals).clamp(1.0, 16.0) as usize),
    };
    format!("{}{digits}", if value < 0.0 { '-' } else { ' ' })
}
