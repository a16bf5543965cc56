//! A program that uses every public item of version 0.1.0, with its types spelled out.

use std::fmt::Debug;
use std::ops::ControlFlow;
use std::process::ExitCode;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqp_study::Harness;
use sqp_study::stochastic_sqp::formula::{BUILTINS, Builtin, FormulaError, Formulas};
use sqp_study::stochastic_sqp::{
    ConfidenceRegion, Constants, Error, Experiment, Hessian, Instance, Logistic, Metric, Model,
    Multiplier, MultiplierBound, Noise, NoiseFreeRun, NoiseKind, Plan, Prediction, Problem, Record,
    Reference, Rows, Settings, Solution, Status, StepRule, Stream, Theory, TraceStep, Window,
    solve,
};

type Matrix = Vec<Vec<f64>>;

/// Has only the methods that were required.
struct Line;

impl Problem for Line {
    fn variable_count(&self) -> usize {
        2
    }

    fn constraint_count(&self) -> usize {
        1
    }

    fn objective(&self, x: &[f64]) -> f64 {
        x[0] * x[0] + x[1] * x[1]
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        values[0] = x[0] + x[1] - 1.0;
        jacobian.fill(1.0);
    }
}

fn is_shared<T: Clone + Send + Sync + 'static>() {}
fn is_printable<T: Clone + Send + Sync + Debug>() {}
fn is_stored<T: Clone + Send + Sync + Debug + PartialEq + Serialize + DeserializeOwned>() {}
fn is_choice<T: Copy + Send + Sync + Debug + Eq>() {}
fn is_error<T: std::error::Error + Clone + PartialEq + Send + Sync>() {}

#[test]
fn types_keep_their_traits() {
    let _ = [
        is_shared::<Experiment>,
        is_shared::<Instance>,
        is_error::<Error>,
        is_error::<FormulaError>,
    ];
    let _ = [
        is_printable::<Formulas>,
        is_printable::<Logistic>,
        is_printable::<Rows>,
        is_printable::<Stream>,
    ];
    let _ = [
        is_printable::<Record>,
        is_printable::<TraceStep>,
        is_printable::<Window>,
        is_printable::<Solution>,
    ];
    let _ = [
        is_printable::<ConfidenceRegion>,
        is_printable::<Builtin>,
        is_stored::<Settings>,
        is_stored::<Hessian>,
    ];
    let _ = [
        is_stored::<Theory>,
        is_stored::<Reference>,
        is_stored::<Constants>,
        is_stored::<MultiplierBound>,
    ];
    let _ =
        [is_stored::<NoiseFreeRun>, is_stored::<Prediction>, is_stored::<Plan>, is_stored::<Noise>];
    let _ = [
        is_stored::<NoiseKind>,
        is_stored::<Status>,
        is_stored::<Model>,
        is_stored::<StepRule>,
        is_stored::<Multiplier>,
    ];
    let _ = [
        is_choice::<Status>,
        is_choice::<Metric>,
        is_choice::<Model>,
        is_choice::<StepRule>,
        is_choice::<Multiplier>,
    ];
    assert!((&Line as &dyn Problem as &dyn std::any::Any).is::<Line>());
    assert!(format!("{:?}", Harness::default()).contains("Harness"));
}

#[test]
fn problems() -> Result<(), Box<dyn std::error::Error>> {
    let builtin: &'static Builtin = Builtin::find("HS6").unwrap();
    let _: (&str, &str, &[&str], &[f64]) =
        (builtin.name, builtin.objective, builtin.constraints, builtin.start);
    assert_eq!(builtin, &BUILTINS[0]);
    let (formulas, mut square): (Formulas, _) = (builtin.problem(), [0.0; 4]);
    formulas.objective_hessian(&[0.0; 2], &mut square);
    Line.constraint_hessian(0, &[0.0; 2], &mut square);
    Line.term_gradient(Line.term_count() - 1, &[0.0; 2], &mut square[..2]);
    let mistake: FormulaError = Formulas::new("x1", &["x9"], 2).unwrap_err();
    assert_eq!(mistake.constraint(), Some(0));

    let rows = Rows::new(2, vec![1, 2], vec![0u32, 1], vec![1.0, 1.0], &[true, false])?;
    let given: Logistic = Logistic::new(rows, &[vec![1.0, 1.0]], &[0.5])?;
    let (_, b): (&[Vec<f64>], &[f64]) = given.planes();
    let random = Logistic::with_random_planes(Rows::synthetic(20, 4, 1u64)?, 1usize, 1u64)?;
    let _: (Vec<f64>, f64, usize) =
        (random.random_start(1u64), random.lipschitz(), Logistic::MAX_FEATURES);
    assert_eq!(b, [0.5]);
    Ok(())
}

