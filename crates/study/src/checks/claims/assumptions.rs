//! The paper's assumptions: those known before running, and those observed at checkpoints.

use stochastic_sqp::{Metric, Status, round_down};

use super::{Claim, Scope};
use crate::checks::Verdict;
use crate::checks::finding::{Finding, Test, short};
use crate::checks::performance;
use crate::checks::stats;
use crate::checks::subject::Subject;
use crate::error::Result;

pub(super) const CLAIM: Claim = Claim {
    id: "assumptions",
    scope: Scope::Algorithm1("the list of assumptions"),
    needs: &["tau_margin", "merit_gap", "jacobian_bound"],
    intervals: |_| 3,
    check,
};

/// The share of runs that may break an assumption in the tail, as a rare huge gradient can.
pub(super) const TOLERANCE: f64 = 0.01;

/// Margins this close to 1 are equalities.
const LEAST_MARGIN: f64 = 1.0 - 1e-9;

fn check(subject: &Subject) -> Result<Finding> {
    let (theory, runs) = (subject.theory, subject.case.runs);
    let tau = theory.settings.merit_parameter;
    let xi = theory.constants.ratio_parameter;
    let (tau_seen, xi_seen) =
        (Margins::of(subject, Metric::TauMargin)?, Margins::of(subject, Metric::XiMargin)?);
    let (pl_constant, below_solution) = polyak_lojasiewicz(subject)?;
    let singular =
        subject.endings.status.iter().filter(|&&status| status == Status::Singular).count();
    let safe_tau = theory.safe_merit_parameter();
    let lower_tau = format!(
        "tau = {:?} would do",
        safe_tau.min(round_down(0.5 * tau * tau_seen.least.clamp(0.01, 1.0)))
    );
    let lower_xi = match xi_seen.least_in_tail {
        least if least > 0.0 && tau <= safe_tau => {
            format!("xi = {:?} would do", round_down(0.9 * xi * least))
        }
        _ => lower_tau.clone(),
    };

    let known = &theory.broken_assumptions;
    let observed = |statistic, count, complaint: String| {
        let share = subject.share(count);
        Test::at_most(statistic, share, TOLERANCE, complaint).ruling_out_above(0.5)
    };
    let mut tests = vec![
        observed(
            "share of runs with τ too large",
            tau_seen.runs_in_tail,
            format!(
                "τ = {} is too large for the step to reduce the merit function; {lower_tau}",
                short(tau)
            ),
        ),
        observed(
            "share of runs with ξ too large",
            xi_seen.runs_in_tail,
            format!("ξ = {} is above ξ_trial; {lower_xi}", short(xi)),
        ),
        observed(
            "share of runs below φ(x*)",
            below_solution,
            format!(
                "the merit function falls below its value at x*, so the PL inequality fails; {lower_tau}"
            ),
        ),
        Test::never(
            "runs with a singular J",
            singular,
            format!("the Jacobian lost rank in {singular} of {runs} runs; try another start"),
        ),
    ];
    if !known.is_empty() {
        tests.insert(0, Test::never("broken assumptions", known.len(), known.join("; ")));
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
    let ceiling = |name: &str, limit: f64| match limit {
        f64::INFINITY => String::new(),
        ..=0.0 => String::new(),
        limit => format!(", {name} may be up to {}", short(round_down(limit))),
    };
    let parameters = match settled(subject)? {
        Some(settled) => settled,
        None => {
            ceiling("τ", tau * tau_seen.least_in_tail) + &ceiling("ξ", xi * xi_seen.least_in_tail)
        }
    };
    let rank = match subject.lacks_multipliers() {
        Some(_) => "no constraint is active".into(),
        None => format!("J's singular values stay above {}", short(round_down(floor))),
    };
    let message = format!("{scope}: {rank}{parameters}{pl}");
    let finding = subject.conclude(tests, message);
    let unobserved = subject.stopped == runs && finding.verdict != Verdict::Fail;
    Ok(if unobserved {
        Finding::inconclusive("every run stopped early; see almost-sure")
    } else if floor.is_infinite() && finding.verdict != Verdict::Fail {
        subject.off_the_active_set()
    } else {
        finding
    })
}

/// Where the adaptive rule's τ_k and ξ_k end. The paper's conjecture needs both to come to rest.
fn settled(subject: &Subject) -> Result<Option<String>> {
    if !subject.theory.settings.is_adaptive()
        || !subject.case.has(Metric::Tau.name())
        || subject.stopped > 0
    {
        return Ok(None);
    }
    let describe = |name: &str, metric| -> Result<String> {
        let table = subject.case.metric(metric)?;
        let ends = stats::sorted(table.last());
        let before = table.at(subject.tail().start.saturating_sub(1));
        let moving =
            std::iter::zip(before, table.last()).filter(|(before, last)| before != last).count();
        let [least, median, most] =
            [0, ends.len() / 2, ends.len() - 1].map(|rank| short(ends[rank]));
        Ok(format!(
            ", {name} settles at {median} (from {least} to {most}, and still moving in the tail of {moving} of {} runs)",
            ends.len()
        ))
    };
    Ok(Some(describe("τ_k", Metric::Tau)? + &describe("ξ_k", Metric::Xi)?))
}

/// What was seen of one parameter's limit over its value.
pub(super) struct Margins {
    least: f64,
    least_in_tail: f64,
    /// The last iteration with a margin under 1.
    latest: Option<usize>,
    /// How many runs had one from k̄ on. The theory can be started afresh after an earlier one.
    pub runs_in_tail: usize,
}

impl Margins {
    pub fn of(subject: &Subject, metric: Metric) -> Result<Self> {
        let table = subject.case.metric(metric)?;
        let checkpoints = subject.theory.plan.checkpoints();
        let least_at = |i: usize| table.at(i).iter().copied().fold(f64::INFINITY, f64::min);
        let breaks = |&run: &usize| subject.tail().any(|i| table.at(i)[run] < LEAST_MARGIN);
        Ok(Self {
            least: (0..checkpoints.len()).map(least_at).fold(f64::INFINITY, f64::min),
            least_in_tail: subject.tail().map(least_at).fold(f64::INFINITY, f64::min),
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
    let reduced = table(Metric::ReducedGradient)?;
    let infeasibility = table(performance::residual(subject.case))?;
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
