//! The planned engine: partition-centric scatter and gather.
//!
//! R's keys are the same on every pass, so the build sorts them once and stores them in L as the
//! *plan*. A pass supplies only the values: each source's *contribution*, its rank over its out-degree.
//!
//! The contributions of the first slots stay in memory, and the gather looks them up. Those that do not fit
//! are loaded a *window* of slots at a time, and scattered to R on disk. A *slot* is a node's place in a rank
//! vector, and a *bucket* is a range of slots whose sums one thread adds up.

pub(crate) mod budget;
mod chunks;
mod gauss_seidel;
mod kernel;
mod lumping;
mod run_file;
mod worker;

use std::ops::Range;

pub(crate) use run_file::RunPart;

use self::budget::Budget;
use self::chunks::CachedPlan;
use self::kernel::Kernel;
use self::run_file::{PartWriter, WrittenPart};
use self::worker::{Contributions, LaneOutput, Worker};
use super::{Gathered, PartitionedGraph, PassInput, Stages, StepKind, Totals, Update, VectorPool};
use crate::error::Result;
use crate::format::vector::Precision;
use crate::storage::{Buffer, DiskFile, Extent, FileRef, workers};

/// The engine's memory. It serves passes of any precision, with as many lanes as the budget has.
pub(crate) struct PlannedEngine<'a> {
    graph: &'a PartitionedGraph,
    budget: Budget,
    workers: Vec<Worker>,
    /// The loops for the current pass's type of contribution. A cluster's tasks keep the first, for one double.
    kernel: Box<dyn Kernel>,
    /// The contributions of the slots in `loaded`.
    contributions: Buffer<u8>,
    loaded: Range<u64>,
    /// R on disk, which the first pass that needs it makes.
    run_file: Option<DiskFile>,
    /// The part of the plan that fits in memory, which the first pass reads.
    cached_plan: Option<CachedPlan>,
}

impl<'a> PlannedEngine<'a> {
    pub fn new(graph: &'a PartitionedGraph, budget: Budget) -> Result<Self> {
        let workers =
            (0..budget.workers).map(|_| Worker::new(graph, budget.worker)).collect::<Result<_>>()?;
        let value_bytes = budget.worker.double_lanes * size_of::<f64>();
        Ok(Self {
            graph,
            workers,
            kernel: kernel::choose(Precision::Double, 1),
            contributions: Buffer::zeroed(graph.context(), budget.window_slots as usize * value_bytes)?,
            budget,
            loaded: 0..0,
            run_file: None,
            cached_plan: None,
        })
    }

    fn run_file(&mut self) -> Result<DiskFile> {
        if let Some(file) = &self.run_file {
            return Ok(file.clone());
        }
        let file = DiskFile::scratch(self.graph.context())?;
        self.run_file = Some(file.clone());
        Ok(file)
    }

    fn loaded_bytes(&self) -> usize {
        (self.loaded.end - self.loaded.start) as usize * self.kernel.value_bytes()
    }

