//! Probability distributions over the nodes, made from a user's ids and weights.
//!
//! The weights come in the order of the ids. They are joined with the nodes, sorted by *slot* (a node's
//! place in a rank vector), and divided by their sum.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::unknown_seeds::UnknownSeedCounter;
use crate::error::{Error, Result};
use crate::format::nodes::NodeScan;
use crate::format::rank_file::Fingerprint;
use crate::format::vector::{Paging, Vector};
use crate::input::{self, InputReport, Location, ValueFile};
use crate::model::id::Id;
use crate::model::sum::{BlockSum, CompensatedSum};
use crate::pass::PartitionedGraph;
use crate::solve::UnknownSeeds;
use crate::sort::{IdValue, IdValueSorter, SortedWords, WordSorter};
use crate::storage::DiskFile;
use crate::text;

/// A seed set with no more seeds than this lists them, and needs no vector on disk.
const MAX_LISTED_SEEDS: u64 = 1 << 11;

/// The memory for sorting one set's weights while passes are under way.
pub(super) const SET_SORT_MEMORY: usize = 1 << 20;

/// The memory for one sort before the passes. Two sorts, or a sort and a reader, are alive at once.
pub(super) fn sort_memory(graph: &PartitionedGraph) -> usize {
    (graph.context().memory() - graph.links.bucket_memory()) / 5 * 2
}

pub(in crate::solve) struct NodeDistribution {
    probabilities: Probabilities,
    pub fingerprint: Fingerprint,
}

enum Probabilities {
    /// A scratch file with one for every slot.
    Dense(DiskFile, Paging),
    /// The slots whose probability is not 0.
    Sparse(Vec<(u64, f64)>),
}

impl NodeDistribution {
    /// Any number of rankings can read this vector at once.
    pub fn vector(&self) -> Vector {
        match &self.probabilities {
            Probabilities::Dense(file, paging) => Vector::stored(*paging, file, 0),
            Probabilities::Sparse(listed) => Vector::Listed { listed: listed.clone(), otherwise: 0.0 },
        }
    }

    /// The distribution over the weighted seeds in `table` and the `ids`, which weigh 1. Returns `None` if there is neither.
    pub fn of_seeds(
        graph: &PartitionedGraph,
        table: Option<&Location>,
        ids: &[String],
        action: UnknownSeeds,
        report: &mut InputReport,
    ) -> Result<Option<Self>> {
        if ids.is_empty() && table.is_none() {
            return Ok(None);
        }
        let context = graph.context();
        let memory = sort_memory(graph);
        let mut seeds = IdValueSorter::new(context, memory)?;
        let spelling = graph.links.footer.id_spelling();
        let mut spelled = String::new();
        if let Some(table) = table {
            let reading = input::read_values_among(
                table,
                ValueFile::Seeds,
                &|id| graph.links.has_node(id),
                context.memory_cap(),
                context,
                &mut |id, weight, line| seeds.push(spelling.apply(id, &mut spelled), line, weight),
            )?;
            report.extend(reading);
        }
        for id in ids {
            let id = Id::parse(id).map_err(|cause| Error::usage(format!("--seed: {cause}")))?;
            seeds.push(spelling.apply(id, &mut spelled), 0, 1.0)?;
        }

        context.stage("matching ids", "", None);
        let name = table.map_or("--seed".into(), Location::to_string);
        let mut seeds = seeds.finish(memory)?;
        let mut unknown = UnknownSeedCounter::new(&graph.links, action);
        let mut join = IdJoin::new(graph, memory)?;
        seeds.for_each(|record| {
            let seed = IdValue::of(record);
            if join.add(seed.encoded_id, seed.value)? {
                Ok(())
            } else {
                unknown.record(&name, seed.line, seed.encoded_id)
            }
        })?;
        drop(seeds);
        unknown.report();
        let weights = join.weights;
        if weights.nodes == 0 && unknown.count > 0 {
            return Err(Error::input(name, "none of the seeds is in the graph")
                .with_remedy("ids must match exactly, as text"));
        }
        if weights.repeated > 0 {
            context.note(format!(
                "{name}: added up the weights of {}",
                text::counted(weights.repeated, "repeated seed")
            ));
        }
        weights.into_dense(graph, 0.0, &name).map(Some)
    }
}

/// A merge-join of ids with the graph's nodes.
pub(super) struct IdJoin {
    nodes: NodeScan,
    pub weights: SlotWeights,
}

impl IdJoin {
    pub fn new(graph: &PartitionedGraph, memory: usize) -> Result<Self> {
        Ok(Self { nodes: graph.links.node_table().scan()?, weights: SlotWeights::new(graph, memory)? })
    }

