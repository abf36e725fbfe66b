//! What a command leaves for Python, and look-ups that are too frequent for a command each.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use arrow_ipc::reader::FileReader;
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule};

use super::capsule;
use super::errors::raised;
use crate::cli::hosted;
use crate::query::{Ranking, Rankings};
use crate::storage::workers::lock;
use crate::storage::{Resources, Workspace, platform};

const READ_BYTES: usize = 1 << 20;

/// Why the passes stopped, all of them, this call's, the last change, and the error bound.
type Outcome = (String, u64, u64, Option<f64>, Option<f64>);

#[pyclass(frozen, module = "pr_extsort._native")]
pub(super) struct Reply {
    #[pyo3(get)]
    printed: String,
    #[pyo3(get)]
    outcome: Option<Outcome>,
    /// The link file and the rank file of `rank`.
    #[pyo3(get)]
    files: Option<(PathBuf, PathBuf)>,
    rows: Option<Arc<File>>,
    workspace: Mutex<Option<Workspace>>,
}

impl From<hosted::Reply> for Reply {
    fn from(hosted::Reply { printed, rows, outcome, ranked }: hosted::Reply) -> Self {
        let (files, workspace) = ranked.unzip();
        Self {
            printed,
            outcome: outcome
                .map(|it| (format!("{:?}", it.stop), it.passes, it.new_passes, it.change, it.error_bound)),
            files: files.map(Into::into),
            rows: rows.map(Arc::new),
            workspace: Mutex::new(workspace.flatten()),
        }
    }
}

#[pymethods]
impl Reply {
    /// Some of the rows' bytes from `offset`; none at their end.
    fn read<'py>(&self, py: Python<'py>, offset: u64) -> PyResult<Bound<'py, PyBytes>> {
        let mut bytes = vec![0; READ_BYTES];
        let length = self.reader(offset)?.read(&mut bytes)?;
        Ok(PyBytes::new(py, &bytes[..length]))
    }

    /// The rows, which were written as Arrow, in a capsule.
    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let reader = FileReader::try_new(self.reader(0)?, None);
        capsule::wrap(py, Box::new(reader.map_err(|cause| PyOSError::new_err(cause.to_string()))?))
    }

    /// Removes the files of `rank`, unless they are in a work folder.
    fn close(&self) {
        lock(&self.workspace).take();
    }
}

impl Reply {
    fn reader(&self, position: u64) -> io::Result<Positioned> {
        Ok(Positioned { file: self.rows.clone().ok_or(io::ErrorKind::NotFound)?, position })
    }
}

/// Several streams may read one file at once.
struct Positioned {
    file: Arc<File>,
    position: u64,
}

impl Read for Positioned {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        platform::read_at(&self.file, out, self.position).inspect(|&read| self.position += read as u64)
    }
}

impl Seek for Positioned {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
            SeekFrom::End(offset) => self.file.metadata()?.len().checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

#[pyclass(frozen, module = "pr_extsort._native")]
pub(super) struct Ranks(Ranking);

#[pymethods]
impl Ranks {
    #[new]
    fn open(py: Python<'_>, links: PathBuf, ranks: PathBuf, set: Option<String>) -> PyResult<Self> {
        let resources = Resources::new().memory(Resources::LEAST_MEMORY);
        let opened = py.detach(|| match set {
            Some(set) => Rankings::open(links, ranks, &resources)?.ranking(&set),
            None => Ranking::open(links, ranks, &resources),
        });
        opened.map(Self).map_err(|error| raised(py, &error))
    }

    fn rank(&self, py: Python<'_>, id: String) -> PyResult<f64> {
        py.detach(|| self.0.rank(&id)).map_err(|error| raised(py, &error))
    }

    #[staticmethod]
    fn set_names(py: Python<'_>, links: PathBuf, ranks: PathBuf) -> PyResult<Vec<String>> {
        let names = || {
            Rankings::open(links, ranks, &Resources::new())?
                .sets()?
                .map(|set| Ok(set?.name))
                .collect::<crate::Result<_>>()
        };
        py.detach(names).map_err(|error| raised(py, &error))
    }
}
