//! Another build of the program goes on from a folder only when told to, and only if it agrees.
#![cfg(target_os = "linux")]

use std::process::{Command, Stdio};
use std::time::Duration;

use super::parts;
use crate::commands::stored::*;
use crate::support::{Reply, Sandbox};

/// A copy of the program with other bytes and the same arithmetic.
pub fn rebuilt(sandbox: &Sandbox, arguments: &[&str]) -> Command {
    let script = "[ -f other ] || { cp \"$0\" other && echo >>other; }; exec ./other \"$@\"";
    let mut command = Command::new("sh");
    command.args(["-c", script, env!("CARGO_BIN_EXE_sqp-study")]).args(arguments);
    command.current_dir(sandbox.path(""));
    command
}

fn other(sandbox: &Sandbox, arguments: &[&str]) -> Reply {
    rebuilt(sandbox, arguments).output().unwrap().into()
}

#[test]
fn another_build_may_judge_and_replay_but_not_continue_unasked() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "out", &[]);
    run(&sandbox, "first", &["--shard", "0/2"]);
    assert_ne!(other(&sandbox, &["check", "out"]).status, 2);
    let replay = ["replay", "out", "--case=hs42 power=1", "--run=0", "--out=t.csv"];
    assert_eq!(other(&sandbox, &replay).status, 0);
    let reply = other(&sandbox, &run_arguments("out", &[]));
    assert!(reply.status == 2 && reply.stderr.contains("the build of sqp-study"), "{reply:?}");
    assert!(reply.stderr.contains("--adopt"), "{reply:?}");
    other(&sandbox, &run_arguments("out", &["--replace"]));
    assert_eq!(simulated(&sandbox, "out"), 48);
    other(&sandbox, &run_arguments("second", &["--shard", "1/2", "--reuse", "first"]));
    refused(&sandbox, &["merge", "first", "second", "--out", "whole"], &["second", "the build"]);
    other(&sandbox, &run_arguments("third", &["--reuse", "first"]));
    assert_eq!(simulated(&sandbox, "third"), 48);
}

#[test]
fn a_killed_study_is_finished_by_a_rebuilt_program() {
    let sandbox = with_study(&STUDY.replace("iterations = 200", "iterations = 100_000"));
    run(&sandbox, "unbroken", &[]);
    let mut command = sandbox.command(&run_arguments("out", &["--threads", "1"]));
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    while parts(&sandbox, "out").len() < 2 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(1));
    }
    child.kill().unwrap();
    child.wait().unwrap();

    let reply = other(&sandbox, &run_arguments("out", &["--adopt"]));
    assert!(reply.status != 2 && reply.stderr.contains("Repeating"), "{reply:?}");
    assert!((1..=36).contains(&simulated(&sandbox, "out")));
    assert_same_results(&sandbox, "unbroken", "out");
    assert_eq!(parts(&sandbox, "out").len(), 4);
}

#[test]
fn adopted_runs_never_pass_for_a_builds_own() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "out", &[]);
    for _ in 0..2 {
        assert_ne!(other(&sandbox, &run_arguments("out", &["--adopt"])).status, 2);
        assert_eq!(simulated(&sandbox, "out"), 0);
    }
    let reply = other(&sandbox, &run_arguments("out", &[]));
    assert!(reply.status == 2 && reply.stderr.contains("were adopted"), "{reply:?}");
    other(&sandbox, &run_arguments("copy", &["--reuse", "out"]));
    other(&sandbox, &run_arguments("out", &["--replace"]));
    assert_eq!([simulated(&sandbox, "copy"), simulated(&sandbox, "out")], [48, 48]);
}

#[test]
fn runs_made_with_another_step_are_refused_and_kept() {
    // A solver whose step is off by a part in 10⁹ stores these runs for the study as written.
    let study = "runs = 12\niterations = 200\n[[problem]]\nbuiltin = 'hs42'\n[solver]\ntau = 0.1";
    let sandbox = with_study(&format!("{study}000000001"));
    run(&sandbox, "edited", &[]);
    sandbox.write("study.toml", study);
    run(&sandbox, "out", &[]);
    let [edited, part] = ["edited", "out"].map(|out| parts(&sandbox, out).remove(0));
    let mut bytes = std::fs::read(edited).unwrap();
    let (key, length) = (part.file_stem().unwrap().as_encoded_bytes(), bytes.len() / 12);
    for (body, checksum) in bytes.chunks_mut(length).map(|record| record.split_at_mut(length - 8)) {
        let crc = crc32fast::hash(&[key, body].concat());
        checksum.copy_from_slice(&(f64::from(crc) + 1.0).to_le_bytes());
    }
    std::fs::write(&part, &bytes).unwrap();

    let reply = other(&sandbox, &run_arguments("out", &["--adopt"]));
    assert!(reply.status == 2 && reply.stderr.contains("does not come out here"), "{reply:?}");
    assert!(std::fs::read(&part).unwrap() == bytes);
    other(&sandbox, &run_arguments("out", &["--adopt", "--replace"]));
    assert_eq!(simulated(&sandbox, "out"), 12);
}

#[test]
fn a_comparison_is_adopted_and_reused_with_its_tuning() {
    let methods = "[[method]]\nkind = 'sqp'\n[[method]]\nkind = 'subgradient'\ntune = true";
    for checks in [false, true] {
        let head = "runs = 5\niterations = 300\n[[problem]]\nbuiltin = 'hs42'";
        let sandbox = with_study(&format!("checks = {checks}\n{head}\n{methods}"));
        run(&sandbox, "out", &[]);
        let tables = |out: &str| {
            ["benchmark.parquet", "finals.parquet", "tuning.csv"]
                .map(|name| std::fs::read(sandbox.path(out).join(name)).unwrap())
        };
        let before = tables("out");
        let copied = sandbox.expect(0, &run_arguments("copy", &["--reuse", "out"]));
        let adopted = other(&sandbox, &run_arguments("out", &["--adopt"]));
        assert!(adopted.stderr.contains("Repeating"), "{adopted:?}");
        for (reply, out) in [(copied, "copy"), (adopted, "out")] {
            assert!(reply.status == 0 && !reply.stderr.contains("Tuning"), "{reply:?}");
            assert!(simulated(&sandbox, out) == 0 && tables(out) == before, "{out}");
        }
    }
}
