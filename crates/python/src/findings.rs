//! A finished study, for the package's `Results`.

use std::path::PathBuf;
use std::sync::Arc;

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sqp_study::polars::prelude::{DataType, PolarsError, PolarsResult, Series};

use crate::arrays::array;
use crate::work::{Halt, interruptibly, study_error};

#[pyclass(frozen, module = "sqp_study._native")]
pub struct Findings(Arc<sqp_study::Findings>);

impl From<sqp_study::Findings> for Findings {
    fn from(findings: sqp_study::Findings) -> Self {
        Self(Arc::new(findings))
    }
}

#[pymethods]
impl Findings {
    #[new]
    fn open(py: Python, folder: PathBuf) -> PyResult<Self> {
        interruptibly(py, &Halt::default(), None, |pool| {
            pool.install(|| sqp_study::Findings::open(folder))
        })
        .map(Self::from)
    }

    #[getter]
    fn folder(&self) -> PathBuf {
        self.0.folder().into()
    }

    #[getter]
    fn refused(&self) -> Vec<String> {
        self.0.refused().iter().map(|refusal| refusal.message.clone()).collect()
    }

    #[getter]
    fn notes(&self) -> Vec<String> {
        self.0.notes().into()
    }

    /// JSON, with a pair for each case: its name and its checks.
    fn outcomes(&self) -> String {
        serde_json::json!(self.0.verdicts().collect::<Vec<_>>()).to_string()
    }

    /// The case and the id of each.
    fn failures(&self, strict: bool) -> Vec<(String, String)> {
        self.0
            .failures(strict)
            .map(|(case, outcome)| (case.into(), outcome.id.to_string()))
            .collect()
    }

    fn table<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyDict>> {
        let table = py.detach(|| self.0.table(name)).map_err(study_error)?;
        let columns = PyDict::new(py);
        for column in table.columns() {
            columns
                .set_item(column.name().as_str(), convert(py, column.as_materialized_series())?)?;
        }
        Ok(columns)
    }

    fn plot(&self, py: Python) -> PyResult<()> {
        let findings = self.0.clone();
        interruptibly(py, &Halt::default(), None, move |pool| pool.install(|| findings.plot()))
            .map(drop)
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }
}

fn convert<'py>(py: Python<'py>, column: &Series) -> PyResult<Bound<'py, PyAny>> {
    let failed = |cause: PolarsError| PyRuntimeError::new_err(cause.to_string());
    let shape = [column.len()];
    match column.dtype() {
        DataType::String => {
            // Each case's name comes many times in a row, and one string serves them all.
            let texts: Vec<_> = column.str().map_err(failed)?.iter().collect();
            let mut shared = Vec::with_capacity(texts.len());
            for same in texts.chunk_by(PartialEq::eq) {
                shared.extend(std::iter::repeat_n(same[0].into_bound_py_any(py)?, same.len()));
            }
            shared.into_bound_py_any(py)
        }
        DataType::Boolean => {
            column.bool().map_err(failed)?.iter().collect::<Vec<_>>().into_bound_py_any(py)
        }
        DataType::List(_) => {
            let lists = column.list().map_err(failed)?;
            let list = |row| lists.get_as_series(row).map(|list| doubles(&list)).transpose();
            let lists: PolarsResult<Vec<_>> = (0..column.len()).map(list).collect();
            lists.map_err(failed)?.into_bound_py_any(py)
        }
        DataType::Int64 if column.null_count() == 0 => {
            Ok(array(py, &shape, column.i64().map_err(failed)?.iter().flatten().collect()))
        }
        _ => Ok(array(py, &shape, doubles(column).map_err(failed)?)),
    }
}

fn doubles(column: &Series) -> PolarsResult<Vec<f64>> {
    Ok(column
        .cast(&DataType::Float64)?
        .f64()?
        .iter()
        .map(|value| value.unwrap_or(f64::NAN))
        .collect())
}
