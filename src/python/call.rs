//! Running one job on a thread of its own.
//!
//! The calling thread does all that needs Python: it handles signals, tells the listener of `_progress.py`
//! what happens, and produces the chunks of tables. Any exception there cancels the job.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyTuple};

use super::capsule;
use super::chunks::Chunks;
use super::errors::{panicked, raised};
use super::job::Job;
use crate::error::Result;
use crate::input::Location;
use crate::storage::workers::lock;
use crate::storage::{Cancel, Event, Resources};

const POLL: Duration = Duration::from_millis(50);

/// How long a cancelled job with nothing to save is waited for. It may be blocked on its input.
const GRACE: Duration = Duration::from_millis(700);

/// What Python has prepared for one job.
#[pyclass(frozen, module = "pr_extsort._native")]
pub(super) struct Call {
    /// A JSON object of the keywords.
    keywords: String,
    locations: Vec<GivenLocation>,
    listener: Py<PyAny>,
    /// Whether the listener hears of each stage and pass, and not only of the latest now and then.
    reports_steps: bool,
    program: Option<PathBuf>,
}

#[derive(FromPyObject)]
pub(super) enum GivenLocation {
    /// A name for messages, and the capsule of an Arrow stream or else a source of [`Chunks`].
    Table(String, Py<PyAny>),
    Path(PathBuf),
}

/// From the job's threads to the calling thread.
enum Message {
    Note(String),
    Warning(String),
    Step(Progress),
    Pull { table: usize, columns: Vec<usize>, answer: Sender<Option<RecordBatch>> },
    Ended,
}

#[derive(Clone, Default, IntoPyObject)]
struct Progress {
    stage: String,
    unit: String,
    done: u64,
    total: Option<u64>,
    passes: u64,
    change: Option<f64>,
}

/// The one entry to all jobs. It calls `job`, a function of this module, with a [`Call`] and then `arguments`.
#[pyfunction]
pub(super) fn run<'py>(
    job: &Bound<'py, PyAny>,
    arguments: Vec<Bound<'py, PyAny>>,
    keywords: String,
    locations: Vec<GivenLocation>,
    listener: Py<PyAny>,
    reports_steps: bool,
    program: Option<PathBuf>,
) -> PyResult<Bound<'py, PyAny>> {
    let call = Bound::new(job.py(), Call { keywords, locations, listener, reports_steps, program })?;
    let arguments: Vec<_> = std::iter::once(call.into_any()).chain(arguments).collect();
    job.call1(PyTuple::new(job.py(), arguments)?)
}

/// A job without its types, so that the code that runs it is compiled once for all jobs.
type ErasedWork = Box<dyn FnOnce(&Job) -> Result<Box<dyn Any + Send>> + Send>;

impl Call {
    pub fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Job) -> Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let result = self.run_erased(py, Box::new(|job| Ok(Box::new(work(job)?))))?;
        Ok(*result.downcast().expect("the result is that of `work`"))
    }

    fn run_erased(&self, py: Python<'_>, work: ErasedWork) -> PyResult<Box<dyn Any + Send>> {
        let (sender, messages) = mpsc::channel();
        let cancel = Cancel::new();
        let mut caller = Caller {
            listener: self.listener.bind(py),
            tables: Vec::new(),
            progress: Arc::default(),
            shown_at: Instant::now(),
        };
        let job = Job {
            keywords: serde_json::from_str(&self.keywords)
                .map_err(|cause| PyValueError::new_err(cause.to_string()))?,
            locations: self
                .locations
                .iter()
                .map(|given| caller.location(given, &sender))
                .collect::<PyResult<_>>()?,
            base: Resources::new()
                .cancel(cancel.clone())
                .observer(caller.observer(sender.clone(), self.reports_steps)),
            program: self.program.clone(),
        };
        let thread = std::thread::Builder::new().name("pr-extsort".into()).spawn(move || {
            let ending = catch_unwind(AssertUnwindSafe(move || work(&job)));
            let _ = sender.send(Message::Ended);
            ending
        })?;
        let messages = Mutex::new(messages);
        loop {
            let message = py.detach(|| lock(&messages).recv_timeout(POLL).ok());
            if matches!(message, Some(Message::Ended)) {
                break;
            }
            if let Err(exception) = caller.serve(message) {
                cancel.cancel();
                // A result that came too late is dropped here, and its temporary files with it.
                py.detach(|| wait_for_end(&lock(&messages), &cancel).then(|| drop(thread.join())));
                return Err(exception);
            }
        }
        match py.detach(|| thread.join()).flatten() {
            Ok(result) => result.map_err(|error| raised(py, &error)),
            Err(panic) => Err(panicked(py, &*panic)),
        }
    }
}

