//! A comparison in tables, and for the terminal.

use super::cell::Cell;
use super::result;
use super::table::Table;
use crate::benchmark::{Benchmark, Entry, MEASURES, Run, Standings, Task, larger};
use crate::checks::{align, printable, short, wrap};
use crate::figures::statistics::{Mean, quantiles};
use crate::results::Results;

/// The terminal leaves the pairs of more methods than this to the files.
const PRINTED_METHODS: usize = 12;

/// A comparison, with the results of its pairs.
pub struct Compared<'a> {
    pub benchmark: Benchmark<'a>,
    pub standings: Standings,
}

/// What one method did over all tasks.
struct Totals {
    medians: [f64; 2],
    /// The mean over the runs that finished of their evaluations of c and J; NaN if not counted.
    evaluations: f64,
    /// Each of these is a count, and what it is a count of.
    failures: [usize; 2],
    edges: [usize; 2],
    failed_tunings: usize,
}

impl<'a> Compared<'a> {
    pub fn new(results: &'a Results) -> Self {
        let benchmark = Benchmark::new(results);
        Self { standings: Standings::new(&benchmark), benchmark }
    }

    /// A row for each method, from the best record to the worst.
    pub fn methods(&self) -> Option<Table> {
        let Self { benchmark, standings } = self;
        let leads = standings.leads();
        let row = |method: usize| {
            let totals = Totals::of(benchmark, method);
            let [feasibility, stationarity] = totals.medians.map(|error| Cell::number(error, 2));
            vec![
                Cell::text(benchmark.methods[method]),
                Cell::text(&standings.total(method).to_string()),
                Cell::text(&format!("{} + {}", leads[method][0], leads[method][1])),
                feasibility,
                stationarity,
                Cell::text(&totals.evaluations()),
                Cell::text(&totals.failures()),
                Cell::text(&totals.tuning()),
            ]
        };
        let headings = [
            ["Wins–ties–", "losses"],
            ["Best: alone", "+ tied"],
            ["Median", "feasibility"],
            ["Median", "stationarity"],
            ["Evaluations", "of c and J"],
            ["Runs stopped", "or diverged"],
            ["Tuned to", "an edge"],
        ]
        .map(|[first, second]| Cell::text(first).above(&Cell::text(second)));
        let note = format!(
            "Each method against all the others, over all problems and settings, in order of wins less \
             losses. Errors are those of the last iterate, after the cost of {} gradients. Evaluations of \
             the constraints are outside that budget, and are the mean of the runs that finished. {}",
            benchmark.budget,
            benchmark.aim()
        );
        let rows = standings.ranking().into_iter().map(row).collect();
        Table::new(Cell::text(&note), [&[Cell::text("Method")], &headings[..]].concat(), rows)
    }

    pub fn wins(&self) -> Option<Table> {
        let Self { benchmark, standings } = self;
        let methods = &benchmark.methods;
        let mut rows = Vec::new();
        for (index, setting) in benchmark.settings.iter().enumerate() {
            for (method, name) in methods.iter().enumerate() {
                let setting = if method == 0 { &setting.name } else { "" };
                let names = benchmark.has_grid().then_some(setting).into_iter().chain([*name]);
                let records = (0..methods.len()).map(|against| match against == method {
                    true => Cell::default(),
                    false => Cell::text(&standings.record_at(index, method, against).to_string()),
                });
                rows.push(names.map(Cell::text).chain(records).collect());
            }
        }
        let note = format!(
            "The problems on which the row's method wins, ties and loses against the column's. {} {}",
            self.rule(),
            benchmark.aim()
        );
        let names = benchmark.has_grid().then_some("Setting").into_iter().chain(["Method"]);
        let headings = names.clone().chain(methods.iter().copied()).map(Cell::text).collect();
        let table = Table::new(Cell::text(&note), headings, rows).filter(|_| methods.len() > 1)?;
        Some(Table { name_columns: names.count(), turned: methods.len() > 3, ..table })
    }

