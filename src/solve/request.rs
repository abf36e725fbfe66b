//! The rankings that a call asks for: its options, joined with the graph.
//!
//! Making a request reads the user's tables into scratch files, and writes nothing else. So its owner
//! can compare it with stored ranks before deciding what to keep.

use std::path::Path;
use std::time::Instant;

use super::given::distribution::NodeDistribution;
use super::given::seed_sets::SeedSets;
use super::given::start::Start;

use super::state::State;
use super::{Iterate, StoredRanks};
use crate::error::{Error, Result};
use crate::format::LinkFile;
use crate::format::rank_file::{Fingerprint, Model, Schedule};
use crate::format::set_file::MAX_TOP;
use crate::input::{InputReport, Location};
use crate::model::Engine;
use crate::pass::PartitionedGraph;
use crate::storage::Context;
use crate::text;

/// What seed sets need beside the passes: their rows, one set's sort and top, and each lane's seeds and history.
const SETS_MEMORY: usize = 4 << 20;

pub(crate) struct RankingRequest<'a> {
    pub(super) graph: &'a PartitionedGraph,
    pub(super) iterate: &'a Iterate,
    /// With seed sets, the model's seeds are those of all the sets together.
    pub model: Model,
    pub schedule: Schedule,
    /// With seed sets, how many of each set's best nodes to keep, if not all.
    pub(super) top: Option<u64>,
    pub(super) seed_sets: Option<SeedSets>,
    teleport: Option<NodeDistribution>,
    dangling_to: Option<NodeDistribution>,
    start: Start,
    /// How the tables of seeds were read.
    pub(super) report: InputReport,
    pub(super) started: Instant,
}

impl<'a> RankingRequest<'a> {
    /// Opens the link file with the memory that the request's passes may use.
    pub fn open_graph(context: &Context, iterate: &Iterate, links: &Path) -> Result<PartitionedGraph> {
        let beside_passes = if iterate.has_seed_sets() { SETS_MEMORY } else { 0 };
        let graph = PartitionedGraph::new(LinkFile::read(&context.reserving(beside_passes), links)?)?;
        graph.links.file.keep_in_cache();
        Ok(graph)
    }

    /// What the options leave open comes from `defaults`, if there are any. `--start` is left to
    /// [`read_start`](Self::read_start), since it may name a work folder.
    pub fn new(
        graph: &'a PartitionedGraph,
        iterate: &'a Iterate,
        defaults: Option<&StoredRanks>,
    ) -> Result<Self> {
        let started = Instant::now();
        let options = &iterate.options;
        let mut schedule = options.schedule(defaults.map_or(&Schedule::DEFAULT, StoredRanks::schedule));
        if iterate.spark.is_some() {
            schedule.engine = Engine::Planned;
        }
        if let Some(&snapshot) = schedule.snapshots.last()
            && let Some(last) = schedule.iterations
            && snapshot > last
        {
            return Err(Error::usage(format!(
                "the snapshot of iteration {snapshot} lies past --iterations {last}"
            ))
            .with_remedy("change one of the two"));
        }

        let mut report = InputReport::default();
        let seed_sets = options
            .seed_sets
            .as_ref()
            .map(|table| SeedSets::read(graph, table, options.unknown_seeds, &mut report))
            .transpose()?;
        let teleport = NodeDistribution::of_seeds(
            graph,
            options.seeds.as_ref(),
            &options.seed,
            options.unknown_seeds,
            &mut report,
        )?;
        let dangling_to = NodeDistribution::of_seeds(
            graph,
            options.dangling_to.as_ref(),
            &[],
            options.unknown_seeds,
            &mut report,
        )?;
        let start = if iterate.starts_at_seeds { Start::Seeds } else { Start::Uniform };

        let mut inherited = defaults.map_or(Model::DEFAULT, |stored| *stored.model());
        if seed_sets.is_some() {
            // Sets that have not begun need these vectors, which a fingerprint cannot give.
            inherited.start = None;
            inherited.dangling_to = None;
        }
        if options.dangling.is_some() {
            inherited.dangling_to = None;
        }
        let fingerprint = |given: &Option<NodeDistribution>| given.as_ref().map(|given| given.fingerprint);
        let seeds = seed_sets.as_ref().map(|sets| sets.fingerprint).or(fingerprint(&teleport));
        let model = Model {
            damping: options.damping.unwrap_or(inherited.damping),
            dangling: options.dangling.unwrap_or(inherited.dangling),
            seeds: seeds.or(inherited.seeds),
            start: start.fingerprint(seeds).or(inherited.start),
            dangling_to: fingerprint(&dangling_to).or(inherited.dangling_to),
        };
        let top = iterate.keep_top.filter(|&top| top <= MAX_TOP);
        Ok(Self {
            graph,
            iterate,
            model,
            schedule,
            top,
            seed_sets,
            teleport,
            dangling_to,
            start,
            report,
            started,
        })
    }

