//! The planned engine's stages as Spark tasks. The scatter is a map over windows of sources, the parts of R
//! are the shuffle, and the gather is a reduce over ranges of buckets.
//!
//! Tasks exchange files in a workspace beside I, with a folder for each stage. This process holds no rank vector,
//! only the names of its pieces. The engine serves one ranking at a time.

pub(crate) mod task;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::task::{
    COMMAND, Place, SharedPiece, SharedVector, StageInput, Task, TaskResult, Vectors, task_budget,
};
use super::planned::budget;
use super::{Gathered, PartitionedGraph, PassInput, Stages, Step, Update, VectorPool};
use crate::cluster::{Driver, Spark, TaskResources, absolute_utf8_path};
use crate::error::Result;
use crate::format::vector::{Vector, VectorReader};
use crate::storage::{Context, FileRef, FrameWriter, TaskAccess, Workspace, folder_of, is_object};

/// Loading this many contributions in every task costs less than a Spark stage that scatters them.
const CHEAP_SLOTS: u64 = 1 << 23;

pub(crate) struct SparkEngine<'a> {
    graph: &'a PartitionedGraph,
    /// The link file's path, as the workers need it.
    links: PathBuf,
    /// It is dropped before the workspace, so that no task writes there afterwards.
    driver: Arc<Driver>,
    workspace: Workspace,
    /// The most sources whose contributions fit in a task's memory.
    window_slots: u64,
    /// The tasks of a stage. It never falls, since other ranges of buckets would make the executors' caches useless.
    task_count: u64,
    /// The folders made so far. It is part of each one's name, so that no name is used twice.
    folders: u64,
    /// The ranking of the last pass, with the ranks that this pass wrote.
    ranking: Option<SharedRanking>,
    /// The folder of the last pass's old ranks. It is removed once the solver has accepted that pass.
    old_ranks: Option<PathBuf>,
}

/// A ranking whose vectors tasks can read.
pub(crate) struct SharedRanking {
    vectors: Vectors,
    ranks_folder: PathBuf,
    distributions_folder: PathBuf,
}

/// What a scatter leaves for the gather.
pub(crate) struct Scattered {
    ranking: SharedRanking,
    step: Step,
    /// The buckets whose contributions are not in R.
    resident: Range<usize>,
    /// The folder of R, unless all contributions are resident.
    folder: Option<PathBuf>,
    parts: Vec<Place>,
}

impl<'a> SparkEngine<'a> {
    /// Starts Spark, with a workspace beside the rank file `ranks`.
    pub fn start(
        spark: &Spark,
        graph: &'a PartitionedGraph,
        has_distributions: bool,
        ranks: &Path,
    ) -> Result<Self> {
        let context = graph.context();
        let links = absolute_utf8_path(graph.links.file.path())?;
        let task_context = Context::new(&TaskResources::of(context).resources(), None)?;
        let window_slots = task_budget(&task_context, graph, has_distributions)?.window_slots;
        let workspace = Workspace::temporary(context, &absolute_utf8_path(folder_of(ranks))?)?;
        // Executors may run as another user, who needs to enter this folder.
        context.store().share_folder(workspace.folder());
        let driver = spark.driver(context)?;
        driver.probe(workspace.folder(), &[&links])?;
        Ok(Self {
            graph,
            links,
            driver,
            workspace,
            window_slots,
            task_count: 0,
            folders: 0,
            ranking: None,
            old_ranks: None,
        })
    }

    fn new_folder(&mut self, role: &str) -> Result<PathBuf> {
        self.folders += 1;
        let folder = self.workspace.path(&format!("{role}-{}", self.folders));
        let store = self.graph.context().store();
        store.create_folder(&folder)?;
        store.share_folder(&folder);
        Ok(folder)
    }

    fn discard(&self, folder: &Path) {
        self.graph.context().store().discard(folder);
    }

    /// The ranking that `update` is of. Unless the last pass wrote its ranks, it replaces that pass's ranking.
    fn share_ranking(&mut self, update: &Update<'_>) -> Result<SharedRanking> {
        if let Some(last) = self.ranking.take() {
            if let Vector::Disk(pieces) = update.ranks
                && matches!(&pieces[0].file, FileRef::Named(path) if path.starts_with(&last.ranks_folder))
            {
                return Ok(last);
            }
            self.discard(&last.ranks_folder);
            self.discard(&last.distributions_folder);
        }
        let ranks_folder = self.new_folder("ranks")?;
        let distributions_folder = self.new_folder("distributions")?;
        let share_distribution = |vector| self.share(vector, &distributions_folder);
        let vectors = Vectors {
            ranks: self.share(update.ranks, &ranks_folder)?,
            teleport: update.teleport.map(share_distribution).transpose()?,
            dangling_to: update.dangling_to.map(share_distribution).transpose()?,
        };
        Ok(SharedRanking { vectors, ranks_folder, distributions_folder })
    }

