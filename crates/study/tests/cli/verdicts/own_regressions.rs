//! Regressions from a CSV file under formula constraints, against solutions worked out here.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::checks;
use crate::commands::stored::{refused, with_study};
use crate::support::Sandbox;

const ROWS: usize = 400;
const N: usize = 4;

/// Made-up features, and labels that `label` makes from a margin and a uniform number.
fn data(label: impl Fn(f64, f64) -> f64) -> (Mat<f64>, Col<f64>) {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let rows = Mat::from_fn(ROWS, N, |_, _| random.random_range(-1.0..1.0));
    let margins = &rows * faer::col![2.0, -1.0, 0.5, 1.5];
    let labels = Col::from_fn(ROWS, |i| label(margins[i], random.random()));
    (rows, labels)
}

fn study(keys: &str, (rows, labels): &(Mat<f64>, Col<f64>)) -> Sandbox {
    let sandbox = with_study(&format!(
        "runs = 300\niterations = 100_000\n[[problem]]\ndata = 'own.csv'\nignore = ['id']\n{keys}"
    ));
    let line = |i: usize| {
        let features: Vec<String> = rows.row(i).iter().map(f64::to_string).collect();
        format!("P-{i},{},{}\n", features.join(","), labels[i])
    };
    sandbox.write("own.csv", format!("id,a,b,c,d,y\n{}", (0..ROWS).map(line).collect::<String>()));
    sandbox
}

/// Solves [W Jᵀ; J 0] (x, y) = (top, bottom), for one constraint.
fn solve_kkt(w: &Mat<f64>, jacobian: &Col<f64>, top: &Col<f64>, bottom: f64) -> Col<f64> {
    let matrix = Mat::from_fn(N + 1, N + 1, |i, j| match (i, j) {
        (N, N) => 0.0,
        (N, k) | (k, N) => jacobian[k],
        _ => w[(i, j)],
    });
    matrix.partial_piv_lu().solve(Col::from_fn(N + 1, |i| if i < N { top[i] } else { bottom }))
}

#[track_caller]
fn assert_solved_and_sound(sandbox: &Sandbox, x_and_y: &Col<f64>) {
    checks(sandbox, 0, &["--strict"]);
    let reference = &sandbox.json("out/summary.json")["cases"][0]["reference"];
    let found: Vec<_> =
        ["x", "y"].iter().flat_map(|key| reference[key].as_array().unwrap()).collect();
    let found = Col::from_fn(found.len(), |i| found[i].as_f64().unwrap());
    assert!((&found - x_and_y).norm_max() < 1e-10, "{found:?} against {x_and_y:?}");
}

#[test]
fn least_squares_with_weights_that_sum_to_one_has_its_closed_form() {
    let data @ (rows, labels) = &data(|margin, uniform| margin + uniform - 0.5);
    let sandbox = study("loss = 'squared'\nconstraints = ['x1 + x2 + x3 + x4 = 1']", data);
    let (gram, moments) = (rows.transpose() * rows, rows.transpose() * labels);
    let solution = solve_kkt(&(gram / ROWS as f64), &Col::ones(N), &(moments / ROWS as f64), 1.0);
    assert_solved_and_sound(&sandbox, &solution);
}

#[test]
fn logistic_regression_on_an_ellipsoid_agrees_with_newtons_method() {
    let sigmoid = |margin: f64| 1.0 / (1.0 + (-margin).exp());
    let data @ (rows, labels) = &data(|margin, uniform| f64::from(uniform < sigmoid(margin)));
    let sandbox = study("constraints = ['x1^2 + 2*x2^2 + x3^2/2 + x4^2 = 1']", data);
    let curvature = faer::col![2.0, 4.0, 1.0, 2.0].into_diagonal();
    let (mut x, mut y) = (faer::col![0.7, -0.2, 0.2, 0.5], 0.1);
    for _ in 0..20 {
        let (margins, normal) = (rows * &x, &curvature * &x);
        let p = Col::from_fn(ROWS, |i| sigmoid(margins[i]));
        let weighted = Mat::from_fn(ROWS, N, |i, j| p[i] * (1.0 - p[i]) * rows[(i, j)]);
        let mut w = rows.transpose() * weighted / ROWS as f64;
        (0..N).for_each(|i| w[(i, i)] += y * curvature[i]);
        let descent = rows.transpose() * (labels - p) / ROWS as f64;
        let step = solve_kkt(&w, &normal, &descent, 1.0 - 0.5 * (normal.transpose() * &x));
        (x, y) = (x + step.subrows(0, N), step[N]);
    }
    // With y > 0 this also solves the convex problem inside the ellipsoid, so it is the only answer.
    assert!(y > 0.0);
    assert_solved_and_sound(&sandbox, &Col::from_fn(N + 1, |i| if i < N { x[i] } else { y }));
}

#[test]
fn a_mistake_in_a_constraint_says_what_the_variables_are() {
    let sandbox = study("loss = 'squared'\nconstraints = ['x1 = 1',\n'x5 = 1']", &data(|y, _| y));
    refused(&sandbox, &["run", "study.toml"], &["line 8", "no x5", "x1 to x4 weigh the features"]);
}
