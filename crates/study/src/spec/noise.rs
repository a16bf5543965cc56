//! The keys of `[noise]`.

use stochastic_sqp::{Noise, NoiseKind};

use super::entry::{Entry, Section};
use crate::error::Result;

const DEFAULT_BATCH: usize = 16;
const DEFAULT_SD: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Minibatch,
    Gaussian,
    Correlated,
    Student,
    Exact,
    Unknown,
}

const KINDS: &[(&str, Kind)] = &[
    ("minibatch", Kind::Minibatch),
    ("gaussian", Kind::Gaussian),
    ("correlated", Kind::Correlated),
    ("student", Kind::Student),
    ("exact", Kind::Exact),
    ("unknown", Kind::Unknown),
];

impl Kind {
    pub fn read(entry: &Entry) -> Result<Self> {
        entry.choice(KINDS)
    }

    pub fn name(self) -> &'static str {
        KINDS.iter().find(|(_, kind)| *kind == self).map_or("", |(name, _)| name)
    }

    /// Whether a key of `[noise]` means anything to this kind.
    pub fn takes(self, key: &str) -> bool {
        match key {
            "batch" => self == Self::Minibatch,
            "sd" => matches!(self, Self::Gaussian | Self::Correlated | Self::Student),
            "degrees" => self == Self::Student,
            "bias" => self != Self::Unknown,
            _ => true,
        }
    }
}

/// The noise of this kind, from the given keys. Of a repeated key the last counts.
pub fn noise(kind: Kind, given: &Section) -> Result<Noise> {
    let mut batch = DEFAULT_BATCH;
    let mut sd = DEFAULT_SD;
    let mut degrees = None;
    let mut bias = 0.0;
    let mut named = None;
    for (key, entry) in &given.0 {
        match *key {
            "batch" => batch = entry.size(1..=10_000_000)?,
            "sd" => sd = entry.number()?,
            "degrees" => degrees = Some(entry.number()?),
            "bias" => bias = entry.number()?,
            _ => named = Some(entry),
        }
    }
    let mut noise = Noise::from(match (kind, degrees, named) {
        (Kind::Minibatch, ..) => NoiseKind::Minibatch { batch },
        (Kind::Gaussian, ..) => NoiseKind::Gaussian { sd },
        (Kind::Correlated, ..) => NoiseKind::Correlated { sd },
        (Kind::Exact, ..) => NoiseKind::Exact,
        (Kind::Unknown, ..) => NoiseKind::Unknown,
        (Kind::Student, Some(degrees), _) => NoiseKind::Student { sd, degrees },
        (Kind::Student, None, named) => {
            let named = named.expect("no problem has Student noise by default");
            return Err(named.error("is \"student\", which needs `degrees`, such as degrees = 5"));
        }
    });
    noise.bias = bias;
    Ok(noise)
}

/// Refuses a key of `given` that none of the `kinds` it is meant for takes.
pub fn refuse_idle_keys(given: &Section, kinds: &[Kind]) -> Result<()> {
    let is_idle = |key| !kinds.iter().any(|kind| kind.takes(key));
    let Some((key, entry)) = given.0.iter().find(|(key, _)| is_idle(key)) else {
        return Ok(());
    };
    let names = |wanted: &dyn Fn(&Kind) -> bool| {
        let names = KINDS.iter().filter(|(_, kind)| wanted(kind)).map(|(name, _)| *name);
        names.collect::<Vec<_>>().join(" or ")
    };
    let takers = names(&|kind| kind.takes(key));
    let present = names(&|kind| kinds.contains(kind));
    Err(entry.error(format!("is for {takers} noise, and here the noise is {present}: remove it")))
}
