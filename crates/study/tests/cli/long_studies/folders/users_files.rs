//! No command replaces or removes a file of the user's, whatever its name.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use crate::commands::stored::*;
use crate::long_studies::formats::copy_folder;
use crate::support::{Reply, Sandbox};

const MINE: &str = "A user's own work.\n";

/// It is checked, gridded, tuned and compared, so that it writes every kind of file.
const EVERYTHING: &str = r#"
runs = 8
iterations = 60
checks = true

[figures]
formats = ["svg"]

[[problem]]
builtin = "hs42"

[[method]]
name = "sqp"

[[method]]
name = "tuned"
kind = "subgradient"
tune = { step_scale = [0.1, 1] }
"#;

const PLAIN: &str =
    "runs = 8\niterations = 60\n[figures]\nformats = [\"svg\"]\n[[problem]]\nbuiltin = \"hs42\"\n";

/// Every file below a folder, by its name within it.
fn contents(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() {
            let inner = contents(&entry.path()).into_iter();
            found.extend(inner.map(|(inner, bytes)| (format!("{name}/{inner}"), bytes)));
        } else {
            found.insert(name, fs::read(entry.path()).unwrap());
        }
    }
    found
}

fn attempt(sandbox: &Sandbox, line: &str) -> Reply {
    let arguments: Vec<&str> = line.split(' ').collect();
    // With no `sbatch` to find, `submit` goes as far as the logs and no further.
    let reply = Reply::from(sandbox.command(&arguments).env("PATH", "").output().unwrap());
    assert!(
        (0..=2).contains(&reply.status) && !reply.stderr.contains("panicked"),
        "{line}: {reply:?}"
    );
    reply
}

#[track_caller]
fn succeed(sandbox: &Sandbox, line: &str) {
    finish(sandbox, &line.split(' ').collect::<Vec<_>>());
}

/// Each command that writes, aimed at the folder `out`.
const COMMANDS: [&str; 15] = [
    "run study.toml --out out --no-figures",
    "run study.toml --out out --replace",
    "run plain.toml --out out --no-figures --seed 2 --replace --adopt",
    "plot out --formats svg",
    "check out --junit out/junit.xml",
    "check out --save-baseline out",
    "check plain --junit out/junit.xml",
    "check plain --save-baseline out",
    "replay plain --case hs42 --run 0 --out out/trace.csv",
    "merge shard --out out --no-figures --replace",
    "import plain.toml 0.csv 1.csv --out out --no-figures --replace",
    "run plain.toml --out out --shard 0/2 --replace",
    "coverage plain.toml --out out",
    "submit plain.toml --shards 2 --out out --replace",
    "init out/study.toml",
];

#[test]
fn files_under_every_name_that_we_write_survive_every_command() {
    let sandbox = with_study(EVERYTHING);
    sandbox.write("plain.toml", PLAIN);
    for line in [
        "run plain.toml --out plain --no-figures",
        "run plain.toml --out shard --shard 0/1",
        "replay plain --case hs42 --run 0 --out 0.csv",
        "replay plain --case hs42 --run 1 --out 1.csv",
        "run study.toml --out all",
        "coverage plain.toml --out all",
        "check plain --junit all/junit.xml --save-baseline all",
        "replay plain --case hs42 --run 0 --out all/trace.csv",
        "init all/study.toml",
    ] {
        succeed(&sandbox, line);
    }
    let mut names: Vec<String> = contents(&sandbox.path("all")).into_keys().collect();
    let images = names.iter().filter_map(|name| name.strip_suffix(".svg"));
    let others: Vec<String> =
        images.flat_map(|stem| ["pdf", "png"].map(|e| format!("{stem}.{e}"))).collect();
    names.extend(others);
    let logs = ["verdicts.txt", "merge.log", "merge.status", "shard-0.log"];
    names.extend(logs.map(|name| format!("logs/{name}")));
    names.extend(["figures/grid-2024.csv", ".summary.json.partial"].map(String::from));
    for expected in ["tuning.csv", "tables/wins.tex", "figures/rate.pdf", "coverage.csv"] {
        assert!(names.iter().any(|name| name == expected), "no {expected} in {names:?}");
    }

    // The first obstacle stops a command, so each round leaves out those that hid the rest. In the
    // last, the user has replaced files that the program did write.
    let is_early = |name: &str| {
        name.ends_with(".parquet")
            || name.starts_with("parts/")
            || [".written", "manifest.json", "summary.json", "report.html", "timing.json"]
                .contains(&name)
    };
    type Choice<'a> = &'a dyn Fn(&str) -> bool;
    let rounds: [(bool, Choice); 4] = [
        (false, &|_| true),
        (false, &|name| name != ".written" && name != "manifest.json"),
        (false, &|name| !is_early(name) && (name.contains('/') || !name.ends_with(".csv"))),
        (true, &|name| !is_early(name)),
    ];
    for (was_written, is_chosen) in rounds {
        let out = sandbox.path("out");
        fs::remove_dir_all(&out).ok();
        if was_written {
            copy_folder(&sandbox.path("all"), &out);
        }
        let mine: Vec<&String> = names.iter().filter(|name| is_chosen(name)).collect();
        mine.iter().for_each(|name| sandbox.write(&format!("out/{name}"), MINE));
        for line in COMMANDS {
            attempt(&sandbox, line);
            for name in &mine {
                let now = fs::read_to_string(out.join(name)).ok();
                assert_eq!(now.as_deref(), Some(MINE), "{name} after `{line}`");
            }
        }
    }
}

