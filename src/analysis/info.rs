//! What a link, rank or run file holds, and what a run on a link file would need. Only footers are read.

use std::path::Path;

use serde::Serialize;

use crate::error::{Error, ErrorKind, Result};
use crate::format::container::{Container, Kind};
use crate::format::rank_file::RankFooter;
use crate::format::run_record::KeptRuns;
use crate::format::set_file::SetFile;
use crate::format::{LinkFile, LinkFooter, RankFile};
use crate::model::{Dangling, Engine, Solver};
use crate::pass::PartitionedGraph;
use crate::query::{Graph, Rankings};
use crate::solve::Iterate;
use crate::solve::forecast::Forecast;
use crate::storage::{Context, Resources};

/// What a file of this program holds. It serialises as one flat object, with the variant under `kind`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Info {
    /// A link file.
    Links(LinkInfo),
    /// A rank file with one ranking.
    Ranks(RankInfo),
    /// A rank file with a ranking for each seed set.
    Sets(SetsInfo),
    /// A run file, from [`Iterate::keep_runs`].
    Runs(RunInfo),
}

/// What every kind of file states.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FileSummary {
    /// The version of the file's format.
    pub format_version: u32,
    /// Its size in bytes.
    pub size: u64,
    /// The identity of its graph, in hexadecimal. A rank file belongs to the link file with the same.
    pub graph: String,
}

/// A link file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LinkInfo {
    /// The file.
    #[serde(flatten)]
    pub file: FileSummary,
    /// The graph.
    #[serde(flatten)]
    pub graph: GraphSummary,
    /// The order of the nodes in a rank vector: "by id" or "by degree".
    pub node_order: &'static str,
    /// The number of buckets in the plan.
    pub buckets: u64,
    /// The number of values in R.
    pub pairs: u64,
    /// What a run would need, from [`Info::with_plan`].
    #[serde(flatten)]
    pub plan: Option<RunPlan>,
}

/// The figures of a graph.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GraphSummary {
    /// The names of the files that it was built from.
    pub inputs: String,
    /// The options that shaped it, in words.
    pub options: String,
    /// The number of nodes.
    pub nodes: u64,
    /// The number of links.
    pub links: u64,
    /// The number of nodes without links.
    pub terminal_nodes: u64,
    /// The number of links from a node to itself.
    pub self_loops: u64,
    /// The most links to one node.
    pub largest_in_degree: u64,
    /// The most links from one node.
    pub largest_out_degree: u64,
    /// "numbers" if all ids are plain numbers, and otherwise "text".
    pub ids: &'static str,
    /// Whether the links have weights.
    pub weighted: bool,
    /// The names of the nodes' attributes.
    pub node_attributes: Vec<String>,
    /// The names of the links' attributes.
    pub link_attributes: Vec<String>,
}

/// The memory, I/O and disk space of a run. Sizes are in bytes.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RunPlan {
    /// The cap that was planned for.
    pub memory: u64,
    /// The size of one rank vector.
    pub rank_vector: u64,
    /// How the planned engine divides the memory. The merge engine has no such plan.
    #[serde(flatten)]
    pub memory_plan: Option<MemoryPlan>,
    /// The size of the part of R that goes to disk.
    pub r_on_disk: u64,
    /// What one power step reads.
    pub read_per_pass: u64,
    /// What one power step writes.
    pub written_per_pass: u64,
    /// The most disk space that the run takes.
    pub disk_needed: u64,
}

/// How the planned engine divides its memory.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MemoryPlan {
    /// The threads that it can pay for.
    pub workers: u64,
    /// The nodes whose contributions stay in memory.
    pub sources_in_memory: u64,
    /// The ranges of other nodes, whose contributions go through R on disk.
    pub windows_through_r: u64,
    /// The rank vectors that stay in memory.
    pub vectors_in_memory: u64,
}

/// A rank file with one ranking.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RankInfo {
    /// The file.
    #[serde(flatten)]
    pub file: FileSummary,
    /// The names of the files that its graph was built from.
    pub inputs: String,
    /// The number of nodes.
    pub nodes: u64,
    /// The number of links.
    pub links: u64,
    /// Its job.
    #[serde(flatten)]
    pub job: JobSummary,
}

