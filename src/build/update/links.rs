//! The old links under their new keys, less those removed, and the added ones.
//!
//! Keys rise with ids before and after, so the old links stay in order and need no sort.

use super::super::rename::map_ends;
use super::super::roster::Roster;
use super::super::rules::Rules;
use super::super::shape::Shape;
use super::super::shares::Updating;
use super::Missing;
use super::changes::ChangedLink;
use super::nodes::{Shift, shifted};
use crate::error::Result;
use crate::format::LinkFile;
use crate::format::links::LinkBlock;
use crate::format::nodes::decoded_id;
use crate::id::Id;
use crate::sort::{RunFile, Runs, SortedWords, WordBuffer, WordSpool};
use crate::storage::{Buffer, Job};
use crate::text;

pub(super) struct Relinker<'a> {
    pub job: &'a Job,
    pub old: &'a LinkFile,
    pub rules: &'a Rules,
    pub roster: &'a Runs,
    pub shifts: &'a Runs,
    pub shape: Shape,
}

impl Relinker<'_> {
    pub fn write<const W: usize>(&self, [added, removed]: [&Runs; 2], out: &RunFile) -> Result<()> {
        let (job, shares) = (self.job, Updating::of(self.job));
        job.stage("matching the changes", "", None);
        let (added, removals) = (self.keyed(added)?, self.removals(removed)?);
        let mut buffer = WordBuffer::<W>::new(job, out, shares.links)?;
        let capacity = (shares.shifts / Shifts::BYTES_EACH).min(job.tuning().dense_keys);
        let sweeps = self.shifts.list.records.div_ceil(capacity as u64);
        job.stage("keeping links", "links", Some(self.old.footer.links * sweeps));
        let (mut shifts, mut found) = (SortedWords::<3>::new(self.shifts.clone(), shares.readers)?, 0);
        while let Some(window) = Shifts::next(&mut shifts, capacity.min(self.shifts.list.records as usize))? {
            found += self.sweep(&window, &removals.runs, &mut buffer)?;
        }
        buffer.spill()?;
        ChangedLink::for_each((&added, shares.changes), self.rules, |link| {
            buffer.push(self.shape.pack(key(link.source), key(link.target), link.weight))
        })?;
        Missing { count: removals.asked - found, example: None }.report(job, "link");
        if found > 0 {
            job.note(format!("removed {}", text::counted(found, "link")));
        }
        buffer.spill()
    }

    /// Links with their new keys in place of their ids, unless an end is no node.
    fn keyed(&self, links: &Runs) -> Result<Runs> {
        let out = RunFile::scratch(self.job)?;
        map_ends(self.job, links.clone(), &out, || {
            let mut roster = Roster::new(self.roster.clone())?;
            Ok(move |id: &[u8], record: &mut Vec<u8>| {
                Ok(roster.key_of(id)?.map(|key| Id::Number(key).encode(record)).is_some())
            })
        })?;
        Ok(out.finish())
    }

    fn removals(&self, links: &Runs) -> Result<Removals> {
        let (memory, runs) = (Updating::of(self.job).changes, RunFile::scratch(self.job)?);
        let distinct = |links: &Runs, each: &mut dyn FnMut(&ChangedLink<'_>) -> Result<()>| {
            let mut previous = Vec::new();
            ChangedLink::for_each((links, memory), self.rules, |link| {
                let is_new = self.rules.keeps_repeats() || link.ids != previous;
                link.ids.clone_into(&mut previous);
                if is_new { each(link) } else { Ok(()) }
            })
        };
        let (mut spool, mut asked) = (WordSpool::new(&runs), 0);
        distinct(links, &mut |_| (asked += 1, Ok(())).1)?;
        distinct(&self.keyed(links)?, &mut |link| spool.push([key(link.source), key(link.target)]))?;
        spool.finish()?;
        Ok(Removals { runs: runs.finish(), asked })
    }

    /// Keeps the links whose targets are in the window. Returns how many it removed on request.
    fn sweep<const W: usize>(
        &self,
        window: &Shifts,
        removals: &Runs,
        out: &mut WordBuffer<W>,
    ) -> Result<u64> {
        let memory = Updating::of(self.job).readers;
        let mut removals = SortedWords::<2>::new(removals.clone(), memory)?;
        let mut source_shifts = SortedWords::<3>::new(self.shifts.clone(), memory)?;
        let (mut blocks, mut block, mut kept) = (self.old.link_blocks()?, LinkBlock::default(), Vec::new());
        let (mut source_shift, mut removal, mut found) = (Shift::default(), removals.next()?, 0);
        while blocks.next(&mut block)? {
            kept.clear();
            for (source, links) in block.by_source() {
                while let Some(shift) = source_shifts.next_if(|&[from, ..]| from <= source)? {
                    source_shift = shift;
                }
                let Some(source) = shifted(source, source_shift) else { continue };
                for link in links {
                    let Some(target) = window.new_key(block.targets[link]) else { continue };
                    while removal.is_some_and(|removal| removal < [source, target]) {
                        removal = removals.next()?;
                    }
                    if removal == Some([source, target]) {
                        (removal, found) = (removals.next()?, found + 1);
                    } else {
                        kept.push(self.shape.pack(
                            source,
                            target,
                            block.weights.get(link).copied().unwrap_or(1.0),
                        ));
                    }
                }
            }
            out.extend(&kept, |record| *record)?;
            self.job.advance(block.targets.len() as u64);
        }
        Ok(found)
    }
}

