//! Models as study files write them: indexed, on rows, and by name.

use crate::commands::stored::{TABLES, first_list, refused, run, table, with_study};
use crate::support::Sandbox;

const SMALL: &str = "runs = 8\niterations = 300\n[[problem]]\nname = 'model'\n";
const LOANS: &str = include_str!("../../../../studies/loans.csv");

/// Rows whose features are all of about the same size.
fn rows() -> String {
    let line = |row: u32| {
        let [a, b, c, d, noise] = [1, 2, 3, 5, 7].map(|j| f64::from(row * row * j % 101).sin());
        format!("{a},{b},{c},{d},{}\n", if a - c + 2.0 * noise > 0.0 { 1 } else { -1 })
    };
    format!("a,b,c,home value,y\n{}", (0..70).map(line).collect::<String>())
}

fn model(keys: &str) -> Sandbox {
    let sandbox = with_study(&format!("{SMALL}{keys}"));
    sandbox.write("rows.csv", rows());
    sandbox.write("loans.csv", LOANS);
    sandbox
}

fn reference(sandbox: &Sandbox) -> Vec<f64> {
    let x = &sandbox.json("out/summary.json")["cases"][0]["reference"]["x"];
    serde_json::from_value(x.clone()).unwrap()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs();
    assert!(found.len() == expected.len() && found.iter().zip(expected).all(is_near), "{found:?}");
}

#[test]
fn an_indexed_model_makes_the_runs_of_its_written_out_form() {
    let indexed = model(
        "parameters = { N = 3, h = '1 / (N + 1)', w = [1, 2, 3] }\n\
         variables = ['u[N]', 't']\n\
         objective = 't^2 + h * sum(w[i] * (u[i] - sin(pi*i*h))^2 for i in 1:N)'\n\
         constraints = ['u[i] - u[i-1]^2 = t for i in 2:N']\n\
         start = { u = 0.5 }",
    );
    let written_out = model(
        "objective = 'x4^2 + 0.25 * ((x1 - sin(pi/4))^2 + 2*(x2 - 1)^2 + 3*(x3 - sin(pi*0.75))^2)'\n\
         constraints = ['x2 - x1^2 = x4', 'x3 - x2^2 = x4']\n\
         start = [0.5, 0.5, 0.5, 0]",
    );
    for sandbox in [&indexed, &written_out] {
        run(sandbox, "out", &[]);
    }
    for name in TABLES.map(|name| format!("out/{name}")) {
        assert!(table(&indexed, &name).equals_missing(&table(&written_out, &name)), "{name}");
    }
}

#[test]
fn a_loss_as_a_formula_makes_the_runs_of_the_built_in_loss() {
    let shared = "data = 'rows.csv'\nstart = [0.1, 0.2, 0.3, 0.4]\nsolver.lipschitz = 1\n";
    let end = |keys: &str| {
        let sandbox = model(&format!("{shared}{keys}"));
        run(&sandbox, "out", &[]);
        [reference(&sandbox), first_list(&table(&sandbox, "out/finals.parquet"), "x")].concat()
    };
    let built_in = end("constraints = ['x[a] + x[\"home value\"] = 2 * x[c]']");
    for keys in [
        "objective = 'log(1 + exp(-y * score))'\nconstraints = ['x1 + x4 = 2 * x[c]']",
        "variables = ['w[4]']\nconstraints = ['w[1] + w[4] = 2 * w[3]']\n\
         objective = 'log1p(exp(-y * (w[1]*a + w[2]*b + w[3]*c + w[4]*\"home value\")))'",
    ] {
        assert_near(&end(keys), &built_in, 1e-8);
    }
}

#[test]
fn a_problem_on_scenarios_says_whose_solution_it_has() {
    let sandbox = model(
        "random = ['r ~ normal(1, 1)']\nscenarios = 50\nstart = [0, 0]\n\
         objective = '(x1 - r)^2 + x2^2'\nconstraints = ['x2 = mean(r)']",
    );
    assert!(run(&sandbox, "out", &[]).stderr.contains("the mean over these 50 scenarios"));
    let x = reference(&sandbox);
    assert!((x[0] - x[1]).abs() < 1e-10 && (x[0] - 1.0).abs() > 1e-3, "{x:?}");
}

