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

fn tuning_rows(sandbox: &Sandbox, case: &str) -> Vec<csv::StringRecord> {
    let mut reader = csv::Reader::from_path(sandbox.path("out/tuning.csv")).unwrap();
    reader.records().map(Result::unwrap).filter(|row| &row[0] == case).collect()
}

#[test]
fn a_search_gives_each_method_the_same_budget_and_ends_inside() {
    // On bt2 every setting in the grid of descent-ascent diverges.
    let kinds = ["sqp", "subgradient", "projected", "descent-ascent"];
    let methods = kinds.map(|kind| format!("[[method]]\nkind = '{kind}'\ntune = true\n")).concat();
    let problems = "[[problem]]\nbuiltin = 'bt2'\n[[problem]]\nbuiltin = 'hs28'";
    let sandbox =
        with_study(&format!("runs = 3\niterations = 300\nsolver.power = 0\n{problems}\n{methods}"));
    sandbox.expect(0, &run_arguments("out", &["--threads", "2"]));
    for case in kinds.iter().flat_map(|kind| [format!("bt2 {kind}"), format!("hs28 {kind}")]) {
        let rows = tuning_rows(&sandbox, &case);
        let chosen: Vec<_> = rows.iter().filter(|row| &row[5] == "true").collect();
        assert!(rows.len() == 40 && chosen.len() == 1 && &chosen[0][6] == "false", "{chosen:?}");
    }

    // A search that lost its later scores, on another number of threads, tries the same settings.
    let before = sandbox.read("out/tuning.csv");
    for part in fs::read_dir(sandbox.path("out/parts")).unwrap().map(Result::unwrap) {
        let bytes = fs::read(part.path()).unwrap();
        fs::write(part.path(), &bytes[..bytes.len() * 3 / 4]).unwrap();
    }
    let reply = sandbox.expect(0, &run_arguments("out", &["--threads", "1"]));
    assert!(reply.stderr.contains("trying 80 settings"), "{reply:?}");
    assert_eq!(sandbox.read("out/tuning.csv"), before);
}

#[test]
fn a_tuning_with_nothing_finite_chooses_nothing() {
    let sandbox = with_study(&STUDY.replace("alpha = 10", "tune = { alpha = [10, 100] }"));
    sandbox.expect(0, &run_arguments("out", &[]));
    let rows = tuning_rows(&sandbox, "hs42 wild");
    assert!(rows.len() == 2 && rows.iter().all(|row| &row[5] == "false"), "{rows:?}");
    let run = rows_of(&table(&sandbox, "out/benchmark.parquet"), "hs42 wild", 8);
    assert_eq!(numbers(&run, "stationarity"), [f64::INFINITY]);
    let replay = ["replay", "out", "--case", "hs42 wild", "--run", "0", "--out", "trace.csv"];
    refused(&sandbox, &replay, &["chose nothing"]);
}

#[test]
fn tuning_for_a_tolerance_reaches_it_sooner_and_tuning_for_the_error_ends_lower() {
    let [error, cost] = ["'error'", "0.1"].map(|aim| {
        let sandbox = with_study(&format!(
            "runs = 20\niterations = 1000\ntune_for = {aim}\ntune_budget = 15\nsolver.power = 0\n\
             [[problem]]\nbuiltin = 'hs42'\n[[method]]\nkind = 'sqp'\ntune = true"
        ));
        sandbox.expect(0, &run_arguments("out", &[]));
        assert_eq!(tuning_rows(&sandbox, "hs42 sqp").len(), 15);
        let runs = table(&sandbox, "out/benchmark.parquet");
        ["cost_1e-1", "stationarity"].map(|name| numbers(&runs, name).iter().sum::<f64>())
    });
    assert!(5.0 * cost[0] < error[0] && 2.0 * error[1] < cost[1], "{error:?} {cost:?}");
}

#[test]
fn a_key_that_the_method_ignores_is_refused() {
    let head =
        "runs = 3\niterations = 200\n[[problem]]\nbuiltin = 'hs42'\n[solver]\nkind = 'subgradient'";
    for (rest, cause) in [
        (
            "[grid]\nsolver.step = ['prescribed', 'adaptive']",
            "solver.step in the grid changes no case",
        ),
        (
            "[grid]\nsolver.model = ['linear', 'quadratic']\n[[method]]\nname = 'a'",
            "changes no case",
        ),
        ("multiplier = 'least-squares'", "solver.multiplier is for kind = \"sqp\""),
        (
            "[[method]]\nkind = 'sqp'\n[[method]]\nname = 'b'\nhessian = 'lagrangian'",
            "hessian is for",
        ),
    ] {
        refused(&with_study(&format!("{head}\n{rest}")), &run_arguments("out", &[]), &[cause]);
    }
}

#[test]
fn too_many_cases_or_methods_are_refused_before_they_are_made() {
    let values: Vec<_> = (1..=10_000).collect();
    let grid = format!("[grid]\nnoise.sd = {values:?}\n");
    for (grid, methods, cause) in [(&*grid, 300, "10000 cases"), ("", 501, "at most 500")] {
        let methods: String =
            (0..methods).map(|i| format!("[[method]]\nname = 'm{i}'\n")).collect();
        let sandbox = with_study(&format!("[[problem]]\nbuiltin = 'hs42'\n{grid}{methods}"));
        refused(&sandbox, &run_arguments("out", &[]), &[cause]);
    }
}

#[test]
fn traces_of_a_methods_runs_score_as_those_runs_do() {
    let head = "runs = 3\niterations = 300\nchecks = false\n[[problem]]\nbuiltin = 'hs42'\n\
                [grid]\nnoise.sd = [0.1]\n[[method]]\nkind = 'sqp'";
    let sandbox = with_study(head);
    sandbox.expect(0, &run_arguments("first", &[]));
    for run in ["0", "1"] {
        let out = format!("runs/hs42/0.1-{run}.csv");
        sandbox
            .expect(0, &["replay", "first", "--case=hs42 sqp sd=0.1", "--run", run, "--out", &out]);
    }
    let study = |keys: &str| {
        sandbox.write("study.toml", format!("{head}\n[[method]]\nname = 'mine'\n{keys}"))
    };
    study("traces = 'runs/{problem}/*.csv'");
    refused(&sandbox, &run_arguments("out", &[]), &["must have {sd}"]);
    study("traces = 'runs/{problem}/{sd}-*.csv'\ntune = true");
    refused(&sandbox, &run_arguments("out", &[]), &["method.tune cannot change"]);
    study("traces = 'runs/{problem}/{sd}-*.csv'");
    sandbox.expect(0, &run_arguments("out", &[]));
    let benchmark = table(&sandbox, "out/benchmark.parquet");
    assert_eq!(benchmark.height(), 3 + 2);
    for name in ["feasibility", "stationarity", "cost_1e-1"] {
        let [ours, theirs] = ["hs42 sqp sd=0.1", "hs42 mine sd=0.1"]
            .map(|case| numbers(&rows_of(&benchmark, case, 1), name)[0]);
        assert!((ours - theirs).abs() < 1e-12, "{name}: {ours} and {theirs}");
    }
    let replay = ["replay", "out", "--case=hs42 mine sd=0.1", "--run=0", "--out=trace.csv"];
    refused(&sandbox, &replay, &["are traces"]);
}
