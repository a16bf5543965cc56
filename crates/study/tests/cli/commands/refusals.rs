//! Bad input exits with status 2, names the file, the place and the cause, and writes nothing.

use super::stored::{STUDY, refused, with_study};

const LOGISTIC: &str = "[[problem]]\nsynthetic = { rows = 30, features = 3 }\n";

#[track_caller]
fn study_refused(text: &str, line: usize, cause: &str) {
    let sandbox = with_study(text);
    sandbox.write("broken", "1 1:0.5\n-1 1:x\n");
    sandbox.write("wide", "1 1:0.5\n-1 5000:1\n");
    refused(&sandbox, &["run", "study.toml"], &[&format!("study.toml, line {line}: "), cause]);
    assert!(!sandbox.path("output").exists());
}

#[test]
fn missing_and_malformed_files() {
    let sandbox = with_study(STUDY);
    refused(&sandbox, &["run", "absent.toml"], &["absent.toml", "No such file"]);
    refused(&sandbox, &["run", "."], &["cannot read the study file"]);
    refused(&sandbox, &["run", "study.toml", "--out", "study.toml"], &["cannot write"]);
    study_refused("runs = \n", 1, "not valid TOML");
    study_refused("[[problem]]\ndata = \"absent\"", 2, "absent");
    study_refused("[[problem]]\ndata = \"broken\"", 2, "broken");
    study_refused("[[problem]]\ndata = \"wide\"", 2, "5000 features, and the limit is");
}

#[test]
fn unknown_names() {
    study_refused("iteratoins = 5", 1, "did you mean `iterations`?");
    study_refused("[[problem]]\nbuiltin = \"hs422\"", 2, "did you mean `hs42`?");
    study_refused(&format!("{LOGISTIC}expect_fail = [\"almost_sure\"]"), 3, "`almost-sure`?");
}

#[test]
fn impossible_problems() {
    study_refused(&format!("{LOGISTIC}planes = 3"), 3, "planes");
    study_refused(&format!("{LOGISTIC}a = [[1, 1, 0], [2, 2, 0]]\nb = [0, 0]"), 3, "dependent");
    study_refused(&format!("{LOGISTIC}a = [[1, 0, 0]]\nb = [2]"), 4, "sphere");
    study_refused("[[problem]]\nbuiltin = \"hs42\"\nstart = [1, 2]", 3, "start");
    let formulas = "[[problem]]\nstart = [1]\nobjective = \"x1^2\"\nconstraints = [\n\"x1\",\n";
    study_refused(&format!("{formulas}\"x1 - 1\"]"), 4, "constraints");
    study_refused(&format!("{formulas}\"x1 +* 1\"]"), 6, "^");
}

#[test]
fn impossible_settings_point_at_the_key_that_won() {
    let problem = "[[problem]]\nbuiltin = \"hs42\"\n";
    study_refused(&format!("runs = 0\n{problem}"), 1, "runs must be");
    study_refused(&format!("[solver]\ntau = -1\n{problem}"), 2, "tau must be a positive");
    study_refused(&format!("[solver]\ntau = 1\n{problem}solver = {{ tau = 0 }}"), 5, "tau must be");
    study_refused(&format!("{problem}[grid]\nnoise.sd = [1,\n-1]"), 5, "hs42 sd=-1");
    study_refused(&format!("[solver]\nhessian = [[1]]\n{problem}"), 2, "4 × 4");
}

#[test]
fn problems_without_a_solution() {
    let problem = "[[problem]]\nstart = [1, 1]\n";
    let infeasible = "objective = \"x1\"\nconstraints = [\"x1^2 + x2^2 + 1\"]";
    study_refused(&format!("{problem}{infeasible}"), 1, "infeasible");
    study_refused(&format!("{problem}objective = \"x1\"\nconstraints = [\"x2\"]"), 1, "unbounded");
}

#[test]
fn impossible_options() {
    let sandbox = with_study(STUDY);
    for (option, value) in [
        ("--runs", "0"),
        ("--runs", "-3"),
        ("--iterations", "1.5"),
        ("--threads", "0"),
        ("--seed", "one"),
        ("--shard", "3/3"),
        ("--shard", "1"),
    ] {
        refused(&sandbox, &["run", "study.toml", option, value], &[option, value]);
    }
}

#[test]
fn folders_without_results() {
    let sandbox = with_study(STUDY);
    for command in ["check", "plot"] {
        refused(&sandbox, &[command, "absent"], &["absent", "no such folder"]);
        refused(&sandbox, &[command, "."], &["no manifest.json"]);
    }
    assert_eq!(std::fs::read_dir(sandbox.path("")).unwrap().count(), 1);
}
