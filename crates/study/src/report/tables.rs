//! What each table holds.

use super::cell::Cell;
use super::comparison::Compared;
use super::table::Table;
use crate::benchmark::grouped;
use crate::checks::{Comparison, Judgement, Outcome, Performance, Role, Verdict};
use crate::error::Result;
use crate::figures::Distance;
use crate::figures::statistics::Mean;
use crate::results::{CaseResults, Results};

/// What the tables are made from.
pub struct Sources<'a> {
    pub results: &'a Results,
    pub judgement: &'a Judgement,
    pub compared: Compared<'a>,
}

type Build = fn(&Sources) -> Result<Option<Table>>;

/// Every table, by the name of its files.
pub const TABLES: [(&str, Build); 10] = [
    ("verdicts", |from| Ok(verdicts(from.results, from.judgement))),
    ("orders", |from| Ok(orders(from.results, from.judgement))),
    ("errors", |from| errors(from.results)),
    ("windows", |from| windows(from.results)),
    ("comparisons", |from| Ok(comparisons(from.judgement))),
    ("methods", |from| Ok(from.compared.methods())),
    ("wins", |from| Ok(from.compared.wins())),
    ("winners", |from| Ok(from.compared.winners())),
    ("errors-by-problem", |from| Ok(from.compared.errors())),
    ("tuned-values", |from| Ok(from.compared.tuned_values())),
];

/// The checks that any case has, in their order.
pub fn check_ids(judgement: &Judgement) -> Vec<&str> {
    let ids = judgement.cases.iter().flatten().map(|outcome| outcome.id.as_str());
    grouped(ids, |&id| id).into_iter().map(|(id, _)| id).collect()
}

fn verdicts(results: &Results, judgement: &Judgement) -> Option<Table> {
    let ids = check_ids(judgement);
    let row = |(case, outcomes): (&CaseResults, &Vec<Outcome>)| {
        let find = |id: &&str| outcomes.iter().find(|outcome| outcome.id == *id);
        let verdicts = ids.iter().map(|id| find(id).map(verdict).unwrap_or_default());
        [Cell::text(&case.info.name)].into_iter().chain(verdicts).collect()
    };
    let note = Cell::text(
        "conf. is a pass that is confirmed: its intervals lie inside their tolerances. inc. is \
         inconclusive, and n/a not applicable. An asterisk marks a check that is meant to fail. Those in \
         parentheses are only reported. Bold verdicts are unexpected.",
    );
    let headings = ["Case"].iter().chain(&ids).map(|heading| Cell::text(heading)).collect();
    let rows = results.cases.iter().zip(&judgement.cases).map(row).collect();
    Some(Table { turned: true, ..Table::new(note, headings, rows)? })
}

fn verdict(outcome: &Outcome) -> Cell {
    let word = match outcome.verdict {
        Verdict::Pass if outcome.confirmed => "conf.",
        Verdict::Inconclusive => "inc.",
        Verdict::NotApplicable => "n/a",
        verdict => verdict.name(),
    };
    let cell = Cell::text(&match outcome.role {
        Role::Gate => word.to_owned(),
        Role::MustFail => format!("{word}*"),
        Role::Reported => format!("({word})"),
    });
    if outcome.is_unexpected(false) { cell.bold() } else { cell }
}

/// How fast each case converges, and how near its averages come to the best possible.
pub fn orders(results: &Results, judgement: &Judgement) -> Option<Table> {
    let row = |(case, performance): (&CaseResults, &Performance)| {
        let estimates = performance.columns().map(|estimate| match estimate {
            Some(found) => {
                Cell::number(found.value, 3).above(&Cell::interval([found.low, found.high], 3))
            }
            None => Cell::text("–"),
        });
        [Cell::text(&case.info.name)].into_iter().chain(estimates).collect()
    };
    let note = Cell::markup(
        "Estimates with 95% intervals, which are reported and not judged. An order is the exponent of $k$ \
         in the mean squared error of $x_k$, the mean infeasibility, or the root-mean-square error of the \
         averaged multiplier. An efficiency is the variance of the tail average over the least that any \
         method can reach with as many gradients, so 1 is best; well under 1, the runs have not yet \
         settled. A dash marks what the runs cannot show.",
    );
    let headings = [
        ["Order of", "$x_k$, squared"],
        ["Order of", "infeasibility"],
        ["Order of", "averaged $y$"],
        ["Efficiency", "for $x$"],
        ["Efficiency", "for $y$"],
    ]
    .map(|[first, second]| Cell::text(first).above(&Cell::markup(second)));
    let rows = results.cases.iter().zip(&judgement.performance).map(row).collect();
    Table::new(note, [&[Cell::text("Case")], &headings[..]].concat(), rows)
}

