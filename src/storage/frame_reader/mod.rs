//! Reading frames back, through a buffer. No payload is returned before its checksum has been checked.
//!
//! A frame is one block of a file: its length, its CRC-32 and its payload. An extent is a range of a file's bytes.

#[cfg(test)]
mod tests;

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use super::frame::{Extent, FRAME_HEADER, MAX_PAYLOAD, checksum};
use super::platform::DIRECT_ALIGNMENT;
use super::{Buffer, Context, DiskFile, HUGE_PAGE};
use crate::error::{Error, Result};

/// A read that takes longer than this did not come from the page cache.
const SLOW_NANOS_PER_BYTE: u64 = 1;

const ADVISED_REFILLS: u32 = 256;

/// A buffer, and the part of a file that it holds.
struct Window {
    bytes: Buffer<u8>,
    extent: Extent,
}

impl Window {
    fn new(context: &Context, bytes: usize) -> Result<Self> {
        let bytes = match bytes {
            HUGE_PAGE => Buffer::huge_page(context),
            _ => Buffer::zeroed(context, bytes.next_multiple_of(DIRECT_ALIGNMENT)),
        };
        Ok(Self { bytes: bytes?, extent: Extent::default() })
    }

    /// The part of the buffer that holds the file's bytes from `start` on.
    fn tail(&self, start: u64) -> std::ops::Range<usize> {
        let length = self.extent.bytes() as usize;
        length - self.extent.end.saturating_sub(start) as usize..length
    }

    /// Moves the window to `start`, and copies in as much as fits of what `other` holds from there on.
    fn continue_from(&mut self, other: &Self, start: u64) {
        let tail = &other.bytes[other.tail(start)];
        let kept = tail.len().min(self.bytes.len());
        self.bytes[..kept].copy_from_slice(&tail[..kept]);
        self.extent = Extent { start, end: start + kept as u64 };
    }

    /// Reads on until it is full, or holds the file up to `end`.
    fn fill(&mut self, file: &DiskFile, end: u64) -> Result<()> {
        let start = self.extent.start;
        let alignment = file.alignment();
        let kept = self.extent.bytes() as usize / alignment * alignment;
        let wanted = ((end - start).min(self.bytes.len() as u64) as usize).next_multiple_of(alignment);
        let read = file.read_bulk(&mut self.bytes[kept..wanted.max(kept)], start + kept as u64)?;
        self.extent.end = start + (kept + read) as u64;
        Ok(())
    }
}

/// The channels to and from a thread that fills windows.
struct ReadAhead {
    requests: Sender<FillRequest>,
    filled: Receiver<(Window, Result<()>)>,
}

/// The arguments of [`Window::fill`].
struct FillRequest {
    window: Window,
    file: DiskFile,
    end: u64,
}

/// Reads and checks the frames of an extent, in order.
pub(crate) struct FrameReader {
    file: DiskFile,
    window: Window,
    unread: Extent,
    /// The payload of the frame last read, within the window.
    current: std::ops::Range<usize>,
    /// How often the window has been filled since the last seek.
    refills: u32,
    /// For how many more refills the system is told what comes next. That advice costs time if the file is
    /// cached, so it is given only after a slow read.
    advised_refills: u32,
    /// In a file that is read once, the space before this has been freed.
    freed: u64,
    /// Direct I/O gets no read-ahead from the system, so a thread fills a second window meanwhile.
    reading_ahead: Option<ReadAhead>,
    /// The second window, unless the thread has it.
    spare: Option<Window>,
}

impl FrameReader {
    pub fn new(file: &DiskFile, extent: Extent, buffer_bytes: usize) -> Result<Self> {
        Ok(Self {
            file: file.clone(),
            window: Window::new(file.context(), buffer_bytes)?,
            unread: extent,
            current: 0..0,
            refills: 0,
            advised_refills: 0,
            freed: extent.start,
            reading_ahead: None,
            spare: None,
        })
    }