    /// The winner on each problem, and the methods that tie with it.
    pub fn winners(&self) -> Option<Table> {
        let headings = ["Lowest error", "Tied with it"].map(Cell::text);
        let note = "The method with the lowest geometric mean of the larger error at the last iterate, and \
            those that it does not beat. A name in bold beats every other method.";
        let table = self.by_task(note, headings.into(), |index, task| {
            let best = self.standings.tasks[index].best();
            let name = |&method: &usize| match task.entry(method).map_or(0, Entry::failures) {
                0 => self.benchmark.methods[method].to_owned(),
                failures => format!("{} ({failures} failed)", self.benchmark.methods[method]),
            };
            match &best.iter().map(name).collect::<Vec<String>>()[..] {
                [] => vec![Cell::text("none: no run finished"), Cell::default()],
                [alone] => vec![Cell::text(alone).bold(), Cell::default()],
                [leader, tied @ ..] => vec![Cell::text(leader), Cell::text(&tied.join(", "))],
            }
        });
        let table = table.filter(|_| self.benchmark.methods.len() > 1)?;
        Some(Table { name_columns: table.headings.len(), ..table })
    }

    /// Each method's median error on each problem.
    pub fn errors(&self) -> Option<Table> {
        let methods = &self.benchmark.methods;
        let note = "The median over runs of the larger of the feasibility and the stationarity, at the last \
            iterate. Bold marks the lowest geometric mean, and the methods that tie with it. In \
            parentheses is how many runs stopped or diverged, and a dash is a case that was refused.";
        let headings = methods.iter().copied().map(Cell::text).collect();
        let table = self.by_task(note, headings, |index, task| {
            let mut cells: Vec<Cell> =
                (0..methods.len()).map(|method| median_error(task.entry(method))).collect();
            for method in self.standings.tasks[index].best() {
                cells[method] = cells[method].clone().bold();
            }
            cells
        })?;
        Some(Table { turned: methods.len() > 4, ..table })
    }

    /// The values that tuning chose, with a column for each method and key.
    pub fn tuned_values(&self) -> Option<Table> {
        let mut columns: Vec<(usize, &str)> = Vec::new();
        for method in 0..self.benchmark.methods.len() {
            let keys = self.benchmark.entries_of(method).take(1).flat_map(Entry::tuned_keys);
            columns.extend(keys.map(|key| (method, key)));
        }
        let heading = |&(method, key): &(usize, &str)| {
            Cell::text(self.benchmark.methods[method]).above(&Cell::text(key))
        };
        let note = "The values that tuning chose, on runs of its own. An asterisk marks a setting on the edge \
            of those that were tried, where one further out may be better. Where tuning failed, no \
            setting had a finite score, and none was chosen.";
        let table = self.by_task(note, columns.iter().map(heading).collect(), |_, task| {
            columns.iter().map(|&(method, key)| tuned_value(task.entry(method), key)).collect()
        });
        Some(Table { turned: columns.len() > 4, ..table.filter(|_| !columns.is_empty())? })
    }

    /// A table with a row for each task.
    fn by_task(
        &self,
        note: &str,
        headings: Vec<Cell>,
        cells: impl Fn(usize, &Task) -> Vec<Cell>,
    ) -> Option<Table> {
        let name_columns = 1 + usize::from(self.benchmark.has_grid());
        let named = |names: [&str; 2], rest: Vec<Cell>| -> Vec<Cell> {
            names.into_iter().take(name_columns).map(Cell::text).chain(rest).collect()
        };
        let tasks = self.benchmark.tasks().enumerate();
        let rows = tasks.map(|(index, (setting, task))| {
            named([task.problem, &setting.name], cells(index, task))
        });
        let note = Cell::text(&format!("{note} {}", self.benchmark.aim()));
        let table = Table::new(note, named(["Problem", "Setting"], headings), rows.collect())?;
        Some(Table { name_columns, may_span_pages: true, ..table })
    }

    /// What a win is.
    fn rule(&self) -> String {
        let unpaired = match self.benchmark.has_traces() {
            true => {
                " Traces share no random numbers with other runs, so they are paired only by their order."
            }
            false => "",
        };
        format!(
            "A method wins if the geometric mean of its larger error at the last iterate is significantly \
             under the other's, by Student's test on paired runs. Holm's method allows for the number of \
             tests, which is {}: the chance that noise gives any win at all is at most 5%. A tie is a \
             difference that these runs do not show.{unpaired}",
            self.standings.tests()
        )
    }
}

fn median_error(entry: Option<&Entry>) -> Cell {
    let Some(entry) = entry else { return Cell::text("–") };
    let errors: Vec<f64> = entry.runs.iter().map(|run| larger(run.last())).collect();
    let median = Cell::number(quantiles(&errors, [0.5])[0], 2);
    match entry.failures() {
        _ if entry.has_failed_tuning() => Cell::text("tuning failed"),
        0 => median,
        failures => Cell::join(&[median, Cell::text(&format!(" ({failures})"))]),
    }
}

