//! The figures of a comparison: box plots, profiles, and errors against cost.

use super::{Design, Source};
use crate::benchmark::{Benchmark, Entry, FLOOR, Profile, Run, Task, larger, runs_of};
use crate::figures::plot::{Axis, Label, Mark, Panel, Series, Style, slug};
use crate::figures::statistics::quantiles;

pub const LAST_ERRORS: Design = Design {
    name: "last-errors",
    title: "Errors of the last iterate, by method",
    caption: "Feasibility $‖c‖_∞$ and stationarity $‖Π∇f‖_∞$ when the budget is spent, over all problems \
        and runs; further left is better. A box holds the middle half of the runs, with a bar at the \
        median, and whiskers reach from 10% to 90%. Runs that stopped or diverged count as infinite, so \
        a box or a whisker that meets the right edge holds some. Errors under $10^{−16}$ are drawn at that.",
    checks: &[],
    source: Source::Comparison(|benchmark| box_plots(benchmark, Run::last)),
};

pub const BEST_ERRORS: Design = Design {
    name: "best-errors",
    title: "Errors of the best iterate, by method",
    caption: "The same for each run's best iterate: the most stationary of those with \
        $‖c‖_∞ ≤ 10^{−6} max(1, ‖c(x_1)‖_∞)$, or failing that the least infeasible. On data it is sought \
        only at the checkpoints, and in a trace only at its rows. A run that stopped keeps its best. \
        Choosing it takes exact gradients, so it shows what a run passed through and not what a user \
        would get.",
    checks: &[],
    source: Source::Comparison(|benchmark| box_plots(benchmark, |run| run.best)),
};

pub const PERFORMANCE_PROFILE: Design = Design {
    name: "performance-profile",
    title: "Performance profiles",
    caption: "The share of instances, each a problem and a run, that a method solves within a factor of \
        the cost of the quickest method on that instance; higher is better. An instance is solved once \
        both errors are under the tolerance beside the title, times the larger of 1 and the error at \
        the start. A run that later stops, or ends with an error above that scale, has not solved it. \
        Instances that no method solves stay in the denominator.",
    checks: &[],
    source: Source::Comparison(|benchmark| {
        profiles(benchmark, ["Factor of the best cost", "ratio"], Profile::performance)
    }),
};

pub const DATA_PROFILE: Design = Design {
    name: "data-profile",
    title: "Data profiles",
    caption: "The share of instances that a method solves within a number of stochastic gradients. On \
        data, one of those is a minibatch of the study's size. Unlike a performance profile, a curve does \
        not depend on the other methods.",
    checks: &[],
    source: Source::Comparison(|benchmark| {
        profiles(benchmark, ["Gradients", "budget"], Profile::data)
    }),
};

pub const COST: Design = Design {
    name: "cost",
    title: "Errors against cost",
    caption: "The larger of the feasibility and the stationarity. Lines are medians over the runs and \
        problems of a panel, and bands hold the middle half of them. Every method has the same budget. On \
        data the cost is in passes over the rows, and counts the exact gradients that a method takes. A \
        line ends where half of its runs have stopped or diverged.",
    checks: &[],
    source: Source::Comparison(costs),
};

/// The indices of the tolerances whose profiles are drawn.
const DRAWN_TOLERANCES: [usize; 2] = [0, 2];

/// Points a decade, which make the steps of a profile look sharp in print.
const DENSITY: f64 = 60.0;

/// The cost figure pools more problems than this.
const SEPARATE_PROBLEMS: usize = 6;

fn box_plots(benchmark: &Benchmark, errors: fn(&Run) -> [f64; 2]) -> Vec<Panel> {
    let mut panels = Vec::new();
    for (measure, label) in ["Feasibility $‖c‖_∞$", "Stationarity $‖Π∇f‖_∞$"].iter().enumerate()
    {
        for setting in &benchmark.settings {
            let rows = Axis::rows(benchmark.methods.iter().copied().map(Label::plain).collect());
            let mut panel =
                Panel::new(&title(&setting.name, &setting.tasks), Axis::log(label), rows);
            panel.notes = failures(benchmark, &setting.tasks);
            // Pages of their own keep each measure's panels side by side.
            panel.group = if benchmark.settings.len() > 1 { measure } else { 0 };
            for method in 0..benchmark.methods.len() {
                let runs = runs_of(&setting.tasks, method);
                let values: Vec<f64> = runs.map(|run| errors(run)[measure].max(FLOOR)).collect();
                panel.series.extend(box_plot(benchmark, method, &values));
            }
            panels.push(panel);
        }
    }
    panels
}

/// A box with a whisker on each side, so that none crosses it.
fn box_plot(benchmark: &Benchmark, method: usize, values: &[f64]) -> [Series; 3] {
    let [low, first, median, third, high] = quantiles(values, [0.1, 0.25, 0.5, 0.75, 0.9]);
    [
        ("_lower", Mark::Whiskers, f64::NAN, [low, first]),
        ("_upper", Mark::Whiskers, f64::NAN, [third, high]),
        ("", Mark::Box, median, [first, third]),
    ]
    .map(|(suffix, mark, value, ends)| {
        let point = ((method + 1) as f64, value);
        let series =
            Series::new(column(benchmark, method) + suffix, mark, Style::nth(method), [point]);
        series.spread([ends]).with_gaps()
    })
}

