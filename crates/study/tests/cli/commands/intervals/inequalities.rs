//! Which inequalities bind, and the intervals on those that do.

use serde_json::json;

use super::{assert_says, solved};
use crate::support::Sandbox;

fn with_problem(keys: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("s.toml", format!("iterations = 30000\n[[problem]]\n{keys}"));
    sandbox
}

/// The solution is (0, 1, 1, 3), with y = (2, 0) and z = (−2000, 0, 0, 0).
const MIXED: &str = "objective = '(1000*x1 + 1)^2 + (x2 - 2)^2 + (x3 - 2)^2 + (x4 - 3)^2'
constraints = ['x2 + x3 <= 2', 'x2 + x4 >= -5']
lower = [0, -inf, -inf, 0]
start = [1, 0, 0, 1]";

#[test]
fn what_binds_is_said_and_its_multiplier_has_an_interval() {
    let sandbox = with_problem(MIXED);
    let found = solved(&sandbox);
    assert_eq!(found["y_binding"], json!(["upper", "slack"]), "{found}");
    assert_eq!(found["z_binding"], json!(["lower", "slack", "slack", "slack"]));
    assert_eq!(found["active"], json!([1]));
    for (key, index) in [("x_interval", 0), ("y_interval", 1), ("z_interval", 3)] {
        assert_eq!(found[key][index], json!([0.0, 0.0]), "{found}");
    }
    // Each estimate is a multiple of the mean of the tail's 24,300 errors.
    let error = 1.96 * 0.1 / 24_300f64.sqrt();
    let root = 0.5f64.sqrt();
    for (key, index, truth, multiple) in
        [("x", 3, 3.0, 0.5), ("y", 0, 2.0, root), ("z", 0, -2000.0, 1.0)]
    {
        let end = |end: usize| found[format!("{key}_interval")][index][end].as_f64().unwrap();
        let half_width = 0.5 * (end(1) - end(0));
        assert!((half_width / (multiple * error) - 1.0).abs() < 0.1, "{key}: {found}");
        assert!((end(0) + half_width - truth).abs() < 2.0 * half_width, "{key}: {found}");
    }
    let text = sandbox.expect(0, &["solve", "s.toml", "--strict"]).stdout;
    assert_says(&text, &["binds at its upper limit", "does not bind", "exact at its lower bound"]);
}

#[test]
fn a_row_that_the_run_cannot_decide_is_named() {
    let found = solved(&with_problem(
        "variables = ['a', 'b']\nobjective = 'a^2 + (b - 1)^2'\nlower = { a = 0 }\nstart = 1",
    ));
    assert!(found["converged"] == true && found["x_interval"][1].is_null(), "{found}");
    assert_says(found["x_withheld"][1].as_str().unwrap(), &["the lower bound of a binds"]);
}

#[test]
fn a_vertex_no_constraint_and_no_feasible_point() {
    let vertex =
        "objective = 'x1 + 2*x2'\nconstraints = ['x1 + x2 >= 1']\nlower = 0\nstart = [3, 3]";
    let found = solved(&with_problem(vertex));
    assert!(found["converged"] == true && found["x"][1] == 0.0, "{found}");
    assert!((found["y_interval"][0][0].as_f64().unwrap() + 1.0).abs() < 0.01, "{found}");

    let found = solved(&with_problem("objective = '(x1 - 1)^2'\nconstraints = []\nstart = [0]"));
    assert!((found["x_interval"][0][0].as_f64().unwrap() - 1.0).abs() < 0.01, "{found}");

    let empty = "objective = 'x1^2'\nconstraints = ['x1 + x2 <= -1']\nlower = 0\nstart = [3, 3]";
    assert_eq!(solved(&with_problem(empty))["cause"], "infeasible");
}
