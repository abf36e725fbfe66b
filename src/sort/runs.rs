//! Sorted runs, one after another in a single file, so that open files stay few.

use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use super::radix::WordOrder;
use crate::error::Result;
use crate::storage::workers::lock;
use crate::storage::{DiskFile, Extent, FrameReader, FrameWriter, IO_BUFFER, Job};

/// The least read buffer of a run that is being merged.
pub(super) const LEAST_READ_BUFFER: usize = 32 << 10;

/// Where a file's runs are.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RunList {
    pub extents: Vec<Extent>,
    pub records: u64,
    pub longest_record: usize,
    pub order: WordOrder,
    /// Of records of words, every bit that is set in a second number.
    pub second_bits: u64,
}

impl RunList {
    /// The length of their file.
    pub fn bytes(&self) -> u64 {
        self.extents.iter().map(|run| run.end).max().unwrap_or(0)
    }
}

/// A file that any thread may add runs to.
#[derive(Clone)]
pub(crate) struct RunFile {
    file: DiskFile,
    order: WordOrder,
    list: Arc<Mutex<RunList>>,
}

impl RunFile {
    pub fn new(file: &DiskFile) -> Self {
        Self { file: file.clone(), order: WordOrder::default(), list: Arc::default() }
    }

    pub fn scratch(job: &Job) -> Result<Self> {
        Ok(Self::new(&DiskFile::scratch(job)?))
    }

    /// For records of words that do not simply compare as arrays.
    pub fn ordered(self, order: WordOrder) -> Self {
        Self { order, ..self }
    }

    pub(super) fn order(&self) -> WordOrder {
        self.order
    }

    pub fn job(&self) -> &Job {
        self.file.job()
    }

    /// Adds the run whose frames `write` writes; it also counts the records in the list.
    pub(super) fn add(&self, write: impl FnOnce(&mut FrameWriter, &mut RunList) -> Result<()>) -> Result<()> {
        let list = &mut *lock(&self.list);
        let mut frames = self.writer_after(list);
        let start = frames.position();
        write(&mut frames, list)?;
        if frames.position() > start {
            list.extents.push(frames.extent_since(start));
        }
        frames.flush()
    }

    /// Adds a run whose length is known beforehand, so that other threads need not wait while it is written.
    pub(super) fn reserve(&self, bytes: u64, count: impl FnOnce(&mut RunList)) -> FrameWriter {
        let list = &mut *lock(&self.list);
        let frames = self.writer_after(list);
        list.extents.push(Extent { start: frames.position(), end: frames.position() + bytes });
        count(list);
        frames
    }

    /// A writer at the end of the file. Its run is added with [`Self::reserve`] once it is written.
    pub(super) fn sole_writer(&self) -> FrameWriter {
        self.writer_after(&lock(&self.list))
    }

    fn writer_after(&self, list: &RunList) -> FrameWriter {
        FrameWriter::new(&self.file, list.extents.last().map_or(0, |run| run.end))
    }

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
    /// Opens a reader on each run, once `merge` has made them few enough for `memory`.
    /// A merge holds `held_per_run` bytes for each run, besides its read buffer.
    pub(super) fn into_readers(
        mut self,
        memory: usize,
        held_per_run: usize,
        merge: impl Fn(Vec<FrameReader>, &RunFile) -> Result<()>,
    ) -> Result<Vec<FrameReader>> {
        let job = self.file.job().clone();
        let fan_in = (memory / (held_per_run + LEAST_READ_BUFFER)).min(job.tuning().fan_in).max(2);
        let open = |file: &DiskFile, runs: &[Extent]| -> Result<Vec<FrameReader>> {
            let buffer = (memory / runs.len().max(1))
                .saturating_sub(held_per_run)
                .clamp(LEAST_READ_BUFFER, 2 * IO_BUFFER);
            runs.iter().map(|&run| FrameReader::new(file, run, buffer)).collect()
        };
        while self.list.extents.len() > fan_in {
            let merged = RunFile::scratch(&job)?.ordered(self.list.order);
            let groups = self.list.extents.len().div_ceil(fan_in);
            for group in self.list.extents.chunks(self.list.extents.len().div_ceil(groups)) {
                merge(open(&self.file, group)?, &merged)?;
            }
            self = merged.finish();
        }
        open(&self.file, &self.list.extents)
    }
}
