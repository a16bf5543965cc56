//! The two errors along a run: at checkpoints, at its best iterate, and when they first get small.

use super::Trial;
use crate::method::{Batch, Frame, Observer, Oracle, Runs, Sample};
use crate::numeric::linalg::scaled;
use crate::numeric::simd::widest;
use crate::numeric::vectors::lanewise;
use crate::numeric::{Status, Vectors};

/// An iterate is feasible if ‖c‖∞ is at most this times max(1, its first value).
const FEASIBLE: f64 = 1e-6;

/// What a [`Trial`]'s run achieved. Each pair of errors is the feasibility ‖c‖∞ and the
/// stationarity ‖Π∇f‖∞, and costs are in plain draws of the gradient. With inequalities the
/// violation stands for c, and Π is that of [`Oracle::project`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Performance {
    /// How the run ended.
    pub status: Status,
    /// The iteration at which it stopped early, if it did.
    pub stopped_at: Option<usize>,
    /// The last iterate within the budget; +∞ if the run stopped.
    pub x: Vec<f64>,
    /// The mean of the iterates that cost more than a tenth of the budget; +∞ if the run stopped.
    pub x_tail: Vec<f64>,
    /// The same of their multipliers: y, and then z if there are bounds.
    pub y_tail: Vec<f64>,
    /// At each checkpoint k, the errors of the last iterate that cost at most k; +∞ after a stop.
    pub errors: Vec<[f64; 2]>,
    /// Those of the most stationary of the feasible iterates, or else of the least infeasible.
    pub best: [f64; 2],
    /// For each of the [`Self::TOLERANCES`], the cost at which the larger error first was that
    /// times max(1, its first value); +∞ if it never was.
    pub costs: Vec<f64>,
    /// At how many points the method had c and J evaluated.
    pub constraint_evaluations: f64,
    /// How often it asked for f or a derivative of f exactly, and not on a sample.
    pub exact_evaluations: f64,
}

impl Performance {
    /// The tolerances of [`Self::costs`], in decreasing order.
    pub const TOLERANCES: &[f64] = &[1e-1, 1e-2, 1e-3, 1e-4];
}

/// A run ends here even if it has not spent its budget. That lets it draw one row at a time.
pub(super) fn most_iterations(trial: &Trial) -> usize {
    trial.plan.iterations().saturating_mul(trial.solver.noise.size())
}

pub(super) struct Scorer<'a> {
    trial: &'a Trial,
    gauge: Gauge<'a>,
    scores_every_iterate: bool,
    /// Each run's performance, as it builds up.
    found: Vec<Performance>,
    ranking: Ranking,
    /// The cost of each run's next checkpoint, in gradients of terms.
    due: Vectors,
    /// 1 for each run that is still within its budget.
    open: Vectors,
    open_count: usize,
    /// 1 for each run that is to be measured.
    chosen: Vectors,
    /// The iterates of the latest look, their k, and what they had cost.
    previous: Vectors,
    previous_k: usize,
    previous_cost: Vectors,
    /// Σx and Σy over the tail, and for each run its length and the latest look's share of that.
    tail: [Vectors; 4],
}

/// Measures iterates by the two errors.
struct Gauge<'a> {
    oracle: Oracle<'a>,
    frame: Frame<'a>,
    trial: &'a Trial,
    x: Vectors,
    g: Vectors,
    y: Vectors,
    violation: Vectors,
    errors: [Vectors; 2],
}

/// What each run's iterates are held to.
struct Ranking {
    best: [Vectors; 2],
    /// What ‖c‖∞ must be to count as feasible, and the larger error to meet the next tolerance.
    feasible: Vectors,
    target: Vectors,
    /// The unit of the tolerances.
    scales: Vec<f64>,
    marks: Vectors,
}

impl Gauge<'_> {
    /// Sets the errors of the `chosen` runs. They are +∞ outside the domain.
    fn measure(&mut self, x: &Vectors, chosen: &Vectors) {
        let Self { oracle, g, y, violation, errors: [feasibility, stationarity], .. } = self;
        let x = match (self.frame, &self.trial.units) {
            (Frame::User, None) => x,
            (_, Some(units)) => {
                for run in 0..x.runs() {
                    let mut given = units.x(&x.of(run));
                    self.trial.judge.limits.clip(&mut given);
                    self.x.write(run, &given);
                }
                &self.x
            }
            (frame, None) => {
                self.x.write(0, &frame.to_user(x.only()));
                &self.x
            }
        };
        let larger =
            |most: f64, [entry]: [f64; 1]| if entry.abs() > most { entry.abs() } else { most };
        widest!(oracle.processor(), {
            oracle.begin(chosen);
            oracle.constraints(x);
            oracle.violation(violation);
            feasibility.fold(0.0, [violation], larger);
            oracle.mark_failures(feasibility);
            oracle.gradient(x, Sample::Exact, g);
            oracle.project(g, y);
            stationarity.fold(0.0, [g], larger);
            oracle.mark_failures(stationarity);
        });
    }

    #[inline(always)]
    fn errors(&self, run: usize) -> [f64; 2] {
        [self.errors[0].get(run, 0), self.errors[1].get(run, 0)]
    }
}