#[test]
fn experiments() -> Result<(), Error> {
    let mut settings = Settings::default();
    assert_eq!(settings.merit_parameter, 0.1);
    (settings.merit_parameter, settings.power) = (5.0f64, 1.0f64);
    [settings.ratio_parameter, settings.offset, settings.lipschitz, settings.gamma] =
        [None::<f64>; 4];
    let _ = (
        Hessian::Fixed(Matrix::new()),
        Hessian::Lagrangian,
        Model::Linear,
        StepRule::Adaptive,
        Multiplier::LeastSquares,
    );
    (settings.hessian, settings.model) = (Hessian::Identity, Model::Quadratic);
    (settings.step_rule, settings.multiplier) = (StepRule::Prescribed, Multiplier::Kkt);
    let _ = [
        NoiseKind::Exact,
        NoiseKind::Minibatch { batch: 1usize },
        NoiseKind::Correlated { sd: 1.0 },
        NoiseKind::Student { sd: 1.0, degrees: 3.0 },
    ];
    let noise: Noise = NoiseKind::Gaussian { sd: 0.1 }.into();
    let _: (NoiseKind, f64, bool) = (noise.kind, noise.bias, noise.has_variance());
    let plan = Plan::new(1000, &[0.1])?;
    let _: ([usize; 3], &[usize], &[f64]) = (
        [plan.iterations(), plan.tail_start(), plan.tail_length()],
        plan.checkpoints(),
        plan.epsilons(),
    );
    let instance = Instance::new(Arc::new(Line), &[0.0, 0.0])?;
    let experiment = Experiment::new(&instance, noise, &settings, &plan)?;

    let theory: &Theory = experiment.theory();
    assert_eq!(
        (&theory.settings, theory.noise, &theory.plan, &theory.reference),
        (&settings, noise, &plan, instance.reference())
    );
    let Theory { reference, constants, bound, noise_free, .. } = theory;
    let _: (&Matrix, f64, [&Vec<String>; 2]) =
        (&theory.sigma, theory.noise_size, [&theory.broken_assumptions, &theory.notes]);
    let _: Option<String> = theory.schedule_advice();
    let _: [&Vec<f64>; 4] =
        [&reference.x, &reference.y, &noise_free.x_error, &noise_free.tail_offset];
    let _: [f64; 5] = [
        reference.f,
        reference.residual,
        reference.accuracy,
        reference.lambda_min,
        reference.jacobian_sigma_min,
    ];
    let _: [bool; 4] =
        [reference.second_order, reference.global, constants.estimated, bound.estimated];
    let _: [f64; 6] = [
        constants.lipschitz,
        constants.gamma,
        constants.ratio_parameter,
        constants.alpha_1,
        constants.offset,
        constants.slowest_rate,
    ];
    let _: [f64; 5] = [
        bound.radius,
        bound.jacobian_floor,
        bound.noise_gain,
        bound.distance_gain,
        bound.printed_distance_gain,
    ];
    assert_eq!(bound.at(1.0, 0.0), bound.as_printed(1.0, 0.0));
    let prediction: &Prediction = theory.prediction.as_ref().map_err(|_: &String| ()).unwrap();
    let _: ([&Vec<f64>; 3], &Matrix) = (
        [&prediction.x_mse, &prediction.y_mse, &prediction.tail_bias],
        &prediction.tail_covariance,
    );

    let record: Record = experiment.run(Stream::new(1u64, "line", 0u64));
    let _: (Status, Option<usize>, [&Vec<f64>; 3]) =
        (record.status, record.stopped_at, [&record.x, &record.y_tail, &record.martingale]);
    let windows: &[Vec<Window>] = record.windows();
    let _: (usize, f64, &[f64]) =
        (windows[0][0].first, windows[0][0].y_error, record.metric(Metric::XError));
    let status: Status = experiment.trace(Stream::new(1, "line", 0), |step: &TraceStep| {
        let _: (usize, f64, [&Vec<f64>; 3]) =
            (step.k, step.alpha, [&step.x, &step.gradient, &step.y]);
        ControlFlow::Break(())
    });
    assert_eq!(status.name(), "ok");

    let solution: Solution =
        solve(Arc::new(Line), &[0.0; 2], noise, &Settings::default(), 5000, Stream::new(1, "", 0))?;
    let _: (Status, [&Vec<f64>; 2]) = (solution.status, [&solution.x, &solution.y]);
    let region: ConfidenceRegion = solution.region.unwrap();
    let _: &[Vec<f64>] = region.covariance();
    assert!(region.contains(&[-1.0], 0.9999));
    match Plan::new(0, &[]) {
        Err(Error::Invalid { name, reason, .. }) => {
            assert!(name == "iterations" && !reason.is_empty())
        }
        Err(Error::NoSolution(cause)) => panic!("{cause}"),
        _ => panic!("no refusal"),
    }
    Ok(())
}

#[test]
fn names_keep_their_order() {
    use Metric::*;
    let metrics = [
        XError,
        XErrorMax,
        YError,
        YTrueError,
        YAverageError,
        YTailError,
        XErrorMean,
        GradientNoise,
        MultiplierNoise,
        MeritGap,
        ReducedGradient,
        Infeasibility,
        JacobianBound,
        TauMargin,
        XiMargin,
        DecreaseExcess,
    ];
    assert!(
        Metric::ALL.starts_with(&metrics) && std::collections::HashSet::from(metrics).len() == 16
    );
    assert_eq!(YAverageError.name(), "y_avg_error");
    assert!(Status::ALL.starts_with(&[
        Status::Ok,
        Status::Diverged,
        Status::Domain,
        Status::Singular
    ]));
}

#[test]
fn the_harness() {
    let harness = Harness::new().problem("line", Line, &[0.0, 0.0]);
    let _: fn(&Harness) -> ExitCode = Harness::main;
    assert_eq!(harness.command(["check", "no such folder"]), ExitCode::from(2));
}
