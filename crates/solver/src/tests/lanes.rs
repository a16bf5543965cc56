//! Runs in lockstep, against the same runs alone and on the plain path.

use proptest::prelude::*;

use super::*;
use crate::measure::{Metric, Record};
use crate::method::{Hessian, StepRule};
use crate::numeric::Status;
use crate::numeric::simd::Processor;
use crate::problem::Noise;
use crate::problem::formula::Formulas;

/// Objective, constraints and start. The last four leave their domain in some runs, pass where J
/// nearly loses rank, start where it has none, and have constraints that are all but parallel.
const PROBLEMS: [(&str, &[&str], &[f64]); 8] = [
    ("log(1 + x1^2) - x2", &["(1 + x1^2)^2 + x2^2 - 4"], &[2.0, 2.0]),
    (
        "(x1 - 1)^2 + (x2 - x3)^2 + (x4 - x5)^4",
        &["x1 + x2 + x3 + x4 + x5 - 5", "x3 - 2*(x4 + x5) + 3"],
        &[3.0, 2.0, -1.0, 1.0, 0.0],
    ),
    (
        "exp(x1) + sin(x2)^2 + (2 + x3^2)^1.5 + (1 + x4^2)^-2.5 + x4^2 + 2^x2",
        &["x1*x2 + x3^3 - 1", "sqrt(1 + x2^2) + x4^5 - 2", "x5 - x1"],
        &[0.5, 0.5, 1.0, 1.0, 0.0],
    ),
    ("x1^2", &["x1 - x2", "x1 + x2 - 2"], &[0.0, 3.0]),
    ("0.1*x1*log(x1) + x2^2", &["x2"], &[0.3, 1.0]),
    (
        "-x1 - x2 - x3",
        &["x1^2 + x2^2 + x3^2 - 9", "(x1 - 1)^2 + x2^2 + x3^2 - 9"],
        &[2.9, 0.002, 0.001],
    ),
    ("x1 + x2", &["x1^2 + x2^2 - 1"], &[0.0, 0.0]),
    ("x1^2 + x2^2 + x3^2", &["x1 + x2 - 1", "x1 + 1.0005*x2 + 1e-5*x3^2 - 1"], &[1.0, 0.0, 0.0]),
];

fn numbers(record: &Record) -> Vec<f64> {
    let windows =
        record.windows().iter().flatten().flat_map(|window| [window.first as f64, window.y_error]);
    let metrics = [
        Metric::XError,
        Metric::XErrorMax,
        Metric::XErrorMean,
        Metric::YError,
        Metric::YAverageError,
        Metric::GradientNoise,
        Metric::Xi,
    ];
    let vectors = metrics.map(|metric| record.metric(metric)).into_iter().chain([
        &record.x[..],
        &record.x_tail,
        &record.y_tail,
        &record.martingale,
    ]);
    vectors.flatten().copied().chain(windows).collect()
}

fn streams(count: u64) -> Vec<Stream> {
    (0..count).map(|run| Stream::new(1, "test", run)).collect()
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn a_run_has_its_own_bits_in_any_lane_and_follows_the_plain_path(
        problem in 0..PROBLEMS.len(), count in 1..45u64, kind in 0..4usize, adaptive: bool, scaled: bool, power in 0.5..1.0,
    ) {
        // On nearly parallel constraints, the adaptive rule magnifies the plain LU's rounding at once.
        let adaptive = adaptive && problem + 1 < PROBLEMS.len();
        let (objective, constraints, start) = PROBLEMS[problem];
        let instance = Instance::new(Arc::new(Formulas::new(objective, constraints, start.len()).unwrap()), start).unwrap();
        let kinds = [NoiseKind::Gaussian { sd: 0.1 }, NoiseKind::Correlated { sd: 0.1 }, NoiseKind::Student { sd: 0.1, degrees: 3.0 }, NoiseKind::Exact];
        let settings = Settings {
            power,
            // The default ξ equals ξ_trial once c = 0, and rounding then decides if it is lowered.
            ratio_parameter: Some(0.4),
            step_rule: if adaptive { StepRule::Adaptive } else { StepRule::Prescribed },
            hessian: if scaled { Hessian::Scaled(1.5) } else { Hessian::Identity },
            ..Settings::default()
        };
        // The adaptive rule magnifies rounding on a long run.
        let plan = Plan::new(if adaptive { 12 } else { 400 }, &[0.03, 0.3]).unwrap();
        let tuned = Experiment::new(&instance, Noise { kind: kinds[kind], bias: 0.01 }, &settings, &plan).unwrap();
        let (mut plain, mut portable) = (tuned.clone(), tuned.clone());
        (plain.solver.tuned, portable.solver.processor) = (false, Processor::Portable);
        prop_assert_eq!((tuned.lanes(), plain.lanes()), (32, 1));

        // Nearly parallel constraints have ‖y*‖ in the thousands, and the plain LU keeps eight digits of it.
        let rounding = 1e-8 * crate::numeric::linalg::norm(&instance.reference().y);
        for (run, (together, stream)) in tuned.run_many(&streams(count)).iter().zip(streams(count)).enumerate() {
            let (alone, expected) = (tuned.run(stream.clone()), plain.run(stream.clone()));
            prop_assert_eq!(format!("{together:?}"), format!("{alone:?}"));
            prop_assert_eq!(&portable.run(stream).x, &alone.x);
            prop_assert_eq!((alone.status, alone.stopped_at), (expected.status, expected.stopped_at));
            prop_assert!(alone.status != Status::Ok || alone.x == steps(&tuned, run as u64).pop().unwrap().x);
            for (found, expected) in std::iter::zip(numbers(&alone), numbers(&expected)) {
                prop_assert!(found == expected || (found - expected).abs() <= rounding + 1e-6 * (1.0 + expected.abs()), "{found} against {expected}");
            }
        }
    }
}

#[test]
fn runs_that_stop_leave_their_neighbours_alone() {
    let problem = Formulas::new("x1*log(x1)", &["x2"], 2).unwrap();
    let instance = Instance::new(Arc::new(problem), &[1.0, 1.0]).unwrap();
    let experiment =
        experiment(&instance, NoiseKind::Gaussian { sd: 1.5 }, &Settings::default(), 2000);
    let records = experiment.run_many(&streams(30));
    let stopped = records.iter().filter(|record| record.status == Status::Domain).count();
    assert!((1..30).contains(&stopped), "{stopped} stopped");
    for (together, stream) in records.iter().zip(streams(30)) {
        assert_eq!(format!("{together:?}"), format!("{:?}", experiment.run(stream)));
    }
}
