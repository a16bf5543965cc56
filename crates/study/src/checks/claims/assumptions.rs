//! The paper's assumptions: those known before running, and those observed at checkpoints.

use stochastic_sqp::{Metric, Status};

use crate::checks::Verdict;
use crate::checks::finding::{Finding, Subject, Test, short};
use crate::checks::stats::{self, Estimate};
use crate::error::Result;

/// The share of runs that may break an assumption in the tail, as a rare huge gradient can.
const TOLERANCE: f64 = 0.01;

/// Margins this close to 1 are equalities.
const LEAST_MARGIN: f64 = 1.0 - 1e-9;

pub(super) fn check(subject: &Subject) -> Result<Finding> {
    let (theory, runs) = (subject.theory, subject.case.runs);
    let (tau, xi) = (theory.settings.merit_parameter, theory.constants.ratio_parameter);
    let (tau_seen, xi_seen) =
        (Margins::of(subject, Metric::TauMargin)?, Margins::of(subject, Metric::XiMargin)?);
    let (pl_constant, below_solution) = polyak_lojasiewicz(subject)?;
    let singular =
        subject.endings.status.iter().filter(|&&status| status == Status::Singular).count();
    let (tau_limit, xi_limit) = (short(tau * tau_seen.least), short(xi * xi_seen.least));

    let known = &theory.broken_assumptions;
    let observed = |statistic, count, complaint: String| {
        Test::at_most(statistic, stats::share(count, runs, subject.risk), TOLERANCE, complaint)
    };
    let mut tests = vec![
        observed(
            "share of runs with τ too large",
            tau_seen.runs_in_tail,
            format!(
                "τ = {} is too large for the step to reduce the merit function; tau = {tau_limit} or less would do",
                short(tau)
            ),
        ),
        observed(
            "share of runs with ξ too large",
            xi_seen.runs_in_tail,
            format!(
                "ξ = {} is above ξ_trial; xi = {xi_limit} or less would do, or a smaller tau",
                short(xi)
            ),
        ),
        observed(
            "share of runs below φ(x*)",
            below_solution,
            format!(
                "the merit function falls below its value at x*, so the PL inequality fails; use tau under 1/‖y*‖∞ = {}",
                short(theory.reference.y.iter().fold(0.0, |most, y| y.abs().max(most)).recip())
            ),
        ),
        Test::at_most(
            "runs with a singular J",
            Estimate::exact(singular as f64),
            0.0,
            format!("the Jacobian lost rank in {singular} of {runs} runs; try another start"),
        ),
    ];
    if !known.is_empty() {
        tests.insert(
            0,
            Test::at_most(
                "broken assumptions",
                Estimate::exact(known.len() as f64),
                0.0,
                known.join("; "),
            ),
        );
    }

    let jacobian = subject.case.metric(Metric::JacobianBound)?;
    let floor = (0..jacobian.checkpoints())
        .flat_map(|i| jacobian.at(i))
        .fold(f64::INFINITY, |least, &bound| bound.min(least));
    let scope = match tau_seen.latest.max(xi_seen.latest) {
        None => "the assumptions hold at every checkpoint".into(),
        Some(k) if k < theory.plan.tail_start() => {
            format!("the assumptions hold after iteration {k}, and the theory from there")
        }
        Some(_) => "the assumptions hold in the tail of all but a few runs".into(),
    };
    let pl = pl_constant.map_or(String::new(), |constant| {
        format!(", and a PL constant of {} would do near x*", short(constant))
    });
    let message = format!(
        "{scope}: J's singular values stay above {}, τ may be up to {tau_limit} and ξ up to {xi_limit}{pl}",
        short(floor)
    );
    let finding = Finding::from_tests(tests, message);
    let unobserved = subject.stopped == runs && finding.verdict == Verdict::Pass;
    Ok(if unobserved {
        Finding::inconclusive("every run stopped early; see almost-sure")
    } else {
        finding
    })
}

/// What was seen of one parameter's limit over its value.
struct Margins {
    least: f64,
    /// The last iteration with a margin under 1.
    latest: Option<usize>,
    /// How many runs had one from k̄ on. The theory can be started afresh after an earlier one.
    runs_in_tail: usize,
}

impl Margins {
    fn of(subject: &Subject, metric: Metric) -> Result<Self> {
        let (table, checkpoints) =
            (subject.case.metric(metric)?, subject.theory.plan.checkpoints());
        let least_at = |i: usize| table.at(i).iter().copied().fold(f64::INFINITY, f64::min);
        let breaks = |&run: &usize| subject.tail().any(|i| table.at(i)[run] < LEAST_MARGIN);
        Ok(Self {
            least: (0..checkpoints.len()).map(least_at).fold(f64::INFINITY, f64::min),
            latest: (0..checkpoints.len())
                .rfind(|&i| least_at(i) < LEAST_MARGIN)
                .map(|i| checkpoints[i]),
            runs_in_tail: (0..table.runs()).filter(breaks).count(),
        })
    }
}

/// The least μ with φ(x) − φ(x*) ≤ μ(τ‖Zᵀ∇f‖² + ‖c‖) in the ball, and how many runs have a
/// negative gap there in their tail.
fn polyak_lojasiewicz(subject: &Subject) -> Result<(Option<f64>, usize)> {
    let table = |metric| subject.case.metric(metric);
    let (error, gap) = (table(Metric::XError)?, table(Metric::MeritGap)?);
    let (reduced, infeasibility) = (table(Metric::ReducedGradient)?, table(Metric::Infeasibility)?);
    let (mut constant, mut below) = (None::<f64>, vec![false; error.runs()]);
    for i in 0..error.checkpoints() {
        for run in (0..error.runs()).filter(|&run| error.at(i)[run] <= subject.theory.bound.radius)
        {
            let measure = subject.theory.settings.merit_parameter * reduced.at(i)[run].powi(2)
                + infeasibility.at(i)[run];
            let gap = gap.at(i)[run];
            below[run] |= gap < 0.0 && i >= subject.tail().start;
            if gap > 0.0 {
                constant = Some(constant.unwrap_or(0.0).max(gap / measure));
            }
        }
    }
    Ok((constant, below.into_iter().filter(|&below| below).count()))
}
