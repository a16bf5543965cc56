//! `sqp_study._native`, the compiled part of the Python package.
//!
//! It only translates: generators into methods, functions into problems, and the study library's
//! results and errors into Python's. `sqp_study/` has the documented interface.

mod arrays;
mod findings;
mod harness;
mod kkt;
mod method;
mod oracle;
mod problem;
mod work;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::{findings::Findings, harness::Harness, kkt::kkt_step, oracle::Oracle};

    #[pymodule_export]
    #[allow(non_upper_case_globals, reason = "Python names it")]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
