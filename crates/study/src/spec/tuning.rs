//! Which settings a method tries, and which it keeps.
//!
//! A list is tried as given. A search spreads up to half of its budget over the method's own grid,
//! widens until its best setting has a worse one on every side, and then halves the gaps around it.
//! Each choice is a function of the scores so far, so a search resumes from those alone.

use std::fmt;
use std::iter::zip;

use serde::{Deserialize, Serialize};
use stochastic_sqp::{Performance, Status, Stream, Trial};

/// Gaps under this share of a grid's spacing are not halved: 7% if the spacing is a decade.
const FINEST_GAP: f64 = 1.0 / 32.0;

/// Places below the grid, in its spacings, that are tried if nothing on it is finite.
const RETREATS: [f64; 5] = [-1.0, -2.0, -4.0, -6.0, -9.0];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tuning {
    /// Each key with its values, in increasing order. It is empty if nothing is tuned.
    pub axes: Vec<(String, Vec<f64>)>,
    /// How many settings a search tries. Without it, every combination of the values is tried.
    pub budget: Option<usize>,
    pub aim: Aim,
}

/// What tuning makes small.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Aim {
    /// The larger of the two errors at the last iterate.
    #[default]
    LastError,
    /// The gradients used to reach one of the profiles' tolerances.
    Cost { tolerance: f64 },
}

impl Aim {
    /// A run that misses the tolerance scores more than the whole budget, and the more the larger
    /// its last error, so that a search has a slope to follow.
    pub fn scores(self, trial: &Trial, streams: &[Stream], budget: usize) -> Vec<f64> {
        let Self::Cost { tolerance } = self else {
            return trial.last_errors(streams);
        };
        let index = Performance::TOLERANCES.iter().take_while(|&&other| other > tolerance).count();
        let score = |run: Performance| {
            let [first, last] =
                [0, run.errors.len() - 1].map(|k| run.errors[k][0].max(run.errors[k][1]));
            let stayed = run.status == Status::Ok && last <= first.max(1.0);
            let missed = budget as f64 * (1.0 + last.ln_1p());
            if stayed { run.costs[index].min(missed) } else { missed }
        };
        trial.run_many(streams).into_iter().map(score).collect()
    }
}

impl fmt::Display for Aim {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::LastError => write!(formatter, "the larger error at the last iterate"),
            Self::Cost { tolerance } => {
                write!(formatter, "the cost of reaching a tolerance of {tolerance}")
            }
        }
    }
}

impl Tuning {
    /// How many settings there are to try.
    pub fn candidates(&self) -> usize {
        if self.axes.is_empty() { 0 } else { self.budget.unwrap_or(self.grid_size()) }
    }

    fn grid_size(&self) -> usize {
        self.axes.iter().fold(1, |size, (_, values)| size.saturating_mul(values.len()))
    }

    /// One combination of the values. The last key changes fastest.
    pub fn grid_point(&self, index: usize) -> Vec<f64> {
        let value = |stride: &mut usize, (_, values): &(String, Vec<f64>)| {
            *stride /= values.len();
            Some(values[index / *stride % values.len()])
        };
        self.axes.iter().scan(self.grid_size(), value).collect()
    }
}

/// A value for each tuned key, and the score that they had.
#[derive(Clone, Debug, PartialEq)]
pub struct Candidate {
    pub values: Vec<f64>,
    pub score: f64,
}

/// The settings that have been tried, in order.
#[derive(Clone, Debug, Default)]
pub struct Search {
    pub tuning: Tuning,
    pub tried: Vec<Candidate>,
}

impl Search {
    /// The first of the candidates with the lowest score, if that is finite.
    pub fn chosen(&self) -> Option<usize> {
        let finite = (0..self.tried.len()).filter(|&index| self.tried[index].score.is_finite());
        finite.min_by(|&a, &b| self.tried[a].score.total_cmp(&self.tried[b].score))
    }

    /// Whether settings were tried, and none had a finite score.
    pub fn has_failed(&self) -> bool {
        !self.tried.is_empty() && self.chosen().is_none()
    }

    /// The values to run with, which are none at all for a case that is not tuned.
    pub fn values(&self) -> &[f64] {
        self.tried.get(self.chosen().unwrap_or(0)).map_or(&[], |candidate| &candidate.values)
    }