#[test]
fn a_file_that_is_not_in_the_way_does_not_stop_a_study() {
    let sandbox = with_study(PLAIN);
    let names = ["out/figures/rate.pdf", "out/figures/grid-2024.csv", "out/tables/wins.tex"];
    names.iter().for_each(|name| sandbox.write(name, MINE));
    run(&sandbox, "out", &[]);
    sandbox.expect(0, &["plot", "out"]);
    refused(&sandbox, &["plot", "out", "--formats", "pdf"], &["rate.pdf is in the way"]);
    names.iter().for_each(|name| assert_eq!(sandbox.read(name), MINE));
}

#[test]
fn an_edited_output_is_kept_and_named_before_anything_is_removed() {
    let sandbox = with_study(PLAIN);
    run(&sandbox, "out", &[]);
    for name in ["report.html", "summary.json", "finals.parquet", "timing.json", "manifest.json"] {
        let path = sandbox.path("out").join(name);
        let ours = fs::read(&path).unwrap();
        fs::write(&path, MINE).unwrap();
        let before = contents(&sandbox.path("out"));
        let replace = run_arguments("out", &["--seed", "2", "--replace"]);
        refused(&sandbox, &replace, &[&format!("{name} is in the way")]);
        assert!(before == contents(&sandbox.path("out")), "{name}");
        fs::write(&path, ours).unwrap();
    }
}

#[test]
fn a_named_output_replaces_only_its_own_kind() {
    let sandbox = with_study(PLAIN);
    run(&sandbox, "out", &[]);
    let replay = |run, to| ["replay", "out", "--case", "hs42", "--run", run, "--out", to];
    for run in ["0", "1"] {
        sandbox.expect(0, &replay(run, "trace.csv"));
        finish(&sandbox, &["check", "out", "--junit", "junit.xml", "--save-baseline", "saved"]);
    }
    sandbox.write("theirs.csv", "k,alpha,x1,g1,y1\n1,1,1e-05,2,3\n");
    sandbox.write("theirs.xml", "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"a\" tests=\"0\">\n</testsuites>\n");
    let before = contents(&sandbox.path(""));
    for to in ["study.toml", "out/manifest.json", "out/curves.csv", "junit.xml", "theirs.csv"] {
        refused(&sandbox, &replay("0", to), &[to, "in the way"]);
    }
    for to in ["trace.csv", "saved/baseline.json", "theirs.xml"] {
        refused(&sandbox, &["check", "out", "--junit", to], &[to, "in the way"]);
    }
    assert!(before == contents(&sandbox.path("")));
}

/// The releases wrote the same forms and no ledger.
#[test]
fn a_folder_without_a_ledger_is_redrawn_in_place() {
    let sandbox = Sandbox::new();
    let tests = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli");
    copy_folder(&tests.join("released/results"), &sandbox.path("out"));
    copy_folder(&tests.join("long_studies/folders/drawn"), &sandbox.path("out"));
    let mine = ["out/figures/grid-2024.csv", "out/tables/wins.tex", "out/figures/paper.pdf"];
    mine.iter().for_each(|name| sandbox.write(name, MINE));
    let old = sandbox.read("out/figures/grid-ratios.svg");
    sandbox.expect(0, &["plot", "out", "--formats", "svg", "--size", "single"]);
    assert!(old != sandbox.read("out/figures/grid-ratios.svg"));
    for extension in ["pdf", "png"] {
        assert!(!sandbox.path(&format!("out/figures/grid-ratios.{extension}")).exists());
    }
    mine.iter().for_each(|name| assert_eq!(sandbox.read(name), MINE));
}

#[test]
fn a_folder_has_the_same_files_whatever_its_history() {
    let sandbox = with_study(PLAIN);
    run(&sandbox, "direct", &["--threads", "1"]);
    run(&sandbox, "out", &["--seed", "2"]);
    sandbox.write("out/tables/.errors.tex.sqp-study-draft", "left by a kill");
    run(&sandbox, "out", &["--replace", "--threads", "2"]);
    let [mut direct, mut out] = ["direct", "out"].map(|name| contents(&sandbox.path(name)));
    assert!(direct.remove("timing.json").is_some() && out.remove("timing.json").is_some());
    assert!(direct == out, "{:?} and {:?}", direct.keys(), out.keys());
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn a_write_that_fails_at_sync_or_close_is_an_error_and_keeps_the_old_file() {
    let sandbox = with_study(PLAIN);
    sandbox.write("late.c", include_str!("late_failure.c"));
    // Rust itself links with this compiler.
    let mut compile = std::process::Command::new("cc");
    compile.args(["-shared", "-fPIC", "-o", "late.so", "late.c"]).current_dir(sandbox.path(""));
    assert!(compile.status().unwrap().success());
    run(&sandbox, "old", &[]);
    run(&sandbox, "new", &["--seed", "2"]);
    succeed(&sandbox, "check old --save-baseline saved");
    let before = contents(&sandbox.path("saved"));
    for call in ["fsync", "close"] {
        let mut save = sandbox.command(&["check", "new", "--save-baseline", "saved"]);
        save.env("LD_PRELOAD", sandbox.path("late.so")).env("FAILING_CALL", call);
        let reply = Reply::from(save.output().unwrap());
        let is_refused =
            reply.status == 2 && reply.stderr.contains("cannot write saved/baseline.json");
        assert!(is_refused && !reply.stderr.contains("Saved"), "{call}: {reply:?}");
        assert!(before == contents(&sandbox.path("saved")), "{call}");
    }
}
