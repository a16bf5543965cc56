//! How a stochastic gradient departs from the exact one.

use serde::{Deserialize, Serialize};

use crate::numeric::{Error, not_negative, positive};

/// The largest minibatch. Beyond it, exact gradients are cheaper on any data that fits in memory.
const MAX_BATCH: usize = 10_000_000;

/// A model of the stochastic gradient G.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Noise {
    /// The zero-mean part of G − ∇f.
    pub kind: NoiseKind,
    /// A constant added to every entry of G. The theory needs 0, and predictions ignore it.
    pub bias: f64,
}

/// The zero-mean part of the gradient's error.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum NoiseKind {
    /// None.
    Exact,
    /// The mean gradient of rows drawn with replacement. Only for problems with data.
    Minibatch {
        /// The number of rows.
        batch: usize,
    },
    /// N(0, sd² I).
    Gaussian {
        /// Each entry's standard deviation.
        sd: f64,
    },
    /// N(0, sd² (I + 11ᵀ)).
    Correlated {
        /// The standard deviation of the independent part and of the common part.
        sd: f64,
    },
    /// Independent entries sd · t(degrees), which have no variance unless degrees > 2.
    Student {
        /// The scale.
        sd: f64,
        /// The degrees of freedom.
        degrees: f64,
    },
    /// Not stated, as for runs that another program made. Nothing can be drawn from it, and
    /// nothing that needs its covariance can be predicted.
    Unknown,
}

impl From<NoiseKind> for Noise {
    fn from(kind: NoiseKind) -> Self {
        Self { kind, bias: 0.0 }
    }
}

impl Noise {
    /// Whether G − ∇f has a finite variance, as the theory assumes.
    pub fn has_variance(&self) -> bool {
        !matches!(self.kind, NoiseKind::Student { degrees, .. } if degrees <= 2.0)
    }

    /// The rows of a plain draw, or else 1.
    #[inline(always)]
    pub(crate) fn size(&self) -> usize {
        if let NoiseKind::Minibatch { batch } = self.kind { batch } else { 1 }
    }

    /// What one draw costs: its rows, or else every term of the problem's `terms`.
    pub(crate) fn cost(&self, terms: usize) -> f64 {
        (if let NoiseKind::Minibatch { batch } = self.kind { batch } else { terms }) as f64
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        if !self.bias.is_finite() {
            return Err(Error::invalid("bias", format!("must be finite, not {}", self.bias)));
        }
        match self.kind {
            NoiseKind::Exact | NoiseKind::Unknown => Ok(()),
            NoiseKind::Minibatch { batch: 1..=MAX_BATCH } => Ok(()),
            NoiseKind::Minibatch { batch } => {
                Err(Error::invalid("batch", format!("must be from 1 to {MAX_BATCH}, not {batch}")))
            }
            NoiseKind::Gaussian { sd } | NoiseKind::Correlated { sd } => not_negative("sd", sd),
            NoiseKind::Student { sd, degrees } => {
                not_negative("sd", sd).and(positive("degrees", degrees))
            }
        }
    }
}
