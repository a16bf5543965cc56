//! Full passes over binary rows.
//!
//! For such a row e^−margin is the product of e^∓xⱼ over its columns, so a pass needs one
//! exponential for each column and none for each row.

use std::f64::consts::LN_2;

use super::Loss;
use super::lanes::{from_lanes, into_lanes};
use super::merged::{Kind, MergedRows, SLOTS};
use crate::numeric::linalg::norm;
use crate::numeric::simd::{Isa, Lanes, Quad, with_size};

/// A number for each slot, and for each of the points that share a pass.
type Table<const Q: usize> = [[Quad; Q]; SLOTS];

/// Takes up to 4Q points. `None` if an exponential could overflow.
#[inline(always)]
pub(super) fn pass<I: Isa, const Q: usize>(
    isa: I,
    rows: &MergedRows,
    points: &[&[f64]],
    gradients: bool,
) -> Option<Vec<Loss>> {
    // Each 1 + e^−margin is under e^(bound + 1), and one logarithm serves a product of them.
    let bound = points
        .iter()
        .map(|x| (rows.longest as f64).sqrt() * norm(x))
        .try_fold(0.0, |most, bound| (bound < 600.0).then(|| bound.max(most)))?;
    let slab = (700.0 / (bound + 1.0)) as usize;

    let exponentials: Vec<Vec<f64>> =
        points.iter().map(|x| x.iter().map(|x| x.exp()).collect()).collect();
    let mut factors: Table<Q> = [[Quad([1.0; 4]); Q]; SLOTS];
    into_lanes(&exponentials, &mut factors);
    for &(slot, [a, b]) in &rows.pairs {
        factors[slot] = std::array::from_fn(|q| factors[a][q] * factors[b][q]);
    }
    let (mut values, mut sums) = ([Quad::ZERO; Q], [[Quad::ZERO; Q]; SLOTS]);
    for kinds in rows.kinds.chunk_by(|a, b| a.sign == b.sign) {
        if kinds[0].sign > 0 {
            for factor in factors.as_flattened_mut() {
                *factor = (isa.splat(1.0) / isa.load(*factor)).quad();
            }
        }
        for kind in kinds {
            let values = &mut values;
            let sums = gradients.then_some(&mut sums);
            with_size!(kind.length, |N| add::<I, Q, N>(isa, kind, slab, &factors, (values, sums)));
        }
    }
    for &(slot, parts) in rows.pairs.iter().rev() {
        for part in parts {
            sums[part] = std::array::from_fn(|q| sums[part][q] + sums[slot][q]);
        }
    }
    Some(from_lanes(points, &values, &sums))
}

/// Adds the rows' losses to `values`, and their slopes to the `sums` of their slots.
#[inline(always)]
fn add<I: Isa, const Q: usize, const LENGTH: usize>(
    isa: I,
    kind: &Kind,
    slab: usize,
    factors: &Table<Q>,
    (values, mut sums): (&mut [Quad; Q], Option<&mut Table<Q>>),
) {
    let one = isa.splat(1.0);
    let copies = kind.copies as f64;
    if LENGTH == 0 {
        // The empty row, whose margin is 0.
        *values = values.map(|value| value + Quad([copies * LN_2; 4]));
        return;
    }
    let weight = isa.splat(-f64::from(kind.sign) * copies);
    for rows in kind.slots.as_chunks::<LENGTH>().0.chunks(slab) {
        let mut products = [one; Q];
        for row in rows {
            let (row, mut slopes) = (row.map(usize::from), [one; Q]);
            for q in 0..Q {
                let mut chains = [one; 2];
                for (j, &slot) in row.iter().enumerate() {
                    chains[j % 2] = chains[j % 2] * isa.load(factors[slot][q]);
                }
                slopes[q] = chains[0] * chains[1];
                products[q] = products[q].mul_add(slopes[q], products[q]);
            }
            let Some(sums) = &mut sums else { continue };
            for slope in &mut slopes {
                *slope = weight * *slope / (one + *slope);
            }
            for slot in row {
                for (sum, slope) in sums[slot].iter_mut().zip(slopes) {
                    *sum = (isa.load(*sum) + slope).quad();
                }
            }
        }
        for (value, product) in values.iter_mut().zip(products) {
            *value = *value + Quad(product.quad().0.map(|product| copies * product.ln()));
        }
    }
}
