//! The ranks that a ranking begins with. A warm start changes how many passes it takes, not their limit.

use std::path::PathBuf;

use xxhash_rust::xxh3::xxh3_64;

use super::distribution::{IdJoin, NodeDistribution, SET_SORT_MEMORY, sort_memory};
use super::ranking::{RankedGraph, for_each_rank, read_ranking};
use crate::error::{Error, Result};
use crate::format::LinkFile;
use crate::format::container::to_json;
use crate::format::rank_file::{Fingerprint, Model};
use crate::format::set_file::{SetEntries, StoredSet};
use crate::format::vector::Vector;
use crate::input::Location;
use crate::model::id::Id;
use crate::pass::PartitionedGraph;
use crate::solve::{Iterate, StoredRanks};
use crate::sort::{IdValue, IdValueSorter};
use crate::text;

const LINKS_OPTION: &str = "--start-links";

pub(in crate::solve) enum Start {
    Uniform,
    /// The teleport distribution, so that nodes which the seeds cannot reach stay at exactly 0.
    Seeds,
    /// One ranking of a similar graph, for every ranking of the job.
    Ranks(NodeDistribution),
    /// Each seed set starts from the set of the same name in an earlier rank file.
    EarlierSets(Box<EarlierSets>),
}

pub(in crate::solve) struct EarlierSets {
    links: LinkFile,
    /// The sets in the order of their names. `next` is the first that has not been passed.
    sets: SetEntries,
    next: Option<StoredSet>,
    fingerprint: Fingerprint,
}

impl Start {
    /// Also returns the model that gave the starting ranks, if their file tells it.
    pub fn read(
        graph: &PartitionedGraph,
        iterate: &Iterate,
        table: &Location,
    ) -> Result<(Self, Option<Model>)> {
        let mut links: Vec<PathBuf> = iterate.options.start_links.iter().cloned().collect();
        links.push(graph.links.file.path().into());
        if iterate.has_seed_sets()
            && let Some(RankedGraph { ranks: StoredRanks::Sets(file), links }) =
                RankedGraph::open(graph.context(), table, &links, LINKS_OPTION)?
        {
            let fingerprint = Fingerprint { nodes: file.footer.nodes, hash: xxh3_64(&to_json(&file.footer)) };
            let mut sets = file.sets()?;
            let next = sets.next()?;
            graph.context().note(format!("warm start from the sets of the same names in {table}"));
            return Ok((Self::EarlierSets(Box::new(EarlierSets { links, sets, next, fingerprint })), None));
        }
        let (ranks, model) = read_ranks(graph, table, &links)?;
        Ok((Self::Ranks(ranks), model))
    }

    /// What tells this start from others. `seeds` is the fingerprint of the job's seeds.
    pub fn fingerprint(&self, seeds: Option<Fingerprint>) -> Option<Fingerprint> {
        match self {
            Self::Uniform => None,
            Self::Seeds => seeds,
            Self::Ranks(ranks) => Some(ranks.fingerprint),
            Self::EarlierSets(earlier) => Some(earlier.fingerprint),
        }
    }

    /// The first vector of a ranking. Seed sets must ask in the order of their names.
    pub fn vector(
        &mut self,
        graph: &PartitionedGraph,
        set: Option<&str>,
        teleport: Option<&NodeDistribution>,
    ) -> Result<Vector> {
        let given = match self {
            Self::Uniform => None,
            Self::Seeds => teleport.map(NodeDistribution::vector),
            Self::Ranks(ranks) => Some(ranks.vector()),
            Self::EarlierSets(earlier) => earlier.vector(graph, set.unwrap_or_default())?,
        };
        Ok(given.unwrap_or(Vector::Listed { listed: Vec::new(), otherwise: uniform_rank(graph) }))
    }
}

/// What a node that the starting ranks lack begins with, before all are normalised.
fn uniform_rank(graph: &PartitionedGraph) -> f64 {
    1.0 / graph.links.nodes() as f64
}

fn read_ranks(
    graph: &PartitionedGraph,
    table: &Location,
    links: &[PathBuf],
) -> Result<(NodeDistribution, Option<Model>)> {
    let context = graph.context();
    let memory = sort_memory(graph);
    let spelling = graph.links.footer.id_spelling();
    let mut spelled = String::new();
    let mut ranks = IdValueSorter::new(context, memory)?;
    let model = read_ranking(context, table, links, LINKS_OPTION, &mut |id, rank, line| {
        ranks.push(spelling.apply(id, &mut spelled), line, rank)
    })?;

    context.stage("matching ids", "", None);
    let mut ranks = ranks.finish(memory)?;
    let mut join = IdJoin::new(graph, memory)?;
    let mut vanished = 0;
    ranks.for_each(|record| {
        let given = IdValue::of(record);
        if !join.add(given.encoded_id, given.value)? {
            vanished += 1;
        }
        Ok(())
    })?;
    drop(ranks);
    let weights = join.weights;
    if weights.nodes == 0 {
        return Err(Error::input(table, "none of its ids is in the graph")
            .with_remedy("--start needs a ranking of a similar graph"));
    }
    // The pages of a site are meant to add up.
    if weights.repeated > 0 && spelling.fold.is_none() {
        context.warn(format!(
            "{table}: added up the ranks of {}",
            text::counted(weights.repeated, "repeated id")
        ));
    }
    context.note(format!(
        "warm start from {table}: nodes kept {}, new {}, vanished {}",
        text::count(weights.nodes),
        text::count(graph.links.nodes() - weights.nodes),
        text::count(vanished)
    ));
    Ok((weights.into_dense(graph, uniform_rank(graph), &table.to_string())?, model))
}

impl EarlierSets {
    /// Returns `None` if no set had this name, or if only its top was kept.
    fn vector(&mut self, graph: &PartitionedGraph, name: &str) -> Result<Option<Vector>> {
        while self.next.as_ref().is_some_and(|set| sort_key(&set.name) < sort_key(name)) {
            self.next = self.sets.next()?;
        }
        let Some(set) = self.next.as_ref().filter(|set| set.name == name && set.top.is_none()) else {
            return Ok(None);
        };
        let mut join = IdJoin::new(graph, SET_SORT_MEMORY)?;
        for_each_rank(&self.links, &set.ranks, |node, rank| join.add(&node.encoded_id, rank).map(drop))?;
        Ok(Some(join.weights.into_dense(graph, uniform_rank(graph), name)?.vector()))
    }
}

/// The names of sets are ordered as ids are.
fn sort_key(name: &str) -> Vec<u8> {
    let mut key = Vec::new();
    if let Ok(id) = Id::parse(name) {
        id.encode(&mut key);
    }
    key
}
