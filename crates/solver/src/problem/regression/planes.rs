//! The linear constraints Ax = b.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use crate::numeric::linalg::{all_finite, complete_basis, from_rows, norm, times};
use crate::numeric::simd::{Isa, Quad, Vector};
use crate::numeric::{Error, Lq, Stream};

/// The quads that the paper's ten planes and the sphere take. Fewer planes are padded to as many,
/// so that they share its unrolled engines.
pub(super) const USUAL_Y_QUADS: usize = 3;

/// Ax = b, and the same planes as Qx = t with orthonormal rows Q, where A = RᵀQ.
#[derive(Clone, Debug)]
pub(crate) struct Planes {
    pub a: Vec<Vec<f64>>,
    pub b: Vec<f64>,
    /// An orthogonal matrix whose first columns are the rows of Q.
    pub basis: Mat<f64>,
    /// The rows of Q.
    pub normals: Vec<Vector>,
    /// t.
    pub target: Vec<f64>,
    /// R.
    pub triangle: Mat<f64>,
    /// R⁻¹, which turns multipliers of Qx = t into those of Ax = b.
    pub inverse: Mat<f64>,
}

impl Planes {
    pub(super) fn new(a: &[Vec<f64>], b: &[f64], features: usize) -> Result<Self, Error> {
        let planes = Self::anywhere(a, b, features)?;
        match norm(&planes.target) {
            ..1.0 => Ok(planes),
            distance => Err(Error::invalid(
                "b",
                format!(
                    "makes the planes miss the unit sphere: they pass {distance:.3} from the origin"
                ),
            )),
        }
    }

    /// Standard normal planes, drawn again until they pass within 0.9 of the origin.
    pub(super) fn random(count: usize, features: usize, seed: u64) -> Result<Self, Error> {
        const TRIES: usize = 2000;
        check_count("planes", count, features)?;
        let mut stream = Stream::new(seed, "planes", 0);
        let mut factor = Lq::new(count, features);
        let (mut nearest, mut multipliers) = (vec![0.0; features], vec![0.0; count]);
        // Large draws are dear, and their distance varies too little for more tries to help.
        let tries = (1_000_000_000 / (count * count * features + 1)).clamp(3, TRIES);
        for _ in 0..tries {
            let a = stream.normals(count * features);
            let b = stream.normals(count);
            factor.rows.copy_from_slice(&a);
            nearest.fill(0.0);
            if factor.factorise().is_ok() {
                factor.project(&b, &mut nearest, &mut multipliers);
                if norm(&nearest) < 0.9 {
                    return Self::new(
                        &a.chunks(features).map(Vec::from).collect::<Vec<_>>(),
                        &b,
                        features,
                    );
                }
            }
        }
        let reason = format!(
            "is too large: in {tries} draws, {count} random planes in {features} dimensions missed the \
             unit sphere every time; use at most {}",
            features / 3
        );
        Err(Error::invalid("planes", reason))
    }

    fn anywhere(a: &[Vec<f64>], b: &[f64], features: usize) -> Result<Self, Error> {
        let count = a.len();
        check_count("a", count, features)?;
        if let Some(row) = a.iter().position(|row| row.len() != features || !all_finite(row)) {
            let reason =
                format!("needs {features} finite numbers in row {}, one for each feature", row + 1);
            return Err(Error::invalid("a", reason));
        }
        if b.len() != count || !all_finite(b) {
            return Err(Error::invalid(
                "b",
                format!("needs {count} finite numbers, one for each row of a"),
            ));
        }
        let matrix = from_rows(a, features);
        let basis = complete_basis(&matrix);
        let triangle = basis.subcols(0, count).transpose() * matrix.transpose();
        let independent = |i: usize| triangle[(i, i)].abs() > 1e-10 * norm(&a[i]);
        if let Some(row) = (0..count).find(|&i| !independent(i)) {
            let reason = format!(
                "has dependent planes: row {} is zero or a combination of those before it",
                row + 1
            );
            return Err(Error::invalid("a", reason));
        }
        let inverse = if count == 0 { Mat::new() } else { triangle.partial_piv_lu().inverse() };
        let target = times(inverse.transpose(), b);
        let normals = (0..count).map(|i| basis.col_as_slice(i).into()).collect();
        Ok(Self { a: a.to_vec(), b: b.to_vec(), basis, normals, target, triangle, inverse })
    }

    /// The quads set aside for a number for each plane and one for the sphere.
    pub fn y_quads(&self) -> usize {
        (self.target.len() + 1).div_ceil(4).max(USUAL_Y_QUADS)
    }

    /// v ← v − QᵀQv.
    #[inline(always)]
    pub fn project(&self, isa: impl Isa, v: &mut [Quad]) {
        for normal in &self.normals {
            isa.add_scaled(v, -isa.dot(normal.quads(), v), normal.quads());
        }
    }
}

fn check_count(name: &'static str, count: usize, features: usize) -> Result<(), Error> {
    if count < features {
        return Ok(());
    }
    let reason = format!(
        "gives more constraints than variables: {count} planes and the sphere, for {features} features"
    );
    Err(Error::invalid(name, reason))
}
