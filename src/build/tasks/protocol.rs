//! What the driver sends to a task on another machine, and what comes back.

use std::sync::{Arc, Mutex};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::error::{Error, ErrorKind, Result};
use crate::storage::workers::lock;
use crate::storage::{Context, Event};

/// The hidden command that runs a task.
pub(crate) const COMMAND: &str = "spark-task-of-build";

/// One step of a build. The value holds what all its tasks share.
pub(in crate::build) trait Job: Serialize {
    /// It names the job to a worker, and the step to the user.
    const NAME: &'static str;
    type Task: Serialize + DeserializeOwned;
    type Summary: Serialize + DeserializeOwned;

    fn run(&self, context: &Context, task: Self::Task) -> Result<Self::Summary>;

    /// The input files that `task` reads, as its remarks name them.
    fn input_names(&self, _task: &Self::Task) -> Vec<String> {
        Vec::new()
    }
}

/// What all the tasks of a job are told.
#[derive(Serialize, Deserialize)]
pub(crate) struct Common {
    pub job_name: String,
    pub(super) job: Box<RawValue>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Reply {
    /// The task's summary. A fault that a second try would meet again is a reply too, since Spark retries a failure.
    pub(super) outcome: Result<Box<RawValue>, Fault>,
    pub(super) remarks: Vec<Remark>,
}

/// A note or a warning for the user.
#[derive(Serialize, Deserialize)]
pub(super) struct Remark {
    pub is_warning: bool,
    pub text: String,
    /// The text without the name of the file that it is about.
    pub topic: String,
}

/// The fields of an [`Error`] in the input or in the memory cap.
#[derive(Serialize, Deserialize)]
pub(super) struct Fault {
    is_of_memory: bool,
    path: Option<String>,
    line: Option<u64>,
    reason: String,
    remedy: Option<String>,
}

impl Fault {
    fn of(error: &Error) -> Self {
        Self {
            is_of_memory: error.kind() == ErrorKind::Memory,
            path: error.path().map(|path| path.display().to_string()),
            line: error.line(),
            reason: error.reason().into(),
            remedy: error.remedy().map(String::from),
        }
    }

    pub fn into_error(self) -> Error {
        let kind = if self.is_of_memory { ErrorKind::Memory } else { ErrorKind::Input };
        let mut error = Error::new(kind, self.reason);
        if let Some(path) = self.path {
            error = error.with_path(path);
        }
        if let Some(line) = self.line {
            error = error.with_line(line);
        }
        if let Some(remedy) = self.remedy {
            error = error.with_remedy(remedy);
        }
        error
    }
}

pub(super) fn encode(value: &impl Serialize) -> Result<Box<RawValue>> {
    serde_json::value::to_raw_value(value).map_err(malformed)
}

pub(super) fn decode<T: DeserializeOwned>(json: &RawValue) -> Result<T> {
    serde_json::from_slice(json.get().as_bytes()).map_err(malformed)
}

fn malformed(cause: serde_json::Error) -> Error {
    Error::new(ErrorKind::Cluster, format!("a message between the driver and a task is malformed: {cause}"))
}

/// Runs one task of a job of the type `J`, on a worker.
pub(in crate::build) fn serve<J: Job + DeserializeOwned>(
    context: &Context,
    common: &Common,
    task: &RawValue,
) -> Result<Reply> {
    let job: J = decode(&common.job)?;
    let task = decode(task)?;
    let input_names = job.input_names(&task);
    reply(context, input_names, Box::new(|context| encode(&job.run(context, task)?)))
}

type Work<'a> = Box<dyn FnOnce(&Context) -> Result<Box<RawValue>> + 'a>;

fn reply(context: &Context, input_names: Vec<String>, work: Work<'_>) -> Result<Reply> {
    let remarks = Arc::new(Mutex::new(Vec::new()));
    let heard = Arc::clone(&remarks);
    let context = context.observed_by(move |event| {
        if let Event::Note(text) | Event::Warning(text) = event {
            let after_name = |name: &String| text.strip_prefix(name)?.strip_prefix(": ");
            let topic = input_names.iter().find_map(after_name).unwrap_or(text);
            let is_warning = matches!(event, Event::Warning(_));
            lock(&heard).push(Remark { is_warning, text: text.into(), topic: topic.into() });
        }
    });

    let outcome = match work(&context) {
        Err(error) if matches!(error.kind(), ErrorKind::Input | ErrorKind::Memory) => Err(Fault::of(&error)),
        result => Ok(result?),
    };
    let remarks = std::mem::take(&mut *lock(&remarks));
    Ok(Reply { outcome, remarks })
}