pub fn errors(results: &Results) -> Result<Option<Table>> {
    final_errors(results, "each estimate", |distance| match distance {
        Distance::WindowY { .. } => None,
        _ => Some(Cell::markup(&format!("${}$", distance.symbol('K')))),
    })
}

pub fn windows(results: &Results) -> Result<Option<Table>> {
    final_errors(results, "the window average $y_K^{avg,ε}$", |distance| match distance {
        Distance::WindowY { epsilon, .. } => {
            Some(Cell::join(&[Cell::markup("$ε$ = "), Cell::text(&crate::figures::cell(epsilon))]))
        }
        _ => None,
    })
}

/// The mean errors at the last iteration, of the estimates that are given a heading.
fn final_errors(
    results: &Results,
    subject: &str,
    heading: fn(Distance) -> Option<Cell>,
) -> Result<Option<Table>> {
    let Some(first) = results.cases.first() else { return Ok(None) };
    let headed = Distance::all(first)
        .into_iter()
        .filter_map(|distance| Some((distance, heading(distance)?)));
    let (distances, headings): (Vec<Distance>, Vec<Cell>) = headed.unzip();
    let mut rows = Vec::new();
    for case in &results.cases {
        let mut row = vec![Cell::text(&case.info.name)];
        for distance in &distances {
            let mean = Mean::of(distance.table(case)?.last());
            row.push(if mean.value.is_nan() { Cell::text("–") } else { Cell::mean(mean) });
        }
        rows.push(row);
    }
    let size = |case: &CaseResults| (case.runs, case.info.theory.plan.iterations());
    let (runs, iterations) = size(first);
    let mean = match results.cases.iter().all(|case| size(case) == size(first)) {
        true => format!("$K = {iterations}$: the mean over runs, of which there are {runs}"),
        false => "each case's own last iteration $K$: the mean over its runs".into(),
    };
    let note = Cell::markup(&format!(
        "Distance of {subject} from the solution at {mean}. In parentheses is its standard error, in \
         units of the last digit. One stopped run makes a mean infinite."
    ));
    let headings = [Cell::text("Case")].into_iter().chain(headings).collect();
    Ok(Table::new(note, headings, rows).filter(|_| !distances.is_empty()))
}

/// A row for each pair of cases, and a column for each error.
pub fn comparisons(judgement: &Judgement) -> Option<Table> {
    let quantity = |comparison: &Comparison| match Distance::of_column(&comparison.quantity) {
        Some(distance) => Cell::markup(&format!("${}$", distance.symbol('K'))),
        None => Cell::text(&comparison.quantity),
    };
    let ratio = |comparison: &Comparison| {
        Cell::number(comparison.ratio, 4).above(&Cell::interval(comparison.interval, 4))
    };
    let row = |pair: &[Comparison]| {
        [&pair[0].case, &pair[0].against]
            .map(|name| Cell::text(name))
            .into_iter()
            .chain(pair.iter().map(ratio))
            .collect()
    };
    let quantities = judgement.pairs().next()?.iter().map(quantity);
    let note = Cell::text(
        "The root-mean-square error at the last iteration in one case over that in the other, with its \
         95% interval. Runs are paired by their random numbers. A ratio under 1 favours the first case.",
    );
    let headings = ["Case", "Against"].map(Cell::text).into_iter().chain(quantities).collect();
    let table = Table::new(note, headings, judgement.pairs().map(row).collect())?;
    Some(Table { name_columns: 2, ..table })
}
