//! Sorted runs, one after another in a file, so that open files stay few.
//!
//! A *run* is a sorted sequence of records on disk. A *frame* is a block of a file, with its length and checksum.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::key_range::KeyRange;
use super::radix::WordOrder;
use crate::error::Result;
use crate::storage::workers::{self, lock};
use crate::storage::{Context, DiskFile, Extent, FrameReader, FrameWriter, IO_BUFFER, platform};

/// The smallest read buffer of a run that is being merged.
pub(super) const MIN_READ_BUFFER: usize = 32 << 10;

/// Read buffers that together exceed this would push each other out of the cache.
const USEFUL_READ_BUFFERS: usize = 4 << 20;

/// A merge may open as many files as the limit on open files, divided by this.
const OPEN_FILE_DIVISOR: u64 = 4;

/// Every batch of a merge of words but the last has at least this many words. One step adds at most as many.
pub(super) const BATCH_WORDS: usize = 1 << 15;

/// The most that a batch takes, with the spare room to sort it.
pub(crate) const BATCH_BYTES: usize = 3 * BATCH_WORDS * 8;

/// What a merge takes besides its runs' buffers: a batch of words, and the writing of its output.
const MERGE_OVERHEAD: usize = BATCH_BYTES + 4 * IO_BUFFER;

/// The most merges that run at once. Each leaves a file open.
const MAX_MERGES: usize = 4;

/// Where a file's runs are.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RunList {
    pub extents: Vec<Extent>,
    pub records: u64,
    pub longest_record: usize,
    pub order: WordOrder,
    /// For records of words, the bitwise OR of the second numbers of all records.
    pub second_bits: u64,
    /// The runs that follow, in files that other threads or processes wrote. The figures above include them.
    #[serde(default)]
    pub adopted: Vec<(PathBuf, Vec<Extent>)>,
    /// For records of words, the least and the greatest first number. Release 831f17d did not record them.
    #[serde(default)]
    pub first_numbers: Option<RangeInclusive<u64>>,
    /// A merge leaves out the records whose keys are outside this range.
    #[serde(default, skip_serializing_if = "KeyRange::is_whole")]
    pub range: KeyRange,
}

impl RunList {
    /// The length of their file.
    pub fn bytes(&self) -> u64 {
        self.extents.iter().map(|run| run.end).max().unwrap_or(0)
    }

    /// The size of all the runs, wherever they are.
    pub fn all_bytes(&self) -> u64 {
        let adopted = self.adopted.iter().flat_map(|(_, runs)| runs);
        self.extents.iter().chain(adopted).map(|run| run.bytes()).sum()
    }