fn profiles(
    benchmark: &Benchmark,
    [label, column]: [&'static str; 2],
    profile: fn(&[Task], usize) -> Profile,
) -> Vec<Panel> {
    let most = (benchmark.budget as f64).max(10.0);
    let steps = (0..).map(|step| 10f64.powf(f64::from(step) / DENSITY));
    let limits: Vec<f64> = steps.take_while(|&limit| limit < most).chain([most]).collect();
    let mut panels = Vec::new();
    for tolerance in DRAWN_TOLERANCES {
        for setting in &benchmark.settings {
            let x = Axis::log(label).column(column).tight();
            let title = title(&setting.name, &setting.tasks);
            let mut panel = Panel::new(&title, x, Axis::linear("Share solved"));
            let value = any_entry(&setting.tasks).info().tolerances[tolerance];
            panel.detail = Some(Label::plain("tolerance ") + Label::number(value));
            panel.notes = failures(benchmark, &setting.tasks);
            panel.group = if benchmark.settings.len() > 1 { tolerance } else { 0 };
            panel.add(Series::line("all", Style::GREY.width(0.3), [(1.0, 1.0), (most, 1.0)]));
            let profile = profile(&setting.tasks, tolerance);
            for method in 0..benchmark.methods.len() {
                let shares = limits.iter().map(|&limit| (limit, profile.share(method, limit)));
                panel.add(line(benchmark, method, shares));
            }
            panels.push(panel);
        }
    }
    panels
}

fn costs(benchmark: &Benchmark) -> Vec<Panel> {
    let mut panels = Vec::new();
    for setting in &benchmark.settings {
        if setting.tasks.len() > SEPARATE_PROBLEMS {
            let title = title(&setting.name, &setting.tasks);
            panels.push(cost(benchmark, &title, &setting.tasks, None));
            continue;
        }
        for alone in setting.tasks.chunks(1) {
            let title = match &*setting.name {
                "" => alone[0].problem.to_owned(),
                name => format!("{}, {name}", alone[0].problem),
            };
            panels.push(cost(benchmark, &title, alone, any_entry(alone).info().epochs_per_draw));
        }
    }
    panels
}

fn cost(benchmark: &Benchmark, title: &str, tasks: &[Task], epochs_per_draw: Option<f64>) -> Panel {
    let unit = if epochs_per_draw.is_some() { "Epochs" } else { "Gradients" };
    let x = Axis::log(unit).column("cost").tight();
    let mut panel = Panel::new(title, x, Axis::log("$max(‖c‖_∞, ‖Π∇f‖_∞)$"));
    panel.notes = failures(benchmark, tasks);
    let checkpoints = &any_entry(tasks).info().checkpoints;
    let spent = || checkpoints.iter().map(|&draws| draws as f64 * epochs_per_draw.unwrap_or(1.0));
    for method in 0..benchmark.methods.len() {
        let quartiles_at = |index: usize| {
            let errors = runs_of(tasks, method).map(|run| larger(run.errors[index]).max(FLOOR));
            quantiles(&errors.collect::<Vec<f64>>(), [0.25, 0.5, 0.75])
        };
        let quartiles: Vec<[f64; 3]> = (0..checkpoints.len()).map(quartiles_at).collect();
        let medians = line(benchmark, method, spent().zip(quartiles.iter().map(|q| q[1])));
        panel.add(medians.spread(quartiles.iter().map(|q| [q[0], q[2]])).with_gaps());
    }
    panel.add(Series::key(Mark::Band, Style::BLACK, "25% to 75% of runs"));
    panel
}

/// A line with the colour, dash and column that the method has in every figure.
fn line(benchmark: &Benchmark, method: usize, points: impl Iterator<Item = (f64, f64)>) -> Series {
    Series::line(column(benchmark, method), Style::nth(method), points)
        .labelled(Label::plain(benchmark.methods[method]))
}

fn column(benchmark: &Benchmark, method: usize) -> String {
    format!("m{}_{}", method + 1, slug(benchmark.methods[method]))
}

/// `sd = 0.1`, or what the panel pools if there is no grid.
fn title(setting: &str, tasks: &[Task]) -> String {
    match (setting, tasks) {
        ("", [only]) => only.problem.into(),
        ("", _) => format!("{} problems", tasks.len()),
        (name, _) => name.into(),
    }
}

/// For what the cases of a comparison share.
fn any_entry<'t>(tasks: &'t [Task]) -> &'t Entry<'t> {
    tasks[0].entries().next().expect("a task is made for the cases that it has").1
}

/// A panel's notes: whose runs stopped or diverged, and who could not be tuned.
fn failures(benchmark: &Benchmark, tasks: &[Task]) -> Vec<String> {
    let mut stopped = Vec::new();
    let mut untuned = Vec::new();
    for (method, name) in benchmark.methods.iter().enumerate() {
        let entries = tasks.iter().filter_map(|task| task.entry(method));
        let (failed, made): (Vec<&Entry>, _) = entries.partition(|entry| entry.has_failed_tuning());
        let failures: usize = made.iter().map(|entry| entry.failures()).sum();
        let runs: usize = made.iter().map(|entry| entry.runs.len()).sum();
        stopped.extend((failures > 0).then(|| format!("{name} {failures} of {runs}")));
        untuned.extend(match (failed.len(), tasks.len()) {
            (0, _) => None,
            (_, 1) => Some(name.to_string()),
            (count, problems) => Some(format!("{name} on {count} of {problems}")),
        });
    }
    [("Runs stopped or diverged", stopped), ("Tuning failed", untuned)]
        .into_iter()
        .filter(|(_, methods)| !methods.is_empty())
        .map(|(heading, methods)| format!("{heading}: {}", methods.join(", ")))
        .collect()
}
