//! Studies with `[[method]]` tables.

use std::fs;

use crate::commands::stored::{
    first_list, numbers, refused, rows_of, run_arguments, simulated, table, with_study,
};
use crate::support::Sandbox;

/// `cusp` has no KKT point, and `wild` diverges.
const STUDY: &str = r#"
runs = 9
iterations = 300

[[problem]]
builtin = "hs42"

[[problem]]
name = "cusp"
objective = "x1 + x2^2"
constraints = ["x1^2"]
start = [1, 1]

[[method]]
kind = "sqp"

[[method]]
name = "penalty"
kind = "subgradient"
tune = { tau = [0.01, 0.1, 1], step_scale = [0.1, 1] }

[[method]]
name = "wild"
kind = "descent-ascent"
alpha = 10
"#;

fn trace(sandbox: &Sandbox, case: &str, run: &str) -> Vec<Vec<f64>> {
    sandbox.expect(0, &["replay", "out", "--case", case, "--run", run, "--out", "trace.csv"]);
    sandbox
        .read("trace.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect()
}

#[test]
fn every_run_of_every_method_is_a_row() {
    let sandbox = with_study(STUDY);
    sandbox.expect(0, &["run", "study.toml", "--out", "out"]);
    let benchmark = table(&sandbox, "out/benchmark.parquet");
    assert_eq!(benchmark.height(), 2 * 3 * 9);
    assert_eq!(numbers(&rows_of(&benchmark, "hs42 wild", 0), "feasibility"), [f64::INFINITY]);
    assert!(numbers(&rows_of(&benchmark, "cusp sqp", 0), "feasibility")[0] < 0.1);
    assert!(
        sandbox.read("out/tables/wins.md").contains("2–0–0")
            && sandbox.path("out/figures/data-profile.pdf").exists()
    );

    // On hs42 the two errors have closed forms, and the noise is g − 2(x − (1, 2, 3, 4)).
    let errors = |row: &Vec<f64>| {
        let [x1, x2, x3, x4] = [row[2], row[3], row[4], row[5]];
        let along = 2.0 * ((x3 - 3.0) * x4 - (x4 - 4.0) * x3) / (x3 * x3 + x4 * x4);
        let stationarity = (2.0 * (x2 - 2.0)).abs().max((along * x3).abs()).max((along * x4).abs());
        [(x1 - 2.0).abs().max((x3 * x3 + x4 * x4 - 2.0).abs()), stationarity]
    };
    let traces = ["hs42 sqp", "hs42 penalty"].map(|case| (case, trace(&sandbox, case, "4")));
    for (case, trace) in &traces {
        let best = trace.iter().map(errors).min_by(|a, b| a[0].total_cmp(&b[0])).unwrap();
        let expected = [errors(&trace[299]), best].concat();
        for (name, expected) in
            ["feasibility", "stationarity", "best_feasibility", "best_stationarity"]
                .iter()
                .zip(expected)
        {
            assert!(
                (numbers(&rows_of(&benchmark, case, 4), name)[0] - expected).abs() < 1e-12,
                "{case}, {name}"
            );
        }
    }
    let [ours, theirs] = traces.map(|(_, trace)| trace[200][7] - 2.0 * trace[200][3]);
    assert!((ours - theirs).abs() < 1e-12, "the methods must share their noise");
    let finals = table(&sandbox, "out/finals.parquet");
    assert_eq!(
        first_list(&rows_of(&finals, "hs42 sqp", 4), "x"),
        first_list(&rows_of(&benchmark, "hs42 sqp", 4), "x")
    );
}

#[test]
fn tuning_takes_the_best_score_and_freezes_it() {
    let sandbox = with_study(STUDY);
    sandbox.expect(0, &run_arguments("out", &[]));
    let mut reader = csv::Reader::from_path(sandbox.path("out/tuning.csv")).unwrap();
    let rows: Vec<_> =
        reader.records().map(Result::unwrap).filter(|row| &row[0] == "hs42 penalty").collect();
    let best = rows
        .iter()
        .min_by(|a, b| a[4].parse::<f64>().unwrap().total_cmp(&b[4].parse().unwrap()))
        .unwrap();
    assert!(
        rows.len() == 6
            && rows.iter().all(|row| (&row[5] == "true") == (row == best))
            && &best[6] == "true"
    );

    let frozen = STUDY.replace(
        "tune = { tau = [0.01, 0.1, 1], step_scale = [0.1, 1] }",
        &best[3].replace(", ", "\n"),
    );
    sandbox.write("study.toml", format!("checks = false\n{frozen}"));
    sandbox.expect(0, &run_arguments("frozen", &[]));
    let [tuned, frozen] = ["out", "frozen"].map(|out| {
        rows_of(&table(&sandbox, &format!("{out}/benchmark.parquet")), "hs42 penalty", 0)
    });
    assert!(tuned.equals_missing(&frozen));
    // The score is of other runs than those that are reported.
    let reported = table(&sandbox, "out/benchmark.parquet");
    let score: f64 = best[4].parse().unwrap();
    assert!(
        ["feasibility", "stationarity"]
            .iter()
            .all(|name| !numbers(&reported, name).contains(&score))
    );
}

#[test]
fn shards_and_lost_work_change_no_table() {
    let sandbox = with_study(STUDY);
    sandbox.expect(0, &run_arguments("whole", &[]));
    for shard in ["0/3", "1/3", "2/3"] {
        sandbox.expect(0, &run_arguments(&shard[..1], &["--shard", shard]));
    }
    assert_eq!(
        ["0", "1", "2"].map(|shard| simulated(&sandbox, shard)).iter().sum::<u64>(),
        simulated(&sandbox, "whole")
    );
    sandbox.expect(0, &["merge", "0", "1", "2", "--out", "merged", "--no-figures"]);
    sandbox.expect(0, &run_arguments("resumed", &["--runs", "4"]));
    for part in fs::read_dir(sandbox.path("resumed/parts")).unwrap().map(Result::unwrap) {
        fs::File::options()
            .write(true)
            .open(part.path())
            .unwrap()
            .set_len(part.metadata().unwrap().len() / 2)
            .unwrap();
    }
    assert!(sandbox.expect(0, &run_arguments("resumed", &[])).stderr.contains("trying 6 settings"));
    for name in ["benchmark.parquet", "tuning.csv", "pairs.csv", "finals.parquet", "report.html"] {
        let [whole, merged, resumed] = ["whole", "merged", "resumed"]
            .map(|out| fs::read(sandbox.path(out).join(name)).unwrap());
        assert!(whole == merged && whole == resumed, "{name}");
    }
}

#[test]
fn exact_gradients_count_against_the_budget_and_scaling_keeps_the_units() {
    let data = "runs = 2\niterations = 400\nchecks = false\n[[problem]]\nname = 'p'\nsynthetic = { rows = 320, features = 5 }\nplanes = 1";
    let sandbox = with_study(&format!("{data}\n[[method]]\nkind = 'svr'"));
    sandbox.expect(0, &run_arguments("out", &[]));
    // A cycle of 10 iterations takes 320 + 2 · 16 · 10 rows, and the budget is 400 · 16.
    assert_eq!(trace(&sandbox, "p svr", "0").len(), 100);

    let steep = "objective = '500 * (x1^2 + x2^2)'\nconstraints = ['400 * (x1 + x2 - 2)']\nstart = [3, 0]\nnoise.kind = 'exact'";
    sandbox.write("study.toml", format!("runs = 1\niterations = 9000\nscaling = true\n[[problem]]\nname = 'p'\n{steep}\n[[method]]\nkind = 'sqp'\npower = 0"));
    sandbox.expect(0, &run_arguments("out", &["--replace"]));
    let last = trace(&sandbox, "p sqp", "0").pop().unwrap();
    assert!(
        last[2..].iter().zip([1.0, 1.0, 1000.0, 1000.0, -2.5]).all(|(a, b)| (a - b).abs() < 1e-6),
        "{last:?}"
    );
}

#[test]
fn mistakes_in_a_method_are_named() {
    for (method, cause) in [
        ("kind = 'svr'", "needs minibatches"),
        ("kind = 'sqp'\npenalty = 1", "is for kind = \"descent-ascent\""),
        ("kind = 'projected'\ntune = { step_scal = [1] }", "did you mean `step_scale`"),
        ("kind = 'projected'\ntune = { step_scale = [1, -1] }", "must be a positive number"),
        ("kind = 'projected'\nstep_scale = 1\ntune = true", "no key left"),
        ("kind = 'sqp'\n[[method]]\nkind = 'sqp'", "twice"),
        ("tau = 1", "needs a `name`"),
        ("kind = 'external'", "sqp-study import"),
    ] {
        let sandbox = with_study(&format!("[[problem]]\nbuiltin = 'hs42'\n[[method]]\n{method}"));
        refused(&sandbox, &run_arguments("out", &[]), &[cause]);
    }
}
