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
