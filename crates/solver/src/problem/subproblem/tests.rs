//! The subproblem against the enumeration of every working set.

use faer::Mat;
use faer::linalg::solvers::Solve;

use super::Subproblem;
use crate::numeric::Stream;
use crate::numeric::linalg::{distance, dot, from_row_major, moved, norm, singular_range, times};
use crate::problem::{Limits, Problem, Side};

const INFINITY: f64 = f64::INFINITY;

/// A subproblem's data. As a problem, it only states its limits.
struct Case {
    x: Vec<f64>,
    c: Vec<f64>,
    jacobian: Vec<f64>,
    hessian: Vec<f64>,
    rows: Vec<[f64; 2]>,
}

impl Problem for Case {
    fn variable_count(&self) -> usize {
        self.x.len()
    }

    fn constraint_count(&self) -> usize {
        self.c.len()
    }

    fn constraint_limits(&self, index: usize) -> [f64; 2] {
        self.rows[index]
    }

    fn bounds(&self, index: usize) -> [f64; 2] {
        self.rows[self.c.len() + index]
    }

    fn objective(&self, _: &[f64]) -> f64 {
        unreachable!("the subproblem is handed its data")
    }

    fn gradient(&self, _: &[f64], _: &mut [f64]) {
        unreachable!("the subproblem is handed its data")
    }

    fn constraints(&self, _: &[f64], _: &mut [f64], _: &mut [f64]) {
        unreachable!("the subproblem is handed its data")
    }
}

impl Case {
    /// With `ties`, every number is a small integer, so that rows often depend on each other and
    /// meet in one point.
    fn random(seed: u64, ties: bool) -> Self {
        let mut stream = Stream::new(seed, "subproblem", 0);
        let mut draw = |count: usize| -> Vec<f64> {
            stream.normals(count).into_iter().map(|z| if ties { z.round() } else { z }).collect()
        };
        let (n, m) = (1 + seed as usize % 3, seed as usize / 3 % 4);
        let limits = |draws: &[f64]| match (draws[0], draws[1], draws[2].abs()) {
            (..-0.6, limit, _) => [limit, INFINITY],
            (..0.0, limit, _) => [-INFINITY, limit],
            (..1.1, limit, width) => [limit - width, limit + width],
            (..1.6, _, _) => [-INFINITY, INFINITY],
            (_, limit, _) => [limit; 2],
        };
        let rows = draw(3 * (m + n)).chunks(3).map(limits).collect();
        let root = draw(n * n);
        let entry = |place: usize| {
            let (i, j) = (place / n, place % n);
            let is_kept = i == j || seed % 5 < 2;
            f64::from(is_kept) * dot(&root[i * n..][..n], &root[j * n..][..n]) + f64::from(i == j)
        };
        let hessian = (0..n * n).map(entry).collect();
        let mut case = Self { x: draw(n), c: draw(m), jacobian: draw(m * n), hessian, rows };
        Limits::of(&case).clip(&mut case.x);
        case
    }

    fn subproblem(&self) -> Subproblem {
        let mut subproblem = Subproblem::new(&Limits::of(self));
        subproblem.set_hessian(&self.hessian).unwrap();
        subproblem.linearise(&self.x, &self.c, &self.jacobian).unwrap();
        subproblem
    }

    fn row_gradient(&self, row: usize) -> Vec<f64> {
        let (m, n) = (self.c.len(), self.x.len());
        (0..n)
            .map(|j| if row < m { self.jacobian[row * n + j] } else { f64::from(row == m + j) })
            .collect()
    }

    fn room(&self, row: usize, theta: f64) -> [f64; 2] {
        let value = *self.c.iter().chain(&self.x).nth(row).unwrap();
        let [low, high] = self.rows[row];
        [low, high].map(|limit| limit - value + (1.0 - theta) * (value - value.clamp(low, high)))
    }

    /// The step and the multipliers with these rows at these targets, by a dense solve.
    fn kkt(&self, g: &[f64], held: &[(usize, f64)]) -> Option<(Vec<f64>, Vec<f64>)> {
        let n = g.len();
        let rows: Vec<Vec<f64>> = held.iter().map(|&(row, _)| self.row_gradient(row)).collect();
        let size = n + held.len();
        let matrix = Mat::from_fn(size, size, |i, j| match (i < n, j < n) {
            (true, true) => self.hessian[i * n + j],
            (true, false) => rows[j - n][i],
            (false, true) => rows[i - n][j],
            (false, false) => 0.0,
        });
        if singular_range(&matrix).0 < 1e-9 {
            return None;
        }
        let right = Mat::from_fn(size, 1, |i, _| if i < n { -g[i] } else { held[i - n].1 });
        let mut d = matrix.partial_piv_lu().solve(right).col_as_slice(0).to_vec();
        let multipliers = d.split_off(n);
        Some((d, multipliers))
    }

