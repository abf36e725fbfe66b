//! The extension module `pr_extsort._native`. The package beside it turns calls into the command's arguments.

mod capsule;
mod chunks;
mod errors;
mod results;
mod running;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;

/// The `pr-extsort` command. Returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>, program: Option<PathBuf>) -> u8 {
    py.detach(|| crate::cli::hosted::main(program, &arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(running::run, module)?)?;
    module.add_class::<results::Reply>()?;
    module.add_class::<results::Ranks>()
}
