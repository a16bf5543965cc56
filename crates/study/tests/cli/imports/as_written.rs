//! Traces as people write them, from a solver that shares no code with ours.

use std::path::Path;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};
use serde_json::Value;

use super::{checks, ids};
use crate::commands::stored::{finish, refused, table, with_study};
use crate::support::{Reply, Sandbox};

const HEADER: &str = "k,alpha,x_1,x_2,g_1,g_2,y_1";
const PROBLEM: &str = "[[problem]]\nobjective = '(x1 - 1)^2 + (x2 - 2)^2'\n\
                       constraints = ['x1 + x2 = 1']\nstart = [0.1, 0.9]";

const BOUNDED: &str = "start = [0.3, 0.9]\nlower = [0.3, -inf]";

type Run = Vec<Vec<f64>>;

fn study(noise: &str) -> Sandbox {
    with_study(&format!("[solver]\nalpha = 0.1\noffset = 50\n[noise]\n{noise}\n{PROBLEM}"))
}

/// Algorithm 1 on [`PROBLEM`], with noise of this size in each entry of g at x.
fn solve(runs: u64, iterations: u32, sd: impl Fn([f64; 2]) -> [f64; 2]) -> Vec<Run> {
    let run = |seed| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut x = [0.1, 0.9];
        let step = |k: f64| {
            let mut noise = |j: usize| -> f64 {
                sd(x)[j] * Distribution::<f64>::sample(&StandardNormal, &mut random)
            };
            let g = [2.0 * (x[0] - 1.0) + noise(0), 2.0 * (x[1] - 2.0) + noise(1)];
            let y = (x[0] + x[1] - 1.0 - g[0] - g[1]) / 2.0;
            let alpha = 5.0 / (49.0 + k);
            let row = vec![k, alpha, x[0], x[1], g[0], g[1], y];
            x = [0, 1].map(|j| x[j] - alpha * (g[j] + y));
            row
        };
        (1..=iterations).map(f64::from).map(step).collect()
    };
    (0..runs).map(run).collect()
}

fn sound() -> Vec<Run> {
    solve(30, 1000, |_| [0.1; 2])
}

fn changed(mut runs: Vec<Run>, change: impl Fn(&mut Run)) -> Vec<Run> {
    runs.iter_mut().for_each(change);
    runs
}

fn write(sandbox: &Sandbox, header: &str, runs: &[Run], digits: usize) {
    for (index, run) in runs.iter().enumerate() {
        let mut text = format!("{header}\n");
        for row in run {
            let cells = row[1..].iter().map(|value| format!(",{value:.*e}", digits - 1));
            text += &format!("{}{}\n", row[0], cells.collect::<String>());
        }
        sandbox.write(&format!("runs/{index:02}.csv"), text);
    }
}

fn arguments<'a>(rest: &[&'a str]) -> Vec<&'a str> {
    [&["import", "study.toml", "--out", "out", "--no-figures", "--replace"], rest].concat()
}

fn import(sandbox: &Sandbox, header: &str, runs: &[Run]) -> (Reply, Vec<Value>) {
    write(sandbox, header, runs, 17);
    (finish(sandbox, &arguments(&["runs"])), checks(sandbox, "out"))
}

fn check<'a>(checks: &'a [Value], id: &str) -> &'a Value {
    checks.iter().find(|check| check["id"] == id).unwrap()
}

#[test]
fn every_dialect_gives_the_same_run() {
    let sandbox = study("sd = 0.1");
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/imports/dialects");
    let mut errors: Vec<f64> = Vec::new();
    for file in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let arguments = arguments(&[file.to_str().unwrap()]);
        if file.ends_with("damaged.parquet") {
            refused(&sandbox, &arguments, &["damaged.parquet", "truncated or damaged"]);
            continue;
        }
        let reply = finish(&sandbox, &arguments);
        assert!(!reply.stderr.contains("not used"), "{reply:?}");
        let runs = table(&sandbox, "out/runs.parquet");
        errors.push(runs["y_error"].f64().unwrap().get(4).unwrap());
    }
    assert_eq!(errors.len(), 8);
    assert!(errors.iter().all(|error| (error - errors[0]).abs() < 1e-12), "{errors:?}");
}

