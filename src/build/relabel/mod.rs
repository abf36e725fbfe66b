//! Gives sorted links new keys, and drops those with an end that is left out.
//!
//! Links come in order of source, so sources are mapped by a merge join. Targets are looked up in memory if their
//! map fits. Otherwise the links are sorted by target for a second merge join, so the work grows as a sort does.
//!
//! A *key* is a node's number in L, the link file, and rises with its id. A *run* is a sorted sequence of records
//! on disk.

mod key_map;
mod key_table;

use serde::{Deserialize, Serialize};

use self::key_map::KeyMapScan;
pub(super) use self::key_map::{KeyMap, KeyMapWriter};
use self::key_table::KeyTable;
use super::budget::{RELABELING_READER, Relabeling};
use super::dropped::{DropReason, DroppedLinks};
use super::link_record::{LinkBuffer, RecordLayout, with_words};
use super::options::LinkRules;
use super::tasks::{Job, RunOutput, TaskRuns};
use crate::error::Result;
use crate::format::links::KeyedLink;
use crate::sort::{RunFile, RunList, Runs, WordMerge};
use crate::storage::{Context, workers};

/// A chunk of this many links stays in a core's second cache.
const CHUNK_LINKS: usize = 1 << 12;

/// Links in order of source, which several threads can share.
pub(super) trait SortedLinks {
    fn count(&self) -> u64;

    /// Calls `each` on every link with one of the `workers`, a chunk at a time. Each worker gets its chunks in order.
    /// `memory` is for the reading.
    fn for_each_chunk<T: Send>(
        self,
        memory: usize,
        workers: &mut [T],
        each: impl Fn(&mut T, &[KeyedLink]) -> Result<()> + Sync,
    ) -> Result<()>;
}

/// Sorted runs of links.
struct LinkRuns {
    runs: Runs,
    layout: RecordLayout,
}

impl SortedLinks for LinkRuns {
    fn count(&self) -> u64 {
        self.runs.list.records
    }

    fn for_each_chunk<T: Send>(
        self,
        memory: usize,
        workers: &mut [T],
        each: impl Fn(&mut T, &[KeyedLink]) -> Result<()> + Sync,
    ) -> Result<()> {
        let Self { runs, layout } = self;
        let mut workers: Vec<_> = workers.iter_mut().map(|worker| (worker, Vec::new())).collect();
        with_words!(layout, W => WordMerge::<W>::new(runs, memory)?.share(&mut workers, |(worker, chunk), batch, _| {
            for records in batch.chunks(CHUNK_LINKS) {
                chunk.clear();
                chunk.extend(records.iter().map(|record| {
                    let (source, target, weight) = layout.unpack(record);
                    KeyedLink { source, target, weight }
                }));
                each(worker, chunk)?;
            }
            Ok(())
        }))
    }
}

pub(super) struct Relabeler<'a> {
    pub context: &'a Context,
    /// The name of the stage, for the progress display.
    pub stage: &'a str,
    pub sources: &'a KeyMap,
    pub targets: &'a KeyMap,
    /// These apply to each link once it has its new keys.
    pub rules: LinkRules,
    /// The layout of the relabeled links.
    pub layout: RecordLayout,
}

/// A task relabels some runs of links.
#[derive(Serialize, Deserialize)]
pub(super) struct RelabelJob {
    pub sources: KeyMap<TaskRuns>,
    pub targets: KeyMap<TaskRuns>,
    pub rules: LinkRules,
    pub old_layout: RecordLayout,
    pub new_layout: RecordLayout,
    pub output: RunOutput,
}

impl Job for RelabelJob {
    const NAME: &'static str = "matching links to their nodes";
    type Task = TaskRuns;
    type Summary = (RunList, Losses);

    fn run(&self, context: &Context, links: TaskRuns) -> Result<(RunList, Losses)> {
        let relabeler = Relabeler {
            context,
            stage: Self::NAME,
            sources: &self.sources.clone().convert(|ranges| ranges.open(context))?,
            targets: &self.targets.clone().convert(|ranges| ranges.open(context))?,
            rules: self.rules,
            layout: self.new_layout,
        };
        let out = self.output.create(context)?;
        let losses = relabeler.run(LinkRuns { runs: links.open(context)?, layout: self.old_layout }, &out)?;
        Ok((self.output.hand_over(out)?, losses))
    }
}

/// What a relabeling left out.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Losses {
    pub links: DroppedLinks,
    /// The least key that a link has and its map lacks.
    pub unknown_key: Option<u64>,
}

/// One thread's part in a scan of the links.
struct Worker {
    /// The map of the links' first ends.
    map: KeyMapScan,
    out: LinkBuffer,
    /// The links of the current chunk that are kept.
    kept: Vec<KeyedLink>,
    losses: Losses,
}

