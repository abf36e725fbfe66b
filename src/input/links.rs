//! Reads all link files on several threads.
//!
//! A thread opens the next file while there is one, so shards are unpacked side by side and no
//! more are open than there are threads. After that it helps with a file that another opened.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use super::allowance::Allowance;
use super::edge_file::{EdgeFile, Heading};
use super::matrix::Matrix;
use super::outlet::{Batcher, Outlet};
use super::reading::Reading;
use super::shared_file::SharedFile;
use super::tally::Tally;
use super::text::Block;
use super::{Input, LinkSink, Listed, Origin};
use crate::error::{Error, ErrorKind, Result};
use crate::id::Id;
use crate::storage::Job;
use crate::storage::workers::lock;

/// How long a file is read on after a later one failed, in case it has the earlier fault.
const BLOCKS_AFTER_FAILURE: u32 = 64;

/// Gives the links to the sinks, on at most one thread each, and returns the attributes' names.
pub(crate) fn read_links<S: LinkSink>(
    &Listed { options: input, ref links, .. }: &Listed<'_>,
    sinks: &mut [S],
    memory_cap: usize,
    job: &Job,
) -> Result<Vec<String>> {
    let allowance = Allowance::new(memory_cap, sinks.len());
    let reading = Reading::begin("reading links", links, Some(input), allowance, job)?;
    let links_are_bare = !input.is_weighted() && input.link_attributes.is_empty();
    let mut outlets: Vec<_> = (sinks.iter_mut().take(reading.allowance.threads()))
        .map(|sink| Outlet { links: Batcher::new(sink, links_are_bare), tally: Tally::default() })
        .collect();
    read_files(&reading, input, &mut outlets)
}

fn read_files<'a>(
    reading: &'a Reading<'a>,
    input: &'a Input,
    outlets: &mut [Outlet<'_>],
) -> Result<Vec<String>> {
    let Some((own, others)) = outlets.split_first_mut() else {
        return Err(Error::usage("reading takes at least one thread"));
    };
    // The first file with rows is opened alone, because later ones may lack its header.
    let (mut first, mut heading, mut next) = (EdgeFile::Empty, Heading::default(), 0);
    while matches!(first, EdgeFile::Empty) && (next as usize) < reading.files.len() {
        (first, heading) = EdgeFile::open(reading, next, input, None, &mut own.tally)?;
        next += 1;
    }
    let crew = Crew {
        reading,
        input,
        heading,
        next_file: AtomicU32::new(next),
        open_files: Mutex::default(),
        matrices: Mutex::default(),
        failure: Mutex::default(),
    };
    crew.announce(&first);
    thread::scope(|scope| {
        // Shards that can only take turns stay on one thread: the allocator would keep a window for each.
        let has_room = !reading.allowance.is_overdrawn();
        for outlet in others.iter_mut().filter(|_| has_room) {
            // If the system has no thread to give, the others do its share.
            let _ = thread::Builder::new().name("read".into()).spawn_scoped(scope, || crew.work(outlet));
        }
        crew.read(next.saturating_sub(1), first, own);
        crew.work(own);
    });
    if let Some((_, error)) = lock(&crew.failure).take() {
        return Err(error);
    }
    crew.finish_matrices(own)?;
    others.iter_mut().for_each(|other| own.tally.merge(std::mem::take(&mut other.tally)));
    own.tally.report(reading);
    let is_empty = crew.heading.attribute_names.is_empty();
    Ok(if is_empty { input.link_attributes.clone() } else { crew.heading.attribute_names })
}

struct Crew<'a> {
    reading: &'a Reading<'a>,
    input: &'a Input,
    heading: Heading,
    next_file: AtomicU32,
    /// The files that could use help.
    open_files: Mutex<Vec<Arc<SharedFile<'a>>>>,
    matrices: Mutex<Vec<Arc<Matrix>>>,
    /// The earliest so far.
    failure: Mutex<Option<(Origin, Error)>>,
}

impl<'a> Crew<'a> {
    fn work(&self, outlet: &mut Outlet<'_>) {
        while lock(&self.failure).is_none() {
            let file = self.next_file.fetch_add(1, Ordering::Relaxed);
            if (file as usize) < self.reading.files.len() {
                match EdgeFile::open(self.reading, file, self.input, Some(&self.heading), &mut outlet.tally) {
                    Ok((opened, _)) => {
                        self.announce(&opened);
                        self.read(file, opened, outlet);
                    }
                    Err(error) => self.fail(file, 0, error),
                }
            } else if let Some(shared) = self.file_to_help_with() {
                self.read_blocks(&shared, outlet);
            } else {
                return outlet.links.flush().unwrap_or_else(|error| self.fail(u32::MAX, 0, error));
            }
        }
    }

