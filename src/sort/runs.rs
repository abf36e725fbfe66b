//! Sorted runs, one after another in a single file, so that open files stay few.

use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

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
}

/// A file that any thread may add runs to.
#[derive(Clone)]
pub(crate) struct RunFile(Arc<Mutex<(FrameWriter, RunList)>>);

impl RunFile {
    pub fn new(file: &DiskFile) -> Self {
        Self(Arc::new(Mutex::new((FrameWriter::new(file, 0), RunList::default()))))
    }

    pub fn scratch(job: &Job) -> Result<Self> {
        Ok(Self::new(&DiskFile::scratch(job)?))
    }

    /// Adds the run whose frames `write` writes; it also counts the records in the list.
    pub(super) fn add(&self, write: impl FnOnce(&mut FrameWriter, &mut RunList) -> Result<()>) -> Result<()> {
        let (frames, list) = &mut *lock(&self.0);
        let start = frames.position();
        write(frames, list)?;
        if frames.position() > start {
            list.extents.push(frames.extent_since(start));
        }
        frames.flush()
    }

    pub fn finish(self) -> Runs {
        let (frames, list) = &mut *lock(&self.0);
        Runs { file: frames.file().clone(), list: std::mem::take(list) }
    }
}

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
            let merged = RunFile::scratch(&job)?;
            let groups = self.list.extents.len().div_ceil(fan_in);
            for group in self.list.extents.chunks(self.list.extents.len().div_ceil(groups)) {
                merge(open(&self.file, group)?, &merged)?;
            }
            self = merged.finish();
        }
        open(&self.file, &self.list.extents)
    }
}
