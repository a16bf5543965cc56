//! `solve` and `coverage`.

mod diagnoses;
mod inequalities;
mod preconditioning;

use serde_json::Value;

use super::stored::refused;
use crate::support::Sandbox;

/// A study of one problem on these rows, with these other keys.
fn with_data(rows: &str, keys: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("rows.csv", rows);
    sandbox.write("s.toml", format!("[[problem]]\ndata = 'rows.csv'\n{keys}"));
    sandbox
}

/// The first case of `solve --json`.
fn solved(sandbox: &Sandbox) -> Value {
    let reply = sandbox.expect(0, &["solve", "s.toml", "--json"]);
    reply.stdout.parse::<Value>().unwrap()[0].take()
}

/// However the lines are wrapped.
#[track_caller]
fn assert_says(text: &str, phrases: &[&str]) {
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for phrase in phrases {
        assert!(line.contains(phrase), "no \"{phrase}\" in:\n{text}");
    }
}

/// The mean of the label, and the nearest point of a line to it, have closed forms.
#[test]
fn solve_gives_the_textbook_interval_for_a_mean() {
    let sandbox = Sandbox::new();
    sandbox.write("rows.csv", "one,unused,label\n1,0,1\n1,1,3\n1,0,5\n1,1,7\n");
    sandbox.write("s.toml", "[[problem]]\ndata = 'rows.csv'\nloss = 'squared'\nconstraints = ['x2 = 0']\nnoise.batch = 1");
    let solve =
        |seed: &str| sandbox.expect(0, &["solve", "s.toml", "--json", "--seed", seed]).stdout;
    let found: Value = solve("1").parse().unwrap();
    let [low, high] = [0, 1].map(|end| found[0]["x_interval"][0][end].as_f64().unwrap());
    // The labels have a variance of 5, and the tail has 81,000 draws.
    let textbook = 2.0 * 1.96 * (5.0f64 / 81_000.0).sqrt();
    assert!(((high - low) / textbook - 1.0).abs() < 0.1, "{low}, {high}");
    assert!((found[0]["x"][0].as_f64().unwrap() - 4.0).abs() < textbook);
    assert!(found[0]["x_interval"][1].is_null() && found[0]["y_interval"][0].is_array());
    assert!(found[0]["x_withheld"][1].as_str().unwrap().contains("constraints fix it"));
    assert!(solve("1") == solve("1") && solve("1") != solve("2"));
}

#[test]
fn solve_says_why_it_gives_no_interval_and_its_advice_works() {
    let sandbox = Sandbox::new();
    let stops = "[[problem]]\nname = 'centre'\nobjective = 'x1'\nconstraints = ['x1^2 + x2^2 = 1']\nstart = [0, 0]";
    sandbox.write("s.toml", format!("[[problem]]\nbuiltin = 'hs48'\n{stops}"));
    let table = |iterations: &str| {
        sandbox.expect(0, &["solve", "s.toml", "--iterations", iterations]).stdout
    };
    let (short, long) = (table("100"), table("20000"));
    assert!(short.contains("too short") && !short.contains('['), "{short}");
    assert!(long.matches('[').count() == 7 && long.contains("stopped early"), "{long}");
    assert!(!sandbox.path("output").exists());

    sandbox.write("s.toml", "[[problem]]\nbuiltin = 'hs48'\nsolver.kind = 'projected'");
    refused(&sandbox, &["solve", "s.toml"], &["s.toml, line 3", "only from Algorithm 1"]);
}

#[test]
fn coverage_leaves_a_users_table_alone() {
    let sandbox = Sandbox::new();
    sandbox.write("s.toml", "runs = 2\niterations = 300\n[[problem]]\nbuiltin = 'hs48'");
    sandbox.write("mine/coverage.csv", "mine");
    sandbox.expect(2, &["coverage", "s.toml", "--out", "mine"]);
    assert_eq!(sandbox.read("mine/coverage.csv"), "mine");
}

#[test]
fn coverage_is_tabulated_and_drawn_and_the_same_on_any_threads() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "s.toml",
        "runs = 200\niterations = 700\nfigures.formats = ['svg']\n[[problem]]\nbuiltin = 'hs48'",
    );
    let tables = ["1", "2"].map(|threads| {
        sandbox.expect(0, &["coverage", "s.toml", "--threads", threads]);
        sandbox.read("output/s-coverage/coverage.csv")
    });
    assert_eq!(tables[0], tables[1]);
    let covered = |kind: &str| {
        let rows = tables[0].lines().map(|line| line.split(',').collect::<Vec<_>>());
        let rows = rows.filter(|row| row[1] == "700" && row[2].starts_with('x') && row[3] == kind);
        rows.map(|row| row[6].parse::<usize>().unwrap()).sum::<usize>()
    };
    assert!(
        (910..990).contains(&covered("plug-in")) && covered("batches-20") < 880,
        "{}",
        tables[0]
    );
    assert!(sandbox.path("output/s-coverage/figures/coverage-x.svg").exists());
}
