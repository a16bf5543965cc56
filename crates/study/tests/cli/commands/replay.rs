//! `replay`, and the stored tables against what its trace gives by brute force.

use super::stored::*;
use crate::support::Sandbox;

fn replay<'a>(case: &'a str, run: &'a str) -> Vec<&'a str> {
    vec!["replay", "out", "--case", case, "--run", run, "--out", "trace.csv"]
}

/// The trace's columns that start with `letter`, a vector for each iteration.
fn vectors(sandbox: &Sandbox, letter: char) -> Vec<Vec<f64>> {
    let text = sandbox.read("trace.csv");
    let header: Vec<&str> = text.lines().next().unwrap().split(',').collect();
    let vector = |line: &str| {
        let cells = line.split(',').zip(&header).filter(|(_, name)| name.starts_with(letter));
        cells.map(|(cell, _)| cell.parse().unwrap()).collect()
    };
    text.lines().skip(1).map(vector).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    std::iter::zip(a, b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

fn mean(vectors: &[Vec<f64>]) -> Vec<f64> {
    let entry = |i| vectors.iter().map(|vector: &Vec<f64>| vector[i]).sum::<f64>();
    (0..vectors[0].len()).map(|i| entry(i) / vectors.len() as f64).collect()
}

#[test]
fn the_stored_tables_follow_from_the_trace() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "out", &["--seed", "5", "--iterations", "150"]);
    let summary = sandbox.json("out/summary.json");
    for (index, case) in [(0, "hs42 power=0.8"), (3, "made-up power=1")] {
        sandbox.expect(0, &replay(case, "7"));
        let (xs, ys) = (vectors(&sandbox, 'x'), vectors(&sandbox, 'y'));
        assert_eq!(xs.len(), 150);
        let [x, y] = ["x", "y"].map(|name| -> Vec<f64> {
            serde_json::from_value(summary["cases"][index]["reference"][name].clone()).unwrap()
        });
        let [runs, windows, finals] =
            TABLES.map(|name| rows_of(&table(&sandbox, &format!("out/{name}")), case, 7));
        let near = |stored: f64, traced: f64| assert!((stored - traced).abs() < 1e-9, "{case}");

        let columns = ["k", "x_error", "y_error", "y_avg_error"].map(|name| numbers(&runs, name));
        for (row, k) in columns[0].iter().map(|&k| k as usize).enumerate() {
            near(columns[1][row], distance(&xs[k - 1], &x));
            near(columns[2][row], distance(&ys[k - 1], &y));
            near(columns[3][row], distance(&mean(&ys[..k]), &y));
        }
        let columns = ["k", "epsilon", "first", "y_error"].map(|name| numbers(&windows, name));
        for (row, k) in columns[0].iter().map(|&k| k as usize).enumerate() {
            let is_inside = |other: &&Vec<f64>| distance(other, &xs[k - 1]) <= columns[1][row];
            let first = k + 1 - xs[..k].iter().rev().take_while(is_inside).count();
            assert_eq!(columns[2][row], first as f64);
            near(columns[3][row], distance(&mean(&ys[first - 1..k]), &y));
        }
        near(0.0, distance(&first_list(&finals, "x"), &xs[149]));
        near(0.0, distance(&first_list(&finals, "y_tail"), &mean(&ys[15..])));
    }
    assert!(sandbox.read("trace.csv").starts_with("k,alpha,x1,x2,x3,x4,x5,x6,x7,g1,"));
    refused(&sandbox, &replay("hs42", "0"), &["no case \"hs42\"", "hs42 power="]);
    refused(&sandbox, &replay("hs42 power=1", "12"), &["from 0 to 11"]);
}

#[test]
fn replay_finds_moved_data_and_refuses_changed_data() {
    let sandbox = with_study("runs = 2\niterations = 20\n[[problem]]\ndata = \"rows\"\nplanes = 1");
    let row = |i: i32| format!("{} 1:0.{} 2:-0.{} 3:0.{}\n", i % 2, i % 7, i % 5, i % 3);
    let rows: String = (0..30).map(row).collect();
    sandbox.write("first/rows", &rows);
    run(&sandbox, "out", &["--data-dir", "first"]);
    std::fs::remove_file(sandbox.path("study.toml")).unwrap();
    sandbox.expect(0, &replay("rows", "1"));
    let trace = sandbox.read("trace.csv");

    sandbox.write("first/rows", format!("{rows}1 1:1\n"));
    refused(&sandbox, &replay("rows", "1"), &["fingerprint", "--data-dir"]);
    sandbox.write("second/rows", &rows);
    sandbox.expect(0, &[replay("rows", "1"), vec!["--data-dir", "second"]].concat());
    assert_eq!(sandbox.read("trace.csv"), trace);
}
