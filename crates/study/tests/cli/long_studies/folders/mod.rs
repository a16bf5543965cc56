//! Studies never mix in a folder, and nothing of the user's is lost from it.

mod histories;
mod users_files;

use std::fs::{self, File};
use std::process::Stdio;

use super::parts;
use crate::commands::stored::*;
use crate::support::Reply;

#[test]
fn a_different_study_is_refused_with_what_differs() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "out", &[]);
    run(&sandbox, "copy", &[]);
    for (text, options, difference) in [
        (STUDY.into(), &["--seed", "2"][..], "seed was 1 and is 2"),
        (STUDY.into(), &["--iterations", "300"], "iterations was 200 and is 300"),
        (STUDY.into(), &["--shard", "0/2"], "was the whole study and is 0/2"),
        (format!("{STUDY}[solver]\ntau = 0.2"), &[], "solver.tau was 0.1 and is 0.2"),
        (format!("{STUDY}[noise]\nbatch = 8"), &[], "noise.batch was 16 and is 8"),
        (format!("{STUDY}[averaging]\nepsilon = [1]"), &[], "averaging.epsilon"),
        (STUDY.replace("planes = 2", "planes = 2\ninstance_seed = 3"), &[], "instance_seed"),
        (STUDY.replace("0.8", "0.7"), &[], "\"hs42 power=0.7\" is new"),
    ] {
        sandbox.write("study.toml", text);
        refused(&sandbox, &run_arguments("out", options), &[difference, "--replace"]);
    }
    assert_same_results(&sandbox, "out", "copy");
}

#[test]
fn data_counts_by_its_content_and_not_its_spelling() {
    let sandbox = with_study("runs = 2\niterations = 20\n[[problem]]\ndata = \"rows\"\nplanes = 1");
    let row = |i: i32| format!("{} 1:0.{} 2:-0.{} 3:0.{}\n", i % 2, i % 7, i % 5, i % 3);
    let rows: String = (0..30).map(row).collect();
    sandbox.write("rows", &rows);
    run(&sandbox, "out", &[]);
    sandbox.write("rows", rows.replace('\n', "0\r\n"));
    run(&sandbox, "out", &[]);
    assert_eq!(simulated(&sandbox, "out"), 0);
    sandbox.write("rows", rows.replacen("0.1", "0.2", 1));
    refused(&sandbox, &run_arguments("out", &[]), &["data's fingerprint", "--replace"]);
}

#[cfg(unix)]
#[test]
fn replace_removes_only_what_the_program_wrote() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "out", &[]);
    let kept = ["out/notes.txt", "out/figures/mine.svg", "out/parts/0123456789abcdef.runs"];
    kept.iter().for_each(|name| sandbox.write(name, "mine"));
    run(&sandbox, "out", &["--seed", "2", "--replace"]);
    run(&sandbox, "fresh", &["--seed", "2"]);
    assert_same_results(&sandbox, "out", "fresh");
    assert_eq!(parts(&sandbox, "out").len(), parts(&sandbox, "fresh").len() + 1);
    kept.iter().for_each(|name| assert_eq!(sandbox.read(name), "mine"));

    fs::remove_dir_all(sandbox.path("out/parts")).unwrap();
    std::os::unix::fs::symlink("../fresh/parts", sandbox.path("out/parts")).unwrap();
    run(&sandbox, "out", &["--seed", "3", "--replace"]);
    assert!(sandbox.path("out/parts").is_symlink());
    finish(&sandbox, &["check", "fresh"]);
}

#[test]
fn files_of_unknown_origin_are_not_overwritten_silently() {
    let sandbox = with_study(STUDY);
    for name in ["summary.json", "manifest.json"] {
        let (out, path) = (format!("with-{name}"), format!("with-{name}/{name}"));
        sandbox.write(&path, "{}");
        refused(&sandbox, &run_arguments(&out, &["--replace"]), &[name, "in the way"]);
        assert_eq!(sandbox.read(&path), "{}");
    }
}

#[test]
fn a_folder_in_use_is_refused() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "out", &[]);
    let lock = File::open(sandbox.path("out/.lock")).unwrap();
    lock.lock().unwrap();
    refused(&sandbox, &run_arguments("out", &["--seed", "2", "--replace"]), &["in use"]);
    refused(&sandbox, &["plot", "out"], &["in use"]);
    refused(&sandbox, &["check", "out"], &["in use"]);
}

#[test]
fn racing_processes_leave_a_sound_folder() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "alone", &[]);
    let racers = [(); 3].map(|()| {
        let mut command = sandbox.command(&run_arguments("shared", &[]));
        command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
    });
    for reply in racers.map(|racer| Reply::from(racer.wait_with_output().unwrap())) {
        assert!([0, 1].contains(&reply.status) || reply.stderr.contains("in use"), "{reply:?}");
    }
    assert_same_results(&sandbox, "alone", "shared");
}
