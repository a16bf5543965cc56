//! Long work in Rust, while Python stays free and can be interrupted.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use sqp_study::{Error, Monitor, Progress};

pyo3::import_exception!(sqp_study._errors, StudyError);

const STACK_BYTES: usize = 8 << 20;

/// How often Python is asked whether a signal has come.
const POLL: Duration = Duration::from_millis(50);

/// After Ctrl-C, work in Rust gets this long to reach a place where it can stop. Then it is left to
/// do so in the background.
const GRACE: Duration = Duration::from_secs(2);

/// Stops a study at the first exception, and keeps that with its traceback.
#[derive(Default)]
pub struct Halt {
    is_set: AtomicBool,
    first: Mutex<Option<PyErr>>,
}

impl Halt {
    fn set(&self, error: PyErr) {
        if !self.is_set.swap(true, Ordering::SeqCst) {
            *self.first.lock().expect("nothing panics under this lock") = Some(error);
        }
    }

    fn is_set(&self) -> bool {
        self.is_set.load(Ordering::SeqCst)
    }

    pub fn take(&self) -> Option<PyErr> {
        self.first.lock().expect("nothing panics under this lock").take()
    }

    /// Calls Python from inside the library. If this call or any other fails, it does not return,
    /// and the runs in progress are dropped.
    pub fn call<T>(&self, python: impl FnOnce(Python) -> PyResult<T>) -> T {
        if !self.is_set() {
            match Python::attach(python) {
                Ok(value) => return value,
                Err(error) => self.set(error),
            }
        }
        sqp_study::abort_with("its Python code raised an exception")
    }
}

/// Passes notes and progress to a `Display` of the package.
pub struct Watcher {
    pub display: Py<PyAny>,
    pub halt: Arc<Halt>,
}

impl Watcher {
    fn show(&self, show: impl FnOnce(&Bound<PyAny>) -> PyResult<()>) {
        if !self.halt.is_set() {
            // A closed terminal is no reason to give up a study.
            Python::attach(|py| show(self.display.bind(py)).ok());
        }
    }
}

impl Monitor for Watcher {
    fn note(&self, note: &str) {
        self.show(|display| display.call_method1("note", (note,)).map(drop));
    }

    fn progress(&self, progress: &Progress) {
        let Progress { unit, done, total, remaining, .. } = *progress;
        let seconds = remaining.map(|time| time.as_secs());
        self.show(|display| {
            display.call_method1("progress", (done, total, unit, seconds)).map(drop)
        });
    }

    fn is_cancelled(&self) -> bool {
        self.halt.is_set()
    }
}

/// Does the work on other threads, and waits with the GIL released.
pub fn interruptibly<T: Send + 'static>(
    py: Python,
    halt: &Halt,
    threads: Option<usize>,
    work: impl FnOnce(Arc<ThreadPool>) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let (pool, workers) = pool(threads)?;
    let (done, is_done) = mpsc::channel::<()>();
    let leader = spawn(move || {
        let outcome = work(Arc::new(pool));
        // No thread may be left to outlive the interpreter.
        workers.into_iter().for_each(|worker| drop(worker.join()));
        drop(done);
        outcome
    })?;
    let outcome = py.detach(move || {
        let mut interrupted = None;
        while is_done.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
            if let Err(signal) = Python::attach(|py| py.check_signals()) {
                halt.set(signal);
                interrupted.get_or_insert_with(Instant::now);
            }
            if interrupted.is_some_and(|then| then.elapsed() > GRACE) {
                return None;
            }
        }
        Some(leader.join().unwrap_or_else(|panic| resume_unwind(panic)))
    });
    match (halt.take(), outcome) {
        (Some(exception), _) => Err(exception),
        (None, Some(outcome)) => outcome.map_err(study_error),
        (None, None) => unreachable!("only an exception ends the wait early"),
    }
}

pub fn study_error(error: Error) -> PyErr {
    StudyError::new_err((error.to_string(), format!("{:?}", error.kind()).to_lowercase()))
}

fn pool(threads: Option<usize>) -> PyResult<(ThreadPool, Vec<JoinHandle<()>>)> {
    let mut workers = Vec::new();
    let pool = ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .spawn_handler(|worker| spawn(|| worker.run()).map(|handle| workers.push(handle)))
        .build()
        .map_err(|cause| PyRuntimeError::new_err(format!("cannot start the threads: {cause}")))?;
    Ok((pool, workers))
}

/// A thread that Python knows for as long as it lives. Otherwise each call into Python would make
/// and destroy the thread's state, which takes longer than a small iteration.
fn spawn<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> std::io::Result<JoinHandle<T>> {
    thread::Builder::new().stack_size(STACK_BYTES).spawn(|| Python::attach(|py| py.detach(work)))
}
