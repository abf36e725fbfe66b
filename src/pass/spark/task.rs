//! One task of a pass, run on a worker.
//!
//! A scatter task writes the contributions of some sources as a part of R. A gather task adds up the contributions
//! to some buckets, and writes that piece of the next ranks. Each attempt writes one file of a new name.

use std::ops::Range;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind, Result};
use crate::format::LinkFile;
use crate::format::container::HEADER_BYTES;
use crate::format::vector::{Piece, Precision, Vector};
use crate::pass::planned::budget::{Budget, Workload};
use crate::pass::planned::{PlannedEngine, RunPart};
use crate::pass::{Gathered, PartitionedGraph, Step, Totals, Update};
use crate::storage::{Context, FileRef, Traffic};

/// The hidden command that runs a task.
pub(crate) const COMMAND: &str = "spark-task";

/// A place in a file that tasks can open.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Place {
    pub path: PathBuf,
    pub offset: u64,
}

/// Some slots of a vector, and where their frames start.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct SharedPiece {
    pub slots: Range<u64>,
    pub start: Place,
}

/// A [`Vector`] in a form that can be sent to tasks.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum SharedVector {
    Pieces(Vec<SharedPiece>),
    Listed { listed: Vec<(u64, f64)>, otherwise: f64 },
}

impl SharedVector {
    pub fn to_vector(&self) -> Vector {
        let piece = |SharedPiece { slots, start }: &SharedPiece| Piece {
            slots: slots.clone(),
            file: FileRef::Named(start.path.clone()),
            offset: start.offset,
        };
        match self {
            Self::Pieces(pieces) => Vector::Disk(pieces.iter().map(piece).collect()),
            Self::Listed { listed, otherwise } => {
                Vector::Listed { listed: listed.clone(), otherwise: *otherwise }
            }
        }
    }
}

/// The vectors that a pass of one ranking reads.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Vectors {
    pub ranks: SharedVector,
    /// It is `None` if the distribution is uniform.
    pub teleport: Option<SharedVector>,
    /// It is `None` unless the user named the nodes that get the terminal mass.
    pub dangling_to: Option<SharedVector>,
}

/// What all the tasks of a stage are told.
#[derive(Serialize, Deserialize)]
pub(crate) struct StageInput {
    pub(super) links: PathBuf,
    /// The identity of the link file.
    pub(super) graph: u64,
    /// The folder for the stage's outputs.
    pub(super) folder: PathBuf,
    pub(super) step: Step,
    pub(super) vectors: Vectors,
    /// The buckets whose contributions every gather task loads for itself.
    pub(super) resident: Range<usize>,
    /// The index of each part of R.
    pub(super) parts: Vec<Place>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Task {
    /// Writes the part of R for a window of buckets.
    Scatter(Range<usize>),
    /// Writes the next ranks of some buckets.
    Gather(Range<usize>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TaskResult {
    /// The index of the part of R, or the start of the ranks.
    pub(super) output: Place,
    /// After a gather, the totals of each bucket.
    pub(super) totals: Vec<Totals>,
    pub(super) traffic: Traffic,
    pub(super) link_bytes: u64,
}

pub(crate) fn run(context: &Context, input: StageInput, task: Task) -> Result<TaskResult> {
    let context = &context.without_sync();
    let links = LinkFile::read(context, &input.links)?;
    if links.footer.identity != input.graph {
        return Err(Error::new(ErrorKind::Cluster, "a worker sees another graph here")
            .with_path(&input.links)
            .with_remedy("use an object store or a shared file system"));
    }
    // A scatter reads a little of every bucket, which would fill the cache with the whole plan.
    if matches!(task, Task::Gather(_)) {
        links.file.keep_in_cache();
    }
    let graph = PartitionedGraph::new(links)?;
    let ranks = input.vectors.ranks.to_vector();
    let teleport = input.vectors.teleport.as_ref().map(SharedVector::to_vector);
    let dangling_to = input.vectors.dangling_to.as_ref().map(SharedVector::to_vector);
    let updates = [Update {
        step: input.step,
        precision: Precision::Double,
        anchor: None,
        ranks: &ranks,
        teleport: teleport.as_ref(),
        dangling_to: dangling_to.as_ref(),
    }];
    let file = context.store().create_unique(&input.folder)?;
    let path = file.path().to_owned();
    let mut totals = Vec::new();
    let offset = match task {
        Task::Scatter(window) => {
            let mut engine = loaded_engine(&graph, &updates, &window)?;
            engine.write_part(&file, 0, graph.buckets.len())?.index
        }
        Task::Gather(buckets) => {
            let part = |Place { path, offset }| RunPart { file: FileRef::Named(path), index: offset };
            let parts: Vec<_> = input.parts.into_iter().map(part).collect();
            // A frame's checksum depends on its offset. With the offset that it will have in I, a checkpoint can
            // take the piece as it is.
            let slots = graph.slots_in(&buckets);
            let offset = HEADER_BYTES + graph.paging.bytes_of(slots.start);
            let next = Vector::Disk(vec![Piece { slots, file: FileRef::Open(file), offset }]);
            let mut outputs = [Gathered { next, residual: None, totals: Vec::new() }];
            let mut engine = loaded_engine(&graph, &updates, &input.resident)?;
            engine.gather_into(&mut outputs, buckets, &parts, &updates)?;
            totals = std::mem::take(&mut outputs[0].totals);
            offset
        }
    };
    let link_bytes = graph.links.file.bytes_read();
    Ok(TaskResult { output: Place { path, offset }, totals, traffic: context.traffic(), link_bytes })
}

/// An engine that holds the contributions of the buckets in `window`.
fn loaded_engine<'a>(
    graph: &'a PartitionedGraph,
    updates: &[Update<'_>; 1],
    window: &Range<usize>,
) -> Result<PlannedEngine<'a>> {
    let has_distributions = updates[0].teleport.is_some() || updates[0].dangling_to.is_some();
    let budget = task_budget(graph.context(), graph, has_distributions)?;
    let slots = graph.sources_in(window);
    let mut engine = PlannedEngine::new(graph, Budget { window_slots: slots.end - slots.start, ..budget })?;
    engine.load(updates, window)?;
    Ok(engine)
}

/// The budget of a task that has the resources of `context`.
pub(super) fn task_budget(
    context: &Context,
    graph: &PartitionedGraph,
    has_distributions: bool,
) -> Result<Budget> {
    Budget::new(context, graph, Workload { rankings: 1, has_distributions, refines: false })
}
