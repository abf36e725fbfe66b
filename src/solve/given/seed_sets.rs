//! The table of seed sets, joined with the nodes and sorted by the sets' names.
//!
//! Its rows are sorted by id for the join, and then by set. Every set is checked before any pass is
//! spent, and the rows then wait in a scratch file until their set's turn comes.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::distribution::{NodeDistribution, SET_SORT_MEMORY, SlotWeights, sort_memory};
use super::unknown_seeds::UnknownSeedCounter;
use crate::error::{Error, Result};
use crate::format::nodes::decoded_id;
use crate::format::rank_file::Fingerprint;
use crate::input::{self, InputReport, Location};
use crate::model::id::Id;
use crate::pass::PartitionedGraph;
use crate::solve::UnknownSeeds;
use crate::sort::{RunFile, SortedStrings, StringRun, StringSorter};
use crate::storage::IO_BUFFER;
use crate::storage::bytes::{Cursor, Put};
use crate::text;

/// The slot of a seed that is not a node.
const UNKNOWN: u64 = u64::MAX;

pub(in crate::solve) struct SeedSets {
    /// The [`Seed`]s of the sets that have not been taken yet.
    rows: SortedStrings,
    /// The table's name, for errors.
    table: String,
    pub count: u64,
    /// It covers all the sets.
    pub fingerprint: Fingerprint,
}

/// One seed of one set. Its record sorts by the set, and then by the seed's id.
struct Seed<'a> {
    encoded_set: &'a [u8],
    /// The node's place in a rank vector.
    slot: u64,
    weight: f64,
}

impl<'a> Seed<'a> {
    /// `place` is the row's number in the order of the ids.
    fn encode(&self, place: u64, record: &mut Vec<u8>) {
        self.encoded_set.clone_into(record);
        record.extend(place.to_be_bytes());
        record.put_varint(self.slot);
        record.put_f64(self.weight);
    }

    fn decode(record: &'a [u8]) -> Option<Self> {
        let (encoded_set, rest) = Id::split(record)?;
        let mut cursor = Cursor(rest);
        let _place = cursor.sortable_u64()?;
        Some(Self { encoded_set, slot: cursor.varint()?, weight: cursor.f64()? })
    }
}

impl SeedSets {
    pub fn read(
        graph: &PartitionedGraph,
        table: &Location,
        action: UnknownSeeds,
        report: &mut InputReport,
    ) -> Result<Self> {
        let context = graph.context();
        let memory = sort_memory(graph);
        let mut by_id = StringSorter::new(context, memory)?;
        let mut record = Vec::new();
        let spelling = graph.links.footer.id_spelling();
        let mut spelled = String::new();
        let reading = input::read_seed_sets_among(
            table,
            &|id| graph.links.has_node(id),
            context,
            &mut |[set, id], weight, line| {
                record.clear();
                spelling.apply(id, &mut spelled).encode(&mut record);
                record.extend(line.to_be_bytes());
                // Adding zero turns -0 into 0.
                record.put_f64(weight + 0.0);
                set.encode(&mut record);
                by_id.push(&record)
            },
        )?;

        report.extend(reading);

        context.stage("matching ids", "", None);
        let table = table.to_string();
        let mut by_id = by_id.finish(memory)?;
        let mut by_set = StringSorter::new(context, memory)?;
        let mut nodes = graph.links.node_table().scan()?;
        let mut unknown = UnknownSeedCounter::new(&graph.links, action);
        let mut place = 0;
        by_id.for_each(|row| {
            let Some((id, rest)) = Id::split(row) else { return Ok(()) };
            let mut rest = Cursor(rest);
            let line = rest.sortable_u64().unwrap_or_default();
            let weight = rest.f64().unwrap_or_default();
            let slot = match nodes.skip_while(|node| &node.encoded_id[..] < id)? {
                Some(node) if node.encoded_id == id => node.slot,
                _ => {
                    unknown.record(&table, line, id)?;
                    UNKNOWN
                }
            };
            Seed { encoded_set: rest.0, slot, weight }.encode(place, &mut record);
            place += 1;
            by_set.push(&record)
        })?;
        unknown.report();
        drop(by_id);
        Self::check(graph, by_set.finish(memory)?, table)
    }

    /// Refuses any set that cannot be ranked, and copies the known seeds to one sorted run.
    fn check(graph: &PartitionedGraph, mut rows: SortedStrings, table: String) -> Result<Self> {
        let runs = RunFile::scratch(graph.context())?;
        let mut count = 0;
        let mut fingerprint = Fingerprint { nodes: 0, hash: 0 };
        StringRun::add(&runs, |run| {
            loop {
                let mut sum = 0.0;
                let name = take_set(&mut rows, |seed, record| {
                    if seed.slot == UNKNOWN {
                        return Ok(());
                    }
                    sum += seed.weight;
                    fingerprint.nodes += 1;
                    fingerprint.hash = xxh3_64_with_seed(record, fingerprint.hash);
                    run.push(record)
                })?;
                let Some(name) = name else { return Ok(()) };
                if !(sum > 0.0 && sum.is_finite()) {
                    let name = text::quoted(&name);
                    let reason = format!(
                        "the set {name} has no seed in the graph with a weight above 0, or its weights have no finite sum"
                    );
                    return Err(Error::input(&table, reason).with_remedy("correct or remove it"));
                }
                count += 1;
            }
        })?;
        if count == 0 {
            return Err(
                Error::input(table, "no seed sets").with_remedy("write a set's name and an id on each line")
            );
        }
        Ok(Self { rows: SortedStrings::new(runs.finish(), 2 * IO_BUFFER)?, table, count, fingerprint })
    }

    /// Passes over the next set.
    pub fn skip(&mut self) -> Result<()> {
        take_set(&mut self.rows, |_, _| Ok(())).map(drop)
    }

    /// Takes the next set's name, and the same distribution that a job with only its seeds would have.
    pub fn next(&mut self, graph: &PartitionedGraph) -> Result<Option<(String, NodeDistribution)>> {
        let mut weights = SlotWeights::new(graph, SET_SORT_MEMORY)?;
        let Some(name) = take_set(&mut self.rows, |seed, _| weights.add(seed.slot, seed.weight))? else {
            return Ok(None);
        };
        Ok(Some((name, weights.into_sparse_if_few(graph, &self.table)?)))
    }
}

/// Gives `each` every seed of the next set with its record, and returns the set's name.
fn take_set(
    rows: &mut SortedStrings,
    mut each: impl FnMut(Seed<'_>, &[u8]) -> Result<()>,
) -> Result<Option<String>> {
    let Some(first) = rows.peek().and_then(Seed::decode) else { return Ok(None) };
    let encoded_set = first.encoded_set.to_vec();
    while let Some(record) = rows.peek()
        && let Some(seed) = Seed::decode(record)
        && seed.encoded_set == encoded_set
    {
        each(seed, record)?;
        rows.advance()?;
    }
    Ok(Some(decoded_id(&encoded_set).to_string()))
}
