//! Confidence intervals against the horizon.

use crate::coverage::{Coverage, Hits, KINDS, Unknown};
use crate::figures::plot::{Axis, Mark, Panel, Series, Style};

pub struct Figure {
    pub name: &'static str,
    pub title: &'static str,
    pub panel: fn(&Coverage) -> Panel,
}

pub const FIGURES: [Figure; 5] = [
    Figure {
        name: "coverage-x",
        title: "Intervals that miss $x^∗$",
        panel: |case| misses(case, Unknown::X),
    },
    Figure {
        name: "coverage-y",
        title: "Intervals that miss $y^∗$",
        panel: |case| misses(case, Unknown::Y),
    },
    Figure {
        name: "width-x",
        title: "Widths of the intervals for $x^∗$",
        panel: |case| widths(case, Unknown::X),
    },
    Figure {
        name: "width-y",
        title: "Widths of the intervals for $y^∗$",
        panel: |case| widths(case, Unknown::Y),
    },
    Figure { name: "given", title: "Plug-in intervals that are not withheld", panel: given },
];

/// Misses, since on a scale of coverage 93% and 97% are a hair apart.
fn misses(case: &Coverage, part: Unknown) -> Panel {
    let mut panel = of_each_kind(case, part, Axis::linear("Intervals that miss, %"), |tally| {
        100.0 * (1.0 - tally.coverage())
    });
    let claim = case.horizons.iter().map(|horizon| (horizon.iterations as f64, 5.0));
    panel.series.insert(
        0,
        Series::line("claimed", Style::GREY.width(0.5), claim).legend("Claimed").rank(1),
    );
    panel
}

fn widths(case: &Coverage, part: Unknown) -> Panel {
    of_each_kind(case, part, Axis::log("Mean half-width"), Hits::half_width)
}

fn given(case: &Coverage) -> Panel {
    let mut panel = against_horizon(case, Axis::linear("Intervals given, %"));
    for (part, letter, style) in [(Unknown::X, 'x', Style::BLACK), (Unknown::Y, 'y', Style::BLUE)] {
        let points = case.horizons.iter().map(|horizon| {
            (horizon.iterations as f64, 100.0 * case.pooled(horizon, 0, part).share_given())
        });
        panel.add(
            Series::line(letter, style, points).with_gaps().legend(&format!("For ${letter}^∗$")),
        );
    }
    panel
}

fn of_each_kind(case: &Coverage, part: Unknown, axis: Axis, value: fn(&Hits) -> f64) -> Panel {
    let mut panel = against_horizon(case, axis);
    for (index, kind) in KINDS.iter().enumerate() {
        let points = case.horizons.iter().map(|horizon| {
            let tally = case.pooled(horizon, index, part);
            (horizon.iterations as f64, if tally.is_enough() { value(&tally) } else { f64::NAN })
        });
        let style = Style::nth(index);
        panel.add(
            Series::line(kind.id.replace('-', "_"), style, points.clone())
                .with_gaps()
                .legend(kind.name),
        );
        // The plug-in may be given at one horizon alone, where a line would not show.
        if index == 0 {
            panel.add(Series::new("plug_in_points", Mark::Dots, style, points).with_gaps());
        }
    }
    panel
}

fn against_horizon(case: &Coverage, axis: Axis) -> Panel {
    Panel::new(&case.name, Axis::log("Iterations $K$").column("iterations"), axis)
}
