//! The `extsort` crate, behind a wrapper that rules out its faults.
//!
//! | fault in 0.5.0 | what the wrapper does |
//! |---|---|
//! | returns nothing when the last segment is exactly full | adds a filler record, and drops it again |
//! | opens every segment at once | sorts in batches of few segments, and merges the batches itself |
//! | reads a cut or altered segment without complaint | compares the count and a hash of what went in and came out |
//! | never removes its files | gives it a [`Workspace`] |
//! | sorts unstably | asks for a total order |

use std::cmp::Ordering;
use std::time::{Duration, Instant};

use extsort::{ExternalSorter, PushExternalSorter, Sortable, SortedIterator};

use super::runs::RunFile;
use super::words::{SortedWords, WordSpool};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::{Context, Traffic, Workspace, platform};

/// Files that the rest of the job may have open.
const OTHER_FILES: u64 = 32;

const MAX_SEGMENTS: u64 = 128;

/// A record that is ordered as its words are.
pub(crate) trait Segmented: Sortable + Copy {
    /// Sorts after every real record.
    const FILLER: Self;
    const STORED_BYTES: u64;
    fn words(&self) -> [u64; 4];
    fn from_words(words: [u64; 4]) -> Self;
}

/// A comparison whose type has no size, which `extsort` copies into each heap item and can inline.
pub(crate) trait Order<T>: Fn(&T, &T) -> Ordering + Send + Sync + Copy {}
impl<T, F: Fn(&T, &T) -> Ordering + Send + Sync + Copy> Order<T> for F {}

/// The count and an order-free hash of some records.
#[derive(Clone, Copy, Default, PartialEq)]
struct Checksum {
    records: u64,
    hash: u64,
}

impl Checksum {
    #[inline]
    fn add(&mut self, record: &impl Segmented) {
        let mix = |hash: u64, word: u64| (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
        self.records += 1;
        self.hash = self.hash.wrapping_add(record.words().into_iter().fold(1, mix));
    }
}

/// The records given to one `extsort` sorter.
struct Batch<T: Segmented, F: Order<T>> {
    sorter: PushExternalSorter<T, F>,
    given: Checksum,
    workspace: Workspace,
}

pub(crate) struct SegmentSorter<T: Segmented, F: Order<T>> {
    context: Context,
    order: F,
    /// The numbers of records in a full segment and in a full batch.
    segment_records: u64,
    batch_records: u64,
    /// How many more records the current segment takes.
    room_in_segment: u64,
    batch: Option<Batch<T, F>>,
    finished_batches: Option<RunFile>,
    /// The time that pushes have spent sorting and writing.
    pub busy: Duration,
}

/// How many records make a segment, and how many a batch, for one of `sorters` that work at once.
pub(crate) fn segment_sizes<T>(context: &Context, memory: usize, sorters: usize) -> (u64, u64) {
    let files = platform::open_file_limit().unwrap_or(u64::MAX).saturating_sub(OTHER_FILES) / sorters as u64;
    let segments =
        files.min(MAX_SEGMENTS).min(context.tuning().fan_in as u64).min(memory as u64 >> 16).max(2);
    // The sorter's Vec doubles as it grows, and the heap may keep what it outgrew.
    let outgrown = (memory / 2).min(40 << 20);
    let records = ((memory - outgrown) / size_of::<T>()).min(context.tuning().run_records / 4).max(2);
    let records = 1 << records.ilog2();
    (records, records * segments)
}

impl<T: Segmented, F: Order<T>> SegmentSorter<T, F> {
    /// `order` must agree with the order of the records' words.
    pub fn new(context: &Context, memory: usize, sorters: usize, order: F) -> Result<Self> {
        let (segment_records, batch_records) = segment_sizes::<T>(context, memory, sorters);
        let context = context.clone();
        let room_in_segment = segment_records;
        Ok(Self {
            context,
            order,
            segment_records,
            batch_records,
            room_in_segment,
            batch: None,
            finished_batches: None,
            busy: Duration::ZERO,
        })
    }

