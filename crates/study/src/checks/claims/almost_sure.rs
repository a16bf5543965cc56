//! X_k → x* on every path.
//!
//! That is the same as sup over j ≥ k of ‖X_j − x*‖ → 0 in probability, so the evidence is each
//! run's largest error over every iteration of a window.

use stochastic_sqp::{Metric, Status};

use super::decay;
use crate::checks::evidence::escapes;
use crate::checks::finding::{Finding, Subject, Test, short};
use crate::checks::stats::{self, Estimate};
use crate::error::Result;

/// A run that stays this many medians from x* has gone elsewhere; noise never does that.
const ASTRAY: f64 = 50.0;

pub(super) fn check(subject: &Subject) -> Result<Finding> {
    let (endings, runs) = (&subject.endings, subject.case.runs);
    if let Some(run) = endings.status.iter().position(|&status| status != Status::Ok) {
        let (status, k) = (endings.status[run].name(), endings.stopped_at[run].unwrap_or(0));
        let complaint = format!(
            "{} of {runs} runs stopped early; the first is run {run} ({status} at iteration {k}), which `replay` will show",
            subject.stopped
        );
        return Ok(any_run("runs that stopped", subject.stopped, complaint));
    }
    if let Some(finding) = subject.lacks_sample() {
        return Ok(finding);
    }

    let (errors, maxima) =
        (subject.case.metric(Metric::XError)?, subject.case.metric(Metric::XErrorMax)?);
    let [early_window, late_window] = decay::windows(subject);
    let [early, late] = [&early_window, &late_window].map(|window| {
        (0..runs)
            .map(|run| window.clone().map(|i| maxima.at(i)[run]).fold(0.0, f64::max))
            .collect::<Vec<_>>()
    });
    let (last, far) = (errors.last(), (ASTRAY * stats::median(&late)).max(subject.error_floor()));
    let astray: Vec<usize> = (0..runs)
        .filter(|&run| early[run].min(last[run]) > far && last[run] > 0.5 * early[run])
        .collect();
    if let Some(&run) = astray.first() {
        let complaint = format!(
            "{} of {runs} runs stay far from x*, probably at another solution; the first is run {run}, {} away",
            astray.len(),
            short(last[run])
        );
        return Ok(any_run("runs that settled elsewhere", astray.len(), complaint));
    }

    let (exponent, half) = (decay::exponent(subject, &early, &late), late_window.start - 1);
    let ladder = escapes(subject.case)?;
    let rung = ladder.iter().rfind(|escape| escape.share[half] == 0.0).unwrap_or(&ladder[0]);
    let message = format!(
        "the runs support convergence on every path: the worst error falls {}, and after K/2 at most {}% of paths \
         ever leave the {}-ball (95% bound); {}",
        decay::pace(exponent),
        short(100.0 * rung.upper[half]),
        short(rung.epsilon),
        decay::sensitivity(exponent)
    );
    Ok(decay::conclude(subject, vec![decay::test(subject, "max ‖x − x*‖", exponent)], message))
}

/// The claim is about every path, so a single run refutes it.
fn any_run(statistic: &str, count: usize, complaint: String) -> Finding {
    Finding::from_tests(
        vec![Test::at_most(statistic, Estimate::exact(count as f64), 0.0, complaint)],
        String::new(),
    )
}