impl Ranking {
    /// Takes the errors of x₁ for the scales.
    fn begin(&mut self, run: usize, [feasibility, stationarity]: [f64; 2]) {
        let scale = feasibility.max(stationarity).max(1.0);
        self.feasible.write(run, &[FEASIBLE * feasibility.max(1.0)]);
        self.target.write(
            run,
            &[if scale.is_finite() { Performance::TOLERANCES[0] * scale } else { -1.0 }],
        );
        self.scales[run] = scale;
    }

    /// Takes the `errors` of the `chosen` runs' iterates, and the `cost` of those that meet a tolerance.
    #[inline(always)]
    fn rank(
        &mut self,
        [feasibility, stationarity]: &[Vectors; 2],
        chosen: &Vectors,
        found: &mut [Performance],
        cost: impl Fn(usize) -> f64,
    ) {
        let Self { best: [least, most_stationary], feasible, target, scales, marks } = self;
        marks.set(
            [feasibility, stationarity, least, most_stationary, feasible, chosen],
            |[c, g, best_c, best_g, feasible, chosen]| {
                let only_if = |holds: bool, mark: f64| if holds { mark } else { 0.0 };
                let is_more_stationary = only_if(c <= feasible, only_if(g < best_g, chosen));
                only_if(best_c <= feasible, is_more_stationary)
                    + only_if(best_c > feasible, only_if(c < best_c, chosen))
            },
        );
        // Without the addition this compiles to masked stores, which are slow.
        let keep = |best: f64, [new, mark]: [f64; 2]| if mark == 0.0 { best + 0.0 } else { new };
        least.update([feasibility, marks], keep);
        most_stationary.update([stationarity, marks], keep);

        marks.set([feasibility, stationarity, target, chosen], |[c, g, target, chosen]| {
            if (c <= target) & (g <= target) { chosen } else { 0.0 }
        });
        if !marks.any(chosen, |mark| mark != 0.0) {
            return;
        }
        for run in (0..found.len()).filter(|&run| marks.get(run, 0) != 0.0) {
            let costs = &mut found[run].costs;
            while feasibility.get(run, 0).max(stationarity.get(run, 0)) <= target.get(run, 0) {
                costs.push(cost(run));
                let next = Performance::TOLERANCES.get(costs.len());
                target.write(run, &[next.map_or(-1.0, |next| next * scales[run])]);
            }
        }
    }
}

impl<'a> Scorer<'a> {
    /// Unless it `scores_every_iterate`, only those at checkpoints are candidates for the best.
    pub fn new(trial: &'a Trial, Runs { batch, .. }: &Runs, scores_every_iterate: bool) -> Self {
        let problem = &*trial.judge.problem;
        let (n, m) = (problem.variable_count(), problem.constraint_count());
        let rows = trial.judge.limits.row_count();
        let zeros = |len| Vectors::zeros(len, batch.runs());
        let each = |value| Vectors::repeated(&[value], batch.runs());
        let nothing = Performance {
            status: Status::Ok,
            stopped_at: None,
            x: vec![f64::INFINITY; n],
            x_tail: vec![f64::INFINITY; n],
            y_tail: vec![f64::INFINITY; rows],
            errors: Vec::new(),
            best: [f64::INFINITY; 2],
            costs: Vec::new(),
            constraint_evaluations: 0.0,
            exact_evaluations: 0.0,
        };
        Self {
            trial,
            gauge: Gauge {
                oracle: Oracle::exact(&trial.judge, batch.runs()),
                frame: trial.solver.frame(),
                trial,
                x: zeros(n),
                g: zeros(n),
                y: zeros(rows),
                violation: zeros(m),
                errors: [zeros(1), zeros(1)],
            },
            scores_every_iterate,
            found: vec![nothing; batch.runs()],
            ranking: Ranking {
                best: [f64::INFINITY; 2].map(each),
                feasible: zeros(1),
                target: zeros(1),
                scales: vec![0.0; batch.runs()],
                marks: zeros(1),
            },
            due: each(trial.plan.checkpoints()[0] as f64 * trial.draw_cost()),
            open: batch.live.clone(),
            open_count: batch.runs(),
            chosen: zeros(1),
            previous: batch.next.clone(),
            previous_k: 0,
            previous_cost: zeros(3),
            tail: [batch.x.len(), batch.y.len(), 1, 1].map(zeros),
        }
    }

