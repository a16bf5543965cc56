//! Performance profiles (Dolan and Moré) and data profiles (Moré and Wild).

use super::Task;

/// For each method, what each instance took in increasing order, and +∞ for those not solved.
/// An instance is a problem and a run.
pub struct Profile(Vec<Vec<f64>>);

impl Profile {
    /// Costs over that of the quickest method on the instance, at the tolerance with this index.
    pub fn performance(tasks: &[Task], tolerance: usize) -> Self {
        Self::new(costs(tasks, tolerance).map(over_the_least))
    }

    /// Costs in gradients. Moré and Wild divide function values by n + 1 to get these.
    pub fn data(tasks: &[Task], tolerance: usize) -> Self {
        Self::new(costs(tasks, tolerance))
    }

    fn new(instances: impl Iterator<Item = Vec<f64>>) -> Self {
        let mut by_method: Vec<Vec<f64>> = Vec::new();
        for instance in instances {
            by_method.resize(instance.len(), Vec::new());
            by_method.iter_mut().zip(instance).for_each(|(costs, cost)| costs.push(cost));
        }
        by_method.iter_mut().for_each(|costs| costs.sort_by(f64::total_cmp));
        Self(by_method)
    }

    /// The share of instances that a method solves within a finite limit.
    pub fn share(&self, method: usize, limit: f64) -> f64 {
        let costs = &self.0[method];
        costs.partition_point(|&cost| cost <= limit) as f64 / costs.len() as f64
    }
}

/// Every method's cost on each instance. A method that was refused a problem did not solve it.
fn costs(tasks: &[Task], tolerance: usize) -> impl Iterator<Item = Vec<f64>> {
    tasks.iter().flat_map(move |task| {
        let runs = task.entries().map(|(_, entry)| entry.runs.len()).min().unwrap_or(0);
        (0..runs).map(move |run| {
            let entries = task.entries.iter().map(Option::as_ref);
            entries
                .map(|entry| entry.map_or(f64::INFINITY, |entry| entry.runs[run].costs[tolerance]))
                .collect()
        })
    })
}

fn over_the_least(costs: Vec<f64>) -> Vec<f64> {
    let least = costs.iter().copied().fold(f64::MAX, f64::min);
    costs.into_iter().map(|cost| if cost == least { 1.0 } else { cost / least }).collect()
}

#[test]
fn ties_count_for_both_and_failures_stay_in_the_denominator() {
    let never = f64::INFINITY;
    let costs = || [[10.0, 10.0], [10.0, 30.0], [never, 50.0], [never, never]].map(Vec::from);
    let shares = |profile: &Profile, limit| [0, 1].map(|method| profile.share(method, limit));
    let performance = Profile::new(costs().into_iter().map(over_the_least));
    assert_eq!(shares(&performance, 1.0), [0.5, 0.5]);
    assert_eq!(shares(&performance, 2.9), [0.5, 0.5]);
    assert_eq!(shares(&performance, 3.0), [0.5, 0.75]);
    assert_eq!(shares(&performance, 1e300), [0.5, 0.75]);
    let data = Profile::new(costs().into_iter());
    assert_eq!(shares(&data, 10.0), [0.5, 0.25]);
    assert_eq!(shares(&data, 50.0), [0.5, 0.75]);
}
