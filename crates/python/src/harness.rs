//! The study library's harness, with methods and problems from Python.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use sqp_study::{Error, Options, Source};
use stochastic_sqp::Problem;

use crate::findings::Findings;
use crate::problem::Functions;
use crate::work::{Halt, Watcher, interruptibly, study_error};

/// As for the command.
const MAX_THREADS: usize = 4096;

/// It serves one call, since an exception halts it for good.
#[pyclass(frozen, module = "sqp_study._native")]
pub struct Harness {
    library: Arc<sqp_study::Harness>,
    halt: Arc<Halt>,
}

#[pymethods]
impl Harness {
    #[new]
    fn new(
        methods: &Bound<PyDict>,
        problems: &Bound<PyDict>,
        module_file: PathBuf,
        command: Vec<OsString>,
    ) -> PyResult<Self> {
        let halt = Arc::<Halt>::default();
        let fingerprint = |of: &Bound<PyAny>| of.call_method0("_fingerprint")?.extract::<String>();
        let mut library = sqp_study::Harness::new().loaded_from(module_file, command);
        for (name, method) in methods {
            let name: String = name.extract()?;
            let algorithm = crate::method::algorithm(&name, &method, &halt)?;
            library = library.algorithm(&name, algorithm, &fingerprint(&method)?);
        }
        for (name, problem) in problems {
            let name: String = name.extract()?;
            let fingerprint = fingerprint(&problem)?;
            let start: Vec<f64> = problem.call_method0("_start")?.extract()?;
            let functions: Arc<dyn Problem> =
                Arc::new(Functions::new(&name, &problem, &start, &halt)?);
            library = library.shared_problem(&name, functions, &start, &fingerprint);
        }
        Ok(Self { library: Arc::new(library), halt })
    }

    fn run(
        &self,
        path: PathBuf,
        text: Option<String>,
        options: &Bound<PyDict>,
    ) -> PyResult<Findings> {
        self.work(path, text, options, sqp_study::Harness::run).map(Findings::from)
    }

    /// Each case's solution, as JSON and as text.
    fn solve(
        &self,
        path: PathBuf,
        text: Option<String>,
        options: &Bound<PyDict>,
    ) -> PyResult<Vec<(String, String)>> {
        let solved = self.work(path, text, options, sqp_study::Harness::solve)?;
        Ok(solved.iter().map(|one| (serde_json::json!(one).to_string(), one.to_string())).collect())
    }

    /// Carries out a command line, and returns its exit status.
    fn command(&self, py: Python, words: Vec<OsString>) -> u8 {
        let status = py.detach(|| self.library.status(words));
        if let Some(exception) = self.halt.take() {
            exception.display(py);
        }
        status
    }
}

impl Harness {
    fn work<T: Send + 'static>(
        &self,
        path: PathBuf,
        text: Option<String>,
        given: &Bound<PyDict>,
        work: fn(&sqp_study::Harness, &Source, &Options) -> Result<T, Error>,
    ) -> PyResult<T> {
        let source = match text {
            Some(text) => Source::new(path, &text),
            None => Source::read(&path).map_err(study_error)?,
        };
        let display = given.as_any().get_item("display")?.unbind();
        let options =
            options(given)?.monitor(Arc::new(Watcher { display, halt: self.halt.clone() }));
        let threads = option(given, "threads")?;
        if threads.is_some_and(|threads| !(1..=MAX_THREADS).contains(&threads)) {
            return Err(PyValueError::new_err(format!("threads must be from 1 to {MAX_THREADS}")));
        }
        let library = self.library.clone();
        interruptibly(given.py(), &self.halt, threads, move |pool| {
            work(&library, &source, &options.pool(pool))
        })
    }
}

fn options(given: &Bound<PyDict>) -> PyResult<Options> {
    let mut options = Options::new();
    macro_rules! set {
        ($($name:ident: $type:ty),*) => {$(
            if let Some(value) = option::<$type>(given, stringify!($name))? {
                options = options.$name(value);
            }
        )*};
    }
    set!(out: PathBuf, data_dir: PathBuf, runs: usize, iterations: usize, seed: u64);
    set!(local: bool, keep_going: bool, replace: bool, adopt: bool, figures: bool);
    if let Some(seconds) = option(given, "until_decided")? {
        let time = Duration::try_from_secs_f64(seconds).map_err(|_| {
            PyValueError::new_err(format!("until_decided cannot be {seconds} seconds"))
        })?;
        options = options.until_decided(time);
    }
    Ok(options)
}

fn option<'py, T: FromPyObjectOwned<'py>>(
    given: &Bound<'py, PyDict>,
    name: &str,
) -> PyResult<Option<T>> {
    let Some(value) = given.get_item(name)?.filter(|value| !value.is_none()) else {
        return Ok(None);
    };
    let refusal = |cause: T::Error| {
        let cause: PyErr = cause.into();
        PyValueError::new_err(format!("{name} cannot be {value:?}: {}", cause.value(given.py())))
    };
    value.extract().map(Some).map_err(refusal)
}
