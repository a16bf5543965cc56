//! The numbers behind the figures are those of the runs.

use super::{HS42, ONLY_SVG, assert_says, rows, run};

#[test]
fn curves_and_figures_agree_with_replayed_runs() {
    let sandbox = run(&format!("runs = 5\niterations = 100\n{ONLY_SVG}run = 2\n{HS42}"));
    let solution = sandbox.json("out/summary.json")["cases"][0]["reference"]["x"].clone();
    let path_of = |run: usize| -> Vec<f64> {
        let index = run.to_string();
        sandbox
            .expect(0, &["replay", "out", "--case", "hs42", "--run", &index, "--out", "trace.csv"]);
        let steps = rows(&sandbox, "trace.csv").into_iter().map(|step| {
            let offset = |i: usize| {
                step[&format!("x{}", i + 1)].parse::<f64>().unwrap() - solution[i].as_f64().unwrap()
            };
            (0..4).map(offset).fold(0.0, f64::hypot)
        });
        steps.collect()
    };
    let paths: Vec<Vec<f64>> = (0..5).map(path_of).collect();
    let largest = |errors: &[f64]| errors.iter().copied().fold(0.0, f64::max);
    let worst = (0..5)
        .max_by(|&a, &b| largest(&paths[a][50..]).total_cmp(&largest(&paths[b][50..])))
        .unwrap();
    assert_says(&sandbox, "almost-sure", &format!("worst: run {worst}"));

    let mut last: Vec<f64> = paths.iter().map(|path| path[99]).collect();
    last.sort_by(f64::total_cmp);
    let mean = last.iter().sum::<f64>() / 5.0;
    let mse = last.iter().map(|error| error * error).sum::<f64>() / 5.0;
    for (file, column, expected) in [
        ("curves", "mean_x_error", mean),
        ("curves", "se_x_error", ((mse - mean * mean) / 4.0).sqrt()),
        ("curves", "q25_x_error", last[1]),
        ("figures/paper", "x_error", last[2]),
        ("figures/paper", "x_error_high", 0.4 * last[3] + 0.6 * last[4]),
        ("figures/paper-run", "x_error", paths[2][99]),
        ("figures/rate", "x_mse", mse),
        // The checkpoint before 100 is 80.
        (
            "figures/almost-sure",
            "envelope",
            paths.iter().map(|path| largest(&path[80..])).fold(0.0, f64::max),
        ),
    ] {
        let row = rows(&sandbox, &format!("out/{file}.csv")).pop().unwrap();
        let found: f64 = row[column].parse().unwrap();
        assert!(
            row["k"] == "100" && (found / expected - 1.0).abs() < 1e-8,
            "{file} {column}: {found}, not {expected}"
        );
    }
}

#[test]
fn a_wrong_limit_moves_out_in_units_of_the_scatter() {
    // A bias of 0.01 in the gradient of (x2 − 2)² moves the limit by 0.005.
    let sandbox =
        run(&format!("runs = 100\niterations = 4000\n{ONLY_SVG}[noise]\nbias = 0.01\n{HS42}"));
    let offsets = rows(&sandbox, "out/figures/limit.csv");
    let of_x2 = |window: &str| {
        let values = offsets.iter().filter(|row| row["label"] == "x2");
        values.map(|row| row[window].parse::<f64>().unwrap()).find(|value| !value.is_nan()).unwrap()
    };
    // The late window's 2,000 gradients give its average a deviation of about 0.1 / (2√2000).
    assert!((-6.5..-3.5).contains(&of_x2("late")), "{offsets:?}");
    assert!(of_x2("late") < 1.4 * of_x2("early"), "{offsets:?}");
}

#[test]
fn the_multiplier_misses_an_active_row_as_often_as_its_noise_says_and_its_average_does_not() {
    // At x* = (0, 1) the first constraint's multiplier is −0.1, which is one deviation of its noise.
    let sandbox = run(&format!(
        "runs = 200\niterations = 2000\n{ONLY_SVG}[[problem]]\nvariables = ['u', 'v']\n\
         objective = '0.1 * u + u^2 / 2 + (v - 1)^2'\nconstraints = ['u + v^2 / 1e6 >= 0', 'u + v <= 5']\n\
         start = [0.5, 0.5]"
    ));
    let last = |figure: &str, column: &str| -> f64 {
        rows(&sandbox, &format!("out/figures/{figure}.csv")).pop().unwrap()[column].parse().unwrap()
    };
    assert_eq!((last("working-set", "right"), last("active-signs", "y_tail")), (1.0, 1.0));
    // Φ(1) is 0.84, and a share of 200 runs has a deviation of 0.026.
    assert!((last("active-signs", "y") - 0.84).abs() < 0.1);
    let report = sandbox.read("out/report.html");
    assert!(
        report.contains("constraint 1; 1 free direction") && report.contains("v\u{a0}=\u{a0}1")
    );
}
