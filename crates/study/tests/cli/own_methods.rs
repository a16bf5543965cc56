//! The examples of one's own methods are charged for what they draw, and for nothing else.

#[allow(dead_code)]
#[path = "../../examples/growing_batch.rs"]
mod growing_batch;
#[allow(dead_code)]
#[path = "../../examples/nesterov.rs"]
mod nesterov;

use std::ops::ControlFlow;
use std::sync::Arc;

use stochastic_sqp::formula::Builtin;
use stochastic_sqp::{
    Algorithm, NoiseKind, Plan, Problem, Regression, Rows, Settings, Stream, Testbed, Trial,
};

/// The cost after each iteration that a budget of 100 draws allows, on a formula and on data.
fn costs(algorithm: &Algorithm) -> [Vec<f64>; 2] {
    let rows = Rows::synthetic(200, 4, 1).unwrap();
    let problems: [(Arc<dyn Problem>, _); 2] = [
        (Arc::new(Builtin::find("hs42").unwrap().problem()), NoiseKind::Gaussian { sd: 0.1 }),
        (
            Arc::new(Regression::with_random_planes(rows, 1, 1).unwrap()),
            NoiseKind::Minibatch { batch: 3 },
        ),
    ];
    problems.map(|(problem, noise)| {
        let testbed = Testbed::new(problem, &[1.0; 4]).unwrap();
        let plan = Plan::new(100, &[]).unwrap();
        let trial =
            Trial::new(&testbed, noise.into(), &Settings::default(), algorithm, &plan).unwrap();
        let mut costs = Vec::new();
        trial.trace(Stream::new(1, "costs", 0), |step| {
            costs.push(step.cost);
            ControlFlow::Continue(())
        });
        let performance = trial.run(Stream::new(1, "costs", 0));
        assert_eq!(
            (performance.constraint_evaluations, performance.exact_evaluations),
            (costs.len() as f64, 0.0)
        );
        costs
    })
}

#[test]
fn nesterovs_one_gradient_costs_one_draw() {
    let expected: Vec<f64> = (1..=100).map(f64::from).collect();
    let nesterov = Algorithm::of(|setup| Ok(nesterov::Nesterov(setup.like_x())));
    assert_eq!(costs(&nesterov), [expected.clone(), expected]);
}

#[test]
fn a_growing_batch_costs_its_size() {
    let total = |k: u32| f64::from((1..=k).map(|j| j.div_ceil(10)).sum::<u32>());
    let expected: Vec<f64> = (1..=40).map(total).collect();
    let growing = Algorithm::of(|setup| Ok(growing_batch::GrowingBatch(setup.constants.alpha_1)));
    assert_eq!(costs(&growing), [expected.clone(), expected]);
}
