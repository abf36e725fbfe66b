//! Reading frames back, through a buffer.

use super::frame::{Extent, FRAME_HEADER, MAX_PAYLOAD, checksum};
use super::platform::DIRECT_ALIGNMENT;
use super::prefetch::Prefetcher;
use super::{Buffer, DiskFile, HUGE_PAGE};
use crate::error::{Error, Result};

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
    prefetcher: Option<Prefetcher>,
}

impl FrameReader {
    pub fn new(file: &DiskFile, extent: Extent, buffer_bytes: usize) -> Result<Self> {
        Ok(Self {
            file: file.clone(),
            buffer: read_buffer(buffer_bytes)?,
            buffered: Extent::default(),
            unread: extent,
            current: 0..0,
            refills: 0,
            prefetcher: None,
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

    /// As [`reuse`](Self::reuse), for a long extent. With direct I/O this takes a second buffer, to read ahead.
    pub fn stream<'a>(
        kept: &'a mut Option<Self>,
        file: &DiskFile,
        extent: Extent,
        buffer_bytes: usize,
    ) -> Result<&'a mut Self> {
        let reader = Self::reuse(kept, file, extent, buffer_bytes)?;
        if file.is_direct() && reader.prefetcher.is_none() {
            reader.prefetcher = Prefetcher::start(read_buffer(buffer_bytes)?);
        }
        reader.prefetch_from(extent.start);
        Ok(reader)
    }

    /// Turns to another extent of the same file.
    pub fn seek(&mut self, extent: Extent) {
        (self.buffered, self.unread, self.current, self.refills) = (Extent::default(), extent, 0..0, 0);
        self.prefetcher.iter_mut().for_each(Prefetcher::discard);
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
        let (length, expected) = self.header_at(at);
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

    /// The payload's length and checksum, of the frame at this place in the buffer.
    fn header_at(&self, at: usize) -> (usize, u32) {
        let [length, checksum] =
            bytemuck::pod_read_unaligned::<[u32; 2]>(&self.buffer[at..at + FRAME_HEADER]).map(u32::from_le);
        (length as usize, checksum)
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
        let start = self.unread.start - self.unread.start % self.file.alignment() as u64;
        if let Some(prefetcher) = &mut self.prefetcher
            && let Some(length) = prefetcher.take(start, &mut self.buffer)?
        {
            self.buffered = Extent { start, end: start + length as u64 };
        }
        if self.unread.start + bytes as u64 > self.buffered.end {
            self.read_from(start, bytes)?;
        }
        match self.prefetcher {
            Some(_) => self.prefetch_from(self.first_frame_not_held()),
            None => self.read_ahead(),
        }
        Ok(())
    }

    fn read_from(&mut self, start: u64, bytes: usize) -> Result<()> {
        let alignment = self.file.alignment() as u64;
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
        Ok(())
    }

    /// Where the next refill will start.
    fn first_frame_not_held(&self) -> u64 {
        let mut offset = self.unread.start;
        while offset + FRAME_HEADER as u64 <= self.buffered.end {
            let (length, _) = self.header_at((offset - self.buffered.start) as usize);
            match offset + FRAME_HEADER as u64 + length as u64 {
                end if end <= self.buffered.end => offset = end,
                _ => break,
            }
        }
        offset
    }

    fn prefetch_from(&mut self, offset: u64) {
        let Some(prefetcher) = self.prefetcher.as_mut().filter(|_| offset < self.unread.end) else { return };
        let alignment = self.file.alignment() as u64;
        let start = offset - offset % alignment;
        let held = self.buffered.end.saturating_sub(start) / alignment * alignment;
        let known = if held == 0 {
            &[]
        } else {
            &self.buffer[(start - self.buffered.start) as usize..][..held as usize]
        };
        prefetcher.fetch(&self.file, start, known, (self.unread.end - start).next_multiple_of(alignment));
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

fn read_buffer(bytes: usize) -> Result<Buffer<u8>> {
    if bytes == HUGE_PAGE {
        Buffer::huge_page()
    } else {
        Buffer::zeroed(bytes.next_multiple_of(DIRECT_ALIGNMENT))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::ErrorKind;
    use crate::storage::{FrameWriter, IO_BUFFER, Job, Resources};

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
    fn a_stream_reads_ahead_and_can_be_left_at_any_frame() {
        let (file, extent) = written(true);
        let mut starts = vec![extent.start];
        payloads().iter().for_each(|payload| {
            starts.push(starts[starts.len() - 1] + (FRAME_HEADER + payload.len()) as u64)
        });
        for buffer in [1, 20 << 10, 64 << 10, HUGE_PAGE] {
            let mut kept = None;
            for (first, count) in [(0, 59), (40, 3), (7, 0), (7, 30), (58, 1), (0, 59)] {
                let extent = Extent { start: starts[first], ..extent };
                let reader = FrameReader::stream(&mut kept, &file, extent, buffer).unwrap();
                for payload in &payloads()[first..][..count] {
                    assert_eq!(reader.next().unwrap(), Some(&payload[..]));
                }
            }
            assert_eq!(kept.unwrap().next().unwrap(), None);
        }
    }

    #[test]
    fn a_stream_that_is_cut_short_is_damage() {
        let (file, extent) = written(true);
        let mut kept = None;
        let reader =
            FrameReader::stream(&mut kept, &file, Extent { end: extent.end + 9000, ..extent }, 32 << 10)
                .unwrap();
        payloads().iter().for_each(|payload| assert_eq!(reader.next().unwrap(), Some(&payload[..])));
        assert_eq!(reader.next().unwrap_err().kind(), ErrorKind::Damaged);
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
