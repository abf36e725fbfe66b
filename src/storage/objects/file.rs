//! An open file in an object store, which is read and written by position.
//!
//! Writes go to a local scratch file, the *spool*, and hide the stored parts beneath them. A flush uploads the
//! spool as new objects. Only stored parts are ever committed, so a kill loses writes as a power cut would.

use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use super::cache;
use super::parts::{Content, Object, Part};
use super::read_ahead::{self, LocalBytes, Source};
use super::writer::Writer;
use crate::error::Result;
use crate::storage::network::object_api;
use crate::storage::object_api::Payload;
use crate::storage::workers::{self, lock};
use crate::storage::{Context, Extent, Operation, platform};

/// A spool is flushed when it holds this many objects, and they are uploaded side by side.
const SPOOLED_OBJECTS: usize = 4;

pub(in crate::storage) struct PartsFile {
    writer: Arc<Writer>,
    state: Mutex<State>,
    is_cached: AtomicBool,
}

#[derive(Default)]
struct State {
    stored: Content,
    /// The writes since the last flush, as parts of the spool.
    spooled: Content,
    spool: Option<Arc<File>>,
    spool_length: u64,
}

/// Where the bytes at some offset of a file are.
enum Location {
    Spooled(LocalBytes),
    /// The part starts at that offset.
    Stored(Part),
    /// So many zeros.
    Hole(u64),
}

/// The spooled parts that will be one object.
#[derive(Default)]
struct Batch {
    parts: Vec<Part>,
    bytes: u64,
    object: Object,
}

impl PartsFile {
    pub(super) fn new(writer: &Arc<Writer>, stored: Content) -> Self {
        let state = Mutex::new(State { stored, ..State::default() });
        Self { writer: writer.clone(), state, is_cached: AtomicBool::new(false) }
    }

    /// The content as of the last flush.
    pub(super) fn stored(&self) -> Content {
        lock(&self.state).stored.clone()
    }

    pub(super) fn is_flushed(&self) -> bool {
        lock(&self.state).spool.is_none()
    }

    pub fn length(&self) -> u64 {
        lock(&self.state).length()
    }

    pub fn modified(&self) -> SystemTime {
        SystemTime::UNIX_EPOCH + std::time::Duration::from_nanos(lock(&self.state).stored.modified)
    }

    /// Whether both have the same bytes, because they have the same parts.
    #[cfg(feature = "python")]
    pub fn has_parts_of(&self, other: &Self) -> bool {
        self.stored() == other.stored()
    }

    pub fn keep_in_cache(&self) {
        self.is_cached.store(true, Ordering::Relaxed);
    }

    pub fn set_length(&self, length: u64) {
        let mut state = lock(&self.state);
        state.stored.set_length(length);
        state.spooled.set_length(length);
    }

    /// Fills `bytes`, or as much of it as the file holds, and returns that length.
    pub fn read_at(&self, context: &Context, bytes: &mut [u8], offset: u64) -> Result<usize> {
        let length = self.length().saturating_sub(offset).min(bytes.len() as u64) as usize;
        let mut filled = 0;
        while filled < length {
            let rest = &mut bytes[filled..length];
            let location = lock(&self.state).locate(offset + filled as u64);
            filled += match location {
                Location::Spooled(local) => read_local(context, &local, rest)?,
                Location::Stored(part) => {
                    let wanted = part.length.min(rest.len() as u64);
                    read_local(context, &self.fetch(context, &part, wanted)?, &mut rest[..wanted as usize])?
                }
                Location::Hole(zeros) => {
                    let zeros = zeros.min(rest.len() as u64) as usize;
                    rest[..zeros].fill(0);
                    zeros
                }
            };
        }
        Ok(length)
    }

    /// Brings the start of `part` to local disk, for a read of `wanted` bytes.
    fn fetch(&self, context: &Context, part: &Part, wanted: u64) -> Result<LocalBytes> {
        let source = Source { context, root: &self.writer.root, object: &part.object };
        if self.is_cached.load(Ordering::Relaxed)
            && let Some(local) = cache::fetch(&source, part.start)?
        {
            return Ok(local);
        }
        read_ahead::fetch(
            &source,
            Extent { start: part.start, end: part.start + wanted },
            part.in_object().end,
        )
    }

    pub fn write_at(&self, context: &Context, bytes: &[u8], offset: u64) -> Result<()> {
        let state = &mut *lock(&self.state);
        let spool = match &state.spool {
            Some(spool) => spool,
            None => state.spool.insert(Arc::new(context.scratch_file()?)),
        };
        let start = state.spool_length;
        let write = || platform::write_all_at(spool, bytes, start);
        context.perform(Operation::Write(context.scratch_folder()), write)?;
        let length = bytes.len() as u64;
        state.spool_length += length;
        state.spooled.put(Part { at: offset, length, object: Object::default(), start });
        if state.spool_length >= SPOOLED_OBJECTS as u64 * context.tuning().object_bytes
            && !self.writer.is_task()
        {
            self.upload(context, state)?;
        }
        Ok(())
    }

