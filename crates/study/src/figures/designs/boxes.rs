//! Box plots of each method's errors, pooled over problems and runs.

use super::methods::{contenders, drawable, title};
use super::{Design, Source};
use crate::benchmark::{self, Setting};
use crate::figures::plot::{Axis, Label, Mark, Panel, Series};
use crate::figures::statistics::quantiles;
use crate::results::{Results, TrialRun};

pub const LAST: Design = Design {
    name: "last-errors",
    title: "Errors of the last iterate, by method",
    caption: "Feasibility $‖c‖_∞$ and stationarity $‖Π∇f‖_∞$ when the budget is spent, over all problems \
        and runs; further left is better. A box holds the middle half of the runs, with a bar at the \
        median, and whiskers reach from 10% to 90%. Runs that stopped or diverged count as infinite, so \
        a box or a whisker that meets the right edge holds some. Errors under $10^{−16}$ are drawn at that.",
    source: Source::Comparison(|results| panels(results, TrialRun::last)),
};

pub const BEST: Design = Design {
    name: "best-errors",
    title: "Errors of the best iterate, by method",
    caption: "The same for each run's best iterate: the most stationary of those that are feasible to \
        $10^{−6}$, or failing that the least infeasible. Choosing it takes exact gradients, so it shows \
        what a run passed through and not what a user would get.",
    source: Source::Comparison(|results| panels(results, |run| run.best)),
};

fn panels(results: &Results, errors: fn(&TrialRun) -> [f64; 2]) -> Vec<Panel> {
    let settings = benchmark::settings(results);
    let panel = |measure: usize, setting: &Setting| {
        let contenders = contenders(results);
        let rows =
            Axis::rows(contenders.iter().map(|contender| Label::plain(contender.name)).collect());
        let axis = Axis::log(["Feasibility $‖c‖_∞$", "Stationarity $‖Π∇f‖_∞$"][measure]);
        let mut panel = Panel::new(&title(setting), axis, rows);
        for (row, contender) in (1..).map(f64::from).zip(contenders) {
            let runs = setting.of_method(contender.name).flat_map(|trial| &trial.runs);
            let values: Vec<f64> = runs.map(|run| drawable(errors(run)[measure])).collect();
            let [low, first, median, third, high] = quantiles(&values, [0.1, 0.25, 0.5, 0.75, 0.9]);
            // A whisker on each side, so that none crosses the box.
            for (side, ends) in [("lower", [low, first]), ("upper", [third, high])] {
                let whisker = Series::new(
                    format!("{}_{side}", contender.column),
                    Mark::Whiskers,
                    contender.style,
                    [(row, f64::NAN)],
                );
                panel.add(whisker.spread([ends]).with_gaps());
            }
            panel.add(
                Series::new(contender.column, Mark::Box, contender.style, [(row, median)])
                    .spread([[first, third]])
                    .with_gaps(),
            );
            if median == f64::INFINITY {
                panel.notes.push(format!("Most runs of {} stopped or diverged", contender.name));
            }
        }
        // Pages of their own keep each measure's panels side by side.
        Panel { group: if settings.len() > 1 { measure } else { 0 }, ..panel }
    };
    (0..2).flat_map(|measure| settings.iter().map(move |setting| panel(measure, setting))).collect()
}
