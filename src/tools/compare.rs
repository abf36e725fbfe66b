//! Two rankings, each sorted by id on disk and then merge-joined.

use std::collections::HashSet;
use std::path::Path;

use super::facts::Facts;
use crate::error::{Error, Result};
use crate::format::nodes::decoded_id;
use crate::input::{self, ValueFile};
use crate::output::Best;
use crate::sort::{IdValue, IdValueSorter, SortedStrings};
use crate::storage::Job;
use crate::text;

/// A node whose rank differs. A ranking that lacks it gives it 0.
pub(crate) struct Mover {
    pub id: String,
    pub ranks: [f64; 2],
}

pub(crate) struct Comparison {
    pub facts: Facts,
    pub movers: Vec<Mover>,
}

struct Side<'a> {
    path: &'a Path,
    rows: SortedStrings,
    sum: f64,
    nodes: u64,
    /// The highest ranked nodes, by their place in the join.
    top: Best<u64>,
}

impl<'a> Side<'a> {
    fn read(job: &Job, path: &'a Path, top: usize) -> Result<Self> {
        let (mut sorter, mut sum, mut nodes) = (IdValueSorter::new(job, job.memory() / 4)?, 0.0, 0);
        input::read_values(path, ValueFile::Ranking, job.memory_cap(), job, &mut |id, rank, line| {
            (sum, nodes) = (sum + rank, nodes + 1);
            sorter.push(id, line, rank)
        })?;
        if nodes == 0 {
            return Err(Error::input(
                path.display(),
                "no ranks; name a file with an id and a rank on each line",
            ));
        }
        Ok(Self { path, rows: sorter.finish(job.memory() / 5)?, sum, nodes, top: Best::new(top) })
    }

    fn head(&self) -> Option<IdValue<'_>> {
        self.rows.peek().map(IdValue::of)
    }

    /// Takes the rank of this id, if it is next.
    fn take(&mut self, id: &[u8]) -> Result<Option<f64>> {
        let Some(rank) = self.head().filter(|head| head.encoded_id == id).map(|head| head.value) else {
            return Ok(None);
        };
        self.rows.advance()?;
        if let Some(again) = self.head().filter(|head| head.encoded_id == id) {
            let cause = format!(
                "{} has a rank already; remove one of its rows",
                text::quoted(&decoded_id(id).to_string())
            );
            return Err(Error::input(format_args!("{}:{}", self.path.display(), again.line), cause));
        }
        Ok(Some(rank))
    }
}

/// With `normalize`, each ranking is first scaled to add up to 1.
pub(crate) fn compare(
    job: &Job,
    paths: [&Path; 2],
    top: usize,
    movers: usize,
    normalize: bool,
) -> Result<Comparison> {
    if top > job.memory() / 1024 {
        return Err(job.too_little_memory("that --top", top.saturating_mul(1024).min(1 << 50)));
    }
    let mut sides = [Side::read(job, paths[0], top)?, Side::read(job, paths[1], top)?];
    let sums = sides.each_ref().map(|side| side.sum);
    if !normalize && (sums[0] / sums[1] - 1.0).abs() > 1e-3 {
        job.note(format!(
            "the ranks add up to {:.6} and {:.6}; --normalize scales both to 1",
            sums[0], sums[1]
        ));
    }
    let divisors = sums.map(|sum| if normalize && sum > 0.0 { sum } else { 1.0 });
    job.stage("comparing", "", None);
    let (most_movers, mut movers, mut id) = (movers, Best::new(movers), Vec::new());
    let (mut joined, mut common, mut l1, mut largest) = (0, 0, 0.0, 0.0f64);
    while let Some(least) = sides.iter().filter_map(|side| Some(side.head()?.encoded_id)).min() {
        least.clone_into(&mut id);
        let found = [sides[0].take(&id)?, sides[1].take(&id)?];
        for (side, rank) in sides.iter_mut().zip(found) {
            rank.into_iter().for_each(|rank| side.top.offer(rank, || joined));
        }
        let ranks = [0, 1].map(|side| found[side].unwrap_or(0.0) / divisors[side]);
        let difference = (ranks[0] - ranks[1]).abs();
        if difference > 0.0 {
            job.afford_rows(most_movers, id.len())?;
            movers.offer(difference, || Mover { id: decoded_id(&id).to_string(), ranks });
        }
        (joined, l1, largest) = (joined + 1, l1 + difference, largest.max(difference));
        common += u64::from(found.iter().all(Option::is_some));
    }
    let [only_a, only_b] = sides.each_ref().map(|side| side.nodes - common);
    let [top_a, top_b] = sides.map(|side| side.top.into_sorted().into_iter().collect::<HashSet<_>>());
    let facts = Facts::default()
        .count("nodes in both", common)
        .count("only in A", only_a)
        .count("only in B", only_b)
        .rough("L1 difference", Some(l1))
        .rough("largest difference", Some(largest))
        .count("top", top_a.len().min(top_b.len()) as u64)
        .count("top overlap", top_a.intersection(&top_b).count() as u64);
    Ok(Comparison { facts, movers: movers.into_sorted() })
}