fn tuned_value(entry: Option<&Entry>, key: &str) -> Cell {
    let Some(entry) = entry else { return Cell::text("–") };
    let Some(chosen) = entry.search().chosen() else { return Cell::text("failed") };
    let value = entry.search().setting(chosen).find(|(name, _)| *name == key);
    let mark = Cell::text(if entry.is_on_edge() { "*" } else { "" });
    Cell::join(&[Cell::number(value.map_or(f64::NAN, |(_, value)| value), 3), mark])
}

/// The median of each of a pair of errors.
pub fn medians<'a>(runs: impl Iterator<Item = &'a Run>, errors: fn(&Run) -> [f64; 2]) -> [f64; 2] {
    let (feasibility, stationarity): (Vec<f64>, Vec<f64>) =
        runs.map(|run| <(f64, f64)>::from(errors(run))).unzip();
    [feasibility, stationarity].map(|errors| quantiles(&errors, [0.5])[0])
}

impl Totals {
    fn of(benchmark: &Benchmark, method: usize) -> Self {
        let entries = || benchmark.entries_of(method);
        let made = || entries().filter(|entry| !entry.has_failed_tuning());
        // A trace does not say how often its program evaluated the constraints.
        let counted = entries().filter(|entry| !entry.trial.is_imported());
        let finished = counted.flat_map(|entry| &entry.runs).filter(|run| run.failure.is_none());
        let counts: Vec<f64> = finished.filter_map(|run| run.constraint_evaluations).collect();
        Self {
            evaluations: Mean::of(&counts).value.round(),
            medians: medians(entries().flat_map(|entry| &entry.runs), Run::last),
            failures: [
                made().map(Entry::failures).sum(),
                made().map(|entry| entry.runs.len()).sum(),
            ],
            edges: [
                entries().filter(|entry| entry.is_on_edge()).count(),
                entries().filter(|entry| !entry.search().tried.is_empty()).count(),
            ],
            failed_tunings: entries().count() - made().count(),
        }
    }

    fn evaluations(&self) -> String {
        if self.evaluations.is_nan() { "–".into() } else { self.evaluations.to_string() }
    }

    fn failures(&self) -> String {
        format!("{} of {}", self.failures[0], self.failures[1])
    }

    fn tuning(&self) -> String {
        match (self.edges, self.failed_tunings) {
            ([_, 0], _) => "not tuned".into(),
            ([edges, tuned], 0) => format!("{edges} of {tuned}"),
            ([edges, tuned], failed) => format!("{edges} of {tuned}, {failed} failed"),
        }
    }
}

/// The comparison for a terminal, pooled over the grid.
pub fn summary(results: &Results) -> String {
    let compared = Compared::new(results);
    let Compared { benchmark, standings } = &compared;
    let names: Vec<String> = benchmark.methods.iter().copied().map(printable).collect();
    let headings = [
        "method",
        MEASURES[0],
        MEASURES[1],
        "runs stopped",
        "tuned to an edge",
        "evaluations of c, J",
    ];
    let mut errors = vec![headings.map(String::from).into()];
    for (method, name) in names.iter().enumerate() {
        let totals = Totals::of(benchmark, method);
        let [feasibility, stationarity] = totals.medians.map(short);
        errors.push(vec![
            name.clone(),
            feasibility,
            stationarity,
            totals.failures(),
            totals.tuning(),
            totals.evaluations(),
        ]);
    }
    let cases = benchmark.entries().len();
    let budget = benchmark.budget;
    let mut lines = vec![format!(
        "Compared {cases} cases. Median errors at the last iterate, after {budget} gradients:"
    )];
    lines.extend(align(&errors));
    if (2..=PRINTED_METHODS).contains(&names.len()) {
        let mut records = vec![[&[String::new()], &names[..]].concat()];
        for (method, name) in names.iter().enumerate() {
            let cells = (0..names.len()).map(|against| match against == method {
                true => String::new(),
                false => standings.record(method, against).to_string(),
            });
            records.push([name.clone()].into_iter().chain(cells).collect());
        }
        lines.push(
            "\nWins–ties–losses of each row against each column, over problems and settings:"
                .into(),
        );
        lines.extend(align(&records));
    }
    lines.push(String::new());
    let [headline, detail] = result::headline(&compared);
    for paragraph in [format!("{headline} {detail}")].into_iter().chain(result::cautions(benchmark))
    {
        lines.extend(wrap(&printable(&paragraph)).iter().map(|line| line.trim().to_owned()));
    }
    lines.join("\n")
}