    /// Adds a weight to the node with this id, and returns false if there is none. Ids must come in order.
    pub fn add(&mut self, encoded_id: &[u8], weight: f64) -> Result<bool> {
        match self.nodes.skip_while(|node| &node.encoded_id[..] < encoded_id)? {
            Some(node) if node.encoded_id == encoded_id => {
                self.weights.add(node.slot, weight)?;
                Ok(true)
            }
            _ => Ok(false),
        }
    }
}

/// Weights on their way to being sorted by slot.
pub(super) struct SlotWeights {
    by_slot: WordSorter<2>,
    memory: usize,
    last_slot: Option<u64>,
    /// How many distinct nodes have a weight.
    pub nodes: u64,
    /// How many weights were for a node that already had one.
    pub repeated: u64,
    /// The sum is compensated, since millions of probabilities must add up to 1 closely enough for each pass's check.
    sum: CompensatedSum,
}

impl SlotWeights {
    pub fn new(graph: &PartitionedGraph, memory: usize) -> Result<Self> {
        let by_slot = WordSorter::new(graph.context(), memory)?;
        Ok(Self { by_slot, memory, last_slot: None, nodes: 0, repeated: 0, sum: CompensatedSum::default() })
    }

    /// The weights of one slot must come one after another.
    pub fn add(&mut self, slot: u64, weight: f64) -> Result<()> {
        if self.last_slot == Some(slot) {
            self.repeated += 1;
        } else {
            self.nodes += 1;
        }
        self.last_slot = Some(slot);
        self.sum.add(weight);
        self.by_slot.push([slot, weight.to_bits()])
    }

    /// Every node without a weight gets `otherwise`. `name` is the table's, for errors.
    pub fn into_dense(
        self,
        graph: &PartitionedGraph,
        otherwise: f64,
        name: &str,
    ) -> Result<NodeDistribution> {
        let mut sorted = self.sort(graph, otherwise, name)?;
        let file = DiskFile::scratch(graph.context())?;
        Vector::stored(graph.paging, &file, 0).fill(graph.context(), graph.paging, |slots, values| {
            values.fill(otherwise / sorted.sum);
            while let Some((slot, probability)) = sorted.next_below(slots.end)? {
                values[(slot - slots.start) as usize] = probability;
            }
            Ok(())
        })?;
        Ok(NodeDistribution {
            probabilities: Probabilities::Dense(file, graph.paging),
            fingerprint: sorted.fingerprint,
        })
    }

    /// The same distribution as [`into_dense`](Self::into_dense) with 0 for the other nodes, as a list if it is short.
    pub fn into_sparse_if_few(self, graph: &PartitionedGraph, name: &str) -> Result<NodeDistribution> {
        if self.nodes > MAX_LISTED_SEEDS.min(graph.context().tuning().run_records as u64 / 8) {
            return self.into_dense(graph, 0.0, name);
        }
        let mut sorted = self.sort(graph, 0.0, name)?;
        let mut listed = Vec::new();
        while let Some(seed) = sorted.next_below(u64::MAX)? {
            listed.push(seed);
        }
        Ok(NodeDistribution { probabilities: Probabilities::Sparse(listed), fingerprint: sorted.fingerprint })
    }

    fn sort(self, graph: &PartitionedGraph, otherwise: f64, name: &str) -> Result<SortedWeights> {
        let sum = self.sum.value() + otherwise * (graph.links.nodes() - self.nodes) as f64;
        if !(sum > 0.0 && sum.is_finite()) {
            return Err(Error::input(name, format!("its values add up to {sum}"))
                .with_remedy("the sum must be above 0, and finite"));
        }
        let fingerprint = Fingerprint { nodes: self.nodes, hash: 0 };
        Ok(SortedWeights { by_slot: self.by_slot.finish(self.memory)?, sum, fingerprint })
    }
}

struct SortedWeights {
    by_slot: SortedWords<2>,
    sum: f64,
    /// Its hash covers the probabilities that have been taken so far.
    fingerprint: Fingerprint,
}

impl SortedWeights {
    /// Takes the next slot and its probability, if that slot is below `end`.
    fn next_below(&mut self, end: u64) -> Result<Option<(u64, f64)>> {
        let Some([slot, _]) = self.by_slot.peek()?.filter(|&[slot, _]| slot < end) else { return Ok(None) };
        let mut weight = BlockSum::default();
        while let Some([_, bits]) = self.by_slot.next_if(|record| record[0] == slot)? {
            weight.add(f64::from_bits(bits));
        }
        let probability = weight.value() / self.sum;
        let bytes = [slot, probability.to_bits()].map(u64::to_le_bytes);
        self.fingerprint.hash = xxh3_64_with_seed(bytes.as_flattened(), self.fingerprint.hash);
        Ok(Some((slot, probability)))
    }
}