#[test]
fn folders_patterns_and_spellings_of_the_header_change_nothing() {
    let sandbox = study("sd = 0.1");
    let runs = solve(10, 50, |_| [0.1; 2]);
    sandbox.write("runs/solver.py", "print(1)");
    let (_, expected) = import(&sandbox, HEADER, &runs);
    for header in ["Seed 1\niter,α,X[1],X[2],g(1),g(2),y", "% k,alpha,x.1,x.2,g_{1},g_{2},y[1]"] {
        write(&sandbox, header, &runs, 17);
        finish(&sandbox, &arguments(&["r*/0[0-4].csv", "runs/0[5-9].*"]));
        assert_eq!(checks(&sandbox, "out"), expected, "{header}");
    }
    refused(&sandbox, &arguments(&["runs/*.tsv"]), &["no file matches runs/*.tsv"]);
}

#[test]
fn wrong_multipliers_never_pass_whatever_their_heading() {
    let sandbox = study("sd = 0.1");
    let wrong = changed(sound(), |run| run.iter_mut().for_each(|row| row[6] *= -7.0));
    for heading in ["y_1", "y"] {
        let (reply, found) = import(&sandbox, &HEADER.replace("y_1", heading), &wrong);
        assert!(reply.status == 1 && ids(&found, "fail").contains("multiplier-bound"), "{reply:?}");
    }
    let (reply, found) = import(&sandbox, &HEADER.replace("y_1", "lambda"), &wrong);
    assert!(reply.stderr.contains("were not used: \"lambda\""), "{reply:?}");
    let averaging = check(&found, "averaging");
    assert_eq!(averaging["verdict"], "inconclusive");
    assert!(averaging["message"].as_str().unwrap().contains("\"lambda\""), "{averaging}");

    finish(&sandbox, &arguments(&["runs", "--ignore", "lambda"]));
    assert_eq!(check(&checks(&sandbox, "out"), "averaging")["verdict"], "not-applicable");
    // A cost that falls is no count of gradients.
    for heading in ["wall_time", "cost"] {
        let (reply, found) = import(&sandbox, &HEADER.replace("y_1", heading), &wrong);
        assert!(reply.stderr.contains(&format!("not used: {heading:?}")), "{reply:?}");
        assert_eq!(check(&found, "averaging")["verdict"], "not-applicable");
    }
}

#[test]
fn a_closing_row_is_no_stop_however_it_is_filled() {
    let sandbox = study("sd = 0.1");
    let (_, expected) = import(&sandbox, HEADER, &changed(sound(), |run| drop(run.pop())));
    assert_eq!(ids(&expected, "fail"), "");
    for (alpha, filler) in [(0.005, f64::NAN), (0.0, 0.0)] {
        let closed = changed(sound(), |run| {
            let row = run.last_mut().unwrap();
            row[1] = alpha;
            row[4..].fill(filler);
        });
        assert_eq!(import(&sandbox, HEADER, &closed).1, expected);
    }
}

#[test]
fn rounded_numbers_of_a_sound_solver_fail_nothing() {
    let sandbox = study("sd = 1e-4");
    let runs = solve(30, 2000, |_| [1e-4; 2]);
    for digits in [15, 6, 5] {
        write(&sandbox, HEADER, &runs, digits);
        sandbox.expect(0, &arguments(&["runs"]));
    }
}

#[test]
fn unknown_noise_leaves_the_checks_that_need_no_model_of_it() {
    let runs = solve(30, 2000, |x| [0.01, 0.5 * x[1]]);
    let (_, declared) = import(&study("sd = 0.1"), HEADER, &runs);
    assert!(ids(&declared, "fail").contains("noise-floor"));

    let sandbox = study("kind = 'unknown'");
    let (_, found) = import(&sandbox, HEADER, &runs);
    assert_eq!(ids(&found, "fail"), "");
    assert_eq!(check(&found, "noise-floor")["verdict"], "not-applicable");
    for id in ["almost-sure", "multiplier-bound", "sufficient-decrease"] {
        assert_eq!(check(&found, id)["verdict"], "pass", "{id}");
    }
    refused(&sandbox, &["run", "study.toml"], &["unknown"]);
}

