//! Studies that leave little to draw, or too much, still give honest figures.

use super::{FIGURES, HS42, ONLY_SVG, assert_says, listing, rows, run, texts};

#[test]
fn one_run_of_one_iteration_is_drawn_as_dots_in_every_format() {
    let sandbox = run(&format!("runs = 1\niterations = 1\n[figures]\ndpi = 72\n{HS42}"));
    assert_eq!(listing(&sandbox, "out/figures").len(), 4 * FIGURES.len());
    for figure in FIGURES {
        assert_says(&sandbox, figure, "hs42");
    }
    assert_eq!(sandbox.read("out/figures/paper.svg").matches("<circle").count(), 7);
    assert_eq!(rows(&sandbox, "out/curves.csv")[0]["se_x_error"], "");
}

#[test]
fn stopped_runs_are_counted_on_every_figure_and_stay_in_the_quantiles() {
    let sandbox = run(&format!(
        "runs = 20\niterations = 200\n{ONLY_SVG}[solver]\ntau = 0.1\n[noise]\nsd = 1e100\n{HS42}"
    ));
    assert_eq!(sandbox.json("out/summary.json")["cases"][0]["failed_runs"], 20);
    for figure in FIGURES {
        let words =
            if figure == "paper-run" { "Stopped at iteration" } else { "20 of 20 runs stopped" };
        assert_says(&sandbox, figure, words);
    }
    assert_says(&sandbox, "paper", "infinite values");
    assert_eq!(rows(&sandbox, "out/figures/paper.csv").last().unwrap()["x_error_low"], "inf");
    assert!(sandbox.read("out/tables/errors.md").contains("| hs42 | ∞ | ∞ |"));
    assert!(sandbox.read("out/report.html").contains("20 of 20 runs diverged"));
}

#[test]
fn errors_of_exactly_zero_give_a_note_in_place_of_a_log_axis() {
    let solved = "[[problem]]\nname = 'solved'\nobjective = 'x1^2 + x2^2'\nconstraints = ['x1']\nstart = [0, 0]";
    let sandbox =
        run(&format!("runs = 3\niterations = 20\n{ONLY_SVG}[noise]\nkind = 'exact'\n{solved}"));
    for figure in ["paper", "paper-run", "almost-sure", "rate", "averaging"] {
        assert_says(&sandbox, figure, "zero values");
    }
    for figure in ["martingale-clt", "tail-histogram"] {
        assert_says(&sandbox, figure, "No covariance");
    }
}

#[test]
fn a_run_beyond_the_study_gives_a_note() {
    let sandbox = run(&format!("runs = 3\niterations = 20\n{ONLY_SVG}run = 3\n{HS42}"));
    assert_says(&sandbox, "paper-run", "There is no run 3");
}

#[test]
fn forty_cases_are_dealt_onto_pages_that_hold_each_once() {
    let grid = "[grid]\n'solver.power' = [0.6, 0.7, 0.8, 0.9, 1.0]\n\
                'noise.sd' = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08]";
    let sandbox = run(&format!("runs = 3\niterations = 20\n{ONLY_SVG}{HS42}{grid}"));
    let files = listing(&sandbox, "out/figures");
    let pages: Vec<&str> = files.iter().filter_map(|file| file.strip_suffix(".svg")).collect();
    let report = sandbox.read("out/report.html");
    let mut paper = String::new();
    for page in &pages {
        let text = texts(&sandbox, page).join(" ");
        assert!(report.contains(&format!("id=\"figure-{page}\"")));
        if page.trim_end_matches(|c: char| c == '-' || c.is_ascii_digit()) == "paper" {
            paper += &text;
        }
    }
    assert_eq!(paper.matches("hs42").count(), 40);
    assert!(
        ["paper-5", "grid-2", "grid-ratios"].iter().all(|page| pages.contains(page)),
        "{pages:?}"
    );
}