    /// Each key with its value in a candidate.
    pub fn setting(&self, index: usize) -> impl Iterator<Item = (&str, f64)> {
        let keys = self.tuning.axes.iter().map(|(key, _)| key.as_str());
        keys.zip(self.tried[index].values.iter().copied())
    }

    /// Whether some key was varied, and no larger or no smaller value of it was tried.
    pub fn is_on_edge(&self, index: usize) -> bool {
        self.tried[index].values.iter().enumerate().any(|(axis, value)| {
            let others = || self.tried.iter().map(|other| other.values[axis]);
            others().any(|other| other < *value) != others().any(|other| other > *value)
        })
    }

    /// The settings to try next, which do not depend on each other's scores. Empty at the end.
    pub fn next(&self) -> Vec<Vec<f64>> {
        let done = self.tried.len();
        let all = self.tuning.candidates();
        if self.tuning.budget.is_none() || done == all {
            return (done..all).map(|index| self.tuning.grid_point(index)).collect();
        }
        let scales: Vec<_> = self.tuning.axes.iter().map(|(_, values)| Scale::of(values)).collect();
        let opening = self.opening(all.div_ceil(2));
        if done < opening.len() {
            return opening[done..].into();
        }
        let values =
            |point: Vec<f64>| zip(&scales, point).map(|(scale, u)| scale.value(u)).collect();
        let is_new = |values: &Vec<f64>| self.tried.iter().all(|other| other.values != *values);
        // Where everything diverges, the likeliest remedy is to make every value smaller.
        let smaller = || RETREATS.map(|place| vec![place; scales.len()]).into();
        let nearby = self.chosen().map_or_else(smaller, |best| self.around(best, &scales));
        // With none of those left, look ever further afield.
        let margin = 1.0 + (done - opening.len()) as f64 / 4.0;
        let afield = zip(&scales, scattered(done, scales.len()))
            .map(|(scale, share)| share * (scale.length + 2.0 * margin) - margin);
        vec![
            nearby.into_iter().map(values).find(is_new).unwrap_or_else(|| values(afield.collect())),
        ]
    }

    /// The whole grid, or at most `count` points from all over it.
    fn opening(&self, count: usize) -> Vec<Vec<f64>> {
        let Tuning { axes, .. } = &self.tuning;
        if self.tuning.grid_size() <= count {
            return (0..self.tuning.grid_size())
                .map(|index| self.tuning.grid_point(index))
                .collect();
        }
        let mut points = Vec::new();
        for index in 0..count {
            let point: Vec<f64> = zip(axes, scattered(index, axes.len()))
                .map(|((_, values), share)| values[(share * values.len() as f64) as usize])
                .collect();
            points.extend((!points.contains(&point)).then_some(point));
        }
        points
    }

    /// A step each way along each axis from the best candidate, the most promising first.
    fn around(&self, best: usize, scales: &[Scale]) -> Vec<Vec<f64>> {
        let place = |one: &Candidate| -> Vec<f64> {
            zip(scales, &one.values).map(|(scale, &value)| scale.place(value)).collect()
        };
        let centre = place(&self.tried[best]);
        let offset = |other| zip(place(other), &centre).map(|(u, centre)| u - centre).collect();
        let offsets: Vec<Vec<f64>> = self.tried.iter().map(offset).collect();
        let distance = |offset: &Vec<f64>| offset.iter().fold(0.0, |far: f64, u| far.max(u.abs()));
        let nearest = offsets.iter().map(distance).filter(|&far| far > 0.0).fold(0.5, f64::min);
        let mut steps = Vec::new();
        for (axis, sign) in (0..centre.len()).flat_map(|axis| [(axis, -1.0), (axis, 1.0)]) {
            let ahead = || offsets.iter().filter(|offset| sign * offset[axis] > 0.0);
            let in_line =
                ahead().filter(|offset| offset.iter().filter(|&&u| u != 0.0).count() == 1);
            let is_edge = ahead().next().is_none();
            let length = match in_line.map(distance).reduce(f64::min) {
                // Strides double outside the grid, so that a key that stops mattering is soon left.
                _ if is_edge => (-centre[axis]).max(centre[axis] - scales[axis].length).max(1.0),
                Some(gap) => gap / 2.0,
                None => 2.0 * nearest,
            };
            let mut point = centre.clone();
            point[axis] += sign * length;
            let priority = if is_edge { f64::INFINITY } else { length };
            steps.extend((2.0 * length > 1.1 * FINEST_GAP).then_some((priority, point)));
        }
        steps.sort_by(|a, b| b.0.total_cmp(&a.0));
        steps.into_iter().map(|(_, point)| point).collect()
    }
}

