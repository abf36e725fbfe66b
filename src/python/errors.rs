//! Errors as exceptions. The package chooses the class by the kind's name.

use pyo3::prelude::*;

use crate::error::Error;

pub(super) fn raised(py: Python<'_>, error: &Error) -> PyErr {
    exception(py, &format!("{:?}", error.kind()), &error.to_string())
}

pub(super) fn exception(py: Python<'_>, kind: &str, message: &str) -> PyErr {
    let made =
        py.import("pr_extsort._errors").and_then(|errors| errors.call_method1("of_kind", (kind, message)));
    made.map_or_else(|failure| failure, PyErr::from_value)
}
