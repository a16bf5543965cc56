//! Constraints that follow from the others.

use std::sync::Arc;

use super::Reference;
use crate::numeric::linalg::{moved, norm, scaled, times};
use crate::numeric::{Error, Pseudoinverse, Stream};
use crate::problem::{Limits, Point, Problem, Side, Subset};

/// The problem without the constraints whose gradients depend on earlier ones all around `start`,
/// if there are any.
pub(super) fn independent_part(
    problem: &Arc<dyn Problem>,
    start: &[f64],
) -> Option<Arc<dyn Problem>> {
    if !Limits::of(&**problem).only_equations() {
        return None;
    }
    let mut stream = Stream::new(0, "redundancy", 0);
    let n = start.len();
    let nearby = (1..=20)
        .map(|i| Point::at(&**problem, &moved(start, 0.01 * f64::from(i), &stream.normals(n))));
    let independent = |point: Point| {
        let unit = |row: &[f64]| scaled(norm(row).max(f64::MIN_POSITIVE).recip(), row);
        let mut inverse = Pseudoinverse::default();
        inverse.factorise(&point.jacobian.chunks(n).flat_map(unit).collect::<Vec<_>>(), n);
        inverse.independent_rows().to_vec()
    };
    let kept = nearby.filter(Point::is_finite).take(3).map(independent).max_by_key(Vec::len)?;
    (1..problem.constraint_count())
        .contains(&kept.len())
        .then(|| Arc::new(Subset::of_constraints(problem, &kept)) as _)
}

/// A solution of the independent part as one of the whole problem, with the shortest multiplier.
pub(super) fn extend(problem: &dyn Problem, reference: Reference) -> Result<Reference, Error> {
    let point = Point::at(problem, &reference.x);
    let n = reference.x.len();
    let reach = 1e-8 * (1.0 + norm(&point.x)) + 10.0 * reference.x_accuracy;
    if let Some(i) = point
        .c
        .iter()
        .zip(point.jacobian.chunks(n))
        .position(|(c, row)| c.abs() > reach * norm(row))
    {
        return Err(Error::invalid(
            "constraints",
            format!(
                "cannot all hold: constraint {} contradicts the others, and is off by {:.1e} where they hold",
                i + 1,
                point.c[i].abs()
            ),
        ));
    }
    let y =
        scaled(-1.0, &times(point.split_at_any_rank().pseudoinverse.transpose(), &point.gradient));
    Ok(Reference {
        active: (1..=y.len()).collect(),
        working: vec![Side::Low; y.len()],
        y,
        ..reference
    })
}