/// The settings of a ranking, and how far its job has come.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct JobSummary {
    /// The damping factor.
    pub damping: f64,
    /// Where the rank of terminal nodes goes, in words.
    pub dangling: String,
    /// The number of seeds.
    pub seeds: u64,
    /// Whether it started from an earlier ranking.
    pub warm_start: bool,
    /// The engine of its last passes.
    pub engine: Engine,
    /// `Auto` if any pass was other than a power step.
    pub solver: Solver,
    /// The tolerance, unless the job does a fixed number of iterations.
    pub tolerance: Option<f64>,
    /// The passes so far.
    pub passes: u64,
    /// Whether the stopping rule holds.
    pub finished: bool,
    /// The L1 change of the last pass, if that was a power step.
    pub change: Option<f64>,
    /// The most by which the ranks can differ from the true ones, in L1.
    pub error_bound: Option<f64>,
    /// The sum of the ranks.
    pub sum: f64,
    /// The iterations after which a snapshot was kept.
    pub snapshots: Vec<u64>,
    /// The time of all passes.
    pub seconds: f64,
}

/// A rank file with a ranking for each seed set.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SetsInfo {
    /// The file.
    #[serde(flatten)]
    pub file: FileSummary,
    /// The names of the files that its graph was built from.
    pub inputs: String,
    /// The number of nodes.
    pub nodes: u64,
    /// The number of links.
    pub links: u64,
    /// The number of sets.
    pub sets: u64,
    /// The number of ranks that each set keeps.
    pub ranks_kept_for_each: u64,
    /// The damping factor.
    pub damping: f64,
    /// Where the rank of terminal nodes goes.
    pub dangling: Dangling,
    /// The passes of the set that took most.
    pub most_passes: u64,
    /// Whether the stopping rule holds for every set.
    pub finished: bool,
    /// The greatest of the sets' error bounds.
    pub greatest_error_bound: Option<f64>,
}

/// A run file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RunInfo {
    /// The file.
    #[serde(flatten)]
    pub file: FileSummary,
    /// The pass that wrote it.
    pub pass: u64,
    /// Whether its records are sorted by destination.
    pub sorted: bool,
    /// The number of records.
    pub records: u64,
}

impl Info {
    /// Describes the file at `path`.
    pub fn of(path: impl AsRef<Path>, resources: &Resources) -> Result<Self> {
        Self::read(&Context::new(resources, None)?, path.as_ref(), None)
    }

    /// Describes the link file `links`, with what `run` would need within the memory of `resources`.
    pub fn with_plan(links: impl AsRef<Path>, run: &Iterate, resources: &Resources) -> Result<Self> {
        Self::read(&Context::new(resources, None)?, links.as_ref(), Some(run))
    }

    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    pub(crate) fn of_graph(graph: &Graph) -> Result<Self> {
        LinkInfo::of(graph.file().clone(), None).map(Self::Links)
    }

    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    pub(crate) fn of_rankings(rankings: &Rankings) -> Result<Self> {
        if rankings.has_sets() {
            Ok(Self::Sets(SetsInfo::of(rankings.set_file()?)))
        } else {
            Ok(Self::Ranks(RankInfo::of(rankings.choose(None)?.file())))
        }
    }

    pub(crate) fn read(context: &Context, path: &Path, run: Option<&Iterate>) -> Result<Self> {
        match Kind::of(context, path)? {
            Some(Kind::Links) => LinkInfo::of(LinkFile::read(context, path)?, run).map(Self::Links),
            Some(Kind::Ranks) => Ok(Self::Ranks(RankInfo::of(&RankFile::read(context, path)?))),
            Some(Kind::Sets) => Ok(Self::Sets(SetsInfo::of(&SetFile::read(context, path)?))),
            Some(Kind::Runs) => Ok(Self::Runs(RunInfo::of(&KeptRuns::read(context, path)?))),
            None => Err(Error::new(ErrorKind::Mismatch, "not a link, rank or run file")
                .with_path(path)
                .with_remedy(
                    "if it is an edge list, `pr-extsort build FILE --links L.bin` makes a link file of it",
                )),
        }
    }
}

impl FileSummary {
    fn of<Footer>(file: &Container<Footer>, graph: u64) -> Self {
        Self { format_version: file.version, size: file.bytes, graph: format!("{graph:016x}") }
    }
}