    /// Gives each run's previous iterate to its checkpoints that cost less than its `limit`.
    fn pass_checkpoints(&mut self, limit: impl Fn(&Self, usize) -> f64) {
        let runs = 0..self.found.len();
        let is_due = |scorer: &Self, run: usize| {
            scorer.open.get(run, 0) != 0.0 && scorer.due.get(run, 0) < limit(scorer, run)
        };
        if !runs.clone().any(|run| is_due(self, run)) {
            return;
        }
        for run in runs.clone() {
            self.chosen.entry_mut(0)[run] = f64::from(is_due(self, run));
        }
        self.gauge.measure(&self.previous, &self.chosen);
        let unit = self.trial.draw_cost();
        let cost = |run| self.previous_cost.get(run, Oracle::TERMS) / unit;
        self.ranking.rank(&self.gauge.errors, &self.chosen, &mut self.found, cost);
        for run in runs {
            while is_due(self, run) {
                let errors = &mut self.found[run].errors;
                errors.push(self.gauge.errors(run));
                let next = self.trial.plan.checkpoints().get(errors.len());
                self.due.write(run, &[next.map_or(f64::INFINITY, |&k| k as f64 * unit)]);
            }
        }
    }

    /// Ends the open runs that `is_over` picks, with their previous iterate.
    #[cold]
    fn close(&mut self, batch: &Batch, is_over: impl Fn(usize) -> bool) {
        let budget = self.trial.plan.iterations() as f64 * self.trial.draw_cost();
        self.pass_checkpoints(|scorer, run| match (is_over(run), batch.ends[run]) {
            (false, _) => 0.0,
            (true, None) => f64::INFINITY,
            (true, Some(_)) => scorer.previous_cost.get(run, Oracle::TERMS).next_up().min(budget),
        });
        let frame = self.gauge.frame;
        for run in (0..batch.runs()).filter(|&run| is_over(run)) {
            if std::mem::take(&mut self.open.entry_mut(0)[run]) == 0.0 {
                continue;
            }
            self.open_count -= 1;
            let found = &mut self.found[run];
            found.best = self.ranking.best.each_ref().map(|best| best.get(run, 0));
            found.errors.resize(self.trial.plan.checkpoints().len(), [f64::INFINITY; 2]);
            found.costs.resize(Performance::TOLERANCES.len(), f64::INFINITY);
            found.constraint_evaluations = self.previous_cost.get(run, Oracle::CONSTRAINTS);
            found.exact_evaluations = self.previous_cost.get(run, Oracle::EXACT);
            if let Some((status, k)) = batch.ends[run] {
                (found.status, found.stopped_at) = (status, Some(k));
                continue;
            }
            let [x_sum, y_sum, count, _] = &self.tail;
            let mean = |sum: &Vectors| scaled(count.get(run, 0).recip(), &sum.of(run));
            found.x = frame.to_user(&self.previous.of(run));
            found.x_tail = frame.to_user(&mean(x_sum));
            found.y_tail = frame.multiplier_to_user(&mean(y_sum));
            self.trial.unscale(&mut found.y_tail);
        }
    }

    /// Makes the latest iterates the previous ones, and adds them to the tail.
    #[inline(always)]
    fn keep(&mut self, batch: &Batch, cost: &Vectors) {
        let iterations = (batch.k - self.previous_k) as f64;
        let start = (self.trial.plan.tail_start() - 1) as f64 * self.trial.draw_cost();
        let [x_sum, y_sum, count, share] = &mut self.tail;
        let weigh = |_, [cost]: [f64; 1]| if cost > start { iterations } else { 0.0 };
        lanewise(share.entry_mut(0), [cost.entry(Oracle::TERMS)], &weigh);
        count.add_scaled(1.0, share);
        for (sum, term) in [(x_sum, &batch.x), (y_sum, &batch.y)] {
            match batch.runs() {
                1 if share.get(0, 0) == 0.0 => {}
                1 => sum.add_scaled(iterations, term),
                _ => sum.update([share, term], |sum, [w, term]| {
                    sum + if w == 0.0 { 0.0 } else { w * term }
                }),
            }
        }
        self.previous.place(0, &batch.x);
        self.previous_cost.place(0, cost);
        self.previous_k = batch.k;
    }

    pub fn finish(self) -> Vec<Performance> {
        self.found
    }
}