    #[inline]
    pub fn push(&mut self, record: T) -> Result<()> {
        let batch = match &mut self.batch {
            Some(batch) if batch.given.records < self.batch_records => batch,
            _ => {
                let batch = self.next_batch()?;
                self.batch.insert(batch)
            }
        };
        batch.given.add(&record);
        self.room_in_segment -= 1;
        if self.room_in_segment > 0 {
            return batch
                .sorter
                .push(record)
                .map_err(|cause| Error::io("write", batch.workspace.folder(), &cause));
        }
        // This record fills a segment, which extsort now sorts and writes.
        self.room_in_segment = self.segment_records;
        self.context.check_cancelled()?;
        let sorter = &mut batch.sorter;
        let started = Instant::now();
        self.context.store().library_write(batch.workspace.folder(), || sorter.push(record))?;
        self.busy += started.elapsed();
        Ok(())
    }

    #[cold]
    fn next_batch(&mut self) -> Result<Batch<T, F>> {
        let started = Instant::now();
        self.store_batch()?;
        self.busy += started.elapsed();
        let workspace = Workspace::temporary(&self.context, self.context.scratch_folder())?;
        let sorter = ExternalSorter::new()
            .with_segment_size(self.segment_records as usize - 1)
            .with_sort_dir(workspace.folder().to_owned())
            .pushed_by(self.order);
        Ok(Batch { sorter, given: Checksum::default(), workspace })
    }

    fn store_batch(&mut self) -> Result<()> {
        let Some(mut sorted) = self.sort_batch()? else { return Ok(()) };
        let runs = match &self.finished_batches {
            Some(runs) => runs,
            None => self.finished_batches.insert(RunFile::scratch(&self.context)?),
        };
        let mut run = WordSpool::new(runs);
        while let Some(record) = sorted.next()? {
            run.push(record.words())?;
        }
        run.finish()
    }

    fn sort_batch(&mut self) -> Result<Option<SortedBatch<T, F>>> {
        let Some(Batch { mut sorter, given, workspace }) = self.batch.take() else { return Ok(None) };
        let needs_filler = given.records.is_multiple_of(self.segment_records);
        let records = self.context.store().library_write(workspace.folder(), || {
            if needs_filler {
                sorter.push(T::FILLER)?;
            }
            sorter.done()
        })?;
        if records.disk_segment_count() > 0 {
            let bytes = given.records * T::STORED_BYTES;
            self.context.count(Traffic { read: bytes, written: bytes });
        }
        Ok(Some(SortedBatch {
            records,
            given,
            returned: Checksum::default(),
            workspace,
            context: self.context.clone(),
        }))
    }

    pub fn finish(mut self, memory: usize) -> Result<SortedSegments<T, F>> {
        if self.finished_batches.is_none() {
            return Ok(SortedSegments::One(self.sort_batch()?.map(Box::new)));
        }
        self.store_batch()?;
        let runs = self.finished_batches.map(|runs| SortedWords::new(runs.finish(), memory).map(Box::new));
        Ok(runs.transpose()?.map_or(SortedSegments::One(None), SortedSegments::Many))
    }
}

pub(crate) struct SortedBatch<T: Segmented, F: Order<T>> {
    records: SortedIterator<T, F>,
    given: Checksum,
    returned: Checksum,
    workspace: Workspace,
    context: Context,
}

impl<T: Segmented, F: Order<T>> SortedBatch<T, F> {
    #[inline]
    fn next(&mut self) -> Result<Option<T>> {
        let folder = self.workspace.folder();
        if self.returned.records.is_multiple_of(1 << 16) {
            self.context.check_cancelled()?;
            self.context.store().library_read(folder, || Ok(()))?;
        }
        let record = if self.returned.records < self.given.records { self.records.next() } else { None };
        match record.transpose().map_err(|cause| Error::io("read", folder, &cause))? {
            Some(record) => {
                self.returned.add(&record);
                Ok(Some(record))
            }
            None if self.returned == self.given => Ok(None),
            None => Err(Error::new(
                ErrorKind::Damaged,
                "damaged: the run file was cut or altered during its sort",
            )
            .with_path(folder)
            .with_remedy("check the disk, then run the same command again")),
        }
    }
}

/// The records in order. They are sound only once [`next`](Self::next) has returned `None`.
pub(crate) enum SortedSegments<T: Segmented, F: Order<T>> {
    One(Option<Box<SortedBatch<T, F>>>),
    Many(Box<SortedWords<4>>),
}

impl<T: Segmented, F: Order<T>> SortedSegments<T, F> {
    #[inline]
    pub fn next(&mut self) -> Result<Option<T>> {
        match self {
            Self::One(batch) => batch.as_deref_mut().map_or(Ok(None), SortedBatch::next),
            Self::Many(merged) => Ok(merged.next()?.map(T::from_words)),
        }
    }
}
