//! What `run` writes.

use std::process::Stdio;

use super::stored::*;

#[test]
fn results_are_the_same_on_any_number_of_threads() {
    let sandbox = with_study(STUDY);
    for threads in ["1", "2", "7"] {
        run(&sandbox, threads, &["--threads", threads]);
        let timing = sandbox.json(&format!("{threads}/timing.json"));
        assert_eq!(timing["threads"].to_string(), threads);
        assert!(timing["simulate_seconds"].as_f64().unwrap() > 0.0);
    }
    assert_same_results(&sandbox, "1", "2");
    assert_same_results(&sandbox, "1", "7");
}

#[test]
fn the_tables_have_a_row_for_each_case_run_and_checkpoint() {
    let sandbox = with_study(STUDY);
    finish(&sandbox, &["run", "study.toml", "--no-figures", "--runs", "3", "--iterations", "1e2"]);
    let [runs, windows, finals] =
        TABLES.map(|name| table(&sandbox, &format!("output/study/{name}")));
    let last = rows_of(&runs, "made-up power=1", 2);
    let checkpoints = numbers(&last, "k");
    assert!([1.0, 5.0, 10.0, 50.0, 100.0].iter().all(|k| checkpoints.contains(k)));
    assert_eq!(finals.height(), 4 * 3);
    assert_eq!(runs.height(), finals.height() * checkpoints.len());
    assert_eq!(windows.height(), runs.height() * 3);
    let before_the_tail = checkpoints.iter().filter(|&&k| k <= 10.0).count();
    assert_eq!(last["y_tail_error"].null_count(), before_the_tail);
    assert_eq!(finals["stopped_at"].null_count(), finals.height());
}

#[test]
fn row_groups_do_not_depend_on_the_threads() {
    let sandbox = with_study("runs = 6000\niterations = 10\n[[problem]]\nbuiltin = \"hs42\"");
    run(&sandbox, "1", &["--threads", "1"]);
    run(&sandbox, "3", &["--threads", "3"]);
    assert_same_results(&sandbox, "1", "3");
    let finals = table(&sandbox, "3/finals.parquet");
    assert!(finals.first_col_n_chunks() > 1, "the study must fill several row groups");
    assert!(numbers(&finals, "run").into_iter().eq((0..6000).map(f64::from)));
}

#[test]
fn every_run_is_counted_when_they_are_read_in_pieces() {
    let problem = "objective = 'x1 - log(x1) + x2^2'\nconstraints = ['x2 = 1']\nstart = [1.5, 0]";
    let sandbox =
        with_study(&format!("runs = 6000\niterations = 10\nnoise.sd = 3\n[[problem]]\n{problem}"));
    sandbox.expect(1, &run_arguments("out", &[]));
    let stopped = 6000 - table(&sandbox, "out/finals.parquet")["stopped_at"].null_count();
    assert!((100..5900).contains(&stopped), "some runs must stop, and some not: {stopped}");
    assert_eq!(sandbox.json("out/summary.json")["cases"][0]["failed_runs"], stopped);
}

#[test]
fn the_smallest_study_goes_all_the_way() {
    let study = "runs = 1\niterations = 1\naveraging.epsilon = []\n[[problem]]\nbuiltin = \"hs42\"";
    let sandbox = with_study(study);
    run(&sandbox, "out", &[]);
    let heights = TABLES.map(|name| table(&sandbox, &format!("out/{name}")).height());
    assert_eq!(heights, [1, 0, 1]);
}

#[test]
fn a_stream_follows_the_seed_the_problem_and_the_run_alone() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "grid", &[]);
    run(&sandbox, "reseeded", &["--seed", "2"]);
    sandbox.write("study.toml", "runs = 5\niterations = 200\n[[problem]]\nbuiltin = \"hs42\"");
    run(&sandbox, "alone", &[]);
    let errors = |out: &str, case, run| {
        numbers(&rows_of(&table(&sandbox, &format!("{out}/runs.parquet")), case, run), "y_error")
    };
    let model = errors("grid", "hs42 power=1", 4);
    assert_eq!(errors("alone", "hs42", 4), model);
    assert_eq!(errors("grid", "hs42 power=0.8", 4)[0], model[0]);
    assert_ne!(errors("grid", "hs42 power=1", 3)[0], model[0]);
    assert_ne!(errors("reseeded", "hs42 power=1", 4)[0], model[0]);
    let reference =
        |out| sandbox.json(&format!("{out}/summary.json"))["cases"][2]["reference"].clone();
    assert_eq!(reference("grid"), reference("reseeded"));
}

