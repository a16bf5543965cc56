//! The controls that a study file cannot express.

use std::sync::Arc;
use std::sync::OnceLock;

use stochastic_sqp::Problem;
use stochastic_sqp::formula::{Builtin, Formulas};

use super::*;
use crate::cases::{Case, Catalogue, Environment, Registered, prepare};
use crate::results::{Folder, Manifest, Origin};
use crate::simulate::{make_runs, run_jobs, thread_pool};
use crate::spec::Study;

/// Prepares a study, lets `tamper` at it, runs it, and returns the first case's failed checks,
/// each with the statistic that failed it.
fn failures(
    problems: &str,
    catalogue: &Catalogue,
    tamper: impl FnOnce(&mut Vec<Case>),
) -> Vec<String> {
    let scratch = tempfile::tempdir().unwrap();
    let (study_file, study_text) =
        (scratch.path().join("study.toml"), format!("runs = 100\niterations = 10_000\n{problems}"));
    std::fs::write(&study_file, &study_text).unwrap();
    let study = Study::read(&study_file, &catalogue.registry).unwrap();
    let mut prepared = prepare(&study, &Environment { data_dir: None, catalogue }).unwrap();
    tamper(&mut prepared.cases);

    let origin =
        Origin { study_file, data_dir: None, study_text, flags: Vec::new(), traces: Vec::new() };
    let manifest = Manifest::new(&study, origin, None, &prepared).unwrap();
    let folder = Folder::lock(&scratch.path().join("out")).unwrap();
    folder.begin(&manifest, None).unwrap();
    make_runs(
        &thread_pool(Some(1)).unwrap(),
        &run_jobs(&prepared, &manifest, folder.path()).unwrap(),
        &|_| Ok(()),
    )
    .unwrap();
    folder.publish(manifest, None).unwrap();

    let outcomes = judge(&Results::open(folder.path()).unwrap()).unwrap().cases.swap_remove(0);
    outcomes
        .into_iter()
        .filter(|outcome| outcome.verdict == Verdict::Fail)
        .map(|outcome| format!("{}: {}", outcome.id, outcome.evidence.unwrap().statistic))
        .collect()
}

/// hs42, which can be told to add a multiple of its constraint x₁ − 2 to its objective. That moves
/// y* and nothing else.
struct Tilting {
    hs42: Formulas,
    tilt: OnceLock<f64>,
}

impl Tilting {
    fn tilt(&self) -> f64 {
        self.tilt.get().copied().unwrap_or(0.0)
    }
}

impl Problem for Tilting {
    fn variable_count(&self) -> usize {
        4
    }

    fn constraint_count(&self) -> usize {
        2
    }

    fn objective(&self, x: &[f64]) -> f64 {
        self.hs42.objective(x) + self.tilt() * (x[0] - 2.0)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.hs42.gradient(x, gradient);
        gradient[0] += self.tilt();
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        self.hs42.constraints(x, values, jacobian);
    }
}

fn failures_when_tilted(tilt: f64) -> Vec<String> {
    let problem =
        Arc::new(Tilting { hs42: Builtin::find("hs42").unwrap().problem(), tilt: OnceLock::new() });
    let registered =
        Registered { name: "tilting".into(), problem: problem.clone(), start: vec![1.0; 4] };
    let (catalogue, study) = (
        Catalogue { registered: vec![registered], ..Catalogue::default() },
        "[[problem]]\nbuiltin = 'tilting'",
    );
    failures(study, &catalogue, |_| problem.tilt.set(tilt).unwrap())
}

#[test]
fn a_wrong_reference_multiplier_breaks_the_bound() {
    assert_eq!(failures_when_tilted(0.0), [""; 0]);
    let failed = failures_when_tilted(0.1);
    assert!(failed.iter().any(|one| one.starts_with("multiplier-bound: largest")), "{failed:?}");
}

#[test]
fn only_the_sharp_form_catches_a_slightly_wrong_one() {
    assert_eq!(failures_when_tilted(1e-5), ["multiplier-bound: y_true's remainder / bound"]);
}

#[test]
fn noise_larger_than_declared_lifts_the_floor() {
    let study = "[[problem]]\nbuiltin = 'hs42'\n[grid]\n'noise.sd' = [0.1, 0.14]";
    let failed = failures(study, &Catalogue::default(), |cases| {
        cases[0].checked.as_mut().unwrap().experiment = cases.remove(1).checked.unwrap().experiment
    });
    for id in ["noise-floor", "x-tail"] {
        assert!(failed.iter().any(|one| one.starts_with(id)), "{failed:?}");
    }
}
