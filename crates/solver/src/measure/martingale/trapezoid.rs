//! The trapezoid rule for Σ y^true over the tail.

use crate::analysis::Plan;
use crate::problem::Problem;

/// Each node's k and weight. The last may be K + 1, and a problem on data has none.
#[derive(Clone)]
pub(in crate::measure) struct Trapezoid(Vec<(usize, f64)>);

impl Trapezoid {
    pub fn new(problem: &dyn Problem, plan: &Plan) -> Self {
        let (mut nodes, mut k, mut owed) = (Vec::new(), plan.tail_start(), 0.0);
        while k <= plan.iterations() && problem.term_count() == 1 {
            // Wider spaces bias the sum where the multiplier curves.
            let space = (k / 2048).max(32).min(1 + k / 100).min(plan.iterations() + 1 - k);
            nodes.push((k, owed + 0.5 * (space + 1) as f64));
            (k, owed) = (k + space, 0.5 * (space - 1) as f64);
        }
        nodes.extend((owed > 0.0).then_some((k, owed)));
        Self(nodes)
    }

    /// The nodes with `after` < k ≤ `until`.
    pub fn between(&self, after: usize, until: usize) -> &[(usize, f64)] {
        let [first, end] = [after, until].map(|limit| self.0.partition_point(|&(k, _)| k <= limit));
        &self.0[first..end]
    }
}
