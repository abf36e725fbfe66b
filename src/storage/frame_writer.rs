//! Writing frames, through a buffer. A frame is one checksummed block of a file: its length, its CRC-32 and its
//! payload. An extent is a range of a file's bytes.

use super::frame::{Extent, FRAME_HEADER, IO_BUFFER, MAX_PAYLOAD, checksum};
use super::{DiskFile, FrameReader};
use crate::error::{Error, ErrorKind, Result};

/// Appends frames to a file. Nothing is sure to be written before [`flush`](Self::flush).
pub(crate) struct FrameWriter {
    file: DiskFile,
    /// The frames that are not yet written, and where in the file they belong.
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

    /// The wrapping sum of a hash of each frame written. The digests of a file's parts add up to that of the whole.
    pub fn digest(&self) -> u64 {
        self.digest
    }

    pub fn write(&mut self, payload: &[u8]) -> Result<()> {
        self.write_with(|bytes| bytes.extend_from_slice(payload))
    }

    /// Writes the frame whose payload `fill` appends. A payload is never empty.
    pub fn write_with(&mut self, fill: impl FnOnce(&mut Vec<u8>)) -> Result<()> {
        let offset = self.position();
        let start = self.pending.len();
        self.pending.extend_from_slice(&[0; FRAME_HEADER]);
        fill(&mut self.pending);
        let (header, payload) = self.pending[start..].split_at_mut(FRAME_HEADER);
        if payload.len() > MAX_PAYLOAD {
            return Err(Error::new(ErrorKind::Input, "a record is larger than the limit of 4 MiB")
                .with_remedy("keep fewer attributes, or name a folder of inputs"));
        }
        header[..4].copy_from_slice(&(payload.len() as u32).to_le_bytes());
        header[4..].copy_from_slice(&checksum(offset, payload).to_le_bytes());
        self.digest = self.digest.wrapping_add(xxhash_rust::xxh3::xxh3_64_with_seed(header, offset));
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