#[test]
fn a_log_that_lacks_its_beginning_keeps_the_checks_of_its_tail() {
    let sandbox = study("sd = 0.1");
    let (_, whole) = import(&sandbox, HEADER, &sound());
    let (reply, late) = import(&sandbox, HEADER, &changed(sound(), |run| drop(run.drain(..30))));
    assert!(!reply.stdout.contains("thinned"), "{reply:?}");
    assert!(check(&late, "averaging")["message"].as_str().unwrap().contains("begin at k = 31"));
    for id in ["sufficient-decrease", "martingale-clt", "x-tail"] {
        assert_eq!(check(&late, id)["verdict"], check(&whole, id)["verdict"], "{id}");
    }
    for cut in [300, 990, 999] {
        let (_, found) = import(&sandbox, HEADER, &changed(sound(), |run| drop(run.drain(..cut))));
        assert_eq!(ids(&found, "fail"), "");
        assert_eq!(check(&found, "x-tail")["verdict"], "not-applicable");
    }
}

#[test]
fn a_run_that_is_found_to_diverge_leaves_no_stale_table_and_no_advice_to_replay() {
    let sandbox = study("sd = 0.1");
    let mut runs = solve(10, 200, |_| [0.1; 2]);
    runs[3].truncate(100);
    for status in ["incomplete", "diverged"] {
        let (reply, _) = import(&sandbox, HEADER, &runs);
        assert!(reply.stdout.contains(status) && !reply.stdout.contains("replay"), "{reply:?}");
        let finals = table(&sandbox, "out/finals.parquet");
        assert_eq!(finals["status"].str().unwrap().get(3), Some(status));
        runs[3].push([vec![101.0], vec![f64::INFINITY; 6]].concat());
    }
}

#[test]
fn the_rows_and_not_the_iterations_set_the_work() {
    let sandbox = study("sd = 0.1");
    for (name, x) in [("runs/a.csv", "1e-5,0.99999"), ("runs/b.csv", "-2e-5,1.00002")] {
        sandbox.write(name, format!("k,x1,x2\n1,0.1,0.9\n100000000,{x}\n"));
    }
    let reply = finish(&sandbox, &arguments(&["runs"]));
    assert!(reply.stdout.contains("2 runs of 100000000 iterations"), "{reply:?}");
}

#[test]
fn a_trace_with_no_line_end_is_refused_by_the_limit() {
    let sandbox = study("sd = 0.1");
    sandbox.write("endless.csv", "k,x1,x2\n".to_owned() + &"1,".repeat(5 << 20));
    refused(&sandbox, &arguments(&["endless.csv"]), &["endless.csv, line 2", "limit of 8 MiB"]);
    assert_eq!(sandbox.path("").read_dir().unwrap().count(), 2);
}

#[test]
fn the_multipliers_of_bounds_are_read_and_judged() {
    let sandbox = study("sd = 0.1");
    sandbox.write("study.toml", sandbox.read("study.toml").replace("start = [0.1, 0.9]", BOUNDED));
    // With x1 held at its bound, the step corrects x2 alone, and z1 takes up the rest of g1.
    let runs = changed(sound(), |run| {
        let mut x2 = 0.9;
        for row in run {
            let g = [row[4] + 2.0 * (0.3 - row[2]), row[5] + 2.0 * (x2 - row[3])];
            let d2 = 0.7 - x2;
            let y = -g[1] - d2;
            *row = vec![row[0], row[1], 0.3, x2, g[0], g[1], y, -g[0] - y, 0.0];
            x2 += row[1] * d2;
        }
    });
    let header = format!("{HEADER},z_1,z_2");
    let (_, found) = import(&sandbox, &header, &runs);
    assert_eq!(ids(&found, "fail"), "");
    assert_eq!(check(&found, "active-set")["verdict"], "pass");

    let wrong = changed(runs.clone(), |run| run.iter_mut().for_each(|row| row[7] -= 0.2));
    assert!(ids(&import(&sandbox, &header, &wrong).1, "fail").contains("limit"));
    let without = changed(runs, |run| run.iter_mut().for_each(|row| row.truncate(7)));
    let (_, found) = import(&sandbox, HEADER, &without);
    assert_eq!(ids(&found, "fail"), "");
    assert_eq!(check(&found, "averaging")["verdict"], "inconclusive");
}