impl Losses {
    #[inline]
    fn count(&mut self, key: u64, reason: DropReason, map: &KeyMap) {
        self.links.count(reason);
        if Some(reason) == map.unknown {
            self.unknown_key = Some(self.unknown_key.map_or(key, |least| least.min(key)));
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.links.merge(&other.links);
        self.unknown_key = self.unknown_key.into_iter().chain(other.unknown_key).min();
    }
}

impl Relabeler<'_> {
    /// Adds the relabeled `links` to `out` as sorted runs.
    pub fn run(&self, links: impl SortedLinks, out: &RunFile) -> Result<Losses> {
        match KeyTable::load(self.context, self.targets, Relabeling::max_table(self.context))? {
            Some(table) => self.run_with_table(links, &table, out),
            None => self.run_with_sort(links, out),
        }
    }

    fn run_with_table(&self, links: impl SortedLinks, table: &KeyTable, out: &RunFile) -> Result<Losses> {
        let budget = Relabeling::of(self.context, table.bytes());
        self.scan(links, self.sources, &budget, self.layout, out, |worker, chunk| {
            table.prefetch(chunk.iter().map(|link| link.target));
            for link in chunk {
                match (worker.map.get(link.source)?, table.get(link.target)) {
                    (Ok(source), Ok(target)) => self.keep(KeyedLink { source, target, ..*link }, worker),
                    (Err(reason), _) => worker.losses.count(link.source, reason, self.sources),
                    (_, Err(reason)) => worker.losses.count(link.target, reason, self.targets),
                }
            }
            Ok(())
        })
    }

    fn run_with_sort(&self, links: impl SortedLinks, out: &RunFile) -> Result<Losses> {
        let budget = Relabeling::of(self.context, 0);
        // Between the two scans, a link is its old target followed by its new source.
        let layout =
            RecordLayout::holding(self.targets.last_key, self.sources.max_new_key, self.layout.is_weighted());
        let by_target = RunFile::scratch(self.context)?.ordered(layout.order());
        let mut losses = self.scan(links, self.sources, &budget, layout, &by_target, |worker, chunk| {
            for link in chunk {
                match (worker.map.get(link.source)?, self.targets.reason_beyond(link.target)) {
                    (Ok(source), None) => {
                        worker.kept.push(KeyedLink { source: link.target, target: source, ..*link })
                    }
                    (Err(reason), _) => worker.losses.count(link.source, reason, self.sources),
                    (_, Some(reason)) => worker.losses.count(link.target, reason, self.targets),
                }
            }
            Ok(())
        })?;
        let by_target = LinkRuns { runs: by_target.finish().read_once(), layout };
        losses.merge(&self.scan(by_target, self.targets, &budget, self.layout, out, |worker, chunk| {
            for turned in chunk {
                match worker.map.get(turned.source)? {
                    Ok(target) => self.keep(KeyedLink { source: turned.target, target, ..*turned }, worker),
                    Err(reason) => worker.losses.count(turned.source, reason, self.targets),
                }
            }
            Ok(())
        })?);
        Ok(losses)
    }

    /// Calls `join` on each chunk of `links` to fill the worker's `kept` links, and sorts those into `out`.
    fn scan(
        &self,
        links: impl SortedLinks,
        map: &KeyMap,
        budget: &Relabeling,
        layout: RecordLayout,
        out: &RunFile,
        join: impl Fn(&mut Worker, &[KeyedLink]) -> Result<()> + Sync,
    ) -> Result<Losses> {
        let context = self.context;
        context.stage(self.stage, "links", Some(links.count()));
        let mut workers = Vec::new();
        for _ in 0..budget.threads {
            workers.push(Worker {
                map: map.scan(RELABELING_READER)?,
                out: LinkBuffer::new(context, layout, out, budget.links)?,
                kept: Vec::new(),
                losses: Losses::default(),
            });
        }
        links.for_each_chunk(budget.merge, &mut workers, |worker, chunk| {
            context.advance(chunk.len() as u64);
            worker.kept.clear();
            join(worker, chunk)?;
            worker.out.extend(&worker.kept)
        })?;
        workers::for_all(context, &mut workers, |worker| worker.out.spill())?;
        let mut losses = Losses::default();
        for worker in &workers {
            losses.merge(&worker.losses);
        }
        Ok(losses)
    }

    #[inline(always)]
    fn keep(&self, mut link: KeyedLink, worker: &mut Worker) {
        if self.rules.reverse {
            std::mem::swap(&mut link.source, &mut link.target);
        }
        let is_loop = link.source == link.target;
        if is_loop && self.rules.drops_loops {
            worker.losses.links.self_loops += 1;
            return;
        }
        worker.kept.push(link);
        if self.rules.undirected && !is_loop {
            worker.kept.push(KeyedLink { source: link.target, target: link.source, ..link });
        }
    }
}