/// Waits until a cancelled job has saved its passes and removed its scratch files. Returns whether it ended.
fn wait_for_end(messages: &Receiver<Message>, cancel: &Cancel) -> bool {
    let mut deadline = Instant::now() + GRACE;
    while Instant::now() < deadline {
        if matches!(messages.recv_timeout(POLL), Ok(Message::Ended)) {
            return true;
        }
        if cancel.saves_on_cancel() {
            deadline = Instant::now() + GRACE;
        }
    }
    false
}

/// The calling thread's side of a job.
struct Caller<'a, 'py> {
    listener: &'a Bound<'py, PyAny>,
    /// The tables that Python code produces.
    tables: Vec<Chunks>,
    /// The job's threads keep this up to date.
    progress: Arc<Mutex<Progress>>,
    shown_at: Instant,
}

impl Caller<'_, '_> {
    fn location(&mut self, given: &GivenLocation, sender: &Sender<Message>) -> PyResult<Location> {
        let (name, table) = match given {
            GivenLocation::Path(path) => return Ok(Location::Path(path.clone())),
            GivenLocation::Table(name, table) => (name, table.bind(self.listener.py())),
        };
        let needed = Arc::default();
        if let Ok(capsule) = table.cast::<PyCapsule>() {
            return Ok(Location::in_memory(name, capsule::take(name, capsule)?, needed));
        }
        let (chunks, first) = Chunks::open(table)?;
        let batches = PulledBatches {
            table: self.tables.len(),
            schema: first.schema(),
            needed: needed.clone(),
            first: Some(first),
            sender: sender.clone(),
        };
        self.tables.push(chunks);
        Ok(Location::in_memory(name, batches, needed))
    }

    fn observer(&self, sender: Sender<Message>, reports_steps: bool) -> impl Fn(Event<'_>) + use<> {
        let progress = self.progress.clone();
        move |event| {
            let mut progress = lock(&progress);
            let message = match event {
                Event::Note(note) => Message::Note(note.into()),
                Event::Warning(warning) => Message::Warning(warning.into()),
                Event::Advanced(units) => return progress.done += units,
                Event::Stage { name, unit, total } => {
                    *progress =
                        Progress { stage: name.into(), unit: unit.into(), done: 0, total, ..*progress };
                    Message::Step(progress.clone())
                }
                Event::Pass(pass) => {
                    progress.passes = pass.pass;
                    progress.change = Some(pass.change);
                    Message::Step(progress.clone())
                }
            };
            if reports_steps || !matches!(message, Message::Step(_)) {
                // Open files keep this observer after the call has returned, and nobody listens then.
                let _ = sender.send(message);
            }
        }
    }

    fn serve(&mut self, message: Option<Message>) -> PyResult<()> {
        let py = self.listener.py();
        match message {
            Some(Message::Note(text)) => drop(self.listener.call_method1("note", (text,))?),
            Some(Message::Warning(text)) => drop(self.listener.call_method1("warning", (text,))?),
            Some(Message::Step(progress)) => self.show(progress)?,
            Some(Message::Pull { table, columns, answer }) => {
                drop(answer.send(self.tables[table].next(py, &columns)?))
            }
            Some(Message::Ended) | None => {}
        }
        if self.shown_at.elapsed() >= POLL {
            let progress = lock(&self.progress).clone();
            self.show(progress)?;
        }
        py.check_signals()
    }

    fn show(&mut self, progress: Progress) -> PyResult<()> {
        self.listener.call_method1("progress", (progress,))?;
        self.shown_at = Instant::now();
        Ok(())
    }
}

/// The job's end of a table of [`Chunks`]. It asks the calling thread for each batch after the first.
struct PulledBatches {
    table: usize,
    schema: SchemaRef,
    /// The columns that are read, once the reader has chosen them.
    needed: Arc<OnceLock<Vec<usize>>>,
    first: Option<RecordBatch>,
    sender: Sender<Message>,
}

impl Iterator for PulledBatches {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(first) = self.first.take() {
            return Some(Ok(first));
        }
        let is_needed = |column: &usize| self.needed.get().is_none_or(|needed| needed.contains(column));
        let columns = (0..self.schema.fields().len()).filter(is_needed).collect();
        let (answer, answered) = mpsc::channel();
        let _ = self.sender.send(Message::Pull { table: self.table, columns, answer });
        // A pull that gets no answer is an error, and never the end of the table.
        answered.recv().map_err(|cause| ArrowError::ExternalError(cause.into())).transpose()
    }
}

impl RecordBatchReader for PulledBatches {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}