#[test]
fn a_run_that_stops_is_kept_and_the_study_goes_on() {
    let sandbox = with_study(
        r#"
        runs = 20
        iterations = 200

        [[problem]]
        name = "logarithm"
        objective = "x1 - log(x1) + x2^2"
        constraints = ["x2 = 1"]
        start = [1.5, 0]
        noise = { sd = 30 }

        [[problem]]
        name = "explosive"
        objective = "x1^4 + x1^2 + x2^2"
        constraints = ["x2 = 1"]
        start = [1, 0]
        noise = { sd = 1e6 }

        [[problem]]
        builtin = "hs42"
        "#,
    );
    sandbox.expect(1, &run_arguments("out", &[]));
    let (runs, finals) =
        (table(&sandbox, "out/runs.parquet"), table(&sandbox, "out/finals.parquet"));
    for (case, status) in [("logarithm", "domain"), ("explosive", "diverged")] {
        let ending = rows_of(&finals, case, 0);
        assert_eq!(ending["status"].str().unwrap().get(0), Some(status));
        let (stop, rows) = (numbers(&ending, "stopped_at")[0], rows_of(&runs, case, 0));
        for name in ["x_error", "y_avg_error", "y_tail_error"] {
            let errors = std::iter::zip(numbers(&rows, "k"), numbers(&rows, name));
            assert!(errors.filter(|&(k, _)| k > stop).all(|(_, error)| error == f64::INFINITY));
        }
        let replay = ["replay", "out", "--case", case, "--run", "0", "--out", "trace.csv"];
        assert!(sandbox.expect(0, &replay).stderr.contains(status));
    }
    let cases = &sandbox.json("out/summary.json")["cases"];
    assert_eq!((&cases[1]["runs"], &cases[1]["failed_runs"]), (&20.into(), &20.into()));
    assert_eq!(cases[2]["failed_runs"], 0);
}

#[test]
fn unscaled_features_get_a_warning_with_the_remedy() {
    let study = "[[problem]]\ndata = \"wages\"\nplanes = 1\n";
    let sandbox = with_study(study);
    let row = |i: i32| format!("{} 1:{} 2:{} 3:{}\n", i % 2, 90 + i * 7 % 31, i % 5, i % 3);
    sandbox.write("wages", (0..40).map(row).collect::<String>());
    let dry_run = ["run", "study.toml", "--dry-run", "--iterations", "100"];
    assert!(sandbox.expect(0, &dry_run).stderr.contains("precondition = true"));
    sandbox.write("study.toml", format!("{study}precondition = true"));
    assert!(!sandbox.expect(0, &dry_run).stderr.contains("warning"));
}

#[test]
fn a_dry_run_describes_the_study_and_writes_nothing() {
    let sandbox = with_study(&STUDY.replace("0.8", "0.3"));
    let reply = sandbox.expect(0, &["run", "study.toml", "--dry-run"]);
    for words in ["made-up power=0.3", "α₁ = ", "4 cases × 12 runs", "Time: ", "Disk: "] {
        assert!(reply.stdout.contains(words), "{}", reply.stdout);
    }
    assert_eq!(reply.stdout.matches("assumption fails").count(), 2, "{}", reply.stdout);
    assert!(!sandbox.path("output").exists());
}

#[test]
fn closed_pipes_do_not_stop_a_study() {
    let sandbox = with_study(STUDY);
    let status = run(&sandbox, "heard", &[]).status;
    let closed = || Stdio::from(std::io::pipe().unwrap().1);
    let mut command = sandbox.command(&run_arguments("unheard", &[]));
    assert_eq!(command.stdout(closed()).stderr(closed()).status().unwrap().code(), Some(status));
    assert_same_results(&sandbox, "heard", "unheard");
}

#[test]
fn the_default_thread_count_respects_a_slurm_allocation() {
    let sandbox = with_study(STUDY);
    let mut command = sandbox.command(&run_arguments("out", &["--shard", "0/12"]));
    assert!(command.env("SLURM_CPUS_PER_TASK", "1").output().unwrap().status.success());
    assert_eq!(sandbox.json("out/timing.json")["threads"], 1);
}

#[test]
fn the_multipliers_of_bounds_are_stored_and_replayed_whether_a_case_is_checked_or_tuned() {
    // At x = (1, 1) the gradient is (2, 4), so y = −2 and z = (0, −2).
    let problem = "objective = 'x1^2 + 2*x2^2'\nconstraints = ['x1 + x2 = 2']\nlower = [-5, 1]\nstart = [0, 2]";
    let methods =
        "[[method]]\nkind = 'averaged'\n[[method]]\nname = 'tuned'\ntune = { alpha = [0.1] }";
    let sandbox = with_study(&format!(
        "runs = 2\niterations = 3000\n[[problem]]\nname = 'p'\n{problem}\n[[problem]]\nbuiltin = 'hs42'\n{methods}"
    ));
    run(&sandbox, "out", &[]);
    let finals = table(&sandbox, "out/finals.parquet");
    let is_near = |found: &[f64]| {
        found.len() == 3 && found.iter().zip([-2.0, 0.0, -2.0]).all(|(a, b)| (a - b).abs() < 0.5)
    };
    for case in ["p averaged", "p tuned"] {
        let row = rows_of(&finals, case, 1);
        let tails = [first_list(&row, "y_tail"), first_list(&row, "z_tail")].concat();
        assert!(is_near(&tails), "{case}: {tails:?}");
        sandbox.expect(0, &["replay", "out", "--case", case, "--run", "1", "--out", "trace.csv"]);
        let trace = sandbox.read("trace.csv");
        assert!(trace.starts_with("k,alpha,x1,x2,g1,g2,y1,z1,z2\n"));
        let last = trace.lines().last().unwrap().split(',').map(|cell| cell.parse().unwrap());
        assert!(is_near(&last.skip(6).collect::<Vec<_>>()), "{case}");
    }
    assert!(numbers(&rows_of(&finals, "p averaged", 1), "identified_at")[0] < 3000.0);
    assert!(numbers(&rows_of(&finals, "hs42 averaged", 1), "identified_at")[0].is_nan());
    let curves = rows_of(&table(&sandbox, "out/runs.parquet"), "p averaged", 1);
    assert_eq!(numbers(&curves, "working_set_errors").last(), Some(&0.0));
}
