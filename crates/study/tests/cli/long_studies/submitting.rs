//! `submit`, against a stand-in for `sbatch`. `scripts/test-slurm` tries the real one.
#![cfg(unix)]

use std::process::Command;

use crate::commands::stored::*;
use crate::support::{Reply, Sandbox};

const OUT: &str = "it's \"50%a\" $(touch pwned) *";

/// Runs a job on the spot, but for the task that `LOSE` names, and notes its array in `arrays`.
const SBATCH: &str = r#"#!/bin/sh
script=$(cat)
for option; do case $option in --array=*) array=${option#*=} ;; esac; done
if [ -z "${array:-}" ]; then
    sh -c "$script" >&2
else
    echo "$array" >>arrays
    for task in $(seq "${array%-*}" "${array#*-}"); do
        [ "$task" = "$LOSE" ] || SLURM_ARRAY_TASK_ID=$task sh -c "$script" >&2
    done
fi
echo "41;cluster"
"#;

fn cluster() -> Sandbox {
    let sandbox = with_study(STUDY);
    // Another process copies the script, lest a child of this one inherit it open for writing.
    sandbox.write("sbatch.sh", SBATCH);
    let mut install = Command::new("sh");
    install.args(["-c", "mkdir bin && install sbatch.sh bin/sbatch"]);
    assert!(with_slurm(&sandbox, install, "").status == 0);
    sandbox
}

fn with_slurm(sandbox: &Sandbox, mut command: Command, lose: &str) -> Reply {
    let path = format!("{}:{}", sandbox.path("bin").display(), std::env::var("PATH").unwrap());
    command.current_dir(sandbox.path("")).env("PATH", path).env("LOSE", lose);
    command.output().unwrap().into()
}

fn submit<'a>(options: &[&'a str]) -> Vec<&'a str> {
    [&["submit", "study.toml", "--shards", "3", "--no-figures", "--out", OUT], options].concat()
}

#[test]
fn submitting_again_runs_only_the_lost_task() {
    let sandbox = cluster();
    let local = run(&sandbox, "local", &[]);
    let lost = with_slurm(&sandbox, sandbox.command(&submit(&["--wait"])), "1");
    assert!(lost.status == 2 && lost.stderr.contains("shard 1/3 is missing"), "{lost:?}");
    let again = with_slurm(&sandbox, sandbox.command(&submit(&["--wait"])), "");
    assert_eq!(again.status, local.status, "{again:?}");
    assert!(again.stdout.contains("made-up power=1"), "{again:?}");
    assert_eq!(sandbox.read("arrays"), "0-2\n1\n");
    assert_same_results(&sandbox, "local", OUT);
    assert!(!sandbox.path("pwned").exists());
    refused(&sandbox, &submit(&["--seed", "2"]), &["seed was 1 and is 2", "--replace"]);
}

#[test]
fn the_printed_script_does_the_same() {
    let sandbox = cluster();
    run(&sandbox, "local", &[]);
    let script = sandbox.expect(0, &submit(&["--print", "--", "--comment=a 'b'"])).stdout;
    assert!(!sandbox.path(OUT).exists());
    let mut shell = Command::new("sh");
    shell.args(["-c", &script]);
    assert_eq!(with_slurm(&sandbox, shell, "").status, 0);
    assert_same_results(&sandbox, "local", OUT);
    assert!(!sandbox.path("pwned").exists());
}

#[test]
fn what_cannot_be_submitted_is_refused() {
    let sandbox = with_study(STUDY);
    refused(&sandbox, &submit(&["--runs", "2"]), &["--shards 3", "2 runs"]);
    refused(&sandbox, &submit(&["--print", "--", "--array=0-9"]), &["--array=0-9"]);
    let reply = Reply::from(sandbox.command(&submit(&[])).env("PATH", "").output().unwrap());
    assert!(reply.status == 2 && reply.stderr.contains("no sbatch"), "{reply:?}");
}