    /// Uploads what has been written. A task may not read its own objects, so it uploads only at its end.
    pub fn flush(&self, context: &Context) -> Result<()> {
        if self.writer.is_task() { Ok(()) } else { self.flush_at_end(context) }
    }

    pub(super) fn flush_at_end(&self, context: &Context) -> Result<()> {
        self.upload(context, &mut lock(&self.state))
    }

    fn upload(&self, context: &Context, state: &mut State) -> Result<()> {
        let Some(spool) = &state.spool else { return Ok(()) };
        let api = object_api(context)?;
        let mut batches = batches(&state.spooled.parts, context.tuning().object_bytes);
        workers::for_each(&mut [(); SPOOLED_OBJECTS], batches.iter_mut(), |(), batch| {
            let extents: Vec<_> = batch.parts.iter().map(Part::in_object).collect();
            batch.object = self.writer.create(&*api, Payload::Extents(spool, &extents))?;
            Ok(())
        })?;
        let mut stored = std::mem::take(&mut state.stored);
        for batch in &batches {
            let mut start = 0;
            for part in &batch.parts {
                stored.put(Part { object: batch.object.clone(), start, ..*part });
                start += part.length;
            }
        }
        stored.modified = now();
        *state = State { stored, ..State::default() };
        self.writer.add_candidates(batches.into_iter().map(|batch| batch.object.key));
        Ok(())
    }

    /// Whether [`join`](Self::join) can take the parts of `source`. A task reports only the objects that it made.
    pub fn can_join(&self, source: &Self) -> bool {
        Arc::ptr_eq(&self.writer, &source.writer) && !self.writer.is_task()
    }

    /// Makes an extent of `source` part of this file at `offset`, and moves no data.
    pub fn join(&self, context: &Context, source: &Self, extent: Extent, offset: u64) -> Result<()> {
        source.flush(context)?;
        let content = source.stored();
        let parts = content.parts_from(extent.start).iter().map_while(|part| part.within(extent));
        let target = Extent { start: offset, end: offset + extent.bytes() };
        {
            let mut state = lock(&self.state);
            state.spooled.clear(target);
            state.stored.clear(target);
            state.stored.length = state.stored.length.max(target.end);
        }
        self.put_parts(parts.map(|part| Part { at: offset + (part.at - extent.start), ..part }));
        Ok(())
    }

    /// Lays stored parts over whatever was there.
    pub(super) fn put_parts(&self, parts: impl IntoIterator<Item = Part>) {
        let mut state = lock(&self.state);
        for part in parts {
            state.spooled.clear(part.in_file());
            state.stored.put(part);
        }
        state.stored.modified = now();
    }
}

impl State {
    fn length(&self) -> u64 {
        self.stored.length.max(self.spooled.length)
    }

    fn locate(&self, offset: u64) -> Location {
        let mut visible = Extent { start: offset, end: u64::MAX };
        if let Some(spool) = &self.spool
            && let Some(part) = self.spooled.parts_from(offset).first()
        {
            match part.within(visible) {
                Some(rest) if rest.at == offset => {
                    return Location::Spooled(LocalBytes { file: spool.clone(), extent: rest.in_object() });
                }
                _ => visible.end = part.at,
            }
        }
        match self.stored.parts_from(offset).first().and_then(|part| part.within(visible)) {
            Some(part) if part.at == offset => Location::Stored(part),
            Some(part) => Location::Hole(part.at - offset),
            None => Location::Hole(visible.bytes()),
        }
    }
}

/// Cuts `parts` into batches of `max_bytes`. They stay in the file's order, so that neighbours become one part.
fn batches(parts: &[Part], max_bytes: u64) -> Vec<Batch> {
    let mut batches = Vec::new();
    let mut batch = Batch::default();
    for part in parts {
        let mut start = part.at;
        while let Some(piece) = part.within(Extent { start, end: start + (max_bytes - batch.bytes) }) {
            start = piece.end();
            batch.bytes += piece.length;
            batch.parts.push(piece);
            if batch.bytes == max_bytes {
                batches.push(std::mem::take(&mut batch));
            }
        }
    }
    if batch.bytes > 0 {
        batches.push(batch);
    }
    batches
}

/// Reads at least one byte, and returns how many.
fn read_local(context: &Context, local: &LocalBytes, out: &mut [u8]) -> Result<usize> {
    let length = local.extent.bytes().min(out.len() as u64) as usize;
    let read = || match platform::read_at(&local.file, &mut out[..length], local.extent.start)? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        read => Ok(read),
    };
    context.perform(Operation::Read(context.scratch_folder()), read)
}

fn now() -> u64 {
    SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_nanos() as u64
}
