use std::ops::ControlFlow;
use stochastic_sqp::{Logistic, Metric, Rows, Status, Stream};

use super::{builtin, experiment, instance};

#[test]
fn a_run_that_stops_keeps_its_status_and_iteration() {
    let circle = instance("x1 + x2", &["x1^2 + x2^2 - 1"], &[0.0, 0.0]).unwrap();
    let entropy = instance("x1*log(x1) + x2^2", &["x2 - x1"], &[1.0, 1.0]).unwrap();
    let stiff = instance("50*x1^2 + x2^2", &["x2 - 1"], &[1.0, 0.0]).unwrap();
    let cases = [
        (experiment(&circle, 0.1, 1000, |_| {}), Status::Singular),
        (experiment(&entropy, 20.0, 1000, |_| {}), Status::Domain),
        (
            experiment(&stiff, 0.1, 1000, |s| (s.lipschitz, s.power) = (Some(1.0), 0.0)),
            Status::Diverged,
        ),
    ];
    for (experiment, status) in cases {
        let (record, mut last) = (experiment.run(Stream::new(1, "", 0)), 0);
        let traced = experiment.trace(Stream::new(1, "", 0), |step| {
            last = step.k;
            ControlFlow::Continue(())
        });
        assert_eq!((record.status, traced, record.stopped_at), (status, status, Some(last + 1)));
        for (&k, error) in
            experiment.theory().plan.checkpoints().iter().zip(record.metric(Metric::XError))
        {
            assert_eq!(error.is_finite(), k <= last);
        }
    }
}

#[test]
fn each_key_of_a_stream_changes_the_run() {
    let experiment = experiment(&builtin("hs42"), 0.1, 10, |_| {});
    let long = "a name that runs past one block of the key";
    let keys = [
        (1, "a", 0),
        (2, "a", 0),
        (1, "b", 0),
        (1, "a", 1),
        (1, "a\0", 0),
        (1, long, 0),
        (1, &long.replace("key", "Key"), 0),
    ];
    let finals = keys.map(|(seed, name, run)| experiment.run(Stream::new(seed, name, run)).x);
    assert!((0..finals.len()).all(|i| !finals[..i].contains(&finals[i])));
    assert_eq!(finals[0], experiment.run(Stream::new(1, "a", 0)).x);
}

#[test]
fn impossible_planes_are_refused() {
    let refusal = |a: &[[f64; 3]], b: &[f64]| {
        let a: Vec<Vec<f64>> = a.iter().map(Vec::from).collect();
        Logistic::new(Rows::synthetic(10, 3, 0).unwrap(), &a, b).unwrap_err().to_string()
    };
    assert!(refusal(&[[1.0, 0.0, 0.0]], &[1.5]).contains("miss the unit sphere"));
    assert!(
        refusal(&[[1.0, 1.0, 0.0], [2.0, 2.0, 0.0]], &[0.1, 0.2])
            .contains("dependent planes: row 2")
    );
    assert!(
        refusal(&[[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], &[0.1; 3])
            .contains("more constraints")
    );
}
