//! The open files behind a Python result.
//!
//! A link or rank file is replaced by a rename and never written in place. So a result that holds its files
//! open keeps its content, whatever becomes of their names.

use std::collections::HashMap;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use super::call::Call;
use super::errors::raised;
use crate::error::{Error, ErrorKind, Result};
use crate::format::FilePair;
use crate::model::value_type::ValueType;
use crate::query::{Graph, Ranking, Rankings, Scale, Scaler};
use crate::storage::workers::lock;
use crate::storage::{Context, DiskFile, Workspace};

/// How many seed sets stay ready for look-ups.
const MAX_CACHED_RANKINGS: usize = 64;

/// A link file and perhaps a rank file. Their temporary folder, if they have one, goes when this is dropped.
pub(super) struct Opened {
    pub graph: Graph,
    pub rankings: Option<Rankings>,
    /// The absolute paths at which the files were opened: that of the link file, and that of any rank file.
    pub paths: Vec<PathBuf>,
    pub is_temporary: bool,
    /// The owner of a temporary folder that `rankings` does not own itself.
    _folder_owner: Option<Box<dyn Send + Sync>>,
}

impl Opened {
    pub fn open(context: &Context, links: &Path, ranks: Option<&Path>) -> Result<Self> {
        match ranks {
            Some(ranks) => Rankings::open_in(context, links, ranks, None).map(Self::ranked),
            None => Ok(Self::new(Graph::open_in(context, links)?, None)),
        }
    }

    pub fn ranked(rankings: Rankings) -> Self {
        Self::new(rankings.graph().share(), Some(rankings))
    }

    fn new(graph: Graph, rankings: Option<Rankings>) -> Self {
        let mut opened =
            Self { graph, rankings, paths: Vec::new(), is_temporary: false, _folder_owner: None };
        let absolute = |file: &DiskFile| match std::path::absolute(file.path()) {
            Ok(path) if !crate::storage::is_object(file.path()) => path,
            _ => file.path().into(),
        };
        opened.paths = opened.disk_files().map(absolute).collect();
        opened
    }

    /// Keeps `owner` for as long as the files.
    pub fn owning(self, owner: impl Send + Sync + 'static) -> Self {
        Self { is_temporary: true, _folder_owner: Some(Box::new(owner)), ..self }
    }

    /// Writes a link file and perhaps a rank file into a temporary folder, and opens them.
    fn from_contents(context: &Context, contents: impl Iterator<Item = impl Read>) -> Result<Self> {
        let workspace = Workspace::temporary(context, context.scratch_folder())?;
        let FilePair { links, ranks } = FilePair::in_folder(workspace.folder());
        let mut written = 0;
        for (mut content, path) in contents.zip([&links, &ranks]) {
            let mut out = io::BufWriter::with_capacity(1 << 20, DiskFile::create(context, path)?.cursor(0));
            let copied = io::copy(&mut content, &mut out).and_then(|_| out.flush());
            copied.map_err(|cause| Error::io("write", path, &cause))?;
            written += 1;
        }
        Ok(Self::open(context, &links, (written == 2).then_some(&ranks))?.owning(workspace))
    }

    fn disk_files(&self) -> impl Iterator<Item = &DiskFile> {
        std::iter::once(&self.graph.file().file).chain(self.rankings.as_ref().map(Rankings::disk_file))
    }

    pub fn rankings(&self) -> Result<&Rankings> {
        self.rankings.as_ref().ok_or_else(|| {
            Error::usage("the job is paused, and seed sets have no ranks until it ends")
                .with_remedy("call iterate again")
        })
    }
}

/// One result's hold on [`Opened`] files.
#[pyclass(frozen, weakref, module = "pr_extsort._native")]
pub(super) struct Files {
    /// `None` once it is closed.
    opened: Mutex<Option<Arc<Opened>>>,
    /// For look-ups, which are too frequent for a job each. The key is a seed set's name.
    cached_rankings: Mutex<HashMap<Option<String>, CachedRanking>>,
    /// The process that opened the files.
    process: u32,
}

struct CachedRanking {
    ranking: Ranking,
    scale: Scale,
    scaler: Scaler,
}

impl From<Opened> for Files {
    fn from(opened: Opened) -> Self {
        Self::holding(Arc::new(opened), std::process::id())
    }
}

impl Files {
    fn holding(opened: Arc<Opened>, process: u32) -> Self {
        Self { opened: Mutex::new(Some(opened)), cached_rankings: Mutex::default(), process }
    }

    pub fn opened(&self, py: Python<'_>) -> PyResult<Arc<Opened>> {
        let closed = || {
            Error::usage("this result is closed")
                .with_remedy("use it inside its `with` block, or before close()")
        };
        lock(&self.opened).clone().ok_or_else(|| raised(py, &closed()))
    }

