//! X_k → x* on every path.
//!
//! Each run must be going to x*. And convergence is the same as sup over j ≥ k of ‖X_j − x*‖ → 0
//! in probability, so the rest of the evidence is each run's largest error over a window.

use stochastic_sqp::{Metric, Status};

use super::{Claim, Scope, decay};
use crate::checks::destinations::Limit;
use crate::checks::evidence::escapes;
use crate::checks::finding::{Finding, Test, can_be_local, short};
use crate::checks::subject::Subject;
use crate::error::Result;

pub(super) const CLAIM: Claim = Claim {
    id: "almost-sure",
    scope: Scope::AnyMethod,
    needs: &["x_error", "x_error_max"],
    intervals: |_| 1 + decay::INTERVALS_TO_CONCLUDE,
    check,
};

/// More limits than this are counted, not listed.
const LISTED: usize = 6;

fn check(subject: &Subject) -> Result<Finding> {
    let endings = &subject.endings;
    let runs = subject.case.runs;
    if let Some(run) = endings.status.iter().position(|&status| status != Status::Ok) {
        let status = endings.status[run].name();
        let k = endings.stopped_at[run].unwrap_or(0);
        let complaint = format!(
            "{} of {runs} runs stopped early; the first is run {run} ({status} at iteration {k}){}",
            subject.stopped,
            where_to_see(subject)
        );
        return Ok(any_run("runs that stopped", subject.stopped, complaint));
    }
    if subject.destinations.elsewhere() > 0 {
        return Ok(any_run(
            "runs that settled elsewhere",
            subject.destinations.elsewhere(),
            several_limits(subject),
        ));
    }
    if let Some(finding) = subject.lacks_sample() {
        return Ok(finding);
    }

    let maxima = subject.case.metric(Metric::XErrorMax)?;
    let [early, late] = decay::windows(subject).map(|window| {
        (0..runs)
            .map(|run| window.clone().map(|i| maxima.at(i)[run]).fold(0.0, f64::max))
            .collect::<Vec<_>>()
    });
    let exponent = decay::exponent(subject, &early, &late, subject.resolution.x);
    let ladder = escapes(subject.case)?;
    let half = decay::windows(subject)[1].start - 1;
    let rung = ladder.iter().rfind(|escape| escape.share[half] == 0.0).unwrap_or(&ladder[0]);
    let message = format!(
        "the runs support convergence on every path: all are going to x*, the worst error falls {}, and after K/2 at \
         most {}% of paths ever leave the {}-ball (95% bound); {}",
        decay::pace(exponent),
        short(100.0 * rung.upper[half]),
        short(rung.epsilon),
        decay::sensitivity(exponent)
    );
    decay::conclude(subject, vec![decay::test(subject, "max ‖x − x*‖", exponent)], message)
}

fn several_limits(subject: &Subject) -> String {
    let runs = subject.case.runs;
    let limits = &subject.destinations.limits;
    let describe = |limit: &Limit| {
        let entries: Vec<String> =
            limit.x.iter().take(6).map(|&x| short((x * 1e6).round() / 1e6 + 0.0)).collect();
        let place = match limit.distance {
            0.0 => "the reference".into(),
            distance => format!("{} from the reference", short(distance)),
        };
        format!(
            "{}% at ({}{}), {place}, such as run {}",
            short(100.0 * limit.share),
            entries.join(", "),
            if limit.x.len() > 6 { ", …" } else { "" },
            limit.run
        )
    };
    let mut listed: Vec<String> = limits.iter().take(LISTED).map(describe).collect();
    listed.extend(
        (limits.len() > LISTED).then(|| format!("and {} more limits", limits.len() - LISTED)),
    );
    let reached = if limits.iter().any(|limit| limit.distance == 0.0) {
        ""
    } else {
        ", and no run reaches the reference"
    };
    let remedy = if subject.theory.reference.second_order && can_be_local(&subject.case.info) {
        "; local = true studies the reference alone"
    } else {
        ""
    };
    format!(
        "{} of {runs} runs end at another solution{reached}: {}{}{remedy}",
        subject.destinations.elsewhere(),
        listed.join("; "),
        where_to_see(subject)
    )
}

fn where_to_see(subject: &Subject) -> &'static str {
    match subject.case.info.traces {
        Some(_) => ". summary.json lists each run's file under traces",
        None => ". `replay` will show any run",
    }
}

/// The claim is about every path, so a single run refutes it.
fn any_run(statistic: &str, count: usize, complaint: String) -> Finding {
    Finding::failure(Test::never(statistic, count, complaint))
}
