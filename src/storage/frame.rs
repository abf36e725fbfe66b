//! Frames: the checksummed blocks that every file of ours is made of.
//!
//! A frame is its payload's length (u32), a CRC-32 (u32), and the payload. The CRC starts from the
//! frame's offset, so a sound frame in the wrong place fails too.

use serde::{Deserialize, Serialize};

use super::{Buffer, DiskFile, HUGE_PAGE, platform::DIRECT_ALIGNMENT};
use crate::error::{Error, ErrorKind, Result};

pub(crate) const FRAME_HEADER: usize = 8;

/// A buffer that makes sequential I/O cheap and still fits a core's cache.
pub(crate) const IO_BUFFER: usize = 128 << 10;

const MAX_PAYLOAD: usize = 4 << 20;

/// A range of bytes in a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Extent {
    pub start: u64,
    pub end: u64,
}

impl Extent {
    pub fn bytes(self) -> u64 {
        self.end.saturating_sub(self.start)
    }
}

fn checksum(offset: u64, payload: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial((offset ^ (offset >> 32)) as u32);
    hasher.update(payload);
    hasher.finalize()
}

/// Appends frames to a file. Nothing is sure to be written before [`flush`](Self::flush).
pub(crate) struct FrameWriter {
    file: DiskFile,
    pending: Vec<u8>,
    pending_offset: u64,
    digest: u64,
}

impl FrameWriter {
    pub fn new(file: &DiskFile, offset: u64) -> Self {
        Self { file: file.clone(), pending: Vec::new(), pending_offset: offset, digest: 0 }
    }

    /// Goes on from the [`digest`](Self::digest) of an earlier writer.
    pub fn continuing(self, digest: u64) -> Self {
        Self { digest, ..self }
    }

    pub fn file(&self) -> &DiskFile {
        &self.file
    }

    /// Where the next frame will start.
    pub fn position(&self) -> u64 {
        self.pending_offset + self.pending.len() as u64
    }

    pub fn extent_since(&self, start: u64) -> Extent {
        Extent { start, end: self.position() }
    }

    /// A hash of all the frames written.
    pub fn digest(&self) -> u64 {
        self.digest
    }

    pub fn write(&mut self, payload: &[u8]) -> Result<()> {
        self.write_with(|bytes| bytes.extend_from_slice(payload))
    }

    /// Writes the frame whose payload `fill` appends. A payload is never empty.
    pub fn write_with(&mut self, fill: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        let (offset, start) = (self.position(), self.pending.len());
        self.pending.extend_from_slice(&[0; FRAME_HEADER]);
        fill(&mut self.pending);
        let (header, payload) = self.pending[start..].split_at_mut(FRAME_HEADER);
        if payload.len() > MAX_PAYLOAD {
            let message = "a record is larger than the limit of 4 MiB; keep fewer attributes, or name a folder of inputs";
            return Err(Error::new(ErrorKind::Input, message));
        }
        header[..4].copy_from_slice(&(payload.len() as u32).to_le_bytes());
        header[4..].copy_from_slice(&checksum(offset, payload).to_le_bytes());
        self.digest = xxhash_rust::xxh3::xxh3_64_with_seed(header, self.digest);
        if self.pending.len() >= 2 * IO_BUFFER { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        if !self.pending.is_empty() {
            self.file.write_at(&self.pending, self.pending_offset)?;
            self.pending_offset = self.position();
            self.pending.clear();
        }
        Ok(())
    }

    /// Writes again, here, the frames of an extent of another file.
    pub fn copy(&mut self, from: &DiskFile, extent: Extent) -> Result<Extent> {
        let start = self.position();
        let mut frames = FrameReader::new(from, extent, IO_BUFFER)?;
        while let Some(payload) = frames.next()? {
            self.write(payload)?;
        }
        Ok(self.extent_since(start))
    }
}

/// Reads and checks the frames of an extent, in order.
pub(crate) struct FrameReader {
    file: DiskFile,
    buffer: Buffer<u8>,
    /// The part of the file that `buffer` holds.
    buffered: Extent,
    unread: Extent,
    /// The payload of the frame last read, within `buffer`.
    current: std::ops::Range<usize>,
    refills: u32,
}

impl FrameReader {
    pub fn new(file: &DiskFile, extent: Extent, buffer_bytes: usize) -> Result<Self> {
        let buffer = match buffer_bytes {
            HUGE_PAGE => Buffer::huge_page()?,
            _ => Buffer::zeroed(buffer_bytes.next_multiple_of(DIRECT_ALIGNMENT))?,
        };
        Ok(Self {
            file: file.clone(),
            buffer,
            buffered: Extent::default(),
            unread: extent,
            current: 0..0,
            refills: 0,
        })
    }