impl Observer for Scorer<'_> {
    fn next_look(&self, batch: &Batch) -> Option<usize> {
        (self.open_count > 0).then(|| batch.still_until.max(batch.k + 1))
    }

    fn look(&mut self, runs: &mut Runs) {
        let (cost, batch) = runs.cost();
        let unit = self.trial.draw_cost();
        let budget = self.trial.plan.iterations() as f64 * unit;
        let spent = cost.entry(Oracle::TERMS);
        let is_first = self.previous_k == 0;
        let is_eventful = widest!(self.gauge.oracle.processor(), {
            let operands = [spent, self.due.entry(0), batch.live.entry(0)];
            lanewise(self.chosen.entry_mut(0), operands, &|_, [spent, due, live]| {
                if (spent > due) | (spent >= budget) { 0.0 } else { live }
            });
            self.chosen.any(&self.open, |is_quiet| is_quiet == 0.0)
        });
        if is_eventful {
            self.close(batch, |run| !batch.is_running(run) || !is_first && spent[run] > budget);
            if !is_first {
                self.pass_checkpoints(|_, run| spent[run]);
            }
        }

        let is_scored = self.scores_every_iterate || is_first;
        if is_scored {
            self.gauge.measure(&batch.x, &self.open);
        }
        if is_first {
            (0..batch.runs()).for_each(|run| self.ranking.begin(run, self.gauge.errors(run)));
        }
        widest!(self.gauge.oracle.processor(), {
            if is_scored {
                let cost = |run: usize| spent[run] / unit;
                self.ranking.rank(&self.gauge.errors, &self.open, &mut self.found, cost);
            }
            self.keep(batch, cost);
        });
        let is_last = batch.k >= most_iterations(self.trial);
        if is_eventful || is_last {
            self.close(batch, |run| is_last || spent[run] >= budget);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::analysis::Plan;
    use crate::measure::Testbed;
    use crate::method::{Algorithm, BatchMethod, Settings};
    use crate::numeric::Stream;
    use crate::problem::NoiseKind;
    use crate::problem::formula::Formulas;

    const NEVER: f64 = f64::INFINITY;

    /// Goes through given iterates, and then diverges.
    struct Scripted(Vec<[f64; 2]>);

    impl BatchMethod for Scripted {
        fn step(&mut self, at: &mut Batch, oracle: &mut Oracle) {
            oracle.charge(1.0);
            match self.0.get(at.k() - 1) {
                Some([feasibility, stationarity]) => at.x.write(0, &[*stationarity, -feasibility]),
                None => at.stop(0, Status::Diverged),
            }
            at.next.fill(0.0);
        }

        fn memory(&mut self) -> Vec<&mut Vectors> {
            Vec::new()
        }
    }

    /// On ½x₁² with x₂ = 0, the errors of (x₁, x₂) are |x₂| and |x₁|.
    fn scored(errors: &[[f64; 2]], stop: bool) -> Performance {
        let problem = Arc::new(Formulas::new("x1^2 / 2", &["x2"], 2).unwrap());
        let testbed = Testbed::new(problem, &[1.0, 1.0]).unwrap();
        let plan = Plan::new(errors.len() + usize::from(stop), &[]).unwrap();
        let errors = errors.to_vec();
        let method = Algorithm::of(move |_| Ok(Scripted(errors.clone())));
        let trial =
            Trial::new(&testbed, NoiseKind::Exact.into(), &Settings::default(), &method, &plan);
        trial.unwrap().run(Stream::new(1, "", 0))
    }

    #[test]
    fn the_best_iterate_is_the_most_stationary_of_the_feasible_ones() {
        // Feasible is under 10⁻⁵ here. The second is more stationary, and of the tie the first counts.
        let found = scored(&[[10.0, 5.0], [1e-4, 0.0], [8e-6, 2.0], [0.0, 2.0], [0.0, 3.0]], false);
        assert_eq!((found.best, found.errors[4]), ([8e-6, 2.0], [0.0, 3.0]));
        assert_eq!(found.costs, [2.0; 4]);
    }

    #[test]
    fn with_none_feasible_it_is_the_first_of_the_least_infeasible() {
        let found = scored(&[[0.5, 0.2], [0.01, 0.1], [0.01, 0.005], [0.3, 0.0]], false);
        assert_eq!((found.best, found.costs), ([0.01, 0.1], vec![2.0, 3.0, NEVER, NEVER]));
    }

    #[test]
    fn a_run_that_stops_keeps_its_best_and_ends_at_infinity() {
        let found = scored(&[[2.0, 1.0], [0.1, 0.2]], true);
        assert_eq!(found.errors, [[2.0, 1.0], [0.1, 0.2], [NEVER; 2]]);
        assert_eq!((found.best, found.costs[0], found.costs[1]), ([0.1, 0.2], 2.0, NEVER));
        assert_eq!(scored(&[], true).best, [NEVER; 2]);
    }
}
