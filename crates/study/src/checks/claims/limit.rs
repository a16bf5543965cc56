//! The runs settle at (x*, y*), whatever the method and its noise.
//!
//! A sound method is off centre too at any finite K, by what is left of its start and by a bias of
//! the order of its step. Neither grows in units of the runs' own scatter. A wrong limit does, as
//! it keeps its offset while the runs gather.

use stochastic_sqp::Metric;

use super::{Claim, Scope};
use crate::checks::finding::{Finding, Intervals, Risk, Test, round_up, short};
use crate::checks::horizon::{Horizon, START};
use crate::checks::offsets::{Direction, EARLY, LATE, Offsets, sharpest};
use crate::checks::performance;
use crate::checks::stats::{self, average, deviation};
use crate::checks::subject::Subject;
use crate::error::Result;

pub(super) const CLAIM: Claim = Claim {
    id: "limit",
    scope: Scope::AnyMethod,
    needs: &[EARLY, LATE],
    intervals: |_| INTERVALS,
    check,
};

/// One for each way to fail, which its directions share.
const INTERVALS: usize = 2;

const STATISTIC: &str = "offset, in standard deviations";
/// The mean of the late averages may be this many of their standard deviations off.
const TOLERANCE: f64 = 0.5;
/// An offset lasts if the late window keeps this share of it. A bias of the order of α_k keeps
/// 4^(−p), which is under a half.
const KEPT: f64 = 0.75;
/// A wrong limit's offset grows twofold in standard deviations, and a slow method's by up to 1.1.
const GROWTH: f64 = 1.2;
/// More coordinates than this are counted, not named.
const NAMED: usize = 4;

pub(super) fn check(subject: &Subject) -> Result<Finding> {
    if let Some(finding) = subject.lacks_sample() {
        return Ok(finding);
    }
    if !subject.theory.reference.second_order {
        return Ok(Finding::inconclusive(
            "the reduced Hessian is singular, so a slow approach to x* cannot be told from a wrong limit",
        ));
    }
    let unsettled = Horizon(&subject.case.info).awaits_averaging();
    if let Some(finding) = unsettled.filter(|_| subject.has_predictions()) {
        return Ok(finding);
    }
    let Some(offsets) = Offsets::of(subject.case)? else {
        return Ok(Finding::inconclusive("the averages of some runs are not finite"));
    };
    let mut free = offsets.along_constraints(&subject.theory.normals);
    free.retain(Direction::has_scatter);
    let limit = Limit {
        subject,
        risk: subject.risk(INTERVALS),
        earlier_size: largest_size(&free.iter().map(Direction::reversed).collect::<Vec<_>>()),
        joint: sharpest(&free),
        free,
        offsets,
    };
    Ok(match limit.wrong_direction()? {
        Some(direction) => limit.failure(direction),
        None => limit.pass_or_advice(),
    })
}

fn largest_size(directions: &[Direction]) -> f64 {
    directions.iter().chain(&sharpest(directions)).map(Direction::size).fold(0.0, f64::max)
}

struct Limit<'a> {
    subject: &'a Subject<'a>,
    risk: Risk,
    offsets: Offsets,
    /// The coordinates along the constraints in which the runs scatter.
    free: Vec<Direction>,
    /// Their sharpest combination.
    joint: Option<Direction>,
    /// The largest offset of any of those in the early window, in standard deviations.
    earlier_size: f64,
}