    /// Turns the reader in `kept`, or a new one, to an extent of any file.
    pub fn reuse<'a>(
        kept: &'a mut Option<Self>,
        file: &DiskFile,
        extent: Extent,
        buffer_bytes: usize,
    ) -> Result<&'a mut Self> {
        let reader = match kept.take() {
            Some(reader) => Self { file: file.clone(), ..reader },
            None => Self::new(file, extent, buffer_bytes)?,
        };
        let reader = kept.insert(reader);
        reader.seek(extent);
        Ok(reader)
    }

    /// Turns to another extent of the same file.
    pub fn seek(&mut self, extent: Extent) {
        (self.buffered, self.unread, self.current, self.refills) = (Extent::default(), extent, 0..0, 0);
    }

    /// The error for a frame whose checksum holds but whose content makes no sense.
    pub fn malformed(&self) -> Error {
        self.file.damaged(format_args!("the block that ends at byte {} is malformed", self.unread.start))
    }

    /// The payload that [`next`](Self::next) last returned.
    pub fn current(&self) -> &[u8] {
        &self.buffer[self.current.clone()]
    }

    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        let offset = self.unread.start;
        if offset >= self.unread.end {
            return Ok(None);
        }
        let at = self.hold(FRAME_HEADER)?;
        let [length, expected] =
            bytemuck::pod_read_unaligned::<[u32; 2]>(&self.buffer[at..at + FRAME_HEADER]).map(u32::from_le);
        let length = length as usize;
        if length == 0 || length > MAX_PAYLOAD {
            return Err(self
                .file
                .damaged(format_args!("the block at byte {offset} has an impossible length")));
        }
        let at = self.hold(FRAME_HEADER + length)? + FRAME_HEADER;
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

    /// Brings the next `bytes` unread bytes into the buffer, and returns where they are.
    fn hold(&mut self, bytes: usize) -> Result<usize> {
        let start = self.unread.start;
        if bytes as u64 > self.unread.bytes() {
            return Err(self.file.damaged(format_args!("the block at byte {start} overruns its section")));
        }
        if start + bytes as u64 > self.buffered.end {
            self.refill(bytes)?;
            if start + bytes as u64 > self.buffered.end {
                return Err(self
                    .file
                    .damaged(format_args!("the file is cut short in the block at byte {start}")));
            }
        }
        Ok((start - self.buffered.start) as usize)
    }

    fn refill(&mut self, bytes: usize) -> Result<()> {
        let alignment = self.file.alignment() as u64;
        let start = self.unread.start / alignment * alignment;
        let kept = self.buffered.end.saturating_sub(start) as usize;
        if kept > 0 {
            let from = (start - self.buffered.start) as usize;
            self.buffer.copy_within(from..from + kept, 0);
        }
        let needed = (self.unread.start - start) as usize + bytes;
        if needed > self.buffer.len() {
            let mut larger = Buffer::zeroed(needed.next_multiple_of(DIRECT_ALIGNMENT))?;
            larger[..kept].copy_from_slice(&self.buffer[..kept]);
            self.buffer = larger;
        }
        let wanted = (self.unread.end - start).min(self.buffer.len() as u64).next_multiple_of(alignment);
        let kept = kept - kept % alignment as usize;
        let read = self.file.read_bulk(&mut self.buffer[kept..wanted as usize], start + kept as u64)?;
        self.buffered = Extent { start, end: start + (kept + read) as u64 };
        self.read_ahead();
        Ok(())
    }

    /// Many readers share one handle, which defeats the system's own guess at what comes next.
    fn read_ahead(&mut self) {
        const EVERY: u32 = 4;
        if self.refills % EVERY == 1 {
            let length = u64::from(2 * EVERY) * self.buffer.len() as u64;
            self.file
                .read_ahead(self.buffered.end, length.min(self.unread.end.saturating_sub(self.buffered.end)));
        }
        self.refills = self.refills.wrapping_add(1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::{Job, Resources};

    fn payloads() -> Vec<Vec<u8>> {
        (1..60usize).map(|n| (0..n * n * 7).map(|i| (i * n) as u8).collect()).collect()
    }

    fn written(direct: bool) -> (DiskFile, Extent) {
        let file = DiskFile::scratch(&Job::new(&Resources::new().direct_io(direct), None).unwrap()).unwrap();
        let mut writer = FrameWriter::new(&file, 5);
        payloads().iter().for_each(|payload| writer.write(payload).unwrap());
        writer.flush().unwrap();
        (file, writer.extent_since(5))
    }

    #[test]
    fn frames_read_back_through_buffers_of_any_size() {
        for (direct, buffer) in [(false, 1), (true, 1), (true, HUGE_PAGE)] {
            let (file, extent) = written(direct);
            let mut reader = FrameReader::new(&file, extent, buffer).unwrap();
            for payload in payloads() {
                assert_eq!(reader.next().unwrap(), Some(&payload[..]));
            }
            assert_eq!(reader.next().unwrap(), None);
        }
    }

    #[test]
    fn a_frame_in_the_wrong_place_is_damage() {
        let (file, extent) = written(false);
        let mut first = [0; FRAME_HEADER + 7];
        file.read_at(&mut first, extent.start).unwrap();
        file.write_at(&first, 100).unwrap();
        let mut reader = FrameReader::new(&file, Extent { start: 100, ..extent }, IO_BUFFER).unwrap();
        assert_eq!(reader.next().unwrap_err().kind(), ErrorKind::Damaged);
    }
}