    /// Has new rankings start from the ranks in `table`.
    pub fn read_start(&mut self, table: &Location) -> Result<()> {
        let (start, their_model) = Start::read(self.graph, self.iterate, table)?;
        self.model.start = start.fingerprint(self.model.seeds);
        self.start = start;
        let ours = self.model.described();
        if let Some(theirs) = their_model.as_ref().map(Model::described)
            && theirs != ours
            && !self.has_seed_sets()
        {
            let advice = "--start does not carry options over";
            self.graph
                .context()
                .warn(format!("the starting ranks have {theirs}, and this job has {ours}; {advice}"));
        }
        Ok(())
    }

    pub fn has_seed_sets(&self) -> bool {
        self.iterate.has_seed_sets()
    }

    /// Whether every pass must be a power step for the ranks to be those that a new job would give.
    pub fn uses_only_power_steps(&self) -> bool {
        !self.schedule.accelerates() || self.iterate.spark.is_some()
    }

    /// Says why `stored`, which must be of this graph, cannot lead to the ranks that are asked for.
    /// How the two began is left to the caller, in [`Model::start`].
    pub fn conflict(&self, stored: &StoredRanks) -> Option<String> {
        let old = stored.model();
        let new = &self.model;
        let seeds = |seeds: Option<Fingerprint>| {
            seeds.map_or("no seeds".into(), |seeds| text::counted(seeds.nodes, "seed"))
        };
        let stored_top = stored.sets().and_then(|sets| sets.job.top);
        let is_missed =
            |pass: u64| !stored.has_snapshot(pass) && (pass <= stored.passes() || stored.is_accelerated());
        let difference = if stored.sets().is_some() && self.seed_sets.is_none() {
            "are of a job with --seed-sets".into()
        } else if stored.sets().is_none() && self.seed_sets.is_some() {
            "are of a job without --seed-sets".into()
        } else if old.damping != new.damping {
            format!("have --damping {}, not {}", old.damping, new.damping)
        } else if old.dangling_to != new.dangling_to {
            format!("have another --dangling-to ({}, now {})", old.dangling_shown(), new.dangling_shown())
        } else if old.dangling != new.dangling {
            format!("have --dangling {}, not {}", old.dangling, new.dangling)
        } else if old.seeds != new.seeds {
            format!("have other seeds or seed weights ({}, now {})", seeds(old.seeds), seeds(new.seeds))
        } else if let Some(kept) = stored_top.filter(|&kept| self.top.is_none_or(|top| top > kept)) {
            format!("are only the --top {kept} of each set")
        } else if self.schedule.iterations.is_some() && stored.is_accelerated() {
            "came from --solver auto, not from power steps alone".into()
        } else if let Some(iterations) = self.schedule.iterations.filter(|&count| count < stored.passes()) {
            format!("have had {} iterations, more than --iterations {iterations}", stored.passes())
        } else {
            let missed = self.schedule.snapshots.iter().find(|&&pass| is_missed(pass))?;
            format!("have no snapshot of iteration {missed}, and are past it")
        };
        Some(format!("these ranks {difference}"))
    }

    /// A ranking that has had no pass. It is that of a seed set, if `set` gives a name and seeds.
    pub(super) fn new_ranking(&mut self, set: Option<(String, NodeDistribution)>) -> Result<State> {
        let (name, set_seeds) = set.unzip();
        let teleport = set_seeds.as_ref().or(self.teleport.as_ref());
        let model = Model { seeds: teleport.map(|seeds| seeds.fingerprint), ..self.model };
        let start = self.start.vector(self.graph, name.as_deref(), teleport)?;
        let mut ranking = State::starting(self.graph, model, self.schedule.clone(), start)?;
        ranking.name = name;
        ranking.teleport = teleport.map(NodeDistribution::vector);
        ranking.dangling_to = self.dangling_to.as_ref().map(NodeDistribution::vector);
        Ok(ranking)
    }
}