impl Limit<'_> {
    /// The directions in which a wrong limit is looked for.
    fn suspects(&self) -> impl Iterator<Item = &Direction> {
        self.offsets.coordinates().chain(&self.joint)
    }

    /// The risk of a statement that is tried in each of them.
    fn shared_risk(&self) -> Risk {
        Risk { to_fail: self.risk.to_fail / self.suspects().count() as f64, ..self.risk }
    }

    fn size(&self, direction: &Direction) -> Intervals {
        if self.subject.is_deterministic() {
            return Intervals::exact(direction.size());
        }
        self.shared_risk()
            .intervals(|risk| stats::size(direction.size(), direction.late.len(), risk))
    }

    fn is_lasting(&self, direction: &Direction) -> bool {
        direction.is_off(self.shared_risk().to_fail) && direction.kept().abs() > KEPT
    }

    fn is_shown_to_last(&self, direction: &Direction) -> bool {
        self.is_lasting(direction)
            && direction.keeps(KEPT, self.risk.to_pass)
            && direction.keeps(0.5, self.risk.to_fail)
    }

    /// A direction in which the runs are shown to settle off the solution.
    fn wrong_direction(&self) -> Result<Option<&Direction>> {
        if let Some(multiplier) = self.unexplained_multiplier()? {
            return Ok(Some(multiplier));
        }
        let later_size =
            self.free.iter().chain(&self.joint).map(Direction::size).fold(0.0, f64::max);
        let grows = |direction: &&Direction| {
            direction.has_scatter()
                && self.is_shown_to_last(direction)
                && self.size(direction).to_fail.low > TOLERANCE
                && direction.growth(self.risk.to_pass).low > GROWTH
                && direction.growth(self.risk.to_fail).low > 1.0
                // Two parts of the start can cancel in one direction of the early window.
                && later_size.max(direction.size()) > GROWTH * self.earlier_size
        };
        let worst = self.suspects().filter(grows).max_by(|a, b| a.size().total_cmp(&b.size()));
        Ok(if worst.is_some() && !self.x_is_on_its_way()? { worst } else { None })
    }

    /// The mean of ‖x_k − x*‖ over the runs and the iterations of each window.
    fn mean_distances(&self) -> Result<[f64; 2]> {
        let subject = self.subject;
        let horizon = subject.theory.plan.iterations();
        let errors = subject.case.metric(Metric::XErrorMean)?;
        Ok([8, 2].map(|divisor| {
            let window = subject.checkpoints(horizon / divisor, 2 * horizon / divisor);
            average(&subject.mean_by_run(window, |i, run| errors.at(i)[run]))
                + subject.digits.x_error()
        }))
    }

    /// A multiplier that stays much farther from y* than the error in x can put it. That takes
    /// fewer runs to show than growth does, and no scatter at all.
    fn unexplained_multiplier(&self) -> Result<Option<&Direction>> {
        let theory = self.subject.theory;
        let [early, late] = self.mean_distances()?;
        let gain = theory.bound.distance_gain.max(theory.resolution.y / theory.resolution.x);
        let is_unexplained = |y: &&Direction| {
            // A method may keep y as a state of its own, and move it slowly.
            let moves = stats::mean(&y.moves(), self.risk.to_pass);
            let is_at_rest = moves.low.max(-moves.high) <= gain * early + y.floor();
            let gathers = !y.has_scatter() || y.growth(self.risk.to_pass).value > GROWTH;
            y.offset() > 2.0 * gain * late
                && self.is_shown_to_last(y)
                && self.size(y).to_fail.low > TOLERANCE
                && is_at_rest
                && gathers
        };
        // The gain holds only near x*, and on the active set, off which y^true is NaN.
        let exact = self.subject.case.metric(Metric::YTrueError)?;
        let mut last_half = self.subject.checkpoints(theory.plan.iterations() / 2, usize::MAX);
        let is_near = late <= theory.bound.radius
            && last_half.all(|i| exact.at(i).iter().all(|error| !error.is_nan()));
        Ok(self.offsets.y.iter().find(is_unexplained).filter(|_| is_near))
    }

    /// Whether x has yet to settle. On a curved problem a slow mode drags other coordinates off with
    /// it, and their scatter shrinks all the same.
    fn x_is_on_its_way(&self) -> Result<bool> {
        let x = &self.offsets.x;
        let total_scatter = |window: fn(&Direction) -> &[f64]| {
            x.iter().map(|coordinate| deviation(window(coordinate))).fold(0.0, f64::hypot)
        };
        let stays_scattered = x.iter().any(Direction::has_scatter)
            && total_scatter(|one| &one.late) > KEPT * total_scatter(|one| &one.early);

        let means: Vec<f64> = x.iter().map(|coordinate| average(&coordinate.late)).collect();
        let outward = Direction::combining("", x, &means);
        let [early_scatter, late_scatter] =
            [&outward.early, &outward.late].map(|one| deviation(one));
        let is_remembered = self.is_lasting(&outward)
            && (!outward.has_scatter() || late_scatter > KEPT * early_scatter);
        let drift = average(&outward.moves()).abs();
        let is_moving = outward.offset() > 2.0 * late_scatter
            && drift > (2.0 * early_scatter).max(0.02 * outward.offset());

        let case = self.subject.case;
        // Steps that are still too long hold the runs in a cycle, whose average is off centre.
        let [early_distance, late_distance] = self.mean_distances()?;
        let offset = means.iter().copied().fold(0.0, f64::hypot);
        let cycles = x.iter().any(|coordinate| self.is_lasting(coordinate))
            && late_distance > (1.5 * offset).max(0.85 * early_distance);

        // No noise need reach the violation, so it can creep while all that scatters gathers.
        let violation =
            performance::violation_order(case, performance::residual(case), self.risk.to_fail)?;
        let creeps =
            violation.is_some_and(|order| order.high < 0.0 && 4f64.powf(order.value) > KEPT);
        Ok(stays_scattered || is_remembered || is_moving || cycles || creeps)
    }

    fn failure(&self, direction: &Direction) -> Finding {
        let growth = match direction.has_scatter() {
            true => format!(
                ", while the runs' scatter shrinks {} times",
                short(deviation(&direction.early) / deviation(&direction.late))
            ),
            false => String::new(),
        };
        let complaint = format!(
            "the runs settle away from the solution: {}. From (K/8, K/4] to (K/2, K] the offset keeps {:.0}% of its \
             size{growth}, so more iterations will not remove it",
            self.describe(|one| self.is_lasting(one)),
            100.0 * direction.kept()
        );
        Finding::failure(Test::at_most(STATISTIC, self.size(direction), TOLERANCE, complaint))
    }

    /// Names the coordinates that `is_off` picks, the worst first, or else the worst of all.
    fn describe(&self, is_off: impl Fn(&Direction) -> bool) -> String {
        let reported = self.offsets.reported(&self.subject.case.info);
        let mut off: Vec<&Direction> = reported.coordinates().collect();
        off.sort_by(|a, b| b.size().total_cmp(&a.size()));
        if off.iter().any(|one| is_off(one)) {
            off.retain(|one| is_off(one));
        } else {
            off.retain(|one| one.has_scatter());
            off.truncate(1);
        }
        let describe = |one: &&Direction| {
            let size = format!(" ({} standard deviations)", short(one.size()));
            let size = if one.has_scatter() { &size } else { "" };
            format!("{} is off by {}{size}", one.name, short(average(&one.late)))
        };
        let mut named: Vec<String> = off.iter().take(NAMED).map(describe).collect();
        named.extend((off.len() > NAMED).then(|| format!("and {} more", off.len() - NAMED)));
        named.join(", ")
    }

    fn pass_or_advice(&self) -> Finding {
        let is_lasting = self.suspects().any(|one| self.is_lasting(one));
        let worst =
            self.free.iter().chain(&self.joint).max_by(|a, b| a.size().total_cmp(&b.size()));
        let Some(worst) = worst else {
            return self.without_scatter();
        };
        let size = self.size(worst);
        let judged = if self.offsets.y.is_empty() { "x (the runs have no y)" } else { "x and y" };
        let digits = if worst.rounding > 0.0 { ", as far as the traces' digits show" } else { "" };
        let message = format!(
            "the averages of {judged} over (K/2, K] are centred on the solution, to within {} of their standard \
             deviation{digits}",
            short(size.to_pass.high)
        );
        let test = Test::at_most(STATISTIC, size, TOLERANCE, "").ruling_out_above(1.0);
        let finding = self.subject.conclude(vec![test], message);
        if is_lasting || size.to_pass.low > TOLERANCE {
            self.advise(finding, worst)
        } else {
            finding
        }
    }

    fn without_scatter(&self) -> Finding {
        let largest = self.offsets.coordinates().map(Direction::offset).fold(0.0, f64::max);
        if largest > 0.0 {
            return Finding::not_applicable(
                "the runs have no scatter to measure an offset by; see almost-sure and averaging",
            );
        }
        let test = Test::never("coordinates off the solution", 0, "");
        Finding::from_tests(vec![test], "the runs are at the solution, to rounding error".into())
    }

    /// Says which way an offset is going, and what would settle the check.
    fn advise(&self, finding: Finding, worst: &Direction) -> Finding {
        let subject = self.subject;
        let info = &subject.case.info;
        let iterations = subject.theory.plan.iterations() as f64;
        let is_off = |one: &Direction| {
            self.is_lasting(one) || one.has_scatter() && one.is_off(self.shared_risk().to_fail)
        };
        let off = self.describe(is_off);
        if subject.theory.settings.power > 1.0 {
            return finding.undecided(format!("{off}, and the steps die out; use ½ < p ≤ 1"));
        }
        let horizon = Horizon(info);
        let forgotten = |k: f64| horizon.start_error(k / 2.0) <= 0.1 * horizon.noise_error(k);
        // At a vertex x has no noise for its start to fall under.
        let has_noise = subject.has_predictions() && horizon.noise_error(iterations) > 0.0;
        if has_noise && !forgotten(iterations) {
            return finding.overruled(horizon.awaiting(&format!("{off}, and {START}"), forgotten));
        }
        let growth = worst.size() / self.earlier_size;
        if growth < 1.0 / GROWTH {
            // At this pace, until it is well inside the tolerance.
            let factor = (2.0 * worst.size() / TOLERANCE).powf(-1.0 / growth.log(4.0));
            let longer = round_up(factor.clamp(2.0, 100.0) * iterations);
            let message = format!("{off}, and the offset is shrinking; try {longer} iterations");
            return finding.undecided(message).needing_iterations(Some(longer));
        }
        let gathers = deviation(&worst.late) < KEPT * deviation(&worst.early);
        if !(gathers && growth > GROWTH && worst.kept() > 0.5) {
            return finding.trying_longer(&format!("{off}, as in runs that are slow"), info);
        }
        let reason =
            format!("{off}, and the limit may be wrong, as the offset lasts while the runs gather");
        match subject.case.runs {
            runs @ ..200 => finding.needing_runs(&reason, runs, 200.0 / runs as f64),
            _ => finding.trying_longer(&reason, info),
        }
    }
}