    /// The best step that meets every row, among those of all working sets.
    fn enumerate(&self, g: &[f64], theta: f64) -> Option<Vec<f64>> {
        let (n, count) = (g.len(), self.rows.len());
        let held = |code: usize| -> Vec<(usize, f64)> {
            let target = |row: usize| {
                let side = code / 3usize.pow(row as u32) % 3;
                (side < 2).then(|| (row, self.room(row, theta)[side]))
            };
            (0..count).filter_map(target).collect()
        };
        let is_feasible = |d: &Vec<f64>| {
            (0..count).all(|row| {
                let [low, high] = self.room(row, theta);
                (low - 1e-11..=high + 1e-11).contains(&dot(&self.row_gradient(row), d))
            })
        };
        let hessian = from_row_major(&self.hessian, n, n);
        let value = |d: &[f64]| dot(g, d) + 0.5 * dot(d, &times(hessian.as_ref(), d));
        (0..3usize.pow(count as u32))
            .map(held)
            .filter(|held| held.len() <= n && held.iter().all(|(_, target)| target.is_finite()))
            .filter_map(|held| Some(self.kkt(g, &held)?.0))
            .filter(is_feasible)
            .min_by(|a, b| value(a).total_cmp(&value(b)))
    }
}

#[test]
fn the_solution_is_the_best_of_all_working_sets_at_the_first_feasible_theta() {
    let mut relaxed = 0;
    for (seed, ties) in (0..300).flat_map(|seed| [(seed, false), (seed, true)]) {
        let case = Case::random(seed, ties);
        let mut subproblem = case.subproblem();
        let n = case.x.len();
        // The second solve starts from the working set of the first.
        for g in Stream::new(seed, "gradients", 0).normals(2 * n).chunks(n) {
            subproblem.solve(g).unwrap();
            let (theta, d) = (subproblem.theta(), subproblem.direction());
            let best = case.enumerate(g, theta).unwrap();
            assert!(distance(d, &best) < 1e-8 * (1.0 + norm(d)), "seed {seed}: {d:?} for {best:?}");
            if theta < 1.0 {
                relaxed += 1;
                assert_eq!(
                    case.enumerate(g, (2.0 * theta).max(0.5f64.powi(19))),
                    None,
                    "seed {seed}"
                );
            }

            let curved = times(from_row_major(&case.hessian, n, n).as_ref(), d);
            let mut stationarity = moved(g, 1.0, &curved);
            for (row, &multiplier) in subproblem.multipliers().iter().enumerate() {
                stationarity = moved(&stationarity, multiplier, &case.row_gradient(row));
                let side = subproblem.working_set()[row];
                let [low, high] = case.rows[row];
                let sign = if multiplier == 0.0 { 0.0 } else { multiplier.signum() };
                assert!(low == high || sign == side.sign(), "seed {seed}, row {row}");
            }
            let scale = 1e-9 * (1.0 + norm(subproblem.multipliers())) * (1.0 + norm(d));
            assert!(norm(&stationarity) < scale, "seed {seed}");
            assert!((subproblem.objective_rise() - dot(g, d) - dot(d, &curved)).abs() < scale);
        }
    }
    assert!(relaxed > 100, "only {relaxed} cases had rows that conflict");
}

#[test]
fn a_fresh_gradient_gets_the_kkt_step_of_the_working_set() {
    for seed in 0..200 {
        let case = Case::random(seed, false);
        let mut subproblem = case.subproblem();
        let mut stream = Stream::new(seed, "gradients", 0);
        let [average, fresh] = [(); 2].map(|()| stream.normals(case.x.len()));
        subproblem.solve(&average).unwrap();
        let sides = subproblem.working_set().iter().enumerate();
        let held: Vec<(usize, f64)> = sides
            .filter(|(_, side)| **side != Side::Free)
            .map(|(row, side)| (row, side.of(case.room(row, subproblem.theta()))))
            .collect();
        subproblem.solve_on_working_set(&fresh).unwrap();
        let (d, multipliers) = case.kkt(&fresh, &held).unwrap();
        let found: Vec<f64> = held.iter().map(|&(row, _)| subproblem.multipliers()[row]).collect();
        assert!(distance(subproblem.direction(), &d) < 1e-8 * (1.0 + norm(&d)), "seed {seed}");
        assert!(distance(&found, &multipliers) < 1e-8 * (1.0 + norm(&found)), "seed {seed}");
    }
}

#[test]
fn a_warm_start_changes_no_bit() {
    for seed in 0..200 {
        let case = Case::random(seed, false);
        let mut warm = case.subproblem();
        for g in Stream::new(seed, "gradients", 0).normals(4 * case.x.len()).chunks(case.x.len()) {
            let mut cold = case.subproblem();
            warm.solve(g).and(cold.solve(g)).unwrap();
            if warm.theta() > 0.0 {
                assert_eq!(warm.direction(), cold.direction(), "seed {seed}");
                assert_eq!(warm.multipliers(), cold.multipliers(), "seed {seed}");
            }
        }
    }
}

#[test]
fn a_hessian_that_is_not_positive_definite_is_refused() {
    let mut subproblem = Case::random(1, false).subproblem();
    for hessian in [[1.0, 2.0, 2.0, 1.0], [1.0, 0.0, 0.0, 0.0], [1.0, 0.0, 0.0, f64::NAN]] {
        assert!(subproblem.set_hessian(&hessian).is_err(), "{hessian:?}");
    }
}
