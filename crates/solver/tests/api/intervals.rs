//! `solve`: its intervals cover, and are withheld where they would not.

use std::sync::Arc;

use stochastic_sqp::formula::{Builtin, Formulas};
use stochastic_sqp::{
    Noise, NoiseKind, Settings, Solution, Solve, Status, StepRule, Stream, Withheld, solve,
};

const NOISE: NoiseKind = NoiseKind::Gaussian { sd: 0.1 };

fn solved(
    objective: &str,
    constraints: &[&str],
    start: &[f64],
    iterations: usize,
    run: u64,
) -> Solution {
    let problem = Arc::new(Formulas::new(objective, constraints, start.len()).unwrap());
    solve(problem, start, NOISE.into(), &Settings::default(), iterations, Stream::new(1, "", run))
        .unwrap()
}

fn builtin(name: &str, iterations: usize, run: u64) -> Solution {
    let builtin = Builtin::find(name).unwrap();
    solved(builtin.objective, builtin.constraints, builtin.start, iterations, run)
}

fn reasons(solution: &Solution) -> Vec<Option<Withheld>> {
    solution
        .x_intervals
        .iter()
        .chain(&solution.y_intervals)
        .map(|interval| interval.err())
        .collect()
}

/// With 300 runs, 95% coverage falls outside this range about once in 3,000 times.
#[test]
fn intervals_and_regions_cover_a_known_solution() {
    let root = 2f64.sqrt();
    let (x, y) = ([2.0, 2.0, 0.6 * root, 0.8 * root], [-2.0, 5.0 / root - 1.0]);
    let mut covered = [0; 6];
    for run in 0..300 {
        let solution = builtin("hs42", 10_000, run);
        assert_eq!(solution.x_intervals[0], Err(Withheld::Fixed));
        let intervals =
            solution.x_intervals.iter().chain(&solution.y_intervals).zip(x.iter().chain(&y));
        let hits = intervals
            .skip(1)
            .map(|(interval, truth)| interval.is_ok_and(|[low, high]| (low..high).contains(truth)));
        let in_region = solution.region.as_ref().is_some_and(|region| region.contains(&y, 0.95));
        covered
            .iter_mut()
            .zip(hits.chain([in_region]))
            .for_each(|(count, hit)| *count += usize::from(hit));
    }
    assert!(covered.iter().all(|count| (270..=297).contains(count)), "{covered:?} of 300");
}

#[test]
fn a_coordinate_that_a_curved_constraint_fixes_has_no_interval() {
    for run in 0..20 {
        let solution = solved("x2", &["x1^2 + x2^2 = 1"], &[0.6, -0.8], 20_000, run);
        assert_eq!(reasons(&solution), [None, Some(Withheld::Fixed), None]);
    }
}

#[test]
fn no_run_has_an_interval_where_none_is_valid() {
    type Case = (fn(u64) -> Solution, Withheld);
    fn badly_scaled(run: u64) -> Solution {
        let problem = Arc::new(Formulas::new("500*x1^2 + 0.01*x2^2", &["x3"], 3).unwrap());
        let solve = Solve::new(problem, &[1.0, 100.0, 0.0]).noise(NOISE).precondition(false);
        solve.iterations(2000).stream(Stream::new(1, "", run)).run().unwrap()
    }
    let cases: [Case; 6] = [
        (|run| solved("x1^4 + x2^2", &["x2 = 1"], &[1.0, 0.0], 20_000, run), Withheld::Singular),
        (
            |run| solved("(x1 - x2)^2 + x3^2", &["x3 = 1"], &[1.0, 0.0, 0.0], 20_000, run),
            Withheld::Singular,
        ),
        (badly_scaled, Withheld::Unforgotten),
        (
            |run| solved("x1 + x2", &["x1^2 + x2^2 = 1"], &[0.0, 0.0], 2000, run),
            Withheld::Stopped(Status::Singular),
        ),
        (|run| solved("x1", &["x1^2 + x2^2 + 1"], &[1.0, 1.0], 2000, run), Withheld::Infeasible),
        (|run| builtin("hs42", 100, run), Withheld::TooShort),
    ];
    for (solution, reason) in cases {
        for solution in (0..20).map(solution) {
            assert!(reasons(&solution).iter().all(|&found| found == Some(reason)), "{solution:?}");
            assert!(solution.region.is_none());
        }
    }
}

#[test]
fn nor_where_the_noise_or_the_steps_have_no_normal_law() {
    let (hs42, plain, mut adaptive) =
        (Builtin::find("hs42").unwrap(), Settings::default(), Settings::default());
    adaptive.step_rule = StepRule::Adaptive;
    let mut biased = Noise::from(NOISE);
    biased.bias = 0.01;
    let cases = [
        (NOISE.into(), &adaptive, Withheld::Adaptive),
        (biased, &plain, Withheld::Biased),
        (NoiseKind::Student { sd: 0.01, degrees: 2.0 }.into(), &plain, Withheld::NoVariance),
        (NoiseKind::Exact.into(), &plain, Withheld::Noiseless),
    ];
    for (noise, settings, reason) in cases {
        let stream = Stream::new(1, "", 0);
        let solution =
            solve(Arc::new(hs42.problem()), hs42.start, noise, settings, 5000, stream).unwrap();
        assert_eq!(reasons(&solution), [Some(reason); 6]);
        assert!((solution.x_tail[1] - 2.0).abs() < 0.05);
    }
}