    /// Points the reader in `kept`, or a new one, at an extent of any file.
    pub fn reuse<'a>(
        kept: &'a mut Option<Self>,
        file: &DiskFile,
        extent: Extent,
        buffer_bytes: usize,
    ) -> Result<&'a mut Self> {
        let reader = match kept {
            Some(reader) => reader,
            None => kept.insert(Self::new(file, extent, buffer_bytes)?),
        };
        reader.file = file.clone();
        reader.seek(extent);
        Ok(reader)
    }

    /// As [`reuse`](Self::reuse), for a long extent. With direct I/O this takes a second buffer, to read ahead.
    pub fn stream<'a>(
        kept: &'a mut Option<Self>,
        file: &DiskFile,
        extent: Extent,
        buffer_bytes: usize,
    ) -> Result<&'a mut Self> {
        let reader = Self::reuse(kept, file, extent, buffer_bytes)?;
        if file.is_direct() && reader.reading_ahead.is_none() {
            reader.reading_ahead = start_read_ahead();
            reader.spare = Some(Window::new(file.context(), buffer_bytes)?);
        }
        reader.read_ahead();
        Ok(reader)
    }

    /// Moves to another extent of the same file.
    pub fn seek(&mut self, extent: Extent) {
        self.window.extent = Extent::default();
        self.unread = extent;
        self.current = 0..0;
        self.refills = 0;
        self.freed = extent.start;
        let _ = self.wait_for_spare();
    }

    /// The error for a frame whose checksum holds but whose content makes no sense.
    pub fn malformed(&self) -> Error {
        self.file.damaged(format_args!("the block that ends at byte {} is malformed", self.unread.start))
    }

    /// The payload that [`next`](Self::next) last returned.
    pub fn current(&self) -> &[u8] {
        &self.window.bytes[self.current.clone()]
    }

    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        let offset = self.unread.start;
        if self.file.is_read_once() {
            self.free_behind();
        }
        if offset >= self.unread.end {
            return Ok(None);
        }
        let at = self.load(FRAME_HEADER)?;
        let (length, expected) = self.header_at(at);
        if length == 0 || length > MAX_PAYLOAD {
            return Err(self
                .file
                .damaged(format_args!("the block at byte {offset} has an impossible length")));
        }
        let at = self.load(FRAME_HEADER + length)? + FRAME_HEADER;
        self.current = at..at + length;
        // A fuzzer cannot guess checksums, and would never get further.
        if checksum(offset, self.current()) != expected && !cfg!(fuzzing) {
            return Err(self.file.damaged(format_args!("the block at byte {offset} fails its checksum")));
        }
        self.unread.start += (FRAME_HEADER + length) as u64;
        Ok(Some(self.current()))
    }

    /// Decodes the next frame, if there is one.
    pub fn decode_next<T>(&mut self, decode: impl FnOnce(&[u8]) -> Option<T>) -> Result<Option<T>> {
        match self.next()? {
            Some(payload) => decode(payload).map(Some).ok_or_else(|| self.malformed()),
            None => Ok(None),
        }
    }

    /// Decodes the next frame, which must exist.
    pub fn decode<T>(&mut self, decode: impl FnOnce(&[u8]) -> Option<T>) -> Result<T> {
        self.decode_next(decode)?.ok_or_else(|| self.malformed())
    }

    fn free_behind(&mut self) {
        // The page cache holds a file in pieces as large as a huge page, and splitting one is slow.
        const STEP: u64 = HUGE_PAGE as u64;
        let read = if self.unread.bytes() == 0 { self.unread.start } else { self.unread.start / STEP * STEP };
        if read > self.freed {
            self.file.free(self.freed, read - self.freed);
            self.freed = read;
        }
    }

    /// The payload's length and checksum, of the frame at this place in the buffer.
    fn header_at(&self, at: usize) -> (usize, u32) {
        let [length, checksum] =
            bytemuck::pod_read_unaligned::<[u32; 2]>(&self.window.bytes[at..at + FRAME_HEADER])
                .map(u32::from_le);
        (length as usize, checksum)
    }

    /// Brings the next `bytes` unread bytes into the buffer, and returns where they are.
    fn load(&mut self, bytes: usize) -> Result<usize> {
        let start = self.unread.start;
        if bytes as u64 > self.unread.bytes() {
            return Err(self.file.damaged(format_args!("the block at byte {start} overruns its section")));
        }
        if start + bytes as u64 > self.window.extent.end {
            self.refill(bytes)?;
            if start + bytes as u64 > self.window.extent.end {
                return Err(self
                    .file
                    .damaged(format_args!("the file is cut short in the block at byte {start}")));
            }
        }
        Ok((start - self.window.extent.start) as usize)
    }

    fn refill(&mut self, bytes: usize) -> Result<()> {
        let start = self.aligned(self.unread.start);
        let end = self.unread.start + bytes as u64;
        if let Some(filled) = self.wait_for_spare()
            && let Some(spare) = self.spare.as_mut().filter(|spare| spare.extent.start == start)
        {
            filled?;
            std::mem::swap(&mut self.window, spare);
        }
        if end > self.window.extent.end {
            if end - start > self.window.bytes.len() as u64 {
                let mut larger = Window::new(self.file.context(), (end - start) as usize)?;
                larger.continue_from(&self.window, start);
                self.window = larger;
            } else {
                let tail = self.window.tail(start);
                self.window.extent = Extent { start, end: start + tail.len() as u64 };
                self.window.bytes.copy_within(tail, 0);
            }
            let started = Instant::now();
            self.window.fill(&self.file, self.unread.end)?;
            if started.elapsed() > Duration::from_nanos(self.window.bytes.len() as u64 * SLOW_NANOS_PER_BYTE)
            {
                self.advised_refills = ADVISED_REFILLS;
            }
        }
        self.advised_refills = self.advised_refills.saturating_sub(1);
        self.refills = self.refills.wrapping_add(1);
        self.read_ahead();
        Ok(())
    }

    fn aligned(&self, offset: u64) -> u64 {
        offset - offset % self.file.alignment() as u64
    }

    /// How the filling of the spare window ended, if there was one.
    fn wait_for_spare(&mut self) -> Option<Result<()>> {
        if self.spare.is_some() {
            return None;
        }
        let (window, filled) = self.reading_ahead.as_ref()?.filled.recv().ok()?;
        self.spare = Some(window);
        Some(filled)
    }

    fn read_ahead(&mut self) {
        /// Many readers share one handle, which defeats the system's own guess at what comes next.
        const ADVISE_EVERY: u32 = 4;
        if let Some(ReadAhead { requests, .. }) = &self.reading_ahead {
            let next = self.first_frame_not_loaded();
            if next < self.unread.end
                && let Some(mut spare) = self.spare.take()
            {
                spare.continue_from(&self.window, self.aligned(next));
                let _ = requests.send(FillRequest {
                    window: spare,
                    file: self.file.clone(),
                    end: self.unread.end,
                });
            }
        } else if self.advised_refills > 0 && self.refills % ADVISE_EVERY == 2 {
            let start = self.window.extent.end;
            let length = u64::from(2 * ADVISE_EVERY) * self.window.bytes.len() as u64;
            self.file.read_ahead(start, length.min(self.unread.end.saturating_sub(start)));
        }
    }

    /// Where the next refill will start.
    fn first_frame_not_loaded(&self) -> u64 {
        let mut offset = self.unread.start;
        let held = self.window.extent;
        while offset + FRAME_HEADER as u64 <= held.end {
            let (length, _) = self.header_at((offset - held.start) as usize);
            match offset + FRAME_HEADER as u64 + length as u64 {
                end if end <= held.end => offset = end,
                _ => break,
            }
        }
        offset
    }
}

/// `None` if the system has no thread to give.
fn start_read_ahead() -> Option<ReadAhead> {
    let (requests, asked) = mpsc::channel();
    let (answers, answered) = mpsc::channel();
    let serve = move || {
        for FillRequest { mut window, file, end } in asked {
            let filled = window.fill(&file, end);
            drop(file);
            let _ = answers.send((window, filled));
        }
    };
    std::thread::Builder::new().name("read-ahead".into()).spawn(serve).ok()?;
    Some(ReadAhead { requests, filled: answered })
}

impl Drop for FrameReader {
    /// The thread must have let go of the file, and of its memory.
    fn drop(&mut self) {
        let _ = self.wait_for_spare();
    }
}
