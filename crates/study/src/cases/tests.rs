//! Mistakes in problems that are written in Rust.

use std::sync::Arc;

use stochastic_sqp::Problem;
use stochastic_sqp::formula::{Builtin, Formulas};

use super::*;
use crate::spec::{Source, Study};

fn prepared(text: &str, catalogue: &Catalogue) -> crate::error::Result<(Study, Prepared)> {
    let source =
        Source { path: "study.toml".into(), text: format!("runs = 10\niterations = 100\n{text}") };
    let study = Study::parse(source, &catalogue.registry)?;
    prepare(&study, &Environment { data_dir: None, catalogue }).map(|prepared| (study, prepared))
}

/// hs42, with one mistake.
struct Mistaken(Formulas, &'static str);

impl Problem for Mistaken {
    fn variable_count(&self) -> usize {
        4
    }

    fn constraint_count(&self) -> usize {
        2
    }

    fn objective(&self, x: &[f64]) -> f64 {
        assert!(self.1 != "panic", "no objective today");
        self.0.objective(x)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.0.gradient(x, gradient);
        // This entry is 0 at the start, where a wrong factor cannot show.
        gradient[0] *= if self.1 == "gradient" { 1.01 } else { 1.0 };
    }

    fn constraints(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) {
        let untouched = jacobian[1];
        self.0.constraints(x, values, jacobian);
        match self.1 {
            "jacobian" => jacobian[6] = x[2],
            "unwritten" => jacobian[1] = untouched,
            _ => {}
        }
    }

    fn term_count(&self) -> usize {
        2
    }

    fn term_gradient(&self, index: usize, x: &[f64], gradient: &mut [f64]) {
        self.gradient(x, gradient);
        gradient[3] += [1.0, if self.1 == "terms" { 0.0 } else { -1.0 }][index];
    }
}

#[test]
fn a_wrong_derivative_is_named_before_any_run() {
    let refusal = |mistake| {
        let problem = Arc::new(Mistaken(Builtin::find("hs42").unwrap().problem(), mistake));
        let registered = vec![Registered { name: "mine".into(), problem, start: vec![1.0; 4] }];
        let catalogue = Catalogue { registered, ..Catalogue::default() };
        prepared("[[problem]]\nbuiltin = 'mine'", &catalogue).err().map(|error| error.to_string())
    };
    assert_eq!(refusal("none"), None);
    for (mistake, words) in [
        ("gradient", "near the start, entry 1 of `gradient`"),
        (
            "jacobian",
            "entry (2, 3) of the Jacobian (∂c2/∂x3) is 1.000000e0, but differences give 2.0",
        ),
        ("unwritten", "entry (1, 2) of the Jacobian (∂c1/∂x2) is never written"),
        ("terms", "entry 4 of `gradient` is -6.000000e0, but the mean of `term_gradient`"),
        ("panic", "problem \"mine\" panicked: no objective today"),
    ] {
        assert!(refusal(mistake).unwrap().contains(words), "{:?}", refusal(mistake));
    }
}
