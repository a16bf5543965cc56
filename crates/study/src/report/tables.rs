//! What each table holds.

use super::cell::Cell;
use super::table::Table;
use crate::checks::{Comparison, Judgement, Outcome, Role, Verdict};
use crate::error::Result;
use crate::figures::Distance;
use crate::figures::statistics::Mean;
use crate::results::{CaseResults, Results};

type Build = fn(&Results, &Judgement) -> Result<Option<Table>>;

/// Every table, by the name of its files.
pub const TABLES: [(&str, Build); 5] = [
    ("verdicts", |results, judgement| {
        Ok((!results.cases.is_empty()).then(|| verdicts(results, judgement)))
    }),
    ("wins", |results, _| Ok(super::standings::wins(results))),
    ("errors", |results, _| errors(results)),
    ("windows", |results, _| windows(results)),
    ("comparisons", |_, judgement| Ok(comparisons(judgement))),
];

fn verdicts(results: &Results, judgement: &Judgement) -> Table {
    let mut ids: Vec<&str> = Vec::new();
    for outcome in judgement.cases.iter().flatten() {
        if !ids.contains(&&*outcome.id) {
            ids.push(&outcome.id);
        }
    }
    let row = |(case, outcomes): (&CaseResults, &Vec<Outcome>)| {
        let find = |id: &&str| outcomes.iter().find(|outcome| outcome.id == *id);
        let verdicts = ids.iter().map(|id| find(id).map(verdict).unwrap_or_default());
        [Cell::text(&case.info.name)].into_iter().chain(verdicts).collect()
    };
    Table {
        note: Cell::text(
            "inc. is inconclusive, and n/a not applicable. An asterisk marks a check that is meant to fail. \
             Those in parentheses are only reported. Bold verdicts are unexpected.",
        ),
        headings: ["Case"].iter().chain(&ids).map(|heading| Cell::text(heading)).collect(),
        rows: results.cases.iter().zip(&judgement.cases).map(row).collect(),
        name_columns: 1,
        turned: true,
    }
}

fn verdict(outcome: &Outcome) -> Cell {
    let word = match outcome.verdict {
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
    let (runs, iterations) = (results.runs, first.info.theory.plan.iterations());
    let note = Cell::markup(&format!(
        "Distance of {subject} from the solution at $K = {iterations}$: the mean over runs, of which \
         there are {runs}. In parentheses is its standard error, in units of the last digit. One \
         stopped run makes a mean infinite."
    ));
    let headings = [Cell::text("Case")].into_iter().chain(headings).collect();
    Ok((!distances.is_empty()).then_some(Table {
        note,
        headings,
        rows,
        name_columns: 1,
        turned: false,
    }))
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
    Some(Table {
        note: Cell::text(
            "The root-mean-square error at the last iteration in one case over that in the other, \
             with its 95% interval. Runs are paired by their random numbers. A ratio under 1 \
             favours the first case.",
        ),
        headings: ["Case", "Against"].map(Cell::text).into_iter().chain(quantities).collect(),
        rows: judgement.pairs().map(row).collect(),
        name_columns: 2,
        turned: false,
    })
}
