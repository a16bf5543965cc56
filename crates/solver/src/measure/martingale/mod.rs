//! The martingale sum Σ M_i Δ_i = Σ (y_i − y_i^true) over the tail.
//!
//! y^true needs an exact gradient. Where that is cheap it is taken every few iterations, and the
//! trapezoid rule fills in the rest. A gradient over data can cost thousands of iterations, so
//! there two serve a whole panel of blocks.

mod panels;
mod trapezoid;

use faer::Mat;
use panels::Panels;
pub(super) use trapezoid::Trapezoid;

use super::Experiment;
use crate::analysis::ActiveRows;
use crate::method::{Batch, Oracle, Sample, Solver};
use crate::numeric::linalg::{axpy, moved, scaled, times};
use crate::numeric::simd::Vector;
use crate::numeric::{Shape, Vectors};
use crate::problem::{Loss, NoiseKind};

pub(super) struct Martingale<'a> {
    /// y^true is that of the equality problem on the active rows.
    solver: &'a Solver,
    active: &'a ActiveRows,
    coupling: &'a Mat<f64>,
    count: f64,
    /// One for each run, on data.
    panels: Vec<Panels<'a>>,
    exact: Oracle<'a>,
    /// ∇f, d^true and y^true at a node of the trapezoid rule.
    node: [Vectors; 3],
    /// Σ y^true over those nodes.
    total: Vectors,
}

impl<'a> Martingale<'a> {
    pub fn new(experiment: &'a Experiment, shape: Shape, runs: usize) -> Self {
        let Experiment { active, theory, violation_gain, coupling, .. } = experiment;
        let solver = experiment.on_active_rows();
        let (n, m) = (solver.problem.variable_count(), solver.problem.constraint_count());
        let panels = (0..runs).filter(|_| solver.problem.has_data() && m > 0);
        Self {
            solver,
            active,
            coupling,
            count: theory.plan.tail_length() as f64,
            panels: panels
                .map(|_| Panels::new(solver, violation_gain, &theory.plan, shape))
                .collect(),
            exact: Oracle::exact(solver, runs),
            node: [n, n, m].map(|len| Vectors::zeros(len, runs)),
            total: Vectors::zeros(m, runs),
        }
    }

    /// The iteration that a block of the tail must not pass, if it begins after `k`.
    pub fn cut(&self, k: usize) -> usize {
        self.panels.first().map_or(usize::MAX, |panels| panels.cut(k))
    }

    /// Takes a node of the trapezoid rule.
    pub fn add_node(&mut self, weight: f64, x: &Vectors, live: &Vectors) {
        let [g, d, y] = &mut self.node;
        self.exact.begin(live);
        self.exact.gradient(x, Sample::Exact, g);
        self.exact.kkt_step(x, g, d, y);
        self.total.add_scaled(weight, y);
    }

    /// Takes the tail's next block, which follows iteration `before` and began at `first`.
    pub fn add_block(&mut self, before: usize, first: &Vectors, batch: &Batch) {
        for (run, panels) in self.panels.iter_mut().enumerate() {
            match batch.runs() {
                1 => panels.add(
                    [before, batch.k],
                    [first, &batch.x].map(|x| bytemuck::cast_slice(x.only().quads())),
                ),
                _ => panels.add([before, batch.k], [&first.of(run), &batch.x.of(run)]),
            }
        }
    }

    /// The points at which [`Self::finish`] needs exact gradients.
    pub fn points(&self, run: usize) -> impl Iterator<Item = &[f64]> {
        self.panels.get(run).into_iter().flat_map(|panels| &panels.nodes).map(|node| &node.x[..])
    }

    /// N^(−½) Σ M_i Δ_i, from the tail's means of x and y.
    pub fn finish(&self, run: usize, [x_tail, y_tail]: [&[f64]; 2], losses: &[Loss]) -> Vec<f64> {
        // With Δ = 0 all that is left would be the error of the quadrature.
        if [NoiseKind::Exact.into(), NoiseKind::Unknown.into()].contains(&self.solver.noise) {
            return vec![0.0; y_tail.len()];
        }
        let mut total = self.total.of(run);
        if let Some(panels) = self.panels.get(run) {
            let mut step = self.solver.general_step();
            let [mut d, mut y] = [&self.node[1], &self.total].map(|like| Vector::zeros(like.len()));
            // The nodes know only the blocks' ends, between which long steps wander. That
            // leaves c much as it is, and moves y^true through the Lagrangian's gradient.
            let mut unseen = scaled(self.count, x_tail);
            for (node, loss) in panels.nodes.iter().zip(losses) {
                axpy(-node.weight, &node.x, &mut unseen);
                let solved =
                    step.solve(&node.x[..].into(), &loss.gradient[..].into(), &mut d, &mut y);
                axpy(solved.map_or(f64::NAN, |()| node.weight), &y, &mut total);
            }
            axpy(1.0, &panels.correction(), &mut total);
            axpy(-1.0, &times(self.coupling.as_ref(), &unseen), &mut total);
        }
        let total = self.active.spread(&total);
        let sum = scaled(self.count.sqrt(), &moved(y_tail, -1.0 / self.count, &total));
        sum.into_iter().map(|entry| if entry.is_finite() { entry } else { f64::INFINITY }).collect()
    }
}
