//! A share of a study's runs.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The runs whose index leaves the remainder `index` on division by `count`. Dealing runs out in
/// turn keeps each in its shard when the study is extended. It is parsed from text such as `0/4`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Shard {
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl Shard {
    pub(crate) const MAX_COUNT: usize = 100_000;
    pub(crate) const WHOLE: Self = Self { index: 0, count: 1 };

    /// How many of a study's `runs` fall to this shard.
    pub(crate) fn share(self, runs: usize) -> usize {
        runs.saturating_sub(self.index).div_ceil(self.count)
    }

    /// Where a run comes in this shard, if it falls to it.
    pub(crate) fn slot(self, run: usize) -> Option<usize> {
        (run % self.count == self.index).then_some(run / self.count)
    }

    /// The run that comes at `slot` in this shard.
    pub(crate) fn run(self, slot: usize) -> usize {
        slot * self.count + self.index
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers = text.split_once('/').map(|(i, n)| (i.trim().parse(), n.trim().parse()));
        let Some((Ok(index), Ok(count))) = numbers else {
            return Err("a shard is written I/N, such as 0/4".into());
        };
        if !(1..=Self::MAX_COUNT).contains(&count) {
            return Err(format!("the number of shards must be from 1 to {}", Self::MAX_COUNT));
        }
        if index >= count {
            return Err(format!("shards count from 0, so the last is {}/{count}", count - 1));
        }
        Ok(Self { index, count })
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}

impl From<Shard> for String {
    fn from(shard: Shard) -> Self {
        shard.to_string()
    }
}

impl TryFrom<String> for Shard {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::Shard;

    #[test]
    fn shards_hold_every_run_once() {
        for (runs, count) in [(1, 1), (2, 5), (10, 3), (12, 4)] {
            let mut dealt: Vec<usize> = (0..count)
                .map(|index| Shard { index, count })
                .flat_map(|shard| (0..shard.share(runs)).map(move |slot| shard.run(slot)))
                .collect();
            dealt.sort_unstable();
            assert_eq!(dealt, (0..runs).collect::<Vec<_>>());
        }
    }
}
