//! Numbers between NumPy and Rust. They are always copied, so neither side can spoil the other's.

use numpy::ndarray::ArrayD;
use numpy::{
    Element, PyArrayDescrMethods, PyArrayDyn, PyArrayMethods, PyUntypedArray, PyUntypedArrayMethods,
};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use stochastic_sqp::Vectors;

/// An array's shape, and its entries by rows.
pub struct Numbers {
    pub shape: Vec<usize>,
    pub entries: Vec<f64>,
}

impl Numbers {
    /// Reads anything that NumPy takes for doubles or integers. Messages call it `what`.
    pub fn of(value: &Bound<PyAny>, what: &str) -> PyResult<Self> {
        if let Ok(array) = value.cast::<PyArrayDyn<f64>>()
            && array.is_c_contiguous()
            && let Ok(entries) = array.to_vec()
        {
            return Ok(Self { shape: array.shape().into(), entries });
        }
        let numpy = value.py().import("numpy")?;
        let array = numpy.call_method1("asarray", (value,)).map_err(|cause| {
            let error = PyTypeError::new_err(format!("{what} is not an array of numbers"));
            error.set_cause(value.py(), Some(cause));
            error
        })?;
        let dtype = array.cast::<PyUntypedArray>()?.dtype();
        let advice = match (dtype.kind(), dtype.itemsize()) {
            (b'f', 8) | (b'i' | b'u', _) => {
                let doubles = array.call_method1("astype", ("float64", "C"))?;
                let doubles = doubles.cast::<PyArrayDyn<f64>>()?;
                return Ok(Self { shape: doubles.shape().into(), entries: doubles.to_vec()? });
            }
            (b'f', ..8) => {
                ", since the checks resolve errors below its rounding. JAX needs \
                 jax.config.update(\"jax_enable_x64\", True), and PyTorch dtype=torch.float64"
            }
            _ if value.is_none() => return Err(PyTypeError::new_err(format!("{what} is None"))),
            _ => "",
        };
        Err(PyTypeError::new_err(format!("{what} has dtype {dtype}, but must be float64{advice}")))
    }

    /// The entries, if the array has this shape. `meaning` spells it in words.
    pub fn shaped(self, what: &str, shape: &[usize], meaning: &str) -> PyResult<Vec<f64>> {
        if self.shape == shape {
            return Ok(self.entries);
        }
        Err(PyValueError::new_err(format!(
            "{what} has shape {}, but must have shape {}: {meaning}",
            spell(&self.shape),
            spell(shape)
        )))
    }
}

/// The entries of an array that must have this shape.
pub fn read(
    value: &Bound<PyAny>,
    what: &str,
    shape: &[usize],
    meaning: &str,
) -> PyResult<Vec<f64>> {
    Numbers::of(value, what)?.shaped(what, shape, meaning)
}

/// As Python writes a tuple.
pub fn spell(shape: &[usize]) -> String {
    let sizes: Vec<String> = shape.iter().map(usize::to_string).collect();
    format!("({}{})", sizes.join(", "), if shape.len() == 1 { "," } else { "" })
}

/// A new array of these entries, by rows.
pub fn array<'py, T: Element>(
    py: Python<'py>,
    shape: &[usize],
    entries: Vec<T>,
) -> Bound<'py, PyAny> {
    let array = ArrayD::from_shape_vec(shape, entries).expect("the entries fill the shape");
    PyArrayDyn::from_owned_array(py, array).into_any()
}

/// One of the rows of this length, which may be 0.
pub fn row(entries: &[f64], length: usize, index: usize) -> &[f64] {
    &entries[index * length..][..length]
}

pub fn row_mut(entries: &mut [f64], length: usize, index: usize) -> &mut [f64] {
    &mut entries[index * length..][..length]
}

pub fn all_finite(entries: &[f64]) -> bool {
    entries.iter().fold(true, |so_far, entry| so_far & entry.is_finite())
}

/// The runs' vectors, end to end.
pub fn rows_of(vectors: &Vectors) -> Vec<f64> {
    let mut entries = vec![0.0; vectors.runs() * vectors.len()];
    (0..vectors.runs())
        .for_each(|run| vectors.read(run, row_mut(&mut entries, vectors.len(), run)));
    entries
}

/// Sets the runs' vectors from entries that have them end to end.
pub fn set_rows(vectors: &mut Vectors, entries: &[f64]) {
    (0..vectors.runs()).for_each(|run| vectors.write(run, row(entries, vectors.len(), run)));
}
