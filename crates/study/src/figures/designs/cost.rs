//! Errors against cost.

use super::methods::{contenders, drawable, title};
use super::{Design, Source};
use crate::benchmark::{self, Setting};
use crate::figures::plot::{Axis, Panel};
use crate::figures::statistics::quantiles;
use crate::results::Results;

pub const DESIGN: Design = Design {
    name: "cost",
    title: "Errors against cost",
    caption: "The median over runs, and over the problems of a panel, of the larger of the feasibility \
        and the stationarity. Every method has the same budget. On data the cost is in passes over the \
        rows, and counts the exact gradients that a method takes. A line ends where half of its runs \
        have stopped or diverged.",
    source: Source::Comparison(panels),
};

/// More problems than this are pooled.
const SEPARATE: usize = 6;

fn panels(results: &Results) -> Vec<Panel> {
    let mut panels = Vec::new();
    for setting in benchmark::settings(results) {
        let problems = setting.problems();
        if problems.len() > SEPARATE {
            panels.push(panel(results, &setting, None));
            continue;
        }
        for problem in problems {
            let trials: Vec<_> = setting
                .trials
                .iter()
                .copied()
                .filter(|trial| trial.info.problem == problem)
                .collect();
            let name = [problem, &setting.name]
                .into_iter()
                .filter(|part| !part.is_empty())
                .collect::<Vec<_>>()
                .join(", ");
            let epochs = trials[0].info.epochs_per_draw;
            panels.push(panel(results, &Setting { name, trials }, epochs));
        }
    }
    panels
}

fn panel(results: &Results, setting: &Setting, epochs_per_draw: Option<f64>) -> Panel {
    let cost = Axis::log(if epochs_per_draw.is_some() { "Epochs" } else { "Gradients" })
        .column("cost")
        .tight();
    let mut panel = Panel::new(&title(setting), cost, Axis::log("Larger error"));
    for contender in contenders(results) {
        let median = |(index, &draws): (usize, &usize)| {
            let runs = setting.of_method(contender.name).flat_map(|trial| &trial.runs);
            let errors: Vec<f64> =
                runs.map(|run| drawable(run.errors[index][0].max(run.errors[index][1]))).collect();
            (draws as f64 * epochs_per_draw.unwrap_or(1.0), quantiles(&errors, [0.5])[0])
        };
        panel.add(
            contender
                .line(setting.trials[0].info.checkpoints.iter().enumerate().map(median))
                .with_gaps(),
        );
    }
    panel
}
