//! The extension module `pr_extsort._native`, a client of the library like the command.
//!
//! The package beside it checks a function's keywords and passes them as one JSON object, from which
//! each job deserialises its option structs. Typed results go back as the JSON that they serialise to.

mod call;
mod capsule;
mod chunks;
mod errors;
mod files;
mod ids;
mod job;
mod jobs;
mod queries;
mod scratch;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;

/// The `pr-extsort` command. Returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>, program: Option<PathBuf>) -> u8 {
    py.detach(|| crate::cli::main_in_interpreter(program, &arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        call::{Call, run},
        files::{Files, open, restore},
        ids::spelled,
        jobs::{
            build, clean, compare, copy, inspect, iterate, kind_at, rank, related, stored_results, update,
        },
        main,
        queries::{
            backlinks, export, find, info, link, listed_count, node, report, set_names, summary, verify,
        },
        scratch::Scratch,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
