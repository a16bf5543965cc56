//! Holds the derivatives of a problem written in Rust to differences of its values.

use stochastic_sqp::Problem;

/// Writes a vector function's value at a point.
type Function<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;

/// Names the first entry that is wrong, at the start or at a point near it. The second point
/// shows mistakes that a start of zeros or ones hides.
pub(super) fn verify(problem: &dyn Problem, start: &[f64]) -> Result<(), String> {
    let nudge = |(i, x): (usize, &f64)| {
        x + 0.1 * x.abs().max(1.0) * (0.3 + (0.618 * (i + 1) as f64).fract())
    };
    verify_at(problem, start).map_err(|cause| format!("at the start, {cause}"))?;
    let near: Vec<f64> = start.iter().enumerate().map(nudge).collect();
    verify_at(problem, &near).map_err(|cause| format!("near the start, {cause}"))
}

fn verify_at(problem: &dyn Problem, x: &[f64]) -> Result<(), String> {
    let (n, m) = (x.len(), problem.constraint_count());
    // An entry that a method leaves unwritten shows as this.
    let filled = |length: usize, write: &dyn Fn(&mut [f64])| {
        let mut entries = vec![UNWRITTEN; length];
        write(&mut entries);
        entries
    };
    let gradient = |x: &[f64]| filled(n, &|out| problem.gradient(x, out));
    let values = |x: &[f64]| filled(m, &|out| problem.constraints(x, out, &mut vec![0.0; m * n]));
    let jacobian = |x: &[f64]| filled(m * n, &|out| problem.constraints(x, &mut vec![0.0; m], out));

    compare(&|x| vec![problem.objective(x)], x, &gradient(x), |_, j| {
        format!("entry {j} of `gradient` (∂f/∂x{j})")
    })?;
    compare(&values, x, &jacobian(x), |i, j| {
        format!("entry ({i}, {j}) of the Jacobian (∂c{i}/∂x{j})")
    })?;
    let hessian = filled(n * n, &|out| problem.objective_hessian(x, out));
    compare(&gradient, x, &hessian, |i, j| format!("entry ({i}, {j}) of `objective_hessian`"))?;
    for row in 0..m {
        let hessian = filled(n * n, &|out| problem.constraint_hessian(row, x, out));
        let name =
            |i, j| format!("entry ({i}, {j}) of `constraint_hessian` for constraint {}", row + 1);
        compare(&|x| jacobian(x)[row * n..][..n].to_vec(), x, &hessian, name)?;
    }

    let (terms, mut mean, mut size) = (problem.term_count(), vec![0.0; n], 0.0f64);
    for index in 0..terms {
        for (mean, entry) in
            mean.iter_mut().zip(filled(n, &|out| problem.term_gradient(index, x, out)))
        {
            (*mean, size) = (*mean + entry / terms as f64, size.max(entry.abs()));
        }
    }
    match std::iter::zip(mean, gradient(x))
        .enumerate()
        .find(|(_, (mean, whole))| (mean - whole).abs() > 1e-8 * size)
    {
        Some((j, (mean, whole))) => Err(format!(
            "entry {} of `gradient` is {whole:.6e}, but the mean of `term_gradient` over the {terms} terms is {mean:.6e}",
            j + 1
        )),
        None => Ok(()),
    }
}

const UNWRITTEN: f64 = 1.234_567_89e123;

/// `claimed` is the function's Jacobian by rows, and `name` counts from 1. An entry is wrong only
/// if no step length bears it out, and if the differences agree among themselves.
fn compare(
    function: Function,
    x: &[f64],
    claimed: &[f64],
    name: impl Fn(usize, usize) -> String,
) -> Result<(), String> {
    let n = x.len();
    let centre = function(x);
    if let Some(place) = claimed.iter().position(|&entry| entry == UNWRITTEN) {
        return Err(format!("{} is never written", name(place / n + 1, place % n + 1)));
    }
    for j in 0..n {
        let steps = [1e-4, 1e-5, 1e-6].map(|step| step * x[j].abs().max(1.0));
        let slopes = steps.map(|step| {
            let [ahead, behind] = [step, -step]
                .map(|step| function(&[&x[..j], &[x[j] + step], &x[j + 1..]].concat()));
            std::iter::zip(ahead, behind)
                .map(|(ahead, behind)| (ahead - behind) / (2.0 * step))
                .collect::<Vec<_>>()
        });
        for (i, row) in claimed.chunks(n).enumerate() {
            let [coarse, slope, fine] = [0, 1, 2].map(|step| slopes[step][i]);
            let size = row.iter().fold(0.0, |size: f64, entry| size.max(entry.abs()));
            let rounding = 100.0 * f64::EPSILON * centre[i].abs() / steps[1];
            let doubt = 10.0 * ((coarse - slope).abs() + (fine - slope).abs()) + rounding;
            if (row[j] - slope).abs() > doubt + 1e-5 * slope.abs() + 1e-8 * size {
                return Err(format!(
                    "{} is {:.6e}, but differences give {slope:.6e}",
                    name(i + 1, j + 1),
                    row[j]
                ));
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use stochastic_sqp::formula::BUILTINS;

    #[test]
    fn exact_derivatives_are_never_refused() {
        for builtin in BUILTINS.iter().filter(|builtin| builtin.start.len() < 40) {
            assert_eq!(
                super::verify(&builtin.problem(), builtin.start),
                Ok(()),
                "{}",
                builtin.name
            );
        }
    }
}