    /// Whether the files of the adopted runs are still there.
    pub fn has_adopted_files(&self, context: &Context) -> Result<bool> {
        for (path, runs) in &self.adopted {
            let end = runs.iter().map(|run| run.end).max().unwrap_or(0);
            if context.store().length(path)? < Some(end) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Turns the runs, which are in `path`, into adopted ones, so that the list of another file can take them in.
    pub fn in_file(mut self, path: &Path) -> Self {
        let own = std::mem::take(&mut self.extents);
        if !own.is_empty() {
            self.adopted.insert(0, (path.into(), own));
        }
        self
    }

    /// Takes in the runs of a list [in another file](Self::in_file).
    pub fn adopt(&mut self, other: Self) {
        self.records += other.records;
        self.longest_record = self.longest_record.max(other.longest_record);
        self.second_bits |= other.second_bits;
        if let Some(numbers) = other.first_numbers {
            self.cover(numbers);
        }
        for (path, runs) in other.adopted {
            runs.into_iter().for_each(|run| self.push(Some(&path), run));
        }
    }

    /// Widens the range of the first numbers, so that it holds `numbers`.
    pub(super) fn cover(&mut self, numbers: RangeInclusive<u64>) {
        let own = self.first_numbers.as_ref().unwrap_or(&numbers);
        self.first_numbers = Some(*own.start().min(numbers.start())..=*own.end().max(numbers.end()));
    }

    fn push(&mut self, path: Option<&Path>, run: Extent) {
        match (path, self.adopted.last_mut()) {
            (None, _) => self.extents.push(run),
            (Some(path), Some((last, earlier))) if last == path => earlier.push(run),
            (Some(path), _) => self.adopted.push((path.into(), vec![run])),
        }
    }

    /// A list of the same kind for `runs`, which are parts of these. It gets their share of the count of records.
    pub(super) fn with_runs<'r>(&self, runs: impl IntoIterator<Item = Run<'r>>) -> Self {
        let mut list = Self {
            extents: Vec::new(),
            adopted: Vec::new(),
            first_numbers: self.first_numbers.clone(),
            range: self.range.clone(),
            ..*self
        };
        runs.into_iter().filter(|(_, run)| run.bytes() > 0).for_each(|(path, run)| list.push(path, run));
        let scaled = u128::from(self.records) * u128::from(list.all_bytes());
        list.records = scaled.div_ceil(self.all_bytes().max(1).into()) as u64;
        list
    }

    /// Cuts the list into at most about `count` lists of like size, each of which has some whole runs.
    pub fn even_groups(&self, count: usize) -> Vec<Self> {
        let runs = self.runs();
        let sizes: Vec<u64> = runs.iter().map(|(_, run)| run.bytes()).collect();
        even_groups(&sizes, count).into_iter().map(|group| self.with_runs(runs[group].to_vec())).collect()
    }

    /// Each run in order, with its file if it is an adopted one.
    pub(super) fn runs(&self) -> Vec<Run<'_>> {
        let adopted =
            self.adopted.iter().flat_map(|(path, runs)| runs.iter().map(|&run| (Some(&**path), run)));
        self.extents.iter().map(|&run| (None, run)).chain(adopted).collect()
    }
}

/// Cuts items of these sizes into at most about `count` consecutive groups of like size.
pub(crate) fn even_groups(sizes: &[u64], count: usize) -> Vec<std::ops::Range<usize>> {
    let each = sizes.iter().sum::<u64>().div_ceil(count as u64);
    let mut groups = Vec::new();
    let mut start = 0;
    let mut held = 0;
    for (index, size) in sizes.iter().enumerate() {
        held += size;
        if held >= each || index + 1 == sizes.len() {
            groups.push(start..index + 1);
            start = index + 1;
            held = 0;
        }
    }
    groups
}

/// A run, and its file if that is not the list's own.
type Run<'l> = (Option<&'l Path>, Extent);

/// A file that any thread may add runs to.
#[derive(Clone)]
pub(crate) struct RunFile {
    file: DiskFile,
    order: WordOrder,
    list: Arc<Mutex<RunList>>,
    /// Where the next run goes. It changes only while `list` is locked.
    end: Arc<AtomicU64>,
    is_for_cluster: bool,
}

/// Runs on one machine start at this size, which the processor's last cache holds with the room to sort it.
const FIRST_RUN_BYTES: usize = 8 << 20;

/// They grow to the records of all threads so far, divided by this. So their number grows only as a logarithm.
const RUN_DIVISOR: u64 = 48;

impl RunFile {
    pub fn new(file: &DiskFile) -> Self {
        Self {
            file: file.clone(),
            order: WordOrder::default(),
            list: Arc::default(),
            end: Arc::default(),
            is_for_cluster: false,
        }
    }

    /// Another list of runs in the same file. Only one thread may write to the two lists.
    pub fn sibling(&self) -> Self {
        Self { end: self.end.clone(), is_for_cluster: self.is_for_cluster, ..Self::new(&self.file) }
    }

    /// Takes in the runs of a list [in another file](RunList::in_file).
    pub fn adopt(&self, other: RunList) {
        lock(&self.list).adopt(other);
    }

    /// Marks runs that many tasks will each read a range of. They should be as few as can be.
    pub fn for_cluster(self) -> Self {
        Self { is_for_cluster: true, ..self }
    }

    /// How many records of `W` words a run should have at most, if all threads write `total` records.
    ///
    /// A longer run would spare a merge nothing, and memory is slow the first time that it is used.
    pub fn run_length<const W: usize>(&self, total: u64) -> usize {
        let useful = (FIRST_RUN_BYTES / size_of::<[u64; W]>()).max((total / RUN_DIVISOR) as usize);
        if self.is_for_cluster { usize::MAX } else { useful }
    }

