//! Cuts parts of a build into Spark tasks. The caller does itself whatever the tasks leave undone.
//!
//! The *journal* is a folder that records which input files have been read, so that a rerun can skip them. An
//! *epoch* is a batch of links whose text ids one hash table gave provisional numbers, and a *spool* is the file
//! that holds such links. The *precedents* are the layout and columns that the first input files settle for the
//! others. The *plan* is L's second copy of the links, in order of the target's bucket and then of the source's
//! slot.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::task::{COMMAND, Common, PartitionJob, ReadJob, Stage, Task, TaskResult};
use crate::build::budget::Joining;
use crate::build::dropped::DroppedLinks;
use crate::build::identity::Identity;
use crate::build::plan::{Part, RemotePartitioner};
use crate::build::read::RemoteReader;
use crate::build::read::files::{InputTable, Progress, Table};
use crate::build::read::interner::Epoch;
use crate::build::read::numbering::Numbering;
use crate::build::state::{BuildDir, Journal, LinkFacts};
use crate::cluster::{Driver, Spark, TaskResources, absolute_utf8_path};
use crate::error::{Error, Result};
use crate::format::LinkFooter;
use crate::format::links::leaf_links;
use crate::format::plan::Bucket;
use crate::input::{Precedents, is_remote};
use crate::sort::{RunFile, Runs, SortedWords, WordSpool};
use crate::storage::{Context, DiskFile, FileRef, TaskAccess, platform};

/// Files are of unequal size, so each core gets several tasks of reading. More would only cost their start.
const READING_TASKS_PER_CORE: usize = 16;

/// The most notes that are passed on from the tasks of one job.
const MAX_REMARKS: usize = 24;

pub(in crate::build) struct Cluster<'a> {
    context: &'a Context,
    driver: Arc<Driver>,
    journal: Journal,
}

impl<'a> Cluster<'a> {
    pub fn join(context: &'a Context, spark: &Spark, dir: &BuildDir, identity: &Identity) -> Result<Self> {
        let driver = spark.driver(context)?;
        let journal = dir.journal(identity, true)?;
        let journal = journal.ok_or_else(|| {
            Error::usage("--spark needs paths in UTF-8").with_remedy("rename the link file")
        })?;
        let cluster = Self { context, driver, journal };
        // This finds a folder that is not shared, and how many tasks the cluster can run.
        cluster.driver.probe(&cluster.journal.folder, &[])?;
        Ok(cluster)
    }

    fn run(&self, stage: Stage, tasks: &[Task]) -> Result<Vec<TaskResult>> {
        let common = Common { journal: self.journal.clone(), stage };
        let results: Vec<TaskResult> = self.driver.run(COMMAND, &TaskAccess::default(), &common, tasks)?;
        // What was said of one file is not said again of another.
        let mut said = BTreeSet::new();
        for remark in results.iter().flat_map(|result| &result.remarks) {
            if !said.insert(&remark.topic) {
                continue;
            }
            if remark.is_warning {
                self.context.warn(&remark.text);
            } else if said.len() <= MAX_REMARKS {
                self.context.note(&remark.text);
            }
        }
        match results.iter().find_map(|result| result.input_fault.as_ref()) {
            Some(fault) => Err(fault.to_error()),
            None => Ok(results),
        }
    }
}