#[test]
fn a_comparison_scores_the_last_row_that_the_budget_pays_for() {
    let methods = "[[method]]\nkind = 'sqp'\n[[method]]\nname = 'mine'\ntraces = 'runs'";
    let sandbox = with_study(&format!("runs = 3\niterations = 20\n{PROBLEM}\n{methods}"));
    for (run, rows) in
        ["2,5,0,1.5\n3,20,0,1.25\n4,21,0,1\n", "7,19,0,1.5\n9,400,0,1\n", "2,2,0,1.125\n"]
            .iter()
            .enumerate()
    {
        sandbox.write(&format!("runs/{run}.csv"), format!("k,cost,x1,x2\n1,1,0.1,0.9\n{rows}"));
    }
    let arguments = ["run", "study.toml", "--out", "out", "--no-figures"];
    let reply = finish(&sandbox, &arguments);
    assert!(reply.stderr.contains("1 of the 3 traces end well short"), "{reply:?}");
    let scores = table(&sandbox, "out/benchmark.parquet");
    let errors: Vec<f64> = scores["feasibility"].f64().unwrap().into_no_null_iter().collect();
    assert_eq!(errors[3..], [0.25, 0.5, 0.125]);

    sandbox.write("runs/2.csv", "k,cost,x1,x2\n1,9,0.1,0.9\n2,8,0,1\n");
    refused(&sandbox, &arguments, &["2.csv, at k = 2", "cannot fall"]);
    (0..3).for_each(|run| sandbox.write(&format!("runs/{run}.csv"), "k,x1,x2\n1,0,1\n"));
    refused(&sandbox, &arguments, &["a comparison needs one start"]);
}

#[test]
fn a_start_beyond_a_bound_may_be_moved_onto_it_or_not() {
    let sandbox = with_study(
        "runs = 2\niterations = 2\nchecks = false\n\
         [[problem]]\nname = 'p'\nobjective = 'x1^2 + (x2 - 1)^2'\nlower = [2, -inf]\nstart = [0, 0]\n\
         [[method]]\nkind = 'sqp'\n[[method]]\nname = 'mine'\ntraces = 'runs'",
    );
    for start in ["0,0", "2,0"] {
        sandbox.write("runs/0.csv", format!("k,x1,x2\n1,{start}\n2,2,0.5\n"));
        sandbox.write("runs/1.csv", format!("k,x1,x2\n1,{start}\n2,2,0.6\n"));
        finish(&sandbox, &arguments(&["runs", "--case", "p sqp"]));
        finish(&sandbox, &["run", "study.toml", "--out", "compared", "--no-figures", "--replace"]);
    }
}

#[cfg(unix)]
#[test]
fn a_killed_import_leaves_nothing_behind() {
    use std::io::Write;

    let sandbox = study("");
    let pipe = sandbox.path("trace.csv");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let listing = || sandbox.path("").read_dir().unwrap().count();
    let before = listing();
    let arguments = ["import", "study.toml", "trace.csv", "--out", "out"];
    let mut import = sandbox.command(&arguments).spawn().unwrap();
    // A pipe holds far less than this, so most of these rows are on the disk by the last.
    let mut pipe = std::fs::File::options().write(true).open(pipe).unwrap();
    let rows: String = (1..400_000).map(|k| format!("{k},0.1,0.9\n")).collect();
    write!(pipe, "k,x1,x2\n{rows}").unwrap();
    import.kill().unwrap();
    import.wait().unwrap();
    assert_eq!(listing(), before);
}
