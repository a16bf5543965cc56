//! `submit`, against a stand-in for `sbatch`. `scripts/test-slurm` tries the real one.
#![cfg(unix)]

use std::process::Command;

use crate::commands::stored::*;
use crate::support::{Reply, Sandbox};

const OUT: &str = "it's \"50%a\" $(touch pwned) *";

/// Runs a job on the spot, but for the task that `LOSE` names. It notes its array in `arrays`, and
/// all that it was given in `calls`. With `LATE`, the merge's status appears that long afterwards.
const SBATCH: &str = r#"#!/bin/sh
script=$(cat)
echo "$* cpus=${SLURM_CPUS_PER_TASK:-}" >>calls
for option; do
    case $option in --array=*) array=${option#*=} array=${array%\%*} ;; --quiet) quiet=1 ;; esac
done
if [ -n "${array:-}" ]; then
    echo "$array" >>arrays
    for task in $(seq "${array%-*}" "${array#*-}"); do
        [ "$task" = "$LOSE" ] || SLURM_ARRAY_TASK_ID=$task sh -c "$script" >&2
    done
elif [ -n "${LATE:-}" ]; then
    (sleep "$LATE" && sh -c "$script") >/dev/null 2>&1 &
else
    sh -c "$script" >&2
fi
[ -n "${quiet:-}" ] || echo "41;north"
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

#[test]
fn the_jobs_follow_the_rules_of_the_site_and_not_the_submitting_shell() {
    let options = ["--throttle", "2", "--", "--quiet", "-M", "north,south"];
    for printed in [false, true] {
        let sandbox = cluster();
        let mut command = sandbox.command(&submit(&options));
        if printed {
            let script = sandbox.expect(0, &submit(&[&["--print"], &options[..]].concat())).stdout;
            command = Command::new("sh");
            command.args(["-c", &script]);
        }
        command.env("SLURM_CPUS_PER_TASK", "1");
        let reply = with_slurm(&sandbox, command, "");
        assert!(reply.status == 0 && reply.stdout.contains("north"), "{reply:?}");
        let calls = sandbox.read("calls");
        let [array, merge] = calls.lines().collect::<Vec<_>>()[..] else { panic!("{calls}") };
        assert!(array.ends_with("-M north,south --array=0-2%2 cpus="), "{array}");
        assert!(
            merge.ends_with("south --dependency=afterany:41 --clusters=north cpus="),
            "{merge}"
        );
    }
}

#[test]
fn a_status_that_shows_late_is_waited_for() {
    let sandbox = cluster();
    let mut command = sandbox.command(&submit(&["--wait"]));
    command.env("LATE", "12");
    let reply = with_slurm(&sandbox, command, "");
    assert!(reply.status != 2 && reply.stdout.contains("made-up power=1"), "{reply:?}");
}

/// How many runs the tasks of a split simulated.
fn simulated_by(sandbox: &Sandbox, count: usize) -> u64 {
    (0..count).map(|task| simulated(sandbox, &format!("{OUT}/shards/{task}-of-{count}"))).sum()
}

#[test]
fn runs_in_the_folder_are_reused_whatever_split_made_them() {
    let sandbox = cluster();
    run(&sandbox, "local", &[]);
    run(&sandbox, OUT, &["--runs", "4"]);
    let lost = with_slurm(&sandbox, sandbox.command(&submit(&["--wait"])), "1");
    assert_eq!(lost.status, 2, "{lost:?}");
    let arguments = ["submit", "study.toml", "--shards=2", "--no-figures", "--wait", "--out", OUT];
    let again = with_slurm(&sandbox, sandbox.command(&arguments), "");
    assert_ne!(again.status, 2, "{again:?}");
    // Of the lost task's runs 1, 4, 7 and 10 in each of four cases, the first was made locally.
    assert_eq!(simulated_by(&sandbox, 2), 3 * 4);
    assert_same_results(&sandbox, "local", OUT);
}

#[cfg(target_os = "linux")]
#[test]
fn a_rebuilt_program_adopts_the_folder_and_its_shards() {
    use super::rebuilding::rebuilt;
    let sandbox = cluster();
    run(&sandbox, "local", &[]);
    run(&sandbox, OUT, &["--runs", "4"]);
    with_slurm(&sandbox, sandbox.command(&submit(&["--wait"])), "1");
    let unasked = with_slurm(&sandbox, rebuilt(&sandbox, &submit(&["--wait"])), "");
    assert!(unasked.status == 2 && unasked.stderr.contains("--adopt"), "{unasked:?}");
    let asked = with_slurm(&sandbox, rebuilt(&sandbox, &submit(&["--wait", "--adopt"])), "");
    assert_ne!(asked.status, 2, "{asked:?}");
    assert_eq!(simulated_by(&sandbox, 3), 3 * 4);
    assert_same_results(&sandbox, "local", OUT);
    assert!(sandbox.json(&format!("{OUT}/manifest.json"))["adopted"].is_array());
}
