//! Histograms of the martingale sum and the tail average.

use std::f64::consts::TAU;

use super::quantile_plot::NO_COVARIANCE;
use super::{Design, Source};
use crate::checks::evidence::{self, Whitened};
use crate::figures::plot::{Axis, Mark, Panel, Series, Style};
use crate::figures::statistics::quantiles;
use crate::results::CaseResults;

pub const MARTINGALE: Design = Design {
    name: "martingale-histogram",
    title: "The whitened martingale sum against the normal density",
    caption: "Every coordinate of every run's whitened sum, pooled. Under the central limit theorem \
        they are independent and standard normal. A bias shifts or splits the histogram, and noise \
        larger than declared widens it.",
    checks: &["martingale-clt"],
    source: Source::EachCase(|case| Ok(panel(case, evidence::whitened_martingale(case)?, "sum"))),
};

pub const TAIL: Design = Design {
    name: "tail-histogram",
    title: "The whitened tail average against the normal density",
    caption: "Every coordinate of every run's whitened $~y − y^∗$, pooled. They should be standard \
        normal once the start is forgotten.",
    checks: &["averaging"],
    source: Source::EachCase(|case| {
        Ok(panel(case, evidence::whitened_y_tail(case)?, "$~y − y^∗$"))
    }),
};

fn panel(case: &CaseResults, whitened: Option<Whitened>, what: &str) -> Panel {
    let x = Axis::linear(&format!("Coordinate of whitened {what}")).column("z").tight();
    let mut panel = Panel::new(&case.info.name, x, Axis::linear("Density"));
    let Some(whitened) = whitened else {
        panel.notes.push(NO_COVARIANCE.to_owned());
        return panel;
    };
    let values = whitened.vectors.concat();
    let Some(limit) = half_range(&values) else { return panel };
    let bins = (2 * (values.len() as f64).cbrt() as usize).clamp(8, 40);
    let width = 2.0 * limit / bins as f64;
    let mut counts = vec![0_usize; bins];
    for value in values.iter().filter(|value| value.abs() <= limit) {
        counts[(((value + limit) / width) as usize).min(bins - 1)] += 1;
    }
    let beyond = values.len() - counts.iter().sum::<usize>();
    if beyond > 0 {
        panel.notes.push(format!("Off the scale: {beyond} of {} values", values.len()));
    }

    // Values off the scale keep their share of the area.
    let bar = |(bin, &count): (usize, &usize)| {
        ((bin as f64 + 0.5) * width - limit, count as f64 / (values.len() as f64 * width))
    };
    let bars = counts.iter().enumerate().map(bar);
    panel.add(Series::new("observed", Mark::Bars(width), Style::BLUE, bars).legend("Runs"));
    let density =
        (-40..=40).map(|n| f64::from(n) / 10.0).map(|z| (z, (-z * z / 2.0).exp() / TAU.sqrt()));
    panel.add(Series::line("normal", Style::BLACK, density).legend("Standard normal"));
    panel
}

/// How far the axis reaches either way: over all values, unless a few lie far beyond the rest.
fn half_range(values: &[f64]) -> Option<f64> {
    let sizes: Vec<f64> =
        values.iter().map(|value| value.abs()).filter(|&size| size < 1e300).collect();
    let [most, all] = quantiles(&sizes, [0.95, 1.0]);
    (!sizes.is_empty()).then(|| all.min(4.0 * most).max(4.0).ceil())
}
