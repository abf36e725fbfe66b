//! Translates the links that the [interner](super::interner) spooled, from provisional numbers to keys.
//!
//! A *key* is a node's number in L, the link file, and rises with its id. An *epoch* is a batch of links whose text
//! ids one hash table gave provisional numbers, and a *spool* is the file that holds such links. The *dictionary*
//! is the sorted list of ids, and an id's *position* is its place in that list.

use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::interner::{Epoch, MIRROR};
use crate::build::budget;
use crate::build::dropped::{DropReason, DroppedLinks};
use crate::build::link_record::{RecordLayout, with_words};
use crate::build::tasks::{Job, RunOutput, Runner, TaskRuns};
use crate::error::Result;
use crate::sort::{
    KeyKind, KeyRange, RunFile, RunList, Runs, SortKey, SortedWords, WordBuffer, WordOrder, even_groups,
};
use crate::storage::bytes::Cursor;
use crate::storage::{Buffer, Context, FileRef, FrameReader, IO_BUFFER, workers};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(in crate::build) struct Numbering {
    /// The layout of the translated links.
    pub layout: RecordLayout,
    /// Whether self-loops are dropped. Two ids that were replaced can have one key, and so make new ones.
    pub drops_loops: bool,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct NumberingJob {
    numbering: Numbering,
    output: RunOutput,
}

/// Consecutive epochs, and the positions of their mentions.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct NumberingTask {
    epochs: Vec<Epoch>,
    positions: TaskRuns,
}

impl Job for NumberingJob {
    const NAME: &'static str = "numbering links";
    type Task = NumberingTask;
    type Summary = (RunList, DroppedLinks);

    fn run(&self, context: &Context, task: NumberingTask) -> Result<(RunList, DroppedLinks)> {
        let NumberingTask { epochs, positions } = task;
        context.stage(Self::NAME, "bytes", Some(epochs.iter().map(|epoch| epoch.links.bytes()).sum()));
        let positions = positions.open(context)?;
        let out = self.output.create(context)?;
        let numbering = self.numbering;
        let dropped =
            with_words!(numbering.layout, W => numbering.run_as::<W>(context, epochs, positions, &out))?;
        Ok((self.output.hand_over(out)?, dropped))
    }
}

/// One thread's translated links.
struct Worker<const W: usize> {
    /// The key for each number of the current epoch.
    keys: Buffer<u64>,
    out: WordBuffer<W>,
    dropped: DroppedLinks,
}

impl Numbering {
    /// The positions of mentions are sorted only by epoch, since an array takes each epoch's in any order.
    pub const POSITION_ORDER: WordOrder = WordOrder { low_bits: u32::BITS, by_first_number: true };

