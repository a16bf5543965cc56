//! The oracle on formulas, as programs that run on all the lanes of a batch at once.
//!
//! Every system that a method solves is JJᵀy = sc − Jv, with p = v + Jᵀy:
//!
//! | For | s | v | Then |
//! | --- | --- | --- | --- |
//! | The KKT step with H = hI | h | g | d = −p/h |
//! | A projection | 0 | g | Πg = p |
//! | A Newton step | 1 | 0 | J⁺c = p |
//!
//! With inequalities, J and c are those of the working set that is expected.
//!
//! The system is solved by an LDLᵀ factorisation that is built as expressions. So the graph's folding of
//! constants leaves out the zeros of J, and factorises linear constraints only once.

use crate::numeric::Vectors;
use crate::problem::formula::{Expressions, Graph, Id, Program};
use crate::problem::{Limits, Side};

/// JJᵀ squares the condition number. Once a pivot is under this share of its diagonal entry, the
/// run is left to the general algebra.
const LEAST_PIVOT: f64 = 1e-6;

/// A pivot under this share of the trace is of a row that J⁺ may drop.
const LEAST_ROW: f64 = 1e-18;

/// Among so many rows the dense ones go last, or they would fill in the factor of all that follow.
const MANY_ROWS: usize = 16;

/// A larger graph takes longer to compile than a study of it gains.
const MOST_NODES: usize = 400_000;

/// The parts of the constraints' program. Each may use the results of the first two.
#[derive(Clone, Copy)]
pub(super) enum Section {
    /// c, and then the entries of J that are not zero.
    Values,
    /// Numbers that are all positive if the factorisation can be trusted.
    Factor,
    /// The same for the rank.
    Rank,
    /// p, and then y.
    Solve,
    /// The same, and then numbers that are all positive if the step solves the subproblem.
    Verify,
    /// v + Jᵀw.
    AddGradients,
    /// Jv.
    Times,
}

pub(crate) struct Kernel {
    /// Its inputs are x.
    pub(super) gradient: Program,
    /// Its inputs are x, v, s and w.
    pub(super) constraints: Program,
    /// False if the factorisation is too large, or linear constraints are nearly dependent.
    pub(super) is_factorised: bool,
    /// Where in J, by rows, each of its entries in [`Section::Values`] lies.
    pub(super) pattern: Vec<usize>,
}

impl Kernel {
    pub fn new(expressions: &Expressions, limits: &Limits, working: &[Side]) -> Self {
        let n = limits.variable_count();
        let Expressions { gradient, values: c, jacobian, .. } = expressions;
        let graph = &mut expressions.graph.clone();
        let mut partials = vec![graph.constant(0.0); n];
        gradient.iter().for_each(|&(j, partial)| partials[j] = partial);
        let gradient = Program::in_sections(graph, n, &[partials], 0);

        let v: Vec<Id> = (0..n).map(|j| graph.variable(n + j)).collect();
        let w: Vec<Id> = (0..c.len()).map(|i| graph.variable(2 * n + 1 + i)).collect();
        let entries = jacobian.iter().flatten().map(|&(_, entry)| entry);
        let values = c.iter().copied().chain(entries).collect();
        let rows = Rows::new(graph, expressions, limits);
        let mut held: Vec<usize> =
            (0..working.len()).filter(|&row| working[row] != Side::Free).collect();
        if held.len() >= MANY_ROWS {
            held.sort_by_key(|&row| 2 * rows.gradients[row].len() > n);
        }
        let system: Vec<_> = held.iter().map(|&row| rows.gradients[row].clone()).collect();
        let factor = Factor::new(graph, &system);
        let [margins, rank, solution, verified] =
            factor.as_ref().map_or_else(Default::default, |factor| {
                let s = graph.variable(2 * n);
                let target =
                    |&row: &usize| rows.excess(graph, s, row, working[row].of(limits.row(row)));
                let targets: Vec<Id> = held.iter().map(target).collect();
                let [p, held_y] = factor.solve(graph, &system, &targets, &v);
                let mut y = vec![graph.constant(0.0); working.len()];
                held.iter().zip(held_y).for_each(|(&row, multiplier)| y[row] = multiplier);
                let fits = rows.margins(graph, s, limits, working, [&p, &y]);
                let solution = [p, y].concat();
                let verified = if limits.only_equations() {
                    Vec::new()
                } else {
                    [&solution[..], &fits].concat()
                };
                [factor.results(), factor.rank_margins(graph), solution, verified]
            });
        let mut sum = v.clone();
        jacobian.iter().zip(w).for_each(|(row, w)| add_row(graph, &mut sum, row, w));
        let times = |row: &Vec<(usize, Id)>| {
            sum_of_products(graph, row.iter().map(|&(j, entry)| (entry, v[j])).collect())
        };
        let products = jacobian.iter().map(times).collect();
        let sections = [values, margins, rank, solution, verified, sum, products];
        let mut constraints = Program::in_sections(graph, 2 * n + 1 + c.len(), &sections, 2);
        let margins = factor.as_ref().map_or(0, |factor| factor.margins.len());
        constraints.outputs[Section::Factor as usize].truncate(margins);

        let places = |(i, row): (usize, &Vec<(usize, Id)>)| {
            row.iter().map(|(j, _)| i * n + j).collect::<Vec<_>>()
        };
        let pattern = jacobian.iter().enumerate().flat_map(places).collect();
        Self { gradient, constraints, is_factorised: factor.is_some(), pattern }
    }
}