    fn scaled_rank(&self, opened: &Opened, id: &str, set: Option<String>, scale: Scale) -> Result<f64> {
        let mut cache = lock(&self.cached_rankings);
        if cache.get(&set).is_none_or(|cached| cached.scale != scale) {
            if cache.len() == MAX_CACHED_RANKINGS {
                cache.clear();
            }
            let ranking = opened.rankings()?.choose(set.as_deref())?;
            let scaler = Scaler::of(scale, &ranking)?;
            cache.insert(set.clone(), CachedRanking { ranking, scale, scaler });
        }
        let cached = &cache[&set];
        Ok(cached.scaler.scaled(cached.ranking.rank(id)?))
    }
}

#[pymethods]
impl Files {
    fn close(&self) {
        let opened = lock(&self.opened).take();
        lock(&self.cached_rankings).clear();
        if std::process::id() != self.process {
            // A forked child must leave its parent's temporary folder alone.
            std::mem::forget(opened);
        }
    }

    fn is_closed(&self) -> bool {
        lock(&self.opened).is_none()
    }

    /// A second hold on the same files, which is closed on its own.
    fn __deepcopy__(&self, py: Python<'_>, _memo: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(Self::holding(self.opened(py)?, self.process))
    }

    fn paths(&self, py: Python<'_>) -> PyResult<Vec<PathBuf>> {
        Ok(self.opened(py)?.paths.clone())
    }

    fn is_temporary(&self, py: Python<'_>) -> PyResult<bool> {
        Ok(self.opened(py)?.is_temporary)
    }

    /// Whether the first `count` paths still lead to these very files.
    fn are_at_paths(&self, py: Python<'_>, count: usize) -> PyResult<bool> {
        let opened = self.opened(py)?;
        // For a file in S3 this makes requests.
        Ok(py.detach(|| {
            opened.disk_files().zip(&opened.paths).take(count).all(|(file, path)| file.is_at(path))
        }))
    }

    /// Copies the first `count` files to a temporary folder, for a job that takes its files by name.
    fn copy(&self, py: Python<'_>, call: &Call, count: usize) -> PyResult<Self> {
        let opened = self.opened(py)?;
        call.run(py, move |job| {
            let contents = opened.disk_files().take(count).map(|file| file.cursor(0));
            Opened::from_contents(&job.context(None)?, contents).map(Self::from)
        })
    }

    /// The bytes of each file, from which [`restore`] makes them again.
    fn contents<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyBytes>>> {
        let read =
            |file: &DiskFile| {
                let length = file.length().map_err(|error| raised(py, &error))?;
                // For a file in S3 this makes requests.
                PyBytes::new_with(py, length as usize, |bytes| {
                    Ok(py.detach(|| file.cursor(0).read_exact(bytes))?)
                })
            };
        self.opened(py)?.disk_files().map(read).collect()
    }

    fn has_sets(&self, py: Python<'_>) -> PyResult<bool> {
        Ok(self.opened(py)?.rankings.as_ref().is_some_and(Rankings::has_sets))
    }

    fn has_set(&self, py: Python<'_>, name: &str) -> PyResult<bool> {
        let opened = self.opened(py)?;
        match py.detach(|| opened.rankings()?.choose(Some(name))) {
            Err(error) if error.kind() == ErrorKind::UnknownId => Ok(false),
            chosen => chosen.map(|_| true).map_err(|error| raised(py, &error)),
        }
    }

    fn node_count(&self, py: Python<'_>) -> PyResult<u64> {
        Ok(self.opened(py)?.graph.node_count())
    }

    fn contains(&self, py: Python<'_>, id: &str) -> PyResult<bool> {
        let opened = self.opened(py)?;
        py.detach(|| opened.graph.contains(id)).map_err(|error| raised(py, &error))
    }

    /// The decimal places of a second in the ids, if they were timestamps.
    fn timestamp_places(&self, py: Python<'_>) -> PyResult<Option<u8>> {
        let opened = self.opened(py)?;
        let types = &opened.graph.file().footer.types;
        Ok(match types.links.ids.as_ref().or(types.nodes.ids.as_ref()) {
            Some(ValueType::Timestamp { places, .. }) => Some(*places),
            _ => None,
        })
    }

    fn rank(&self, py: Python<'_>, id: &str, set: Option<String>, scale: &str) -> PyResult<f64> {
        let opened = self.opened(py)?;
        let look_up = || {
            let scale =
                serde_json::from_value(scale.into()).map_err(|cause| Error::usage(cause.to_string()))?;
            self.scaled_rank(&opened, id, set, scale)
        };
        py.detach(look_up).map_err(|error| raised(py, &error))
    }
}

impl Drop for Files {
    fn drop(&mut self) {
        self.close();
    }
}

#[pyfunction]
pub(super) fn open(py: Python<'_>, call: &Call, links: PathBuf, ranks: Option<PathBuf>) -> PyResult<Files> {
    call.run(py, move |job| Opened::open(&job.context(None)?, &links, ranks.as_deref()).map(Files::from))
}

/// Makes files from their [`contents`](Files::contents).
#[pyfunction]
pub(super) fn restore(py: Python<'_>, call: &Call, contents: Vec<PyBackedBytes>) -> PyResult<Files> {
    call.run(py, move |job| {
        Opened::from_contents(&job.context(None)?, contents.iter().map(|bytes| &bytes[..])).map(Files::from)
    })
}