    /// Sets the order of the file's own runs, which decides among records that compare as equal.
    pub fn reorder(&self, extents: Vec<Extent>) {
        lock(&self.list).extents = extents;
    }

    pub fn scratch(context: &Context) -> Result<Self> {
        Ok(Self::new(&DiskFile::scratch(context)?))
    }

    /// For records of words that do not simply compare as arrays.
    pub fn ordered(self, order: WordOrder) -> Self {
        Self { order, ..self }
    }

    pub fn order(&self) -> WordOrder {
        self.order
    }

    pub fn context(&self) -> &Context {
        self.file.context()
    }

    /// Adds the run whose frames `write` writes; it also counts the records in the list.
    pub(super) fn add(&self, write: impl FnOnce(&mut FrameWriter, &mut RunList) -> Result<()>) -> Result<()> {
        let list = &mut *lock(&self.list);
        let mut frames = self.sole_writer();
        let start = frames.position();
        write(&mut frames, list)?;
        if frames.position() > start {
            list.extents.push(frames.extent_since(start));
            self.end.store(frames.position(), Ordering::Relaxed);
        }
        frames.flush()
    }

    /// Adds a run whose length is known beforehand, so that other threads need not wait while it is written.
    pub(super) fn reserve(&self, bytes: u64, count: impl FnOnce(&mut RunList)) -> FrameWriter {
        let list = &mut *lock(&self.list);
        let frames = self.sole_writer();
        self.end.fetch_add(bytes, Ordering::Relaxed);
        list.extents.push(Extent { start: frames.position(), end: frames.position() + bytes });
        count(list);
        frames
    }

    /// A writer at the end of the file. Its run is added with [`Self::reserve`] once it is written.
    pub(super) fn sole_writer(&self) -> FrameWriter {
        FrameWriter::new(&self.file, self.end.load(Ordering::Relaxed))
    }

