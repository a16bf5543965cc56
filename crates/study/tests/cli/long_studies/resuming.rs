//! Nothing is lost, and nothing is simulated twice.

use std::process::{Command, Stdio};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{damage, parts};
use crate::commands::stored::*;
use crate::support::{Reply, Sandbox};

fn stored_bytes(sandbox: &Sandbox, out: &str) -> f64 {
    parts(sandbox, out).iter().map(|part| part.metadata().unwrap().len() as f64).sum()
}

#[test]
fn a_study_killed_at_twenty_moments_ends_as_an_undisturbed_one() {
    let sandbox = with_study(&STUDY.replace("iterations = 200", "iterations = 10_000"));
    run(&sandbox, "undisturbed", &[]);
    let whole = stored_bytes(&sandbox, "undisturbed");
    let (mut random, mut resumed) = (ChaCha8Rng::seed_from_u64(1), 0);
    for moment in 0..20 {
        // A moment is a share of the runs and then a pause, so that it falls in the same stage on
        // any machine. Shares beyond either end kill the start-up and the writing of the tables.
        let share = random.random_range(-0.15..1.3_f64).clamp(0.0, 1.0);
        let longest = if share.fract() == 0.0 { 60_000 } else { 1000 };
        let pause = Duration::from_micros(random.random_range(0..longest));
        let out = format!("killed-{moment}");
        let mut command = sandbox.command(&run_arguments(&out, &["--threads", "2"]));
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        while stored_bytes(&sandbox, &out) < share * whole && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(1));
        }
        std::thread::sleep(pause);
        child.kill().unwrap();
        child.wait().unwrap();

        let reply = run(&sandbox, &out, &[]);
        assert_same_results(&sandbox, "undisturbed", &out);
        if (1..48).contains(&simulated(&sandbox, &out)) {
            assert!(reply.stderr.contains("Resuming"), "{}", reply.stderr);
            resumed += 1;
        }
    }
    assert!(resumed > 0, "no kill fell among the runs");
}

#[test]
fn five_hundred_runs_extend_to_a_thousand_and_back() {
    let sandbox = with_study("iterations = 20\n[[problem]]\nbuiltin = \"hs42\"");
    run(&sandbox, "500", &["--runs", "500"]);
    run(&sandbox, "1000", &["--runs", "1000"]);
    for (runs, new) in [("500", 500), ("1000", 500), ("500", 0), ("1000", 0)] {
        run(&sandbox, "changing", &["--runs", runs]);
        assert_eq!(simulated(&sandbox, "changing"), new);
        assert_same_results(&sandbox, runs, "changing");
    }
}

#[test]
fn what_decides_no_run_simulates_nothing() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "out", &[]);
    let expecting = STUDY.replace("planes = 2", "planes = 2\nexpect_fail = [\"rate\"]");
    let respelled = format!("# A comment.\nseed = 1\n{STUDY}[solver]\ntau = 1e-1\n");
    for text in [STUDY, &format!("{STUDY}[figures]\ndpi = 100"), &expecting, &respelled] {
        sandbox.write("study.toml", text);
        let reply = run(&sandbox, "out", &["--replace"]);
        assert!(reply.stderr.contains("Nothing to simulate"), "{}", reply.stderr);
        assert_eq!(simulated(&sandbox, "out"), 0);
    }
    sandbox.write("study.toml", STUDY.replace("[0.8, 1.0]", "[1.0, 0.8]"));
    run(&sandbox, "out", &[]);
    run(&sandbox, "reordered", &[]);
    assert_eq!(simulated(&sandbox, "out"), 0);
    assert_same_results(&sandbox, "out", "reordered");
}

#[test]
fn damage_is_noticed_and_only_that_is_computed_again() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "sound", &[]);
    run(&sandbox, "out", &[]);
    let parts = parts(&sandbox, "out");
    damage(&parts[0]);
    let bytes = std::fs::read(&parts[1]).unwrap();
    std::fs::write(&parts[1], &bytes[..bytes.len() - 1]).unwrap();
    // Sound records of another case, which for a grid are of the same size, must not pass either.
    let size = |index: &usize| parts[*index].metadata().unwrap().len().div_ceil(8);
    let twin = (0..4).find(|index| *index != 2 && size(index) == size(&2)).unwrap();
    std::fs::copy(&parts[twin], &parts[2]).unwrap();
    refused(&sandbox, &["check", "out"], &["damaged"]);
    assert!(run(&sandbox, "out", &[]).stderr.contains("14 damaged runs"));
    assert_eq!(simulated(&sandbox, "out"), 14);
    assert_same_results(&sandbox, "sound", "out");

    damage(&sandbox.path("out/windows.parquet"));
    refused(&sandbox, &["check", "out"], &["windows.parquet is damaged"]);
    run(&sandbox, "out", &[]);
    assert_eq!(simulated(&sandbox, "out"), 0);
    assert_same_results(&sandbox, "sound", "out");
}

#[test]
fn the_runs_outlive_a_damaged_manifest() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "out", &[]);
    let manifest = sandbox.read("out/manifest.json");
    sandbox.write("out/manifest.json", &manifest[..100]);
    refused(&sandbox, &["check", "out"], &["manifest.json is damaged"]);
    refused(&sandbox, &run_arguments("out", &["--seed", "2"]), &["manifest.json", "--replace"]);
    refused(&sandbox, &run_arguments("out", &["--shard", "0/2"]), &["manifest.json"]);
    run(&sandbox, "out", &["--replace"]);
    assert_eq!(simulated(&sandbox, "out"), 0);
    assert_eq!(sandbox.read("out/manifest.json"), manifest);
}

#[cfg(unix)]
#[test]
fn a_study_goes_on_after_a_write_fails() {
    let sandbox = with_study(STUDY);
    let options = ["--runs", "100"];
    run(&sandbox, "roomy", &options);
    // A limit on the size of files fails a write just as a full disk does.
    let mut cramped = Command::new("sh");
    cramped.args(["-c", "trap '' XFSZ; ulimit -f 200; exec \"$@\"", "sh"]);
    cramped.arg(env!("CARGO_BIN_EXE_sqp-study")).args(run_arguments("out", &options));
    let reply = Reply::from(cramped.current_dir(sandbox.path("")).output().unwrap());
    assert!(reply.status == 2 && reply.stderr.contains("cannot write out/parts/"), "{reply:?}");
    refused(&sandbox, &["check", "out"], &["missing"]);
    assert!(run(&sandbox, "out", &options).stderr.contains("Resuming"));
    assert_same_results(&sandbox, "roomy", "out");
}