    /// Copies a vector into `folder`, unless it is short enough to be sent with the tasks.
    fn share(&self, vector: &Vector, folder: &Path) -> Result<SharedVector> {
        if let Vector::Listed { listed, otherwise } = vector {
            return Ok(SharedVector::Listed { listed: listed.clone(), otherwise: *otherwise });
        }
        let context = self.graph.context();
        let file = context.store().create_unique(folder)?;
        // At its own offset, a vector in an object store is not copied but given a second name.
        let offset = if let Vector::Disk(pieces) = vector { pieces[0].offset } else { 0 };
        let mut frames = FrameWriter::new(&file, offset);
        VectorReader::new(context, self.graph.paging).copy(vector, 1.0, &mut frames)?;
        frames.flush()?;
        let start = Place { path: file.path().to_owned(), offset };
        Ok(SharedVector::Pieces(vec![SharedPiece { slots: 0..self.graph.paging.slots, start }]))
    }

    /// Runs a stage whose tasks read what `pass` has so far, and write in `folder`.
    fn run(&self, pass: &Scattered, folder: &Path, tasks: &[Task]) -> Result<Vec<TaskResult>> {
        let context = self.graph.context();
        let SharedRanking { vectors, ranks_folder, distributions_folder } = &pass.ranking;
        let mut access = TaskAccess::default();
        for path in [&self.links, ranks_folder, distributions_folder].into_iter().chain(&pass.folder) {
            access.read(context, path)?;
        }
        access.write(context, folder)?;
        let input = StageInput {
            links: self.links.clone(),
            graph: self.graph.links.footer.identity,
            folder: folder.to_owned(),
            step: pass.step,
            vectors: vectors.clone(),
            resident: pass.resident.clone(),
            parts: pass.parts.clone(),
        };
        let results: Vec<TaskResult> = self.driver.run_in_place(COMMAND, &access, &input, tasks)?;
        for result in &results {
            context.count(result.traffic);
            self.graph.links.file.count_read(result.link_bytes);
        }
        Ok(results)
    }

    /// How many of the first slots every gather task loads for itself. The others go through R.
    fn resident_slots(&self) -> u64 {
        // R takes requests for each bucket in each part, which cost more than reading ranks in large ranges.
        if is_object(&self.links) || is_object(self.workspace.folder()) {
            return self.window_slots;
        }
        // Loading them in every task must not move more bytes than scattering them would.
        let pairs: u64 = self.graph.buckets.iter().map(|bucket| bucket.pairs).sum();
        self.window_slots.min((pairs / self.task_count).max(CHEAP_SLOTS))
    }

    /// Ranges of buckets with about equal work.
    fn ranges(&self) -> Vec<Range<usize>> {
        let buckets = &self.graph.buckets;
        let work =
            |index: usize| buckets[index].links + 4 * (buckets[index].pairs + buckets[index].width() as u64);
        let each = (0..buckets.len()).map(work).sum::<u64>().div_ceil(self.task_count);
        let mut ranges = Vec::new();
        let mut start = 0;
        let mut done = 0;
        for end in 1..=buckets.len() {
            done += work(end - 1);
            if end == buckets.len() || done + work(end) / 2 >= each * (ranges.len() as u64 + 1) {
                ranges.push(start..end);
                start = end;
            }
        }
        ranges
    }
}

impl Stages for SparkEngine<'_> {
    type Unsorted = Scattered;
    type Sorted = Scattered;

    fn scatter(&mut self, inputs: &[PassInput<'_>]) -> Result<Scattered> {
        let update = &inputs[0].update;
        if let Some(folder) = self.old_ranks.take() {
            self.discard(&folder);
        }
        let ranking = self.share_ranking(update)?;
        self.task_count = self.task_count.max(self.driver.task_count() as u64);
        let resident_slots = self.resident_slots();
        let other_slots = self.graph.sources().saturating_sub(resident_slots);
        let slots_per_task = other_slots.div_ceil(self.task_count).min(self.window_slots);
        let (resident, windows) = budget::windows(self.graph, resident_slots, slots_per_task);
        let mut pass = Scattered { ranking, step: update.step, resident, folder: None, parts: Vec::new() };
        if !windows.is_empty() {
            let folder = self.new_folder("runs")?;
            let tasks: Vec<_> = windows.into_iter().map(Task::Scatter).collect();
            pass.parts = self.run(&pass, &folder, &tasks)?.into_iter().map(|result| result.output).collect();
            pass.folder = Some(folder);
        }
        Ok(pass)
    }

    /// The plan is already sorted.
    fn sort(&mut self, pass: Scattered) -> Result<Scattered> {
        Ok(pass)
    }

    fn gather(&mut self, pass: Scattered, _: &[PassInput<'_>], _: &mut VectorPool) -> Result<Vec<Gathered>> {
        let folder = self.new_folder("ranks")?;
        let ranges = self.ranges();
        let tasks: Vec<_> = ranges.iter().cloned().map(Task::Gather).collect();
        let mut pieces = Vec::new();
        let mut totals = Vec::new();
        for (buckets, result) in ranges.iter().zip(self.run(&pass, &folder, &tasks)?) {
            pieces.push(SharedPiece { slots: self.graph.slots_in(buckets), start: result.output });
            totals.extend(result.totals);
        }
        if let Some(runs) = &pass.folder {
            self.discard(runs);
        }
        let mut ranking = pass.ranking;
        ranking.vectors.ranks = SharedVector::Pieces(pieces);
        self.old_ranks = Some(std::mem::replace(&mut ranking.ranks_folder, folder));
        let next = ranking.vectors.ranks.to_vector();
        self.ranking = Some(ranking);
        Ok(vec![Gathered { next, residual: None, totals }])
    }
}