fn key(encoded: &[u8]) -> u64 {
    if let Id::Number(key) = decoded_id(encoded) { key } else { 0 }
}

/// The links to remove whose ends are both nodes, by their new keys, and the number of all.
struct Removals {
    runs: Runs,
    asked: u64,
}

/// The shifts of one window of old keys, and an index into them by a key's highest bits.
struct Shifts {
    shifts: Buffer<Shift>,
    length: usize,
    last_key: u64,
    index: Buffer<u32>,
    index_bits: u32,
}

impl Shifts {
    /// So few shifts share an entry of the index that a search seldom takes a second step.
    const INDEX_ENTRIES: usize = 4;
    const BYTES_EACH: usize = size_of::<Shift>() + Self::INDEX_ENTRIES * size_of::<u32>();

    fn next(all: &mut SortedWords<3>, capacity: usize) -> Result<Option<Self>> {
        let (mut shifts, mut length) = (Buffer::<Shift>::zeroed(capacity.min(u32::MAX as usize))?, 0);
        while length < shifts.len()
            && let Some(shift) = all.next()?
        {
            (shifts[length], length) = (shift, length + 1);
        }
        let Some(&[last_start, ..]) = shifts[..length].last() else { return Ok(None) };
        let (first, mut index) = (shifts[0][0], Buffer::zeroed(Self::INDEX_ENTRIES * length)?);
        let index_bits =
            ((last_start - first) / (index.len() as u64 - 1)).checked_ilog2().map_or(0, |bits| bits + 1);
        let mut place = 0;
        for (entry, start) in index.iter_mut().zip(0u64..) {
            let start = first.saturating_add(start.saturating_mul(1 << index_bits));
            place += shifts[place + 1..length].iter().take_while(|shift| shift[0] <= start).count();
            *entry = place as u32;
        }
        let last_key = all.peek()?.map_or(u64::MAX, |[next, ..]| next - 1);
        Ok(Some(Self { shifts, length, last_key, index, index_bits }))
    }

    /// `None` if the key is outside the window, or its node is removed.
    #[inline]
    fn new_key(&self, key: u64) -> Option<u64> {
        let (shifts, index) = (&self.shifts[..self.length], &self.index[..]);
        let distance = key.checked_sub(shifts[0][0]).filter(|_| key <= self.last_key)?;
        let entry = ((distance >> self.index_bits) as usize).min(index.len() - 1);
        let (first, last) =
            (index[entry] as usize, index.get(entry + 1).map_or(shifts.len() - 1, |&last| last as usize));
        shifted(key, shifts[first + shifts[first + 1..=last].partition_point(|shift| shift[0] <= key)])
    }
}
