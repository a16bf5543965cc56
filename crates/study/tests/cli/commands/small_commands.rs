//! `init`, `builtins`, `inspect`, `completions` and `--version`.

use stochastic_sqp::formula::BUILTINS;

use super::stored::refused;
use crate::support::Sandbox;

#[test]
fn init_writes_a_study_that_runs_and_never_overwrites() {
    let sandbox = Sandbox::new();
    sandbox.expect(0, &["init", "study.toml"]);
    sandbox.expect(0, &["run", "study.toml", "--dry-run", "--iterations", "100"]);
    sandbox.write("study.toml", "mine");
    refused(&sandbox, &["init", "study.toml"], &["already exists"]);
    assert_eq!(sandbox.read("study.toml"), "mine");
}

#[test]
fn builtins_lists_every_problem() {
    let listing = Sandbox::new().expect(0, &["builtins"]).stdout;
    for builtin in BUILTINS {
        let line = listing.lines().find(|line| line.starts_with(&format!("{} ", builtin.name)));
        assert!(line.unwrap().ends_with(builtin.objective));
    }
}

#[test]
fn inspect_takes_the_reading_options() {
    let sandbox = Sandbox::new();
    sandbox.write("pets.csv", "age,sort,weight\n1,cat,4\n0,dog,9\n3,fish,1\n2,cat,5\n");
    for label in ["sort", "2"] {
        let arguments = ["inspect", "pets.csv", "--json", "--label", label, "--positive", "cat"];
        let facts: serde_json::Value = sandbox.expect(0, &arguments).stdout.parse().unwrap();
        let counts = ["rows", "features", "nonzeros", "positives"].map(|key| facts[key].as_u64());
        assert_eq!(counts, [4, 2, 7, 2].map(Some));
    }
}

#[test]
fn completions_and_version() {
    let sandbox = Sandbox::new();
    assert!(sandbox.expect(0, &["completions", "bash"]).stdout.contains("--save-baseline"));
    let version = sandbox.expect(0, &["--version"]).stdout;
    assert_eq!(version.trim(), format!("sqp-study {}", env!("CARGO_PKG_VERSION")));
}