    fn announce(&self, opened: &EdgeFile<'a>) {
        if let EdgeFile::Shared(shared) = opened {
            lock(&self.open_files).push(Arc::clone(shared));
            lock(&self.matrices).extend(shared.matrix());
        }
    }

    /// The one with the fewest threads.
    fn file_to_help_with(&self) -> Option<Arc<SharedFile<'a>>> {
        let has_room = !self.reading.allowance.is_overdrawn();
        lock(&self.open_files)
            .iter()
            .min_by_key(|shared| Arc::strong_count(shared))
            .filter(|_| has_room)
            .cloned()
    }

    fn read(&self, file: u32, opened: EdgeFile<'a>, outlet: &mut Outlet<'_>) {
        let mut patience = BLOCKS_AFTER_FAILURE;
        let outcome = match opened {
            EdgeFile::Empty => return,
            EdgeFile::Shared(shared) => return self.read_blocks(&shared, outlet),
            EdgeFile::Adjacency(list) => list.read(outlet, &mut || self.goes_on(file, &mut patience)),
            #[cfg(feature = "parquet")]
            EdgeFile::Rows(rows) => {
                let (table, link) = *rows;
                // Parquet has no sample, so its opening rows are looked at as they pass.
                let mut spellings = super::doubts::Spellings::default();
                let outcome =
                    table.for_each_row(&link.needed(), &mut outlet.tally, &mut |row, origin, tally| {
                        if origin.line.is_multiple_of(1 << 13) && !self.goes_on(file, &mut patience) {
                            // The failure that stops this file is earlier, or as good.
                            return Err(Error::new(ErrorKind::Cancelled, "interrupted").into());
                        }
                        if origin.line <= 200 {
                            spellings.see(row, link.ends());
                        }
                        link.send(row, origin, tally, &mut outlet.links)
                    });
                spellings.report(self.reading, file);
                outcome
            }
        };
        outcome.unwrap_or_else(|error| self.fail(file, 0, error));
    }

    fn read_blocks(&self, shared: &Arc<SharedFile<'a>>, outlet: &mut Outlet<'_>) {
        let (mut block, mut patience) = (Block::default(), BLOCKS_AFTER_FAILURE);
        while self.goes_on(shared.file, &mut patience) {
            match self
                .reading
                .job
                .check_cancelled()
                .and_then(|()| shared.next_block(self.reading, &mut block))
            {
                Ok(false) => break,
                Ok(true) => (shared.parse(self.reading, &block, outlet))
                    .unwrap_or_else(|error| self.fail(shared.file, block.first_line, error)),
                // It lies past every block that other threads still hold.
                Err(error) => self.fail(shared.file, u64::MAX, error),
            }
        }
        shared.close();
        lock(&self.open_files).retain(|open| !Arc::ptr_eq(open, shared));
    }

    fn goes_on(&self, file: u32, patience: &mut u32) -> bool {
        let Some((at, error)) = &*lock(&self.failure) else { return true };
        *patience = patience.saturating_sub(1);
        file < at.file && error.kind() == ErrorKind::Input && *patience > 0
    }

    fn fail(&self, file: u32, line: u64, error: Error) {
        let (origin, mut failure) = (Origin { file, line }, lock(&self.failure));
        let precedes = |(at, kept): &(Origin, Error)| origin < *at && error.kind() == kept.kind();
        if failure.as_ref().is_none_or(precedes) {
            *failure = Some((origin, error));
        }
    }

    /// A matrix's nodes come last, so that a file that is cut short fails before that long work.
    fn finish_matrices(&self, outlet: &mut Outlet<'_>) -> Result<()> {
        let matrices = lock(&self.matrices);
        matrices.iter().try_for_each(|matrix| matrix.check_entry_count(self.reading))?;
        for node in 1..=matrices.iter().map(|matrix| matrix.nodes).max().unwrap_or(0) {
            if node.is_multiple_of(1 << 16) {
                self.reading.job.check_cancelled()?;
            }
            outlet.links.node(Id::Number(node))?;
        }
        Ok(())
    }
}
