//! What a comparison says of its methods is what their runs show.

use std::collections::HashMap;

use super::{ONLY_SVG, assert_says, rows, run};
use crate::commands::stored::{numbers, rows_of, run_arguments, table, with_study};

fn number(row: &HashMap<String, String>, column: &str) -> f64 {
    row[column].parse().unwrap()
}

#[test]
fn a_method_whose_runs_all_diverge_solves_nothing() {
    let sandbox = run(&format!("{}\n{ONLY_SVG}", include_str!("unstable.toml")));
    let benchmark = table(&sandbox, "out/benchmark.parquet");
    let best = numbers(&rows_of(&benchmark, "bowl unstable", 0), "best_feasibility")[0];
    assert!(best < 100.0, "the runs must first come near");
    for profile in ["performance-profile", "data-profile"] {
        let rows = rows(&sandbox, &format!("out/figures/{profile}.csv"));
        assert!(rows.iter().all(|row| number(row, "m2_unstable") == 0.0));
        assert!(rows.iter().any(|row| number(row, "m1_sqp") == 1.0));
    }
    for figure in ["last-errors", "best-errors", "performance-profile", "data-profile", "cost"] {
        assert_says(&sandbox, figure, "unstable 10 of 10");
    }
    assert!(sandbox.read("out/report.html").contains("10 of 10 runs diverged"));
    assert!(!sandbox.read("out/tables/winners.md").contains("unstable"));
}

#[test]
fn the_cost_figure_and_the_data_profile_count_gradients() {
    // With exact gradients, each step halves x1, which is the stationarity.
    let sandbox = run(&format!(
        "runs = 2\niterations = 20\nchecks = false\n{ONLY_SVG}[noise]\nkind = 'exact'\n[[problem]]\n\
         objective = 'x1^2 / 2'\nconstraints = ['x2']\nstart = [1, 0]\n\
         [[method]]\nkind = 'descent-ascent'\nalpha = 0.5\npower = 0"
    ));
    let column = "m1_descent-ascent";
    let profile = rows(&sandbox, "out/figures/data-profile.csv");
    // x_5 = 1/16 is the first iterate under 0.1.
    for row in profile.iter().filter(|row| row["panel"] == "1") {
        assert_eq!(number(row, column), f64::from(number(row, "budget") >= 5.0), "{row:?}");
    }
    for row in rows(&sandbox, "out/figures/cost.csv") {
        let expected = 0.5f64.powf(number(&row, "cost") - 1.0);
        for side in ["", "_low", "_high"] {
            assert!((number(&row, &format!("{column}{side}")) / expected - 1.0).abs() < 1e-9);
        }
    }
}

#[test]
fn a_tuning_with_no_finite_score_chooses_nothing_and_loses() {
    let sandbox = with_study(
        "runs = 5\niterations = 200\nchecks = false\n[[problem]]\nbuiltin = 'hs42'\n[[method]]\n\
         kind = 'sqp'\n[[method]]\nkind = 'descent-ascent'\ntune = { alpha = [100, 1000] }",
    );
    let reply = sandbox.expect(0, &run_arguments("out", &[]));
    assert!(reply.stdout.contains("sqp has the best record"), "{reply:?}");
    assert!(reply.stdout.contains("Tuning failed for hs42 descent-ascent"), "{reply:?}");
    assert!(rows(&sandbox, "out/tuning.csv").iter().all(|row| row["chosen"] == "false"));
    assert!(sandbox.read("out/tables/tuned-values.md").contains("| hs42 | failed |"));
}

#[test]
fn wins_allow_for_the_number_of_pairs() {
    let methods = [0.2, 0.21, 0.22, 0.25, 0.3, 0.4]
        .map(|alpha| format!("[[method]]\nname = 'a{alpha}'\nalpha = {alpha}\n"));
    let sandbox = with_study(&format!(
        "runs = 30\niterations = 100\nchecks = false\n[solver]\npower = 0\n\
         [[problem]]\nbuiltin = 'hs42'\n{}",
        methods.concat()
    ));
    sandbox.expect(0, &run_arguments("out", &[]));
    let pairs = rows(&sandbox, "out/pairs.csv");
    let mut once: Vec<_> = pairs.iter().filter(|row| number(row, "ratio") < 1.0).collect();
    once.sort_by(|a, b| number(a, "p_value").total_cmp(&number(b, "p_value")));
    assert_eq!((pairs.len(), once.len()), (30, 15));
    // Holm's method as it is usually stated: stop at the first p-value that misses its threshold.
    let passes = |&rank: &usize| number(once[rank], "p_value") <= 0.05 / (15 - rank) as f64;
    let wins = (0..15).take_while(passes).count();
    for (rank, row) in once.iter().enumerate() {
        assert_eq!(row["result"], if rank < wins { "win" } else { "tie" });
        assert_eq!(number(row, "high") < 1.0, number(row, "p_value") < 0.05);
    }
    assert!(once[wins..].iter().any(|row| number(row, "high") < 1.0), "the allowance must matter");
}

#[test]
fn a_search_leaves_grids_that_are_too_narrow() {
    let sandbox = with_study(include_str!("edges.toml"));
    let reply = sandbox.expect(0, &run_arguments("out", &["--runs", "2", "--iterations", "500"]));
    assert!(!reply.stdout.contains("Tuning failed"), "{reply:?}");
    let tried = rows(&sandbox, "out/tuning.csv");
    let chosen: Vec<_> = tried.iter().filter(|row| row["chosen"] == "true").collect();
    assert_eq!((tried.len(), chosen.len()), (40 * 40, 40), "each method has the same budget");
    let on_edge = chosen.iter().filter(|row| row["on_edge"] == "true").count();
    assert!(on_edge <= 2, "{on_edge} of 40 are on an edge");
    assert!(chosen.iter().all(|row| number(row, "score").is_finite()));
}
