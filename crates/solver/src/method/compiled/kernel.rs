//! The algebra of one iteration on formulas with H = hI, as a single program.
//!
//! From x and the gradient's error it works out g, solves JJᵀy = hc − Jg by an LDLᵀ factorisation,
//! and gives p = g + Jᵀy, so that d = −p/h. All of that is built as expressions, so the graph's
//! folding of constants leaves out the zeros of J, and factorises linear constraints only once.

use crate::method::{Settings, StepRule, Terms};
use crate::numeric::simd::Wide;
use crate::problem::formula::{Expressions, Function, Graph, Id, Program};

/// JJᵀ squares the condition number. Once a pivot is under this share of its diagonal entry, the
/// iteration is left to the general step.
const LEAST_PIVOT: f64 = 1e-6;

/// A larger graph takes longer to compile than a study of it gains.
const MOST_NODES: usize = 400_000;

/// The inputs are x and then the gradient's error. The other fields are registers.
pub(crate) struct Kernel {
    pub(super) program: Program,
    pub(super) g: Vec<usize>,
    pub(super) y: Vec<usize>,
    pub(super) p: Vec<usize>,
    /// The result can be trusted if these are all positive.
    pub(super) margins: Vec<usize>,
    /// ‖p‖², yᵀc and the violation, for the adaptive rule.
    sums: Vec<usize>,
    /// 1/h.
    pub(super) inverse_scale: f64,
}

impl Kernel {
    /// `None` if the graph is too large, or if linear constraints are nearly dependent.
    pub fn new(
        expressions: &Expressions,
        n: usize,
        scale: f64,
        settings: &Settings,
    ) -> Option<Self> {
        let Expressions { gradient, values: c, jacobian, .. } = expressions;
        let graph = &mut expressions.graph.clone();
        let mut g: Vec<Id> = (0..n).map(|j| graph.variable(n + j)).collect();
        for &(j, partial) in gradient {
            g[j] = graph.add(partial, g[j]);
        }
        let Factor { lower, inverse_pivots, margins } = Factor::new(graph, jacobian)?;

        let mut y = Vec::new();
        for (i, row) in jacobian.iter().enumerate() {
            let target = graph.scale(scale, c[i]);
            let terms = row
                .iter()
                .map(|&(j, entry)| (entry, g[j]))
                .chain(lower[i].iter().map(|&(k, entry)| (entry, y[k])));
            y.push(less_products(graph, target, terms.collect::<Vec<_>>()));
        }
        y.iter_mut().zip(inverse_pivots).for_each(|(y, inverse)| *y = graph.mul(*y, inverse));
        let mut p = g.clone();
        for i in (0..y.len()).rev() {
            for &(k, entry) in &lower[i] {
                y[k] = less_products(graph, y[k], [(entry, y[i])]);
            }
            for &(j, entry) in &jacobian[i] {
                let term = graph.mul(entry, y[i]);
                p[j] = graph.add(p[j], term);
            }
        }

        let mut sums = Vec::new();
        if settings.step_rule != StepRule::Prescribed {
            let sizes = c
                .iter()
                .enumerate()
                .map(|(i, &c)| (graph.constant(settings.weight(i)), graph.call(Function::Abs, c)))
                .collect();
            let pairs =
                |a: &[Id], b: &[Id]| a.iter().copied().zip(b.iter().copied()).collect::<Vec<_>>();
            sums.extend(
                [pairs(&p, &p), pairs(&y, c), sizes].map(|pairs| sum_of_products(graph, pairs)),
            );
        }
        let outputs = [&g, &y, &p, &margins, &sums];
        let (program, registers) = Program::new(graph, 2 * n, &outputs.map(Vec::as_slice).concat());
        let mut registers = registers.into_iter();
        let [g, y, p, margins, sums] =
            outputs.map(|ids| registers.by_ref().take(ids.len()).collect());
        Some(Self { program, g, y, p, margins, sums, inverse_scale: scale.recip() })
    }

    /// Those of one lane, if the kernel is for the adaptive rule.
    #[inline(always)]
    pub(super) fn terms<const W: usize>(&self, registers: &[Wide<W>], lane: usize) -> Terms {
        let [square, y_dot_c, violation] =
            [0, 1, 2].map(|index| registers[self.sums[index]].0[lane]);
        let curvature = square * self.inverse_scale;
        Terms { length_squared: curvature * self.inverse_scale, curvature, y_dot_c, violation }
    }
}

/// JJᵀ = LDLᵀ.
struct Factor {
    /// The entries of L left of its diagonal that are not zero, by rows.
    lower: Vec<Vec<(usize, Id)>>,
    inverse_pivots: Vec<Id>,
    margins: Vec<Id>,
}

impl Factor {
    fn new(graph: &mut Graph, jacobian: &[Vec<(usize, Id)>]) -> Option<Self> {
        let mut factor =
            Self { lower: Vec::new(), inverse_pivots: Vec::new(), margins: Vec::new() };
        for row in jacobian {
            // The row of LD, and of L.
            let (mut scaled, mut lower) = (Vec::new(), Vec::new());
            for (k, other) in jacobian[..factor.lower.len()].iter().enumerate() {
                let gram = sum_of_products(graph, shared(row, other));
                let entry = less_products(graph, gram, shared(&scaled, &factor.lower[k]));
                if graph.value(entry) != Some(0.0) {
                    scaled.push((k, entry));
                    lower.push((k, graph.mul(entry, factor.inverse_pivots[k])));
                }
            }
            let diagonal = sum_of_products(graph, shared(row, row));
            let pivot = less_products(graph, diagonal, shared(&scaled, &lower));
            let (share, one) = (graph.constant(LEAST_PIVOT), graph.constant(1.0));
            let margin = if lower.is_empty() {
                pivot
            } else {
                less_products(graph, pivot, [(share, diagonal)])
            };
            match graph.value(margin) {
                None if graph.size() <= MOST_NODES => factor.margins.push(margin),
                Some(margin) if margin > 0.0 => {}
                _ => return None,
            }
            factor.inverse_pivots.push(graph.div(one, pivot));
            factor.lower.push(lower);
        }
        Some(factor)
    }
}

/// The entries of two sparse vectors at the indices that both have.
fn shared(a: &[(usize, Id)], b: &[(usize, Id)]) -> Vec<(Id, Id)> {
    let partner = |&(index, a): &(usize, Id)| {
        Some((a, b[b.binary_search_by_key(&index, |entry| entry.0).ok()?].1))
    };
    a.iter().filter_map(partner).collect()
}

fn sum_of_products(graph: &mut Graph, pairs: Vec<(Id, Id)>) -> Id {
    // Constant terms go first, where they fold into one.
    let mut terms: Vec<Id> = pairs.into_iter().map(|(a, b)| graph.mul(a, b)).collect();
    terms.sort_by_key(|&term| graph.value(term).is_none());
    let zero = graph.constant(0.0);
    terms.into_iter().fold(zero, |sum, term| graph.add(sum, term))
}

fn less_products(graph: &mut Graph, from: Id, pairs: impl IntoIterator<Item = (Id, Id)>) -> Id {
    pairs.into_iter().fold(from, |rest, (a, b)| {
        let term = graph.mul(a, b);
        graph.sub(rest, term)
    })
}
