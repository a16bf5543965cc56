//! Random streams.

use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// One run's source of randomness: a ChaCha stream that depends on nothing but its three keys.
#[derive(Clone, Debug)]
pub struct Stream(pub(crate) ChaCha8Rng);

impl Stream {
    /// The stream of run number `run` of the problem called `name`.
    pub fn new(seed: u64, name: &str, run: u64) -> Self {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        key[8..16].copy_from_slice(&(name.len() as u64).to_le_bytes());
        // The cipher itself mixes the name in, since std's hashers may change between releases.
        for piece in name.as_bytes().chunks(key.len()) {
            ChaCha8Rng::from_seed(key).fill_bytes(&mut key);
            key.iter_mut().zip(piece).for_each(|(key, byte)| *key ^= byte);
        }
        let mut generator = ChaCha8Rng::from_seed(key);
        generator.set_stream(run);
        Self(generator)
    }

    /// A new stream, independent of what this one gives from now on.
    pub(crate) fn fork(&mut self) -> Self {
        Self(ChaCha8Rng::from_rng(&mut self.0))
    }

    pub(crate) fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.0.sample(StandardNormal)).collect()
    }
}

/// A place in a random stream.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bookmark {
    pub word: u64,
    /// For a source that draws ahead, how much it has used of what it drew from `word` on.
    pub used: usize,
}

/// The place of a run's next draw: a bookmark, and the gradients to skip from there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub bookmark: Bookmark,
    pub skipped: usize,
}

impl From<Bookmark> for Place {
    fn from(bookmark: Bookmark) -> Self {
        Self { bookmark, skipped: 0 }
    }
}

impl Bookmark {
    pub fn of(stream: &Stream) -> Self {
        Self { word: stream.0.get_word_pos() as u64, used: 0 }
    }

    pub fn restore(self, stream: &mut Stream) {
        stream.0.set_word_pos(self.word.into());
    }
}