/// A point of a sequence that fills the unit cube evenly: multiples of the powers of 1/φ, where
/// φ^(d+1) = φ + 1.
fn scattered(index: usize, dimensions: usize) -> impl Iterator<Item = f64> {
    let root = (0..40).fold(2.0, |root: f64, _| (1.0 + root).powf(1.0 / (dimensions + 1) as f64));
    (1..).map(move |power| (0.5 + index as f64 / root.powi(power)).fract())
}

/// Places a key's values so that its grid runs from 0 to `length` in steps of 1 on average. It is
/// logarithmic if they are all positive.
struct Scale {
    is_logarithmic: bool,
    first: f64,
    spacing: f64,
    length: f64,
}

impl Scale {
    fn of(values: &[f64]) -> Self {
        let is_logarithmic = values[0] > 0.0;
        let [first, last] = [values[0], values[values.len() - 1]]
            .map(|value| if is_logarithmic { value.log10() } else { value });
        let length = (values.len() - 1) as f64;
        let spacing = if last > first { (last - first) / length } else { 1.0 };
        Self { is_logarithmic, first, spacing, length }
    }

    fn place(&self, value: f64) -> f64 {
        (if self.is_logarithmic { value.log10() } else { value } - self.first) / self.spacing
    }

    /// To four digits, so that it can be copied to a study file, and is the same on any processor.
    fn value(&self, place: f64) -> f64 {
        let value = self.first + place * self.spacing;
        let value =
            if self.is_logarithmic { 10f64.powf(value.clamp(-300.0, 300.0)) } else { value };
        format!("{value:.3e}").parse().unwrap_or(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Searches from the decades 10⁻³ to 1 of each key. `score` is given the logarithms.
    fn searched(keys: usize, budget: usize, score: impl Fn(&[f64]) -> f64) -> Search {
        let axes = vec![(String::new(), vec![1e-3, 1e-2, 1e-1, 1.0]); keys];
        let tuning = Tuning { axes, budget: Some(budget), aim: Aim::LastError };
        let mut search = Search { tuning, tried: Vec::new() };
        while let round @ [_, ..] = &search.next()[..] {
            search.tried.extend(round.iter().map(|values| Candidate {
                score: score(&values.iter().map(|value| value.log10()).collect::<Vec<_>>()),
                values: values.clone(),
            }));
        }
        assert_eq!(search.tried.len(), budget);
        search
    }

    #[test]
    fn a_minimum_far_outside_the_grid_is_bracketed_and_refined() {
        for (target, error) in [(&[6.3][..], 0.02), (&[-7.7, 1.4], 0.15), (&[2.2, -5.1, -1.5], 0.6)]
        {
            let distance = |logs: &[f64]| zip(logs, target).map(|(a, b)| (a - b).powi(2)).sum();
            let search = searched(target.len(), 40, distance);
            let best = search.chosen().unwrap();
            assert!(!search.is_on_edge(best), "{target:?}");
            assert!(search.tried[best].score.sqrt() < error, "{:?}", search.tried[best]);
        }
    }

    #[test]
    fn it_leaves_a_grid_on_which_everything_diverges() {
        let cliff = |logs: &[f64]| if logs[0] < -4.2 { -logs[0] } else { f64::INFINITY };
        let search = searched(3, 40, cliff);
        assert!(search.tried[search.chosen().unwrap()].score < 5.0);
        let corner =
            |logs: &[f64]| if logs.iter().all(|&log| log < -6.5) { 1.0 } else { f64::INFINITY };
        assert!(!searched(3, 40, corner).has_failed());
        assert!(searched(2, 40, |_| f64::INFINITY).has_failed());
    }

    #[test]
    fn a_key_that_stops_mattering_does_not_end_on_an_edge() {
        let search = searched(2, 40, |logs| 1.0 + 10f64.powf(logs[0]) + logs[1].abs());
        assert!(!search.is_on_edge(search.chosen().unwrap()));
        (1..6).for_each(|budget| drop(searched(2, budget, |logs| logs[0])));
    }
}