    /// Sorts the links of `epochs` into `out`. For each of their mentions, `positions` holds its number and the
    /// id's position in the dictionary, which is its key.
    pub fn run(
        self,
        runner: &Runner<'_>,
        mut epochs: Vec<Epoch>,
        positions: Runs,
        out: &RunFile,
    ) -> Result<DroppedLinks> {
        let mut dropped = DroppedLinks::default();
        let mut run_on = |runner: &Runner<'_>, tasks: Vec<NumberingTask>| -> Result<()> {
            for (runs, lost) in
                runner.run(&NumberingJob { numbering: self, output: runner.run_output(out) }, tasks)?
            {
                out.adopt(runs);
                dropped.merge(&lost);
            }
            Ok(())
        };
        let Some(journal) = runner.journal() else {
            run_on(runner, vec![NumberingTask { epochs, positions: TaskRuns::Open(positions) }])?;
            return Ok(dropped);
        };
        let is_shared = |epoch: &&Epoch| matches!(&epoch.spool, FileRef::Named(path) if path.starts_with(&journal.folder));
        // The epochs that this process spooled to scratch come last, and are numbered here.
        let own = epochs.split_off(epochs.iter().take_while(is_shared).count());
        let sizes: Vec<u64> = epochs.iter().map(|epoch| epoch.links.bytes()).collect();
        let mut groups: Vec<Vec<Epoch>> =
            even_groups(&sizes, runner.task_count()).into_iter().map(|group| epochs[group].into()).collect();
        let shared_groups = groups.len();
        if !own.is_empty() {
            groups.push(own);
        }
        let first_epoch = |group: &Vec<Epoch>| SortKey::Number(group[0].number.into());
        let ranges = KeyRange::around(groups.iter().skip(1).map(first_epoch));
        let slices = runner.slice(positions, KeyKind::Words, &ranges)?;
        let mut tasks: Vec<_> = groups
            .into_iter()
            .zip(slices)
            .map(|(epochs, positions)| NumberingTask { epochs, positions })
            .collect();
        run_on(&Runner::local(runner.context), tasks.split_off(shared_groups))?;
        run_on(runner, tasks)?;
        Ok(dropped)
    }

    fn run_as<const W: usize>(
        self,
        context: &Context,
        epochs: Vec<Epoch>,
        positions: Runs,
        out: &RunFile,
    ) -> Result<DroppedLinks> {
        let max_ids = epochs.iter().map(|epoch| epoch.ids as usize).max().unwrap_or(0);
        let budget = budget::Numbering::of(context, max_ids * size_of::<u64>());
        let positions_file = positions.file.clone();
        let positions = SortedWords::<2>::new(positions, budget.keys_merge)?;
        let mut workers = Vec::new();
        for _ in 0..budget.threads.min(epochs.len()).max(1) {
            let keys = Buffer::zeroed(context, max_ids)?;
            let out = WordBuffer::<W>::new(context, out, budget.links)?;
            workers.push(Worker { keys, out, dropped: DroppedLinks::default() });
        }
        // The positions are in order of epoch, so a thread takes an epoch and its keys under one lock.
        let unread = Mutex::new((epochs.iter(), positions));
        let next_epoch = |keys: &mut [u64]| -> Result<&Epoch> {
            let (epochs, positions) = &mut *workers::lock(&unread);
            let epoch = epochs.next().expect("there is a task for each epoch");
            let lost = || positions_file.damaged("an id has lost its key");
            for _ in 0..epoch.ids {
                let mention =
                    positions.next_if(|[number, _]| number >> u32::BITS == u64::from(epoch.number))?;
                let [number, position] = mention.ok_or_else(lost)?;
                *keys.get_mut(number as u32 as usize).ok_or_else(lost)? = position;
            }
            Ok(epoch)
        };
        workers::for_each(&mut workers, 0..epochs.len(), |worker, _| {
            let epoch = next_epoch(&mut worker.keys)?;
            self.translate(context, epoch, worker)
        })?;
        workers::for_all(context, &mut workers, |worker| worker.out.spill())?;
        let mut dropped = DroppedLinks::default();
        for worker in &workers {
            dropped.merge(&worker.dropped);
        }
        Ok(dropped)
    }

    fn translate<const W: usize>(
        self,
        context: &Context,
        epoch: &Epoch,
        worker: &mut Worker<W>,
    ) -> Result<()> {
        let keys = &worker.keys[..epoch.ids as usize];
        let spool = epoch.spool.open(context)?;
        let mut frames = FrameReader::new(&spool, epoch.links, IO_BUFFER)?;
        let mut records = Vec::new();
        while let Some(payload) = frames.next()? {
            context.advance(payload.len() as u64);
            let mut cursor = Cursor(payload);
            records.clear();
            while !cursor.is_empty() {
                let link = SpooledLink::read(&mut cursor, keys, self.layout.is_weighted());
                let link = link.ok_or_else(|| spool.damaged("a link has lost its ids"))?;
                // The reasons have the highest numbers, so one test covers both ends.
                let is_dropped = DropReason::check_position(link.source.max(link.target)).is_err();
                let is_unwanted_loop = link.source == link.target && (link.is_mirror || self.drops_loops);
                if is_dropped || is_unwanted_loop {
                    link.count_as_dropped(&mut worker.dropped);
                } else {
                    records.push(self.layout.pack(link.source, link.target, link.weight));
                }
            }
            worker.out.extend(&records, |record| *record)?;
        }
        Ok(())
    }
}

struct SpooledLink {
    /// Each end is a key, or stands for the reason why its id is dropped.
    source: u64,
    target: u64,
    weight: f64,
    is_mirror: bool,
}

impl SpooledLink {
    #[inline]
    fn read(cursor: &mut Cursor<'_>, keys: &[u64], weighted: bool) -> Option<Self> {
        let source = u32::from_le_bytes(cursor.array()?);
        let target = u32::from_le_bytes(cursor.array()?);
        Some(Self {
            source: *keys.get((source & !MIRROR) as usize)?,
            target: *keys.get(target as usize)?,
            weight: if weighted { cursor.f64()? } else { 1.0 },
            is_mirror: source & MIRROR != 0,
        })
    }

    /// The source's reason goes before the target's.
    fn count_as_dropped(&self, dropped: &mut DroppedLinks) {
        match DropReason::check_position(self.source).and(DropReason::check_position(self.target)) {
            Err(reason) => dropped.count(reason),
            // A self-loop and its mirror are one link.
            Ok(_) => dropped.self_loops += u64::from(!self.is_mirror),
        }
    }
}
