//! Wins, ties and losses, from the larger errors at the last iterate of paired runs.

use std::cmp::{Ordering, Reverse};
use std::fmt;

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::{Benchmark, Entry, FLOOR, Task, larger};

/// The chance that any win in a study is due to noise.
const RISK: f64 = 0.05;

/// A run that stopped or diverged counts as having this error, so that it has a logarithm.
const CEILING: f64 = 1e16;

/// Two ways of working out the same iterates differ by rounding, and that is no win.
pub(super) const ROUNDING: f64 = 1e-6;

/// The results of every pair of methods on every task.
pub struct Standings {
    /// For each task, in the order of [`Benchmark::tasks`].
    pub tasks: Vec<TaskResult>,
    /// By setting, method and the method that it is set against.
    records: Vec<Vec<Vec<Record>>>,
}

pub struct TaskResult {
    /// Each pair once.
    pub(super) pairs: Vec<Pair>,
    /// The method with the lowest geometric mean, unless all the runs of every method failed.
    pub leader: Option<usize>,
}

/// One method against another on one task.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub method: usize,
    pub against: usize,
    pub ratio: LogRatio,
    /// The p-value, raised by Holm's method for the number of pairs in the study.
    pub adjusted_p_value: f64,
}

/// The mean over runs of the logarithm of one method's error over another's.
#[derive(Clone, Copy)]
pub(super) struct LogRatio {
    pub mean: f64,
    pub standard_error: f64,
    pub runs: usize,
    /// That of Student's test that the mean is 0.
    pub p_value: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Record {
    pub wins: usize,
    pub ties: usize,
    pub losses: usize,
}

impl Standings {
    pub fn new(benchmark: &Benchmark) -> Self {
        let mut tasks: Vec<_> = benchmark.tasks().map(|(_, task)| TaskResult::new(task)).collect();
        adjust(tasks.iter_mut().flat_map(|task| &mut task.pairs).collect());

        let methods = benchmark.methods.len();
        let mut remaining = tasks.iter();
        let mut records = Vec::new();
        for setting in &benchmark.settings {
            let mut table = vec![vec![Record::default(); methods]; methods];
            for pair in remaining.by_ref().take(setting.tasks.len()).flat_map(|task| &task.pairs) {
                table[pair.method][pair.against].count(pair.order());
                table[pair.against][pair.method].count(pair.order().reverse());
            }
            records.push(table);
        }
        Self { tasks, records }
    }

    /// How many pairs were tested.
    pub fn tests(&self) -> usize {
        self.tasks.iter().map(|task| task.pairs.len()).sum()
    }

    pub fn record_at(&self, setting: usize, method: usize, against: usize) -> Record {
        self.records[setting][method][against]
    }

    /// Over all settings.
    pub fn record(&self, method: usize, against: usize) -> Record {
        self.records.iter().map(|table| table[method][against]).sum()
    }

    /// Over all settings and all other methods.
    pub fn total(&self, method: usize) -> Record {
        self.records.iter().flat_map(|table| &table[method]).copied().sum()
    }

    /// The methods, by their wins less their losses.
    pub fn ranking(&self) -> Vec<usize> {
        let mut methods: Vec<usize> = (0..self.records.first().map_or(0, Vec::len)).collect();
        methods.sort_by_cached_key(|&method| Reverse(self.total(method).net()));
        methods
    }

    /// On how many tasks a method beats every other, and on how many more it shares the lead.
    pub fn leads(&self) -> Vec<[usize; 2]> {
        let mut leads = vec![[0; 2]; self.records.first().map_or(0, Vec::len)];
        for best in self.tasks.iter().map(TaskResult::best) {
            best.iter().for_each(|&method| leads[method][usize::from(best.len() > 1)] += 1);
        }
        leads
    }
}

impl TaskResult {
    fn new(task: &Task) -> Self {
        let logs: Vec<(usize, Vec<f64>)> =
            task.entries().map(|(method, entry)| (method, log_errors(entry))).collect();
        let mut pairs = Vec::new();
        for (place, (method, own)) in logs.iter().enumerate() {
            pairs.extend(logs[place + 1..].iter().map(|(against, other)| Pair {
                method: *method,
                against: *against,
                ratio: LogRatio::new(own, other),
                adjusted_p_value: 1.0,
            }));
        }
        let mean = |logs: &[f64]| logs.iter().sum::<f64>() / logs.len() as f64;
        let finishers = logs.iter().filter(|(_, logs)| logs.iter().any(|&log| log < CEILING.ln()));
        let leader = finishers.min_by(|a, b| mean(&a.1).total_cmp(&mean(&b.1))).map(|best| best.0);
        Self { pairs, leader }
    }

