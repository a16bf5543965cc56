//! Performance profiles (Dolan and Moré) and data profiles (Moré and Wild).

use super::Setting;

/// What each method took to solve each instance, which is a problem and a run; +∞ if it did not.
pub struct Costs(Vec<Instance>);

struct Instance {
    variables: usize,
    by_method: Vec<f64>,
}

impl Costs {
    /// At the tolerance with this index. A method that was refused a problem did not solve it.
    pub fn new(setting: &Setting, methods: &[&str], tolerance: usize) -> Self {
        let mut instances = Vec::new();
        for problem in setting.problems() {
            let trials: Vec<_> =
                methods.iter().map(|method| setting.find(problem, method)).collect();
            let Some(any) = trials.iter().flatten().next() else { continue };
            instances.extend((0..any.runs.len()).map(|run| {
                Instance {
                    variables: any.info.variables,
                    by_method: trials
                        .iter()
                        .map(|trial| {
                            trial.map_or(f64::INFINITY, |trial| trial.runs[run].costs[tolerance])
                        })
                        .collect(),
                }
            }));
        }
        Self(instances)
    }

    /// The share of instances that a method solves within `ratio` times the best method's cost.
    pub fn performance(&self, method: usize, ratio: f64) -> f64 {
        self.share(method, |instance| {
            ratio * instance.by_method.iter().copied().fold(f64::INFINITY, f64::min)
        })
    }

    /// The share that it solves within `budget` times n + 1 gradients.
    pub fn data(&self, method: usize, budget: f64) -> f64 {
        self.share(method, |instance| budget * (instance.variables + 1) as f64)
    }

    fn share(&self, method: usize, limit: impl Fn(&Instance) -> f64) -> f64 {
        let solves = |instance: &&Instance| {
            instance.by_method[method].is_finite() && instance.by_method[method] <= limit(instance)
        };
        self.0.iter().filter(solves).count() as f64 / self.0.len() as f64
    }
}

#[test]
fn ties_count_for_both_and_failures_stay_in_the_denominator() {
    let never = f64::INFINITY;
    let table = [(1, [10.0, 10.0]), (4, [10.0, 30.0]), (9, [never, 50.0]), (1, [never, never])];
    let costs = Costs(
        table
            .map(|(variables, by_method)| Instance { variables, by_method: by_method.into() })
            .into(),
    );
    let of_both = |profile: &dyn Fn(usize) -> f64| [profile(0), profile(1)];
    assert_eq!(of_both(&|method| costs.performance(method, 1.0)), [0.5, 0.5]);
    assert_eq!(of_both(&|method| costs.performance(method, 2.9)), [0.5, 0.5]);
    assert_eq!(of_both(&|method| costs.performance(method, 3.0)), [0.5, 0.75]);
    assert_eq!(of_both(&|method| costs.performance(method, 1e300)), [0.5, 0.75]);
    assert_eq!(of_both(&|method| costs.data(method, 2.0)), [0.25, 0.0]);
    assert_eq!(of_both(&|method| costs.data(method, 5.0)), [0.5, 0.5]);
    assert_eq!(of_both(&|method| costs.data(method, 6.0)), [0.5, 0.75]);
}