impl RemoteReader for Cluster<'_> {
    fn journal(&self) -> &Journal {
        &self.journal
    }

    fn read(&self, table: &InputTable<'_>, precedents: &Precedents) -> Result<()> {
        let context = self.context;
        let input = table.input;
        let files = Progress::load(context, &self.journal, table.name())?.unfinished(table.files());
        if files.is_empty() {
            return Ok(());
        }
        let is_text = input.files().all(|file| file.to_str().is_some());
        let needs_folder = input.files().any(|file| file.is_relative() && !is_remote(file));
        let working_folder = needs_folder.then(|| absolute_utf8_path(".".as_ref())).transpose();
        let working_folder = match working_folder {
            Ok(folder) if is_text => folder,
            _ => {
                context.note("--spark needs paths in UTF-8, so the input is read here");
                return Ok(());
            }
        };
        context.stage("reading on Spark", "", None);
        let files_each = files.len().div_ceil(READING_TASKS_PER_CORE * self.driver.task_count());
        let groups = files.chunks(files_each.max(TaskResources::of(context).threads));
        let epochs = Progress::unused_epochs(context, &self.journal)?;
        let epochs_each = epochs.len() / groups.len();
        let mut tasks = Vec::new();
        for (files, start) in groups.zip(epochs.step_by(epochs_each)) {
            tasks.push(Task::Read { files: files.into(), epochs: start..start + epochs_each as u32 });
        }
        let stage = Stage::Read(Box::new(ReadJob {
            working_folder,
            input: input.options.without_credentials(),
            links: input.links.clone(),
            nodes: input.nodes.clone(),
            table: table.kind,
            rules: table.rules,
            precedents: precedents.clone(),
        }));
        if let Some(file) = self.run(stage, &tasks)?.into_iter().find_map(|result| result.unseen_file) {
            context.warn(format!(
                "a worker cannot see {file} as it is here, so this machine reads it; share its folder too"
            ));
        }
        Ok(())
    }

    fn number_links(
        &self,
        numbering: Numbering,
        epochs: &mut Vec<Epoch>,
        positions: &mut Runs,
        out: &RunFile,
    ) -> Result<DroppedLinks> {
        let context = self.context;
        context.stage("numbering links on Spark", "", None);
        let own = epochs.split_off(epochs.partition_point(|epoch| matches!(epoch.spool, FileRef::Named(_))));
        let shared = std::mem::replace(epochs, own);
        let file = self.journal.create(context)?;
        let mut sorted = SortedWords::<2>::new(positions.clone(), Joining::of(context).merge)?;
        let split = RunFile::new(&file);
        let mut take_positions_before = |epoch: u64| -> Result<Runs> {
            let mut spool = WordSpool::new(&split);
            while let Some(position) = sorted.next_if(|&[mention, _]| mention >> u32::BITS < epoch)? {
                spool.push(position)?;
            }
            spool.finish()?;
            Ok(split.clone().finish())
        };
        let sizes: Vec<_> = shared.iter().map(|epoch| epoch.links.bytes()).collect();
        let mut tasks = Vec::new();
        for range in even_ranges(&sizes, self.driver.task_count()) {
            let next_epoch = u64::from(shared[range.end - 1].number) + 1;
            let positions = take_positions_before(next_epoch)?.list.in_file(file.path());
            tasks.push(Task::Number { numbering, epochs: shared[range].into(), positions });
        }
        *positions = take_positions_before(u64::MAX)?;
        // Workers on other machines see only what has reached the file server.
        file.sync()?;
        let mut dropped = DroppedLinks::default();
        for result in self.run(Stage::Other, &tasks)? {
            dropped.merge(&result.dropped);
            out.adopt(result.runs);
        }
        Ok(dropped)
    }
}

impl RemotePartitioner for Cluster<'_> {
    fn partition(
        &self,
        staged: &DiskFile,
        footer: &LinkFooter,
        links: &LinkFacts,
        buckets: &[Bucket],
        out: &RunFile,
    ) -> Result<()> {
        self.context.stage("planning on Spark", "", None);
        let _ = platform::share_file(staged.path());
        staged.sync()?;
        let leaves =
            (links.count as usize).div_ceil(leaf_links(self.context) * self.driver.task_count()).max(1);
        let tasks: Vec<_> = (0..links.tree.parts(staged, leaves)?.len())
            .map(|index| Task::Partition(Part { index, leaves }))
            .collect();
        let stage = Stage::Partition(Box::new(PartitionJob {
            staged: absolute_utf8_path(staged.path())?,
            footer: footer.clone(),
            target_keys: links.target_keys.clone(),
            bucket_ends: buckets.iter().map(|bucket| bucket.slots.end).collect(),
        }));
        for result in self.run(stage, &tasks)? {
            out.adopt(result.runs);
        }
        Ok(())
    }
}

/// Cuts items of these sizes into at most about `count` ranges of like size.
fn even_ranges(sizes: &[u64], count: usize) -> Vec<Range<usize>> {
    let each = sizes.iter().sum::<u64>().div_ceil(count as u64);
    let mut ranges = Vec::new();
    let mut start = 0;
    let mut held = 0;
    for (index, size) in sizes.iter().enumerate() {
        held += size;
        if held >= each || index + 1 == sizes.len() {
            ranges.push(start..index + 1);
            start = index + 1;
            held = 0;
        }
    }
    ranges
}
