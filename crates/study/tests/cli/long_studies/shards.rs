//! `--shard` and `merge`.

use super::{damage, parts};
use crate::commands::stored::*;
use crate::support::Sandbox;

fn three_shards() -> Sandbox {
    let sandbox = with_study(&STUDY.replace("runs = 12", "runs = 11"));
    for (out, shard) in [("a", "0/3"), ("b", "1/3"), ("c", "2/3")] {
        sandbox.expect(0, &run_arguments(out, &["--shard", shard]));
    }
    sandbox
}

fn merge<'a>(shards: &[&'a str]) -> Vec<&'a str> {
    [&["merge", "--no-figures", "--out", "merged"], shards].concat()
}

#[test]
fn three_merged_shards_equal_one_study_and_extend_like_it() {
    let sandbox = three_shards();
    let whole = run(&sandbox, "whole", &[]);
    assert_eq!(finish(&sandbox, &merge(&["c", "a", "b"])).status, whole.status);
    assert_same_results(&sandbox, "whole", "merged");
    assert_eq!(simulated(&sandbox, "merged"), 4 * 11);

    for (out, shard) in [("a", "0/3"), ("b", "1/3"), ("c", "2/3")] {
        run(&sandbox, out, &["--shard", shard, "--runs", "14"]);
        assert_eq!(simulated(&sandbox, out), 4);
    }
    finish(&sandbox, &merge(&["a", "b", "c"]));
    run(&sandbox, "merged", &["--runs", "15"]);
    assert_eq!(simulated(&sandbox, "merged"), 4);
    run(&sandbox, "whole", &["--runs", "15"]);
    assert_same_results(&sandbox, "whole", "merged");
}

#[test]
fn another_processor_is_named_by_merge_and_by_a_replay_that_differs() {
    let sandbox = three_shards();
    assert!(!finish(&sandbox, &merge(&["a", "b", "c"])).stderr.contains("processor"));
    let edit = |folder: &str, change: &dyn Fn(&mut serde_json::Value)| {
        let path = format!("{folder}/manifest.json");
        let mut manifest = sandbox.json(&path);
        change(&mut manifest);
        sandbox.write(&path, manifest.to_string());
    };
    // Another seed stands for rounding that has grown.
    edit("b", &|manifest| manifest["seed"] = 99.into());
    let case = sandbox.json("b/manifest.json")["cases"][0]["name"].as_str().unwrap().to_owned();
    let replay = ["replay", "b", "--case", &case, "--run", "1", "--out", "trace.csv"];
    refused(&sandbox, &replay, &["no difference in the build or the processor"]);
    edit("b", &|manifest| manifest["processors"] = ["riscv64"].as_slice().into());
    refused(&sandbox, &replay, &["another kind of processor (riscv64)"]);

    edit("b", &|manifest| manifest["seed"] = sandbox.json("a/manifest.json")["seed"].clone());
    let said = finish(&sandbox, &merge(&["a", "b", "c"])).stderr;
    assert!(said.contains("different kinds of processor") && said.contains("riscv64"), "{said}");
}

#[test]
fn merge_refuses_missing_repeated_foreign_and_damaged_shards_by_name() {
    let sandbox = three_shards();
    run(&sandbox, "reseeded", &["--shard", "2/3", "--seed", "2"]);
    run(&sandbox, "longer", &["--shard", "2/3", "--runs", "12"]);
    run(&sandbox, "quarter", &["--shard", "3/4"]);
    refused(&sandbox, &merge(&["a", "c"]), &["shard 1/3 is missing"]);
    refused(&sandbox, &merge(&["a", "b", "c", "./b"]), &["shard 1/3 is repeated", "./b"]);
    refused(&sandbox, &merge(&["a", "b", "reseeded"]), &["reseeded", "seed was 1 and is 2"]);
    refused(&sandbox, &merge(&["a", "b", "longer"]), &["longer", "runs was 11 and is 12"]);
    refused(&sandbox, &merge(&["a", "b", "quarter"]), &["quarter", "number of shards"]);
    refused(&sandbox, &["merge", "a", "b", "c", "--out", "b", "--replace"], &["one of the shards"]);
    refused(&sandbox, &["check", "a"], &["only shard 0/3", "merge"]);
    damage(&parts(&sandbox, "b")[0]);
    refused(&sandbox, &merge(&["a", "b", "c"]), &["b (shard 1/3) is unfinished or damaged"]);
    assert!(!sandbox.path("merged").exists());
}

#[test]
fn a_shard_may_be_empty_and_a_run_is_replayed_from_its_shard() {
    let sandbox = with_study(&STUDY.replace("runs = 12", "runs = 2"));
    for (out, shard) in [("a", "0/3"), ("b", "1/3"), ("c", "2/3")] {
        run(&sandbox, out, &["--shard", shard]);
    }
    finish(&sandbox, &merge(&["a", "b", "c"]));
    let replay = |from| ["replay", from, "--case", "hs42 power=1", "--run", "1", "--out", "t.csv"];
    sandbox.expect(0, &replay("b"));
    sandbox.expect(0, &replay("merged"));
    refused(&sandbox, &replay("a"), &["in shard 1/3"]);
}

#[test]
fn a_shard_and_its_merge_own_to_a_refused_problem() {
    let unbounded =
        "[[problem]]\nname = 'slope'\nobjective = 'x1'\nconstraints = ['x2']\nstart = [0, 0]";
    let sandbox = with_study(&format!(
        "runs = 4\niterations = 200\n[[problem]]\nbuiltin = 'hs42'\n{unbounded}"
    ));
    let shard = run_arguments("shard", &["--shard", "0/1", "--keep-going"]);
    refused(&sandbox, &shard, &["Refused", "slope"]);
    refused(&sandbox, &["merge", "shard", "--out", "whole", "--no-figures"], &["Refused", "slope"]);
    assert_eq!(table(&sandbox, "whole/finals.parquet").height(), 4);
}
