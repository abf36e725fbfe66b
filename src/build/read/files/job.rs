//! Has a cluster read the files of a table into the journal. The caller reads whatever the tasks leave.

use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::progress::Progress;
use super::tables::{InputTable, TableKind};
use super::{Table, read_into_journal};
use crate::build::read::collector::CollectRules;
use crate::build::state::Journal;
use crate::build::tasks::{Job, Runner};
use crate::cluster::{TaskResources, absolute_utf8_path};
use crate::error::Result;
use crate::input::{Input, Listed, Listing, Precedents, is_remote, shown};
use crate::storage::{Context, TaskAccess};

/// Files are of unequal size, so each core gets several tasks. More would only cost their start.
const TASKS_PER_CORE: usize = 16;

/// Reads the files of `table` that the journal lacks. Without a cluster it does nothing.
pub(in crate::build) fn read_on_cluster(
    runner: &Runner<'_>,
    table: &InputTable<'_>,
    precedents: &Precedents,
) -> Result<()> {
    let Some(journal) = runner.journal() else { return Ok(()) };
    let context = runner.context;
    let input = table.input;
    let files = Progress::load(context, journal, table.name())?.unfinished(table.files());
    if files.is_empty() {
        return Ok(());
    }
    let is_text = input.files().all(|file| file.to_str().is_some());
    let needs_folder = input.files().any(|file| file.is_relative() && !is_remote(file));
    let working_folder = match needs_folder.then(|| absolute_utf8_path(".".as_ref())).transpose() {
        Ok(folder) if is_text => folder,
        _ => {
            context.note("--spark needs paths in UTF-8, so the input is read here");
            return Ok(());
        }
    };
    let files_each = files.len().div_ceil(TASKS_PER_CORE * runner.task_count());
    let groups = files.chunks(files_each.max(TaskResources::of(context).threads));
    let epochs = Progress::unused_epochs(context, journal)?;
    let epochs_each = epochs.len() / groups.len();
    let mut tasks = Vec::new();
    for (files, start) in groups.zip(epochs.step_by(epochs_each)) {
        let mut access = TaskAccess::default();
        for &file in files {
            access.read_input(context, &table.listing().files[file])?;
        }
        tasks.push(ReadTask { files: files.into(), access, epochs: start..start + epochs_each as u32 });
    }
    let job = ReadJob {
        journal: journal.clone(),
        working_folder,
        input: input.options.without_credentials(),
        links: input.links.clone(),
        nodes: input.nodes.clone(),
        table: table.kind,
        rules: table.rules,
        precedents: precedents.clone(),
    };
    if let Some(file) = runner.run(&job, tasks)?.into_iter().flatten().next() {
        context.warn(format!(
            "a worker cannot see {file} as it is here, so this machine reads it; share its folder too"
        ));
    }
    Ok(())
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct ReadJob {
    journal: Journal,
    /// Where the paths start, if any is relative. Making them absolute could add a folder such as `year=2025`.
    working_folder: Option<PathBuf>,
    input: Input,
    links: Listing,
    nodes: Listing,
    table: TableKind,
    rules: CollectRules,
    /// The layout and columns that the first files settle for the others.
    precedents: Precedents,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct ReadTask {
    /// Indexes into the table's listing, and the right to read those files.
    files: Vec<usize>,
    access: TaskAccess,
    /// No other task has these numbers of epochs.
    epochs: Range<u32>,
}

impl Job for ReadJob {
    const NAME: &'static str = "reading";
    type Task = ReadTask;
    /// A file that the worker cannot see as the driver does. The task then reads none.
    type Summary = Option<String>;

    fn run(&self, context: &Context, task: ReadTask) -> Result<Option<String>> {
        context.store().enter(&task.access);
        let has_folder =
            self.working_folder.as_ref().is_none_or(|folder| std::env::set_current_dir(folder).is_ok());
        let is_seen = |file: &Path, length: Option<u64>| {
            is_remote(file) || (has_folder && context.store().length(file).is_ok_and(|found| found == length))
        };
        let Listing { files, lengths, .. } = self.listing();
        if let Some(&unseen) = task.files.iter().find(|&&file| !is_seen(&files[file], lengths[file])) {
            return Ok(Some(files[unseen].display().to_string()));
        }
        let input = &Listed {
            options: &self.input,
            links: self.links.clone(),
            nodes: self.nodes.clone(),
            aliases: Listing::default(),
        };
        let reader = &InputTable::reader(context, input, self.rules, self.precedents.clone())?;
        let table = InputTable { context, input, reader, rules: self.rules, kind: self.table };
        read_into_journal(context, &table, &task.files, &self.journal, task.epochs)?;
        Ok(None)
    }

    fn input_names(&self, task: &ReadTask) -> Vec<String> {
        task.files.iter().map(|&file| shown(&self.listing().files[file]).to_string()).collect()
    }
}

impl ReadJob {
    fn listing(&self) -> &Listing {
        if self.table == TableKind::Nodes { &self.nodes } else { &self.links }
    }
}
