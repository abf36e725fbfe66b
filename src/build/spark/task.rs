//! One task of a build, run on a worker. It writes only files with new names, so it is safe to run it twice.
//!
//! The *journal* is a folder that records which input files have been read, so that a rerun can skip them. An
//! *epoch* is a batch of links whose text ids one hash table gave provisional numbers, and a *spool* is the file
//! that holds such links. The *precedents* are the layout and columns that the first input files settle for the
//! others. The *plan* is L's second copy of the links, in order of the target's bucket and then of the source's
//! slot.

use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use crate::build::dropped::DroppedLinks;
use crate::build::plan::{self, LinkRange, Part};
use crate::build::read::collector::CollectRules;
use crate::build::read::files::{self, InputTable, Table, TableKind};
use crate::build::read::interner::Epoch;
use crate::build::read::numbering::Numbering;
use crate::build::state::Journal;
use crate::error::{Error, ErrorKind, Result};
use crate::format::LinkFooter;
use crate::input::{Input, Listed, Listing, Precedents, is_remote, shown};
use crate::sort::{RunFile, RunList, Runs};
use crate::storage::workers::lock;
use crate::storage::{Context, DiskFile, Event};

/// The hidden command that runs a task.
pub(crate) const COMMAND: &str = "spark-task-of-build";

/// What all the tasks of a Spark job are told.
#[derive(Serialize, Deserialize)]
pub(crate) struct Common {
    pub(super) journal: Journal,
    pub(super) stage: Stage,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Stage {
    Read(Box<ReadJob>),
    Partition(Box<PartitionJob>),
    /// Each task has all that it needs.
    Other,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ReadJob {
    /// Where the paths start, if any is relative. Making them absolute could add a folder such as `year=2025`.
    pub working_folder: Option<PathBuf>,
    pub input: Input,
    pub links: Listing,
    pub nodes: Listing,
    pub table: TableKind,
    pub rules: CollectRules,
    pub precedents: Precedents,
}

#[derive(Serialize, Deserialize)]
pub(super) struct PartitionJob {
    /// The link file so far, and its footer.
    pub staged: PathBuf,
    pub footer: LinkFooter,
    pub target_keys: RangeInclusive<u64>,
    pub bucket_ends: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
#[allow(private_interfaces, reason = "the command only passes a task on")]
pub(crate) enum Task {
    /// Reads these files of the job's table. No other task has these numbers of epochs.
    Read {
        files: Vec<usize>,
        epochs: Range<u32>,
    },
    Number {
        numbering: Numbering,
        epochs: Vec<Epoch>,
        positions: RunList,
    },
    Partition(Part),
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct TaskResult {
    /// The runs that the task wrote.
    pub(super) runs: RunList,
    pub(super) dropped: DroppedLinks,
    /// An input file that the worker cannot see as the driver does.
    pub(super) unseen_file: Option<String>,
    /// A fault in the input is a result, because Spark would try a failed task again.
    pub(super) input_fault: Option<InputFault>,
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

/// The fields of an [`Error`] in the input.
#[derive(Serialize, Deserialize)]
pub(super) struct InputFault {
    path: Option<String>,
    line: Option<u64>,
    reason: String,
    remedy: Option<String>,
}

impl InputFault {
    fn of(error: &Error) -> Self {
        Self {
            path: error.path().map(|path| path.display().to_string()),
            line: error.line(),
            reason: error.reason().into(),
            remedy: error.remedy().map(String::from),
        }
    }

    pub fn to_error(&self) -> Error {
        let mut error = Error::new(ErrorKind::Input, &self.reason);
        if let Some(path) = &self.path {
            error = error.with_path(path);
        }
        if let Some(line) = self.line {
            error = error.with_line(line);
        }
        if let Some(remedy) = &self.remedy {
            error = error.with_remedy(remedy);
        }
        error
    }
}

pub(crate) fn run(context: &Context, common: Common, task: Task) -> Result<TaskResult> {
    let remarks = Arc::new(Mutex::new(Vec::new()));
    let heard = Arc::clone(&remarks);
    let openings = remark_openings(&common.stage, &task);
    let context = context.observed_by(move |event| {
        if let Event::Note(text) | Event::Warning(text) = event {
            let topic = openings.iter().find_map(|opening| text.strip_prefix(opening)).unwrap_or(text);
            let is_warning = matches!(event, Event::Warning(_));
            lock(&heard).push(Remark { is_warning, text: text.into(), topic: topic.into() });
        }
    });
    let mut result = match work(&context, &common.journal, common.stage, task) {
        Err(error) if error.kind() == ErrorKind::Input => {
            TaskResult { input_fault: Some(InputFault::of(&error)), ..TaskResult::default() }
        }
        result => result?,
    };
    result.remarks = std::mem::take(&mut *lock(&remarks));
    Ok(result)
}

/// The words with which a remark on each of the task's files opens.
fn remark_openings(stage: &Stage, task: &Task) -> Vec<String> {
    let (Stage::Read(job), Task::Read { files, .. }) = (stage, task) else { return Vec::new() };
    let listing = if job.table == TableKind::Nodes { &job.nodes } else { &job.links };
    files.iter().map(|&file| format!("{}: ", shown(&listing.files[file]))).collect()
}

fn work(context: &Context, journal: &Journal, stage: Stage, task: Task) -> Result<TaskResult> {
    let mut result = TaskResult::default();
    match (stage, task) {
        (Stage::Read(job), Task::Read { files, epochs }) => {
            result.unseen_file = read(context, journal, *job, &files, epochs)?
        }
        (_, Task::Number { numbering, epochs, positions }) => {
            let file = journal.create(context)?;
            let out = RunFile::new(&file).ordered(numbering.layout.order());
            result.dropped = numbering.run(context, epochs, Runs { file, list: positions }, &out)?;
            result.runs = hand_over(out.finish())?;
        }
        (Stage::Partition(job), Task::Partition(part)) => {
            let links = LinkRange {
                file: &DiskFile::open(context, &job.staged)?,
                footer: &job.footer,
                target_keys: job.target_keys,
                bucket_ends: &job.bucket_ends,
                part: Some(part),
            };
            result.runs = hand_over(plan::partition(context, &links, &journal.create(context)?)?)?;
        }
        _ => drop(journal.create(context)?),
    }
    Ok(result)
}

/// Reads `files` into the journal. If one of them cannot be seen here, this reads none and returns its name.
fn read(
    context: &Context,
    journal: &Journal,
    job: ReadJob,
    files: &[usize],
    epochs: Range<u32>,
) -> Result<Option<String>> {
    let input =
        &Listed { options: &job.input, links: job.links, nodes: job.nodes, aliases: Listing::default() };
    let has_folder = job.working_folder.is_none_or(|folder| std::env::set_current_dir(folder).is_ok());
    let is_seen = |file: &Path, length: Option<u64>| {
        is_remote(file) || (has_folder && context.store().length(file).is_ok_and(|found| found == length))
    };
    let reader = &InputTable::reader(context, input, job.rules, job.precedents)?;
    let table = InputTable { context, input, reader, rules: job.rules, kind: job.table };
    let listing = table.listing();
    if let Some(&unseen) = files.iter().find(|&&file| !is_seen(&listing.files[file], listing.lengths[file])) {
        return Ok(Some(listing.files[unseen].display().to_string()));
    }
    files::read_into_journal(context, &table, files, journal, epochs)?;
    Ok(None)
}

/// Syncs runs, and lists them for the driver to adopt.
fn hand_over(runs: Runs) -> Result<RunList> {
    runs.file.sync()?;
    Ok(runs.list.in_file(runs.file.path()))
}
