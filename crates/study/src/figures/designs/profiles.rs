//! Performance and data profiles.

use super::methods::{contenders, title};
use super::{Design, Source};
use crate::benchmark::{self, Costs};
use crate::figures::plot::{Axis, Label, Panel, Series, Style};
use crate::results::Results;

pub const PERFORMANCE: Design = Design {
    name: "performance-profile",
    title: "Performance profiles",
    caption: "The share of instances, each a problem and a run, that a method solves within a factor of \
        the cost of the quickest method on that instance; higher is better. An instance is solved once \
        both errors are under the tolerance beside the title, times the larger of 1 and the error at \
        the start. Instances that no method solves stay in the denominator.",
    source: Source::Comparison(|results| {
        panels(results, ["Factor of the best cost", "ratio"], 1.0, Costs::performance)
    }),
};

pub const DATA: Design = Design {
    name: "data-profile",
    title: "Data profiles",
    caption: "The share of instances that a method solves within a budget, in units of $n + 1$ \
        stochastic gradients for a problem of $n$ variables. Unlike a performance profile, a curve does \
        not depend on the other methods.",
    source: Source::Comparison(|results| {
        panels(results, ["Gradients / $(n + 1)$", "budget"], 0.1, Costs::data)
    }),
};

/// The indices of the tolerances that are drawn.
const DRAWN: [usize; 2] = [0, 2];

/// Points a decade, which make the steps look sharp in print.
const DENSITY: f64 = 60.0;

fn panels(
    results: &Results,
    [label, column]: [&'static str; 2],
    least: f64,
    share: fn(&Costs, usize, f64) -> f64,
) -> Vec<Panel> {
    let (settings, methods, mut panels) =
        (benchmark::settings(results), benchmark::methods(results), Vec::new());
    let most = (results.iterations as f64).max(10.0);
    let points: Vec<f64> = (0..)
        .map(|i| least * 10f64.powf(f64::from(i) / DENSITY))
        .take_while(|&at| at < most)
        .chain([most])
        .collect();
    for tolerance in DRAWN {
        for setting in &settings {
            let costs = Costs::new(setting, &methods, tolerance);
            let mut panel = Panel::new(
                &title(setting),
                Axis::log(label).column(column).tight(),
                Axis::linear("Share solved"),
            );
            panel.detail = Some(
                Label::plain("tolerance ")
                    + Label::number(setting.trials[0].info.tolerances[tolerance]),
            );
            panel.add(Series::line("all", Style::GREY.width(0.3), [(least, 1.0), (most, 1.0)]));
            for (method, contender) in contenders(results).iter().enumerate() {
                panel.add(contender.line(points.iter().map(|&at| (at, share(&costs, method, at)))));
            }
            panels.push(Panel { group: if settings.len() > 1 { tolerance } else { 0 }, ..panel });
        }
    }
    panels
}