/// Sets each entry of `to` to one register.
#[inline(always)]
pub(super) fn copy_out(registers: &Vectors, outputs: &[usize], to: &mut Vectors) {
    to.select(registers, outputs, registers, |_, [value, _]| value);
}

/// The constraints, and after them the variables if they have bounds.
struct Rows {
    values: Vec<Id>,
    gradients: Vec<Vec<(usize, Id)>>,
}

impl Rows {
    fn new(
        graph: &mut Graph,
        Expressions { values, jacobian, .. }: &Expressions,
        limits: &Limits,
    ) -> Self {
        let mut rows = Self { values: values.clone(), gradients: jacobian.clone() };
        for j in 0..limits.row_count() - values.len() {
            rows.values.push(graph.variable(j));
            rows.gradients.push(vec![(j, graph.constant(1.0))]);
        }
        rows
    }

    /// s(r − limit).
    fn excess(&self, graph: &mut Graph, s: Id, row: usize, limit: f64) -> Id {
        let excess = graph.shift(self.values[row], -limit);
        graph.mul(s, excess)
    }

    /// Each held inequality's multiplier with its sign, and s times each other row's room after
    /// the step −p/s.
    fn margins(
        &self,
        graph: &mut Graph,
        s: Id,
        limits: &Limits,
        working: &[Side],
        [p, y]: [&[Id]; 2],
    ) -> Vec<Id> {
        let mut margins = Vec::new();
        for row in
            (0..working.len()).filter(|&row| working[row] == Side::Free || !limits.is_equality(row))
        {
            if working[row] != Side::Free {
                margins.push(graph.scale(working[row].sign(), y[row]));
                continue;
            }
            for (limit, sign) in
                limits.row(row).into_iter().zip([1.0, -1.0]).filter(|(limit, _)| limit.is_finite())
            {
                let excess = self.excess(graph, s, row, limit);
                let after = less_products(
                    graph,
                    excess,
                    self.gradients[row].iter().map(|&(j, entry)| (entry, p[j])),
                );
                margins.push(graph.scale(sign, after));
            }
        }
        margins
    }
}

/// JJᵀ = LDLᵀ.
#[derive(Default)]
struct Factor {
    /// The entries of L left of its diagonal that are not zero, by rows.
    lower: Vec<Vec<(usize, Id)>>,
    diagonal: Vec<Id>,
    pivots: Vec<Id>,
    inverse_pivots: Vec<Id>,
    margins: Vec<Id>,
}

impl Factor {
    fn new(graph: &mut Graph, jacobian: &[Vec<(usize, Id)>]) -> Option<Self> {
        let mut factor = Self::default();
        let [share, one] = [LEAST_PIVOT, 1.0].map(|value| graph.constant(value));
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
            factor.diagonal.push(diagonal);
            factor.pivots.push(pivot);
            factor.lower.push(lower);
        }
        Some(factor)
    }

    /// The margins, and then all that later sections need.
    fn results(&self) -> Vec<Id> {
        let lower = self.lower.iter().flatten().map(|&(_, entry)| entry);
        self.margins.iter().chain(&self.inverse_pivots).copied().chain(lower).collect()
    }

    fn rank_margins(&self, graph: &mut Graph) -> Vec<Id> {
        let share = graph.constant(LEAST_ROW);
        let floor = sum_of_products(graph, self.diagonal.iter().map(|&one| (share, one)).collect());
        let margins: Vec<Id> = self.pivots.iter().map(|&pivot| graph.sub(pivot, floor)).collect();
        margins.into_iter().filter(|&margin| graph.value(margin) <= Some(0.0)).collect()
    }

    /// p and y, where JJᵀy = `targets` − Jv and p = v + Jᵀy.
    fn solve(
        &self,
        graph: &mut Graph,
        jacobian: &[Vec<(usize, Id)>],
        targets: &[Id],
        v: &[Id],
    ) -> [Vec<Id>; 2] {
        let mut y = Vec::new();
        for ((row, lower), &target) in jacobian.iter().zip(&self.lower).zip(targets) {
            let terms = row.iter().map(|&(j, entry)| (entry, v[j]));
            let terms: Vec<_> =
                terms.chain(lower.iter().map(|&(k, entry)| (entry, y[k]))).collect();
            y.push(less_products(graph, target, terms));
        }
        y.iter_mut()
            .zip(&self.inverse_pivots)
            .for_each(|(y, &inverse)| *y = graph.mul(*y, inverse));
        let mut p = v.to_vec();
        for i in (0..y.len()).rev() {
            for &(k, entry) in &self.lower[i] {
                y[k] = less_products(graph, y[k], [(entry, y[i])]);
            }
            add_row(graph, &mut p, &jacobian[i], y[i]);
        }
        [p, y]
    }
}

/// sum ← sum + weight · row.
fn add_row(graph: &mut Graph, sum: &mut [Id], row: &[(usize, Id)], weight: Id) {
    for &(j, entry) in row {
        let term = graph.mul(entry, weight);
        sum[j] = graph.add(sum[j], term);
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