    /// Hands over the runs so far. Clones go on with an empty list.
    pub fn finish(self) -> Runs {
        Runs {
            list: RunList { order: self.order, ..std::mem::take(&mut *lock(&self.list)) },
            file: self.file,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Runs {
    pub file: DiskFile,
    pub list: RunList,
}

impl Runs {
    /// Opens a `list` that has only adopted runs.
    pub fn of_adopted(context: &Context, list: RunList) -> Result<Self> {
        let file = match list.adopted.first() {
            Some((path, _)) => DiskFile::open(context, path)?,
            None => DiskFile::scratch(context)?,
        };
        Ok(Self { file, list })
    }

    /// Returns a list of adopted runs whose files are all `is_shared`. Other runs are copied into a `new_file`.
    pub fn gather(
        &self,
        is_shared: &dyn Fn(&Path) -> bool,
        new_file: &dyn Fn() -> Result<DiskFile>,
    ) -> Result<RunList> {
        let mut runs = self.list.runs();
        let is_private = |(path, _): &Run<'_>| !path.is_some_and(is_shared);
        if !runs.iter().any(is_private) {
            return Ok(self.list.with_runs(runs));
        }
        let file = new_file()?;
        let mut frames = FrameWriter::new(&file, 0);
        for run in runs.iter_mut().filter(|run| is_private(run)) {
            let (path, extent) = *run;
            let from = path.map_or_else(|| Ok(self.file.clone()), |path| self.open_adopted(path))?;
            *run = (Some(file.path()), frames.copy(&from, extent)?);
        }
        frames.flush()?;
        file.sync()?;
        Ok(self.list.with_runs(runs))
    }

    /// For runs that nothing will need again: their space is freed as they are merged.
    pub fn read_once(self) -> Self {
        Self { file: self.file.read_once(), ..self }
    }

    /// Opens a reader on each run, once `merge` has made them few enough for `memory`.
    /// A merge holds `held_per_run` bytes for each run, besides its read buffer.
    pub(super) fn into_readers(
        mut self,
        memory: usize,
        held_per_run: usize,
        merge: impl Fn(Vec<FrameReader>, &RunFile) -> Result<()> + Sync,
    ) -> Result<Vec<FrameReader>> {
        let context = self.file.context().clone();
        let fan_in = (memory / (held_per_run + MIN_READ_BUFFER)).min(context.tuning().fan_in).max(2);
        let max_files = (platform::open_file_limit().unwrap_or(u64::MAX) / OPEN_FILE_DIVISOR).max(2) as usize;
        loop {
            let runs = self.list.runs();
            if groups(&runs, fan_in, max_files).len() <= 1 {
                return self.open(&runs, memory, held_per_run);
            }
            // Two narrow merges stay in the cache, where a wide one and a tiny one would not.
            let width = fan_in.min(runs.len().isqrt() + 1);
            let groups = groups(&runs, width, max_files);
            // Each thread writes a file of its own, and only a last merge can read from several. Each thread also
            // opens the adopted files for itself.
            let files: BTreeSet<_> = self.list.adopted.iter().map(|(path, _)| path).collect();
            let may_share = groups.len() <= fan_in && files.len() * MAX_MERGES <= max_files;
            let each = MERGE_OVERHEAD + width * (held_per_run + MIN_READ_BUFFER);
            let threads = if may_share { context.threads_within(memory, each).min(MAX_MERGES) } else { 1 };
            let buffers = (memory - (threads - 1) * MERGE_OVERHEAD) / threads;
            let mut parts =
                workers::map(&context, groups.chunks(groups.len().div_ceil(threads)), |groups| {
                    let merged = RunFile::scratch(&context)?.ordered(self.list.order);
                    groups
                        .iter()
                        .try_for_each(|group| merge(self.open(group, buffers, held_per_run)?, &merged))?;
                    Ok(merged.finish().read_once())
                })?;
            if parts.len() > 1 {
                let mut readers = Vec::new();
                for part in parts {
                    let runs = part.list.runs();
                    readers.extend(part.open(&runs, memory / groups.len() * runs.len(), held_per_run)?);
                }
                return Ok(readers);
            }
            self = parts.remove(0);
        }
    }

    /// Opens a reader on each of `runs`, with an equal part of `memory`.
    pub(super) fn open(
        &self,
        runs: &[Run<'_>],
        memory: usize,
        held_per_run: usize,
    ) -> Result<Vec<FrameReader>> {
        let count = runs.len().max(1);
        let useful = (USEFUL_READ_BUFFERS / count).clamp(2 * MIN_READ_BUFFER, 2 * IO_BUFFER);
        let buffer = (memory / count).saturating_sub(held_per_run).clamp(MIN_READ_BUFFER, useful);
        let mut files = BTreeMap::new();
        for path in runs.iter().filter_map(|(path, _)| *path) {
            if !files.contains_key(path) {
                files.insert(path, self.open_adopted(path)?);
            }
        }
        runs.iter()
            .map(|(path, run)| FrameReader::new(path.map_or(&self.file, |path| &files[path]), *run, buffer))
            .collect()
    }

    fn open_adopted(&self, path: &Path) -> Result<DiskFile> {
        let context = self.file.context();
        // Another user's file cannot be opened to free its space, but it is read all the same.
        if self.file.is_read_once()
            && let Ok(file) = DiskFile::open_to_write(context, path)
        {
            return Ok(file.read_once());
        }
        DiskFile::open(context, path)
    }
}

/// Cuts the runs, in order, into groups of about equal length that one merge can open.
fn groups<'r, 'l>(mut runs: &'r [Run<'l>], fan_in: usize, max_files: usize) -> Vec<&'r [Run<'l>]> {
    let length = runs.len().div_ceil(runs.len().div_ceil(fan_in).max(1));
    let next = || {
        let mut files = BTreeSet::new();
        let fits = |(path, _): &&Run<'l>| {
            files.insert(*path);
            files.len() <= max_files
        };
        runs.split_off(..runs.iter().take(length).take_while(fits).count()).filter(|group| !group.is_empty())
    };
    std::iter::from_fn(next).collect()
}
