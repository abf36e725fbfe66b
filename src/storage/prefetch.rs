//! Read-ahead for direct I/O, which gets none from the system.

use std::ops::Range;
use std::sync::mpsc::{self, Receiver, Sender};

use super::{Buffer, DiskFile};
use crate::error::Result;

/// A file, a buffer, the part of it to fill, and the offset to read from.
type Request = (DiskFile, Buffer<u8>, Range<usize>, u64);

/// A buffer, and how many bytes were read into it.
type Filled = (Buffer<u8>, Result<usize>);

/// A second buffer, and a thread that fills it while the first is in use.
pub(super) struct Prefetcher {
    requests: Sender<Request>,
    replies: Receiver<Filled>,
    /// `None` while it is being filled.
    spare: Option<Buffer<u8>>,
    /// The offset in the file of the spare buffer's first byte, and how many bytes it had beforehand.
    pending: (u64, usize),
}

impl Prefetcher {
    /// `None` if the system has no thread to give.
    pub fn start(spare: Buffer<u8>) -> Option<Self> {
        let (requests, asked) = mpsc::channel::<Request>();
        let (filled, replies) = mpsc::channel();
        let serve = move || {
            for (file, mut buffer, room, offset) in asked {
                let read = file.read_bulk(&mut buffer[room], offset);
                let _ = filled.send((buffer, read));
            }
        };
        std::thread::Builder::new().name("prefetch".into()).spawn(serve).ok()?;
        Some(Self { requests, replies, spare: Some(spare), pending: (0, 0) })
    }

    /// Starts on the `length` bytes from `start`, of which the first are `known`. All three are aligned.
    pub fn fetch(&mut self, file: &DiskFile, start: u64, known: &[u8], length: u64) {
        self.discard();
        let end_in = |buffer: &Buffer<u8>| length.min(buffer.len() as u64) as usize;
        if let Some(mut buffer) = self.spare.take_if(|buffer| known.len() < end_in(buffer)) {
            let room = known.len()..end_in(&buffer);
            buffer[..known.len()].copy_from_slice(known);
            self.pending = (start, known.len());
            let _ = self.requests.send((file.clone(), buffer, room, start + known.len() as u64));
        }
    }

    /// If the bytes from `start` were fetched, swaps them into `buffer` and returns their number.
    pub fn take(&mut self, start: u64, buffer: &mut Buffer<u8>) -> Result<Option<usize>> {
        let (fetched_from, known) = self.pending;
        let Some((filled, read)) = (fetched_from == start).then(|| self.wait()).flatten() else {
            return Ok(None);
        };
        self.spare = Some(std::mem::replace(buffer, filled));
        read.map(|read| Some(known + read))
    }

    pub fn discard(&mut self) {
        if let Some((buffer, _)) = self.wait() {
            self.spare = Some(buffer);
        }
    }

    fn wait(&self) -> Option<Filled> {
        self.spare.is_none().then(|| self.replies.recv().ok())?
    }
}

impl Drop for Prefetcher {
    fn drop(&mut self) {
        self.discard();
    }
}
