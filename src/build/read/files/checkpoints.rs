//! Records each reading thread's finished files in the journal.
//!
//! A checkpoint writes out a thread's buffers and syncs its files, and it makes a short run. So local files are
//! recorded in groups: an interruption costs each thread at most its open file and a small part of the input.
//!
//! The *journal* is a folder that records which input files have been read, so that a rerun can skip them. A *run*
//! is a sorted sequence of records on disk. An *epoch* is a batch of links whose text ids one hash table gave
//! provisional numbers, and a *spool* is the file that holds such links.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::progress::Progress;
use crate::build::read::collector::{Collector, Destinations, NARROW};
use crate::build::read::interner::Epochs;
use crate::build::state::Journal;
use crate::error::Result;
use crate::input::{FileTracker, Listing, Observations, is_remote};
use crate::sort::RunFile;
use crate::storage::workers::lock;
use crate::storage::{Context, DiskFile};

/// A thread makes a checkpoint once it has read the input's size divided by this.
const CHECKPOINTS_PER_INPUT: u64 = 64;

/// It also makes one after the first file that ends this long after its last.
const MAX_INTERVAL: Duration = Duration::from_secs(30);

pub(super) struct Checkpoints<'a> {
    context: &'a Context,
    journal: &'a Journal,
    table: &'a str,
    listing: &'a Listing,
    /// The numbers of the epochs of all threads.
    epochs: Range<u32>,
    /// A thread makes a checkpoint after this many bytes of input.
    interval_bytes: u64,
    threads: Vec<Thread>,
}

struct Thread {
    epochs: Range<u32>,
    /// One file holds the thread's runs of all kinds, and another its interner's links.
    runs: DiskFile,
    spool: DiskFile,
    destinations: Destinations,
    state: Mutex<ThreadState>,
}

struct ThreadState {
    /// It has the finished files, and the runs that have been written.
    progress: Progress,
    unrecorded_bytes: u64,
    last_checkpoint: Instant,
}

impl<'a> Checkpoints<'a> {
    /// Creates the files of `threads` threads that are to read `files`.
    pub fn new(
        context: &'a Context,
        journal: &'a Journal,
        table: &'a str,
        listing: &'a Listing,
        files: &[usize],
        threads: usize,
        epochs: Range<u32>,
    ) -> Result<Self> {
        let bytes: u64 = files.iter().map(|&file| listing.lengths[file].unwrap_or(0)).sum();
        let epochs_each = epochs.len() as u32 / threads as u32;
        let starts = (0..threads as u32).map(|thread| epochs.start + thread * epochs_each);
        let threads = starts
            .map(|start| Thread::new(context, journal, start..start + epochs_each))
            .collect::<Result<_>>()?;
        Ok(Self {
            context,
            journal,
            table,
            listing,
            epochs,
            interval_bytes: bytes / CHECKPOINTS_PER_INPUT,
            threads,
        })
    }

    pub fn destinations(&self, thread: usize) -> Destinations {
        self.threads[thread].destinations.clone()
    }

    /// The files that a checkpoint will sync.
    pub fn files_to_sync(&self) -> Vec<PathBuf> {
        if !self.journal.is_durable {
            return Vec::new();
        }
        self.threads.iter().flat_map(Thread::files).map(|file| file.path().to_owned()).collect()
    }

    /// Writes out all that `collector` holds, and enters it in its thread's progress.
    pub fn flush(&self, collector: &mut Collector<'_>) -> Result<()> {
        collector.flush()?;
        let thread = &self.threads[collector.thread];
        let progress = &mut lock(&thread.state).progress;
        for (runs, file) in progress.runs.iter_mut().zip(thread.destinations.run_files()) {
            runs.adopt(file.clone().finish().list.in_file(thread.runs.path()));
        }
        progress.epochs = thread.destinations.epochs.written();
        progress.summary = collector.summary;
        Ok(())
    }

    /// Records all `files` together, once every collector is [flushed](Self::flush). Only this record can have a
    /// file that several threads shared. `observations` are those of such files.
    pub fn finish(self, files: &[usize], observations: Observations) -> Result<Progress> {
        let mut all = Progress { observations, ..Progress::default() };
        for thread in &self.threads {
            all.merge(std::mem::take(&mut lock(&thread.state).progress));
        }
        all.files = files.iter().map(|&file| file as u32).collect();
        let data: Vec<_> = self.threads.iter().flat_map(Thread::files).collect();
        self.journal.record(self.context, &Progress::record_name(self.table, &self.epochs), &all, &data)?;
        Ok(all)
    }
}

impl<'c, S: AsMut<Collector<'c>>> FileTracker<S> for Checkpoints<'_> {
    fn allows_helpers(&self) -> bool {
        true
    }

    fn finished(&self, sink: &mut S, file: usize, observations: Observations) -> Result<()> {
        let collector = sink.as_mut();
        let thread = &self.threads[collector.thread];
        {
            let state = &mut *lock(&thread.state);
            state.progress.files.push(file as u32);
            state.progress.observations.merge(observations);
            state.unrecorded_bytes += self.listing.lengths[file].unwrap_or(0);
            // A download costs far more than a checkpoint.
            let is_due = is_remote(&self.listing.files[file])
                || state.unrecorded_bytes > self.interval_bytes
                || state.last_checkpoint.elapsed() > MAX_INTERVAL;
            if !is_due {
                return Ok(());
            }
            state.unrecorded_bytes = 0;
            state.last_checkpoint = Instant::now();
        }
        self.flush(collector)?;
        let name = Progress::record_name(self.table, &thread.epochs);
        self.journal.record(self.context, &name, &lock(&thread.state).progress, &thread.files())
    }
}

impl Thread {
    fn new(context: &Context, journal: &Journal, epochs: Range<u32>) -> Result<Self> {
        let runs = journal.create(context)?;
        let spool = journal.create(context)?;
        let first = if journal.is_shared { RunFile::new(&runs).for_cluster() } else { RunFile::new(&runs) };
        let destinations = Destinations {
            narrow: first.sibling().ordered(NARROW.order()),
            wide: first.sibling(),
            id_records: first.sibling(),
            link_attributes: first.sibling(),
            epochs: Arc::new(Epochs::new(epochs.clone(), Some(spool.clone()))),
        };
        let state = ThreadState {
            progress: Progress::default(),
            unrecorded_bytes: 0,
            last_checkpoint: Instant::now(),
        };
        Ok(Self { epochs, runs, spool, destinations, state: Mutex::new(state) })
    }

    fn files(&self) -> [&DiskFile; 2] {
        [&self.runs, &self.spool]
    }
}
