//! Every kind of problem gives the same outputs, however its runs came to be made.

use std::process::Stdio;
use std::time::Duration;

use crate::commands::stored::*;
use crate::long_studies::parts;

/// Inequalities with bounds, F(x, ξ) on drawn scenarios, and a preconditioned problem.
const MODELS: &str = r#"
runs = 40
iterations = 1000

[[problem]]
name = "limited"
objective = "(x1 - 2)^2 + (x2 + 1)^2 + (x3 - 1)^2"
constraints = ["x1^2 + x3^2 <= 2", "x1 + x2 >= -5"]
lower = 0
start = [0.5, 0.5, 0.5]

[[problem]]
name = "scenarios"
variables = ["w[3]"]
random = ["r[3] ~ normal(1, 0.5)"]
scenarios = 64
objective = "sum((w[i] - i * r[i])^2 for i in 1:3)"
constraints = ["sum(w) = 1"]
start = 0.3

[[problem]]
name = "units"
objective = "(x1 - 1)^2 + (x2 / 1000 - 2)^2 + x3^2"
constraints = ["x1 + x2 / 1000 + x3 = 1"]
start = [0, 0, 0]
precondition = true
"#;

#[test]
fn threads_shards_and_kills_change_no_output() {
    let sandbox = with_study(MODELS);
    run(&sandbox, "plain", &["--threads", "1"]);

    run(&sandbox, "threads", &["--threads", "3"]);
    assert_same_results(&sandbox, "plain", "threads");

    for (out, shard) in [("a", "0/3"), ("b", "1/3"), ("c", "2/3")] {
        run(&sandbox, out, &["--shard", shard]);
    }
    finish(&sandbox, &["merge", "c", "a", "b", "--out", "merged", "--no-figures"]);
    assert_same_results(&sandbox, "plain", "merged");

    // Each attempt is killed once one more case has begun, and the last while it concludes.
    for begun in 1..=4 {
        let mut command = sandbox.command(&run_arguments("killed", &["--threads", "2"]));
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let is_due = || {
            parts(&sandbox, "killed").len() >= begun || sandbox.path("killed/runs.parquet").exists()
        };
        while !is_due() && child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(1));
        }
        child.kill().unwrap();
        child.wait().unwrap();
    }
    run(&sandbox, "killed", &[]);
    assert_same_results(&sandbox, "plain", "killed");
}
