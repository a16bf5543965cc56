//! One run of each case, for its answer.

mod text;

use rayon::prelude::*;
use serde::{Serialize, Serializer};
use serde_json::json;
use stochastic_sqp::{Binding, Interval, Limits, Noise, Side, Solution, Unconverged, Withheld};

use crate::cases::{self, Case, Environment};
use crate::error::{Result, catching_panics};
use crate::library::{Harness, Options, Session};
use crate::spec::{Constraints, Definition, Source, Study};

/// What one run of a case found. It displays as `sqp-study solve` prints it, and serialises to the
/// object of `--json`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solved {
    /// The case's name.
    pub name: String,
    /// What was minimised, and under which constraints.
    pub description: String,
    /// The name of each variable.
    pub names: Vec<String>,
    /// The noise in the gradients.
    pub noise: Noise,
    /// The length of the run.
    pub iterations: usize,
    /// The seed of its random stream.
    pub seed: u64,
    /// The estimates and their intervals, in the problem's own units.
    pub solution: Solution,
    /// What messages call each constraint, and then each variable's bounds.
    rows: Vec<String>,
    /// What the problem has that its table does not state.
    unstated: Option<&'static str>,
    has_data: bool,
    is_logistic: bool,
    has_own_steps: bool,
}

impl Harness {
    /// Makes one run of each case, with no reference solution, and writes nothing. A run that does
    /// not converge is a finding, and not an error.
    pub fn solve(&self, study: &Source, options: &Options) -> Result<Vec<Solved>> {
        let solve = || {
            let study = options.read(study, &self.catalogue)?;
            Session::new(options)?.stage("solve", || {
                let cases = self.cases_to_solve(&study, options)?;
                let solved: Vec<_> =
                    cases.par_iter().map(|case| Solved::of(case, &study)).collect();
                solved.into_iter().collect()
            })
        };
        catching_panics(|| "the study".into(), solve)?
    }

    /// Builds the cases, and tells the user what was noticed.
    pub(crate) fn cases_to_solve(&self, study: &Study, options: &Options) -> Result<Vec<Case>> {
        let data_dir = options.data_dir.as_deref();
        let prepared =
            cases::prepare_to_solve(study, &Environment { data_dir, catalogue: &self.catalogue })?;
        prepared.notes.iter().for_each(|note| options.told().note(note));
        Ok(prepared.cases)
    }
}

impl Solved {
    fn of(case: &Case, study: &Study) -> Result<Self> {
        let problem = case.problem();
        let settings = &case.spec.settings;
        let unstated = match &case.problem_spec().definition {
            Definition::Regression { constraints: Constraints::RandomPlanes(_), .. } => Some(
                "The planes are random, and ‖x‖ = 1 is imposed too, as in the paper's experiment. \
                 Write constraints = [...] for your own, or constraints = [] for none.",
            ),
            Definition::Regression { constraints: Constraints::Planes { .. }, .. } => Some(
                "With a and b, the unit sphere ‖x‖ = 1 is imposed too, as the last constraint. \
                 Write the planes as constraints = [...] to have them alone.",
            ),
            _ => None,
        };
        let steps = [settings.first_step, settings.ratio_parameter, settings.offset];
        let limits = Limits::of(&**problem);
        let row_name = |row: usize| limits.name(&**problem, row, Side::Free);
        Ok(Self {
            name: case.name().into(),
            description: case.description().into(),
            names: (0..problem.variable_count()).map(|j| problem.variable_name(j)).collect(),
            noise: case.spec.noise,
            iterations: study.iterations,
            seed: study.seed,
            solution: case.solve(study.iterations, study.seed, 0)?,
            rows: (0..limits.row_count()).map(row_name).collect(),
            unstated,
            has_data: problem.has_data(),
            is_logistic: case.is_logistic(),
            has_own_steps: settings.power != 1.0
                || steps.iter().chain([&settings.lipschitz, &settings.gamma]).any(Option::is_some),
        })
    }

    /// Whether the estimate is as near to a local minimiser as the noise allows.
    pub fn has_converged(&self) -> bool {
        self.solution.convergence.is_ok()
    }

    /// Why the estimate is not an answer, and what to do about it.
    pub fn diagnosis(&self) -> Option<String> {
        let cause = self.solution.convergence.err()?;
        let mut text = match cause {
            _ if self.is_separable() => {
                "the classes are separable, wholly or in part, so there is no minimiser: the loss \
                 keeps falling as x grows. Bound x, as with a constraint on its norm, or leave out \
                 the columns that separate them"
                    .into()
            }
            _ => cause.to_string(),
        };
        if matches!(cause, Unconverged::Slow | Unconverged::Stopped(_)) && self.has_own_steps {
            text += ". The study sets its own steps in [solver]; without those keys they are chosen to suit the problem";
        } else if cause == Unconverged::Slow && !self.solution.is_preconditioned {
            text += ", or set precondition = true if the problem is badly scaled";
        }
        Some(text)
    }

    /// Why an interval is withheld.
    fn reason(&self, withheld: Withheld) -> String {
        if withheld != Withheld::Undecided {
            return withheld.to_string();
        }
        let rows = self.rows.iter().zip(&self.solution.bindings);
        let undecided = rows.filter(|(_, binding)| **binding == Binding::Undecided);
        let names: Vec<&str> = undecided.map(|(name, _)| &name[..]).collect();
        format!(
            "the run cannot tell whether {} binds: it was held at some iterations and not at others; \
             use more iterations, or less noise",
            names.join(" or ")
        )
    }

    /// A logistic loss never rises along a ray only if the ray's direction misclassifies no row.
    fn is_separable(&self) -> bool {
        self.is_logistic && self.solution.convergence == Err(Unconverged::Unattained)
    }
}

impl Serialize for Solved {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let solution = &self.solution;
        let cause = solution.convergence.err().map(Unconverged::name);
        let mut object = json!({
            "name": self.name,
            "problem": self.description,
            "noise": self.noise.kind,
            "preconditioned": solution.is_preconditioned,
            "status": solution.status.name(),
            "converged": self.has_converged(),
            "cause": if self.is_separable() { Some("separable") } else { cause },
            "message": self.diagnosis(),
            "f": solution.f,
            "violation": solution.violation,
            "names": self.names,
        });
        let mut add = |letter: &str, values: &[f64], intervals: &[Interval]| {
            let reason = |interval: &Interval| interval.err().map(|reason| self.reason(reason));
            object[letter] = json!(values);
            object[format!("{letter}_interval")] =
                intervals.iter().map(|one| json!(one.ok())).collect();
            object[format!("{letter}_withheld")] = intervals.iter().map(reason).collect();
        };
        add("x", solution.estimate(), &solution.x_intervals);
        add("y", &solution.y, &solution.y_intervals);
        if !solution.z.is_empty() {
            add("z", &solution.z, &solution.z_intervals);
        }
        let (of_constraints, of_bounds) = solution.bindings.split_at(solution.y.len());
        let words = |bindings: &[Binding]| bindings.iter().map(|one| one.name()).collect();
        object["y_binding"] = words(of_constraints);
        if !of_bounds.is_empty() {
            object["z_binding"] = words(of_bounds);
        }
        let binds =
            |binding| matches!(binding, Binding::Equation | Binding::Lower | Binding::Upper);
        let active = (1..).zip(of_constraints).filter(|&(_, &binding)| binds(binding));
        object["active"] = active.map(|(number, _)| number).collect::<Vec<usize>>().into();
        object.serialize(serializer)
    }
}