    /// The leader, and then the methods that it does not beat.
    pub fn best(&self) -> Vec<usize> {
        let Some(leader) = self.leader else { return Vec::new() };
        let pairs = self.pairs.iter().flat_map(|pair| [*pair, pair.reversed()]);
        let unbeaten = pairs.filter(|pair| pair.method == leader && pair.order().is_ge());
        [leader].into_iter().chain(unbeaten.map(|pair| pair.against)).collect()
    }
}

fn log_errors(entry: &Entry) -> Vec<f64> {
    entry.runs.iter().map(|run| larger(run.last()).clamp(FLOOR, CEILING).ln()).collect()
}

/// Holm's step-down method, which holds its level however the tests depend on each other.
fn adjust(mut pairs: Vec<&mut Pair>) {
    pairs.sort_by(|a, b| a.ratio.p_value.total_cmp(&b.ratio.p_value));
    let mut highest = 0.0f64;
    for (left, pair) in (1..=pairs.len()).rev().zip(pairs) {
        highest = highest.max(left as f64 * pair.ratio.p_value).min(1.0);
        pair.adjusted_p_value = highest;
    }
}

impl Pair {
    /// How the method's error is shown to compare with the other's. `Equal` is a tie.
    pub fn order(&self) -> Ordering {
        if self.adjusted_p_value <= RISK {
            self.ratio.mean.total_cmp(&0.0)
        } else {
            Ordering::Equal
        }
    }

    pub fn reversed(&self) -> Self {
        let ratio = LogRatio { mean: -self.ratio.mean, ..self.ratio };
        Self { method: self.against, against: self.method, ratio, ..*self }
    }
}

impl LogRatio {
    /// Where one method has more runs, its later ones have no partner and are left out.
    fn new(own: &[f64], other: &[f64]) -> Self {
        let logs = || std::iter::zip(own, other).map(|(own, other)| own - other);
        let runs = logs().len();
        let count = runs as f64;
        let mean = logs().sum::<f64>() / count;
        let squares: f64 = logs().map(|log| (log - mean).powi(2)).sum();
        let standard_error = (squares / (count * (count - 1.0))).sqrt();
        let p_value = match StudentsT::new(0.0, 1.0, (count - 1.0).min(1e5)) {
            Ok(law) if mean.abs() > ROUNDING => 2.0 * law.sf(mean.abs() / standard_error),
            _ => 1.0,
        };
        Self { mean, standard_error, runs, p_value }
    }
}

impl Record {
    fn count(&mut self, order: Ordering) {
        match order {
            Ordering::Less => self.wins += 1,
            Ordering::Equal => self.ties += 1,
            Ordering::Greater => self.losses += 1,
        }
    }

    pub fn net(self) -> isize {
        self.wins as isize - self.losses as isize
    }
}

impl std::iter::Sum for Record {
    fn sum<I: Iterator<Item = Self>>(records: I) -> Self {
        records.fold(Self::default(), |sum, record| Self {
            wins: sum.wins + record.wins,
            ties: sum.ties + record.ties,
            losses: sum.losses + record.losses,
        })
    }
}

impl fmt::Display for Record {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}–{}–{}", self.wins, self.ties, self.losses)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn adjusted(ratios: impl IntoIterator<Item = LogRatio>) -> Vec<Pair> {
        let pair = |ratio| Pair { method: 0, against: 1, ratio, adjusted_p_value: 1.0 };
        let mut pairs: Vec<Pair> = ratios.into_iter().map(pair).collect();
        adjust(pairs.iter_mut().collect());
        pairs
    }

    #[test]
    fn the_test_is_students_on_the_log_ratios() {
        // With 2 degrees of freedom the two-sided p-value is 1 − t / √(2 + t²), and here t² = 12.
        let ratio = LogRatio::new(&[2.0, 5.0, 3.0, 9.0], &[1.0, 3.0, 0.0]);
        assert_eq!((ratio.mean, ratio.runs), (2.0, 3));
        assert!((ratio.p_value - (1.0 - (12.0f64 / 14.0).sqrt())).abs() < 1e-12);
        assert_eq!(LogRatio::new(&[1.0, 2.0], &[0.0, 1.0]).p_value, 0.0);
        assert_eq!(LogRatio::new(&[1e-9, 1e-9], &[0.0, 0.0]).p_value, 1.0);
        assert_eq!(LogRatio::new(&[9.0], &[0.0]).p_value, 1.0);
    }

    #[test]
    fn holms_method_multiplies_by_the_tests_that_are_left() {
        let ratio = |p_value| LogRatio { mean: 1.0, standard_error: 1.0, runs: 9, p_value };
        let pairs = adjusted([0.01, 0.04, 0.03, 0.005].map(ratio));
        for (pair, expected) in pairs.iter().zip([0.03, 0.06, 0.06, 0.02]) {
            assert!((pair.adjusted_p_value - expected).abs() < 1e-15);
        }
    }

    #[test]
    fn equal_methods_give_any_win_in_one_study_of_twenty() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut errors = || (0..20).map(|_| random.random()).collect::<Vec<f64>>();
        let studies_with_a_win = (0..400).filter(|_| {
            let pairs = adjusted((0..30).map(|_| LogRatio::new(&errors(), &errors())));
            pairs.iter().any(|pair| pair.order().is_ne())
        });
        // 20 are expected, with a deviation of 4.4. Unadjusted tests would give 314.
        assert!((3..38).contains(&studies_with_a_win.count()));
    }
}
