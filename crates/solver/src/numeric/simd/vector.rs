//! Storage that the kernels can read in whole registers.

use std::ops::{Deref, DerefMut};

use bytemuck::{Pod, Zeroable};

/// Four doubles, aligned so that no load straddles two cache lines.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C, align(32))]
pub(crate) struct Quad(pub [f64; 4]);

impl Quad {
    pub const ZERO: Self = Self([0.0; 4]);
}

/// A slice of doubles, padded with zeros to a whole number of quads.
#[derive(Clone, Debug)]
pub(crate) struct Vector {
    quads: Vec<Quad>,
    len: usize,
}

impl Vector {
    pub fn zeros(len: usize) -> Self {
        Self { quads: vec![Quad::ZERO; len.div_ceil(4)], len }
    }

    #[inline(always)]
    pub fn padded(&self) -> &[f64] {
        bytemuck::cast_slice(&self.quads)
    }

    #[inline(always)]
    pub fn padded_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.quads)
    }

    #[inline(always)]
    pub fn quads(&self) -> &[Quad] {
        &self.quads
    }

    #[inline(always)]
    pub fn quads_mut(&mut self) -> &mut [Quad] {
        &mut self.quads
    }
}

impl From<&[f64]> for Vector {
    fn from(values: &[f64]) -> Self {
        let mut vector = Self::zeros(values.len());
        vector.copy_from_slice(values);
        vector
    }
}

impl Deref for Vector {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.padded()[..self.len]
    }
}

impl DerefMut for Vector {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut bytemuck::cast_slice_mut(&mut self.quads)[..self.len]
    }
}
