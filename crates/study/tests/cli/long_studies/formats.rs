//! Every released format stays readable, and a newer one is refused.

use std::fs;
use std::path::Path;

use crate::commands::stored::*;
use crate::support::Sandbox;

pub fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (source, target) = (entry.path(), to.join(entry.file_name()));
        if source.is_dir() {
            copy_folder(&source, &target);
        } else {
            fs::copy(source, target).unwrap();
        }
    }
}

/// `format-1` is what version 0.1.0 wrote. If this fails, mend the reader and not the folder.
#[test]
fn a_folder_of_format_1_opens() {
    let sandbox = Sandbox::new();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/long_studies/format-1");
    copy_folder(&fixture, &sandbox.path("old"));
    finish(&sandbox, &["check", "old"]);
    let cases = &sandbox.json("old/summary.json")["cases"];
    let failed = [0, 1].map(|case| cases[case]["failed_runs"].as_u64());
    assert_eq!((&cases[0]["name"], failed), (&"hs42".into(), [Some(0), Some(2)]));

    // The curves come from the parts as they are read today, and the table as they were read then.
    sandbox.expect(0, &["plot", "old", "--formats", "svg"]);
    let curves = sandbox.read("old/curves.csv");
    let rows: Vec<Vec<&str>> = curves.lines().map(|line| line.split(',').collect()).collect();
    let stored = table(&sandbox, "old/runs.parquet");
    for name in ["x_error", "y_error", "y_avg_error"] {
        let column = rows[0].iter().position(|&title| title == format!("max_{name}")).unwrap();
        let drawn = rows.iter().filter(|row| row[0] == "hs42").map(|row| row[column].parse());
        let [first, second] = [0, 1].map(|run| numbers(&rows_of(&stored, "hs42", run), name));
        assert!(drawn.eq(std::iter::zip(first, second).map(|(a, b)| Ok(a.max(b)))), "{name}");
    }
}

#[test]
fn a_newer_format_is_refused() {
    let sandbox = with_study(STUDY);
    sandbox.write("out/manifest.json", r#"{"format": 4, "anything": "else"}"#);
    refused(&sandbox, &["check", "out"], &["format 4", "newer version"]);
    refused(&sandbox, &run_arguments("out", &[]), &["format 4"]);
}
