//! Vectors from users' files: the seeds' shares, and a warm start. Each is a sort and a merge-join.

use std::path::Path;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::options::Iterate;
use crate::error::{Error, Result};
use crate::format::nodes::decoded_id;
use crate::format::rank_file::Fingerprint;
use crate::format::vector::Vector;
use crate::id::Id;
use crate::input::{self, ValueFile};
use crate::pass::{Layout, VectorPool};
use crate::sort::{IdValue, IdValueSorter, SortedStrings, WordSorter};
use crate::sum::{BlockSum, CompensatedSum};
use crate::text;

pub(super) struct Personal {
    pub vector: Vector,
    pub fingerprint: Fingerprint,
}

pub(super) fn uniform(layout: &Layout, pool: &mut VectorPool) -> Result<Vector> {
    let mut vector = pool.take()?;
    vector.fill(layout.job(), layout.paging, |_, values| {
        values.fill(1.0 / layout.links.nodes() as f64);
        Ok(())
    })?;
    Ok(vector)
}

pub(super) fn seeds(layout: &Layout, options: &Iterate, pool: &mut VectorPool) -> Result<Option<Personal>> {
    let file = options.seed_file.as_deref();
    if options.seed_ids.is_empty() && file.is_none() {
        return Ok(None);
    }
    let mut seeds = read(layout, file, ValueFile::Seeds)?;
    for id in &options.seed_ids {
        seeds.push(Id::parse(id).map_err(|cause| Error::usage(format!("--seed: {cause}")))?, 0, 1.0)?;
    }
    let name = file.map_or("--seed".into(), |file| file.display().to_string());
    let joined = join(layout, seeds.finish(sort_memory(layout))?, |seed, is_known| {
        if is_known {
            return Ok(());
        }
        let place = if seed.line == 0 { "--seed".into() } else { format!("{name}:{}", seed.line) };
        Err(Error::unknown_id(place, &decoded_id(seed.encoded_id).to_string()))
    })?;
    if joined.repeated > 0 {
        layout.job().note(format!(
            "{name}: added up the weights of {}",
            text::counted(joined.repeated, "repeated seed")
        ));
    }
    joined.normalised(layout, 0.0, &name, pool).map(Some)
}

pub(super) fn start(layout: &Layout, options: &Iterate, pool: &mut VectorPool) -> Result<Option<Personal>> {
    let Some(file) = options.start.as_deref() else { return Ok(None) };
    let (name, nodes, mut vanished) = (file.display().to_string(), layout.links.nodes(), 0);
    let ranks = read(layout, Some(file), ValueFile::Ranking)?.finish(sort_memory(layout))?;
    let joined = join(layout, ranks, |_, is_known| {
        vanished += u64::from(!is_known);
        Ok(())
    })?;
    if joined.nodes == 0 {
        return Err(Error::input(
            name,
            "none of its ids is in the graph; --start needs a ranking of a similar graph",
        ));
    }
    if joined.repeated > 0 {
        layout
            .job()
            .warn(format!("{name}: added up the ranks of {}", text::counted(joined.repeated, "repeated id")));
    }
    let [kept, new, vanished] = [joined.nodes, nodes - joined.nodes, vanished].map(text::count);
    layout.job().note(format!("warm start from {name}: nodes kept {kept}, new {new}, vanished {vanished}"));
    joined.normalised(layout, 1.0 / nodes as f64, &name, pool).map(Some)
}

/// Two sorts, or a sort and the input's buffers, are alive at once.
fn sort_memory(layout: &Layout) -> usize {
    (layout.job().memory() - layout.links.bucket_memory()) / 5 * 2
}

fn read(layout: &Layout, file: Option<&Path>, kind: ValueFile) -> Result<IdValueSorter> {
    let job = layout.job();
    let mut values = IdValueSorter::new(job, sort_memory(layout))?;
    if let Some(file) = file {
        input::read_values(file, kind, job.memory_cap(), job, &mut |id, value, line| {
            values.push(id, line, value)
        })?;
    }
    Ok(values)
}

struct Joined {
    by_slot: WordSorter<2>,
    nodes: u64,
    repeated: u64,
    /// Millions of shares must add up to 1 closely enough for each pass's check.
    sum: CompensatedSum,
}

/// Gives each node the sum of its values. `see` gets every value, and whether its id is a node.
fn join(
    layout: &Layout,
    mut values: SortedStrings,
    mut see: impl FnMut(&IdValue<'_>, bool) -> Result<()>,
) -> Result<Joined> {
    layout.job().stage("matching ids", "", None);
    let mut nodes = layout.links.node_table().scan()?;
    let mut joined = Joined {
        by_slot: WordSorter::new(layout.job(), sort_memory(layout))?,
        nodes: 0,
        repeated: 0,
        sum: CompensatedSum::default(),
    };
    let mut last_slot = None;
    values.for_each(|record| {
        let given = IdValue::of(record);
        let node = nodes
            .skip_while(|node| &node.encoded_id[..] < given.encoded_id)?
            .filter(|node| node.encoded_id == given.encoded_id);
        see(&given, node.is_some())?;
        let Some(node) = node else { return Ok(()) };
        *if last_slot.replace(node.slot) == Some(node.slot) {
            &mut joined.repeated
        } else {
            &mut joined.nodes
        } += 1;
        joined.sum.add(given.value);
        joined.by_slot.push([node.slot, given.value.to_bits()])
    })?;
    Ok(joined)
}

impl Joined {
    /// The vector with `otherwise` for the nodes that got no value, scaled to add up to 1.
    fn normalised(
        self,
        layout: &Layout,
        otherwise: f64,
        name: &str,
        pool: &mut VectorPool,
    ) -> Result<Personal> {
        let sum = self.sum.value() + otherwise * (layout.links.nodes() - self.nodes) as f64;
        if !(sum > 0.0 && sum.is_finite()) {
            return Err(Error::input(
                name,
                format!("its values add up to {sum}; the sum must be above 0, and finite"),
            ));
        }
        let mut by_slot = self.by_slot.finish(sort_memory(layout))?;
        let (mut vector, mut hash) = (pool.take_on_disk()?, 0);
        vector.fill(layout.job(), layout.paging, |slots, values| {
            for (slot, value) in slots.zip(values.iter_mut()) {
                let mut given = None;
                while let Some([_, bits]) = by_slot.next_if(|record| record[0] == slot)? {
                    given.get_or_insert_with(BlockSum::default).add(f64::from_bits(bits));
                }
                *value = given.map_or(otherwise, BlockSum::value) / sum;
                if given.is_some() {
                    hash =
                        xxh3_64_with_seed([slot, value.to_bits()].map(u64::to_le_bytes).as_flattened(), hash);
                }
            }
            Ok(())
        })?;
        Ok(Personal { vector, fingerprint: Fingerprint { nodes: self.nodes, hash } })
    }
}