#[test]
fn a_mistake_is_refused_at_its_line() {
    let formula = "objective = 'x1^2'\nstart = [1, 2]\n";
    let loans = "data = 'loans.csv'\nlabel = 'repaid'\ncolumns = ['age', 'region']\n\
                 categorical = ['region']\n";
    for (problem, keys, line, words) in [
        (formula, "upper = 1\nlower = [0, 2]", 8, "the bounds of x2 cross"),
        (formula, "lower = [0,\nnan]", 8, "not nan"),
        (formula, "constraints = ['x1 <= 1',\n'x[i] >= 0 for i in 1:3']", 8, "this index is 3"),
        (formula, "[problem.parameters]\na = 1\nb = 'a + c'", 9, "unknown name `c`"),
        (formula, "scenarios = 10", 7, "needs `random`"),
        (formula, "data = 'rows.csv'\nintercept = true", 8, "is for a regression"),
        (loans, "constraints = ['x[region] = 0']", 9, "x[\"region=south\"]"),
        (loans, "constraints = ['x[income] = 0']", 9, "the features are age"),
        (loans, "constraints = ['score = 0']", 9, "inside mean(...)"),
        (loans, "lower = 0\nplanes = 1", 10, "replace the planes"),
    ] {
        let sandbox = model(&format!("{problem}{keys}"));
        refused(&sandbox, &["run", "study.toml"], &[&format!("line {line}:"), words]);
    }
}

#[test]
fn a_column_is_never_taken_for_a_variable() {
    let sandbox = model("data = 'rows.csv'\nobjective = '(y - x1 * x2)^2'\nstart = [1, 1]");
    sandbox.write("rows.csv", "x2,y\n1,2\n2,3\n");
    refused(&sandbox, &["run", "study.toml"], &["x2 is a column and a variable"]);
}

#[test]
fn a_hessian_that_takes_a_pass_over_the_rows_is_announced() {
    for (loss, is_announced) in [
        ("loss = 'logistic'", true),
        ("loss = 'squared'", false),
        ("objective = 'cosh(y - score)'", true),
        ("objective = '(y - score)^2'", false),
    ] {
        let keys = "data = 'rows.csv'\nconstraints = ['sum(x) = 1']\nsolver.hessian = 'lagrangian'";
        let notes = run(&model(&format!("{keys}\n{loss}")), "out", &[]).stderr;
        assert_eq!(notes.contains("a pass over all 70 rows"), is_announced, "{notes}");
    }
}

/// The figures are SciPy's, from scripts/models.py.
#[test]
fn the_studies_of_models_have_their_known_solutions() {
    let solution = |study: &str| {
        let sandbox = with_study(study);
        sandbox.write("loans.csv", LOANS);
        run(&sandbox, "out", &["--runs", "2", "--iterations", "10"]);
        reference(&sandbox)
    };
    let control = solution(include_str!("../../../../studies/control.toml"));
    let expected = [0.061_525_021, 0.857_604_572, 1.127_967_98, 6.343_484_13];
    assert_near(&[0, 24, 50, 74].map(|index| control[index]), &expected, 1e-6);
    let portfolio = solution(include_str!("../../../../studies/portfolio.toml"));
    assert_near(&portfolio[..3], &[0.438_538_15, 0.410_959_71, 0.150_502_13], 1e-6);
    assert!(portfolio[3..].iter().all(|weight| weight.abs() < 1e-12), "{portfolio:?}");
    let fairness = solution(include_str!("../../../../studies/fairness.toml"));
    let expected =
        [-1.181_676_8e-6, 4.186_831_7e-2, 6.462_241e-6, -0.822_654_64, -0.262_756_24, -2.194_721_4];
    assert_near(&fairness, &expected, 1e-6);
}

/// The fairness constraint's two limits are so near that an early step can cross from one to the other.
#[test]
fn a_step_to_the_other_limit_is_not_held_to_the_merit_inequality() {
    let sandbox = crate::support::Sandbox::new();
    let study = concat!(env!("CARGO_MANIFEST_DIR"), "/../../studies/fairness.toml");
    let arguments = ["run", study, "--iterations", "30", "--out", "out", "--no-figures"];
    crate::commands::stored::finish(&sandbox, &arguments);
    let checks = sandbox.json("out/summary.json")["cases"][0]["checks"].clone();
    let check =
        checks.as_array().unwrap().iter().find(|check| check["id"] == "sufficient-decrease");
    assert_eq!(check.unwrap()["verdict"], "pass");
}