    /// Stage 1: works out the contributions of the nodes in a window of buckets.
    pub fn load(&mut self, updates: &[Update<'_>], window: &Range<usize>) -> Result<()> {
        let graph = self.graph;

        self.loaded = graph.sources_in(window);
        let kernel = &*self.kernel;
        let mut unassigned = &mut self.contributions[..];
        let tasks = graph.buckets[window.clone()].iter().map(|bucket| {
            let bytes = bucket.width_below(graph.sources()) * kernel.value_bytes();
            (bucket, unassigned.split_off_mut(..bytes).expect("the window holds its buckets' sources"))
        });
        workers::for_each(&mut self.workers, tasks, |worker, (bucket, contributions)| {
            worker.load(graph, kernel, bucket, updates, contributions)
        })
    }

    /// Stage 3: writes the loaded contributions to `file`, from `start` on, as a part of R for the
    /// first `buckets` buckets.
    pub fn write_part(&mut self, file: &DiskFile, start: u64, buckets: usize) -> Result<WrittenPart> {
        let graph = self.graph;
        let part = PartWriter {
            graph,
            kernel: &*self.kernel,
            window: self.loaded.clone(),
            contributions: &self.contributions[..self.loaded_bytes()],
            file,
            end: start.into(),
        };
        let mut extents = vec![Extent::default(); graph.buckets.len()];
        let tasks = graph.buckets[..buckets].iter().zip(&mut extents);
        workers::for_each(&mut self.workers, tasks, |worker, (bucket, extent)| {
            *extent = worker.scatter(&part, bucket)?;
            Ok(())
        })?;
        part.finish(&extents)
    }

    /// Stage 5 for some buckets, with one of `outputs` for each of the `updates`. The loaded
    /// contributions must be those of the first slots, and `parts` must hold all the others.
    pub fn gather_into(
        &mut self,
        outputs: &mut [Gathered],
        buckets: Range<usize>,
        parts: &[RunPart],
        updates: &[Update<'_>],
    ) -> Result<()> {
        let graph = self.graph;
        let contributions = Contributions {
            kernel: &*self.kernel,
            resident: &self.contributions[..self.loaded_bytes()],
            parts,
            cached_plan: self.cached_plan.as_ref(),
        };

        // Each lane yields the places for one bucket's output after another.
        let mut lanes = Vec::new();
        let mut end_of_longest = buckets.start;
        for (Gathered { next, residual, totals }, update) in outputs.iter_mut().zip(updates) {
            // A lumped step leaves out the last buckets.
            let end = buckets.end.min(graph.buckets_of(update.step.kind));
            end_of_longest = end_of_longest.max(end);
            totals.resize(end - buckets.start, Totals::default());
            let slots = || graph.buckets[buckets.start..end].iter().map(|bucket| bucket.slots.clone());
            let mut residual = residual.as_mut().map(|vector| vector.parts(graph.paging, slots()));
            lanes.push(next.parts(graph.paging, slots()).zip(totals).map(move |(next, totals)| LaneOutput {
                update,
                next,
                residual: residual.as_mut().and_then(Iterator::next),
                totals,
            }));
        }
        let groups = self.budget.groups(graph, buckets.start..end_of_longest, self.kernel.value_bytes());
        let tasks = groups.into_iter().map(move |group| {
            let outputs = group.clone().map(|_| lanes.iter_mut().map(Iterator::next).collect()).collect();
            (group, outputs)
        });
        workers::for_each(&mut self.workers, tasks, |worker, (group, outputs)| {
            worker.gather(graph, group, &contributions, outputs)
        })
    }
}

impl Stages for PlannedEngine<'_> {
    type Unsorted = Vec<RunPart>;
    type Sorted = Vec<RunPart>;

    fn scatter(&mut self, inputs: &[PassInput<'_>]) -> Result<Vec<RunPart>> {
        let graph = self.graph;
        if self.cached_plan.is_none() && self.budget.cached_buckets > 0 {
            self.cached_plan = Some(CachedPlan::read(graph, self.budget.cached_buckets)?);
        }
        let updates: Vec<Update<'_>> = inputs.iter().map(|input| input.update).collect();
        let buckets = updates.iter().map(|update| graph.buckets_of(update.step.kind)).max().unwrap_or(0);
        self.kernel = kernel::choose(updates[0].precision, updates.len());
        let window_slots = (self.contributions.len() / self.kernel.value_bytes()) as u64;
        let (resident, windows) = budget::windows(graph, window_slots, window_slots);
        let mut parts = Vec::new();
        let mut end = 0;
        for window in windows {
            let file = self.run_file()?;
            self.load(&updates, &window)?;
            let part = self.write_part(&file, end, buckets)?;
            end = part.end;
            parts.push(RunPart { file: FileRef::Open(file), index: part.index });
        }
        self.load(&updates, &resident)?;
        Ok(parts)
    }

    /// The plan is already sorted.
    fn sort(&mut self, parts: Vec<RunPart>) -> Result<Vec<RunPart>> {
        Ok(parts)
    }

    fn gather(
        &mut self,
        parts: Vec<RunPart>,
        inputs: &[PassInput<'_>],
        pool: &mut VectorPool,
    ) -> Result<Vec<Gathered>> {
        let graph = self.graph;
        let updates: Vec<Update<'_>> = inputs.iter().map(|input| input.update).collect();
        let mut outputs = Vec::new();
        for input in inputs {
            let next = pool.take_in(input.update.precision)?;
            let residual =
                if input.keeps_residual { Some(pool.take_spare(Precision::Single)?) } else { None };
            outputs.push(Gathered { next, residual, totals: Vec::new() });
        }
        self.gather_into(&mut outputs, 0..graph.buckets.len(), &parts, &updates)?;
        let mut updaters: Vec<_> = self.workers.iter_mut().map(|worker| &mut worker.updater).collect();
        for (update, output) in updates.iter().zip(&mut outputs) {
            if update.step.kind == StepKind::Lumped {
                lumping::scale_terminal_buckets(graph, update, &mut updaters, output)?;
            }
        }
        Ok(outputs)
    }
}