impl LinkInfo {
    fn of(links: LinkFile, run: Option<&Iterate>) -> Result<Self> {
        let graph = PartitionedGraph::new(links)?;
        let footer = &graph.links.footer;
        Ok(Self {
            file: FileSummary::of(&graph.links, footer.identity),
            graph: GraphSummary::of(footer),
            node_order: if footer.local { "by id" } else { "by degree" },
            buckets: graph.buckets.len() as u64,
            pairs: graph.buckets.iter().map(|bucket| bucket.pairs).sum(),
            plan: run.map(|run| RunPlan::of(&graph, run)).transpose()?,
        })
    }
}

impl GraphSummary {
    pub(super) fn of(footer: &LinkFooter) -> Self {
        Self {
            inputs: footer.config.inputs.clone(),
            options: footer.config.options.clone(),
            nodes: footer.node_stats.nodes,
            links: footer.links,
            terminal_nodes: footer.node_stats.nodes - footer.node_stats.sources,
            self_loops: footer.self_loops,
            largest_in_degree: footer.node_stats.max_in_degree,
            largest_out_degree: footer.node_stats.max_out_degree,
            ids: if footer.text_ids { "text" } else { "numbers" },
            weighted: footer.weighted,
            node_attributes: footer.node_attributes.clone(),
            link_attributes: footer.link_attributes.clone(),
        }
    }
}

impl RunPlan {
    fn of(graph: &PartitionedGraph, run: &Iterate) -> Result<Self> {
        let forecast = Forecast::of_options(graph, run)?;
        let memory_plan = forecast.budget.as_ref().map(|budget| MemoryPlan {
            workers: budget.workers as u64,
            sources_in_memory: graph.sources_in(&budget.resident).end,
            windows_through_r: budget.windows.len() as u64,
            vectors_in_memory: budget.vectors(graph),
        });
        Ok(Self {
            memory: graph.context().memory_cap() as u64,
            rank_vector: 8 * graph.paging.slots,
            memory_plan,
            r_on_disk: forecast.run_bytes,
            read_per_pass: forecast.traffic.read,
            written_per_pass: forecast.traffic.written,
            disk_needed: forecast.disk(),
        })
    }
}

impl RankInfo {
    fn of(file: &RankFile) -> Self {
        let footer = &file.footer;
        Self {
            file: FileSummary::of(file, footer.graph),
            inputs: footer.graph_inputs.clone(),
            nodes: footer.nodes,
            links: footer.links,
            job: JobSummary::of(footer),
        }
    }
}

impl JobSummary {
    pub(super) fn of(footer: &RankFooter) -> Self {
        let RankFooter { model, schedule, progress, .. } = footer;
        Self {
            damping: model.damping,
            dangling: model.dangling_shown(),
            seeds: model.seeds.map_or(0, |seeds| seeds.nodes),
            warm_start: model.start.is_some(),
            engine: schedule.engine,
            solver: if progress.accelerated { Solver::Auto } else { Solver::Power },
            tolerance: schedule.iterations.is_none().then_some(schedule.tolerance),
            passes: progress.passes,
            finished: footer.is_finished(),
            change: progress.change,
            error_bound: footer.error_bound(),
            sum: footer.ranks.1.sum,
            snapshots: footer.snapshots.iter().map(|&(pass, _)| pass).collect(),
            seconds: progress.costs.total().seconds,
        }
    }
}

impl SetsInfo {
    fn of(file: &SetFile) -> Self {
        let footer = &file.footer;
        Self {
            file: FileSummary::of(file, footer.job.graph),
            inputs: footer.graph_inputs.clone(),
            nodes: footer.nodes,
            links: footer.links,
            sets: footer.job.sets,
            ranks_kept_for_each: footer.job.top.unwrap_or(footer.nodes).min(footer.nodes),
            damping: footer.job.model.damping,
            dangling: footer.job.model.dangling,
            most_passes: footer.tally.passes,
            finished: footer.tally.not_converged == 0,
            greatest_error_bound: footer.tally.error_bound,
        }
    }
}

impl RunInfo {
    fn of(file: &KeptRuns) -> Self {
        let footer = &file.footer;
        Self {
            file: FileSummary::of(file, footer.graph),
            pass: footer.pass,
            sorted: footer.sorted,
            records: footer.records,
        }
    }
}
