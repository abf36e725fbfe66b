//! A [`DiskFile`] with a position of its own, for code that wants `Read`, `Write` or `Seek`.
//!
//! Faults are injected as for any other operation. A cursor moves text and results for people, so it has no
//! buffer, ignores cancellation and does not add to the job's traffic.

use std::io::{self, Read, Seek, SeekFrom, Write};

use super::{DiskFile, Operation};

pub(crate) struct FileCursor {
    file: DiskFile,
    position: u64,
}

impl DiskFile {
    pub fn cursor(&self, position: u64) -> FileCursor {
        FileCursor { file: self.clone(), position }
    }
}

impl Read for FileCursor {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let read = || self.file.plain_read(bytes, self.position);
        let length = self.file.context().attempt(Operation::Read(self.file.path()), read)?;
        self.position += length as u64;
        Ok(length)
    }
}

impl Write for FileCursor {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let write = || self.file.plain_write(bytes, self.position);
        self.file.context().attempt(Operation::Write(self.file.path()), write)?;
        self.position += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for FileCursor {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
            SeekFrom::End(offset) => self.file.plain_length()?.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
