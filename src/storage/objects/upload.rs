//! Writing one ordinary object as a stream, for a result that other programs read.
//!
//! The bytes go to a scratch file, one part at a time. The object appears whole when the upload is finished, or
//! not at all.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::place::Place;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::network::object_api;
use crate::storage::object_api::{Payload, UploadId};
use crate::storage::workers::lock;
use crate::storage::{Context, Extent, Operation, platform};

/// S3 takes 10,000 parts of 5 MiB to 5 GiB. The size doubles after each thousand, which ends at 4 GiB and gives
/// room for nearly 8 TiB.
const FIRST_PART_BYTES: u64 = 8 << 20;
const PARTS_OF_ONE_SIZE: usize = 1000;
const MAX_PARTS: usize = 10_000;

/// Its clones write the same object. Dropping the last one aborts an upload that was not finished.
#[derive(Clone)]
pub(crate) struct Upload(Arc<Mutex<Progress>>);

struct Progress {
    context: Context,
    address: String,
    /// The part that is being filled, and its length so far.
    spool: File,
    spooled: u64,
    /// `None` until the first part is full.
    upload: Option<UploadId>,
    /// The tags of the parts that have been uploaded.
    tags: Vec<String>,
}

impl Upload {
    /// Finds out whether the object at the `s3://` address `path` can be written.
    pub fn claim(context: &Context, path: &Path) -> Result<Self> {
        let address = Place::of_new_file(path)?.address();
        context.pay_for_requests()?;
        let api = object_api(context)?;
        // This needs the right to write, and changes nothing. Finishing removes it if it cannot be aborted now.
        let _ = api.abort_upload(&api.begin_upload(&address)?);
        let spool = context.scratch_file()?;
        let progress =
            Progress { context: context.clone(), address, spool, spooled: 0, upload: None, tags: Vec::new() };
        Ok(Self(Arc::new(Mutex::new(progress))))
    }

    /// Makes the object appear, and removes the uploads to it that killed jobs left.
    pub fn finish(&self) -> Result<()> {
        let progress = &mut *lock(&self.0);
        progress.context.check_strict()?;
        let api = object_api(&progress.context)?;
        if progress.upload.is_some() {
            progress.send_part()?;
        }
        match &progress.upload {
            Some(upload) => api.finish_upload(upload, &progress.tags)?,
            None => api.put(&progress.address, Payload::Extents(&progress.spool, &[progress.extent()]))?,
        }
        progress.upload = None;
        // The result is there, and the right to list uploads is a separate one, so a failure is not reported.
        for abandoned in api.unfinished_uploads(&progress.address).unwrap_or_default() {
            let _ = api.abort_upload(&abandoned);
        }
        Ok(())
    }
}

impl Progress {
    fn extent(&self) -> Extent {
        Extent { start: 0, end: self.spooled }
    }

    /// Takes as many of `bytes` as fit the present part. A full part is sent only when more follows, so the last
    /// one is never empty.
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        if !bytes.is_empty() && self.spooled == part_bytes(self.tags.len()) {
            self.send_part()?;
        }
        let length = (part_bytes(self.tags.len()) - self.spooled).min(bytes.len() as u64);
        let write = || platform::write_all_at(&self.spool, &bytes[..length as usize], self.spooled);
        self.context.perform(Operation::Write(self.context.scratch_folder()), write)?;
        self.spooled += length;
        Ok(length as usize)
    }

    fn send_part(&mut self) -> Result<()> {
        if self.tags.len() == MAX_PARTS {
            return Err(Error::new(ErrorKind::Io, "the result is too large for one object")
                .with_path(&self.address)
                .with_remedy("write it to a local file"));
        }
        let api = object_api(&self.context)?;
        let extents = [self.extent()];
        let upload = match &self.upload {
            Some(upload) => upload,
            None => self.upload.insert(api.begin_upload(&self.address)?),
        };
        self.tags.push(api.put_part(upload, self.tags.len() + 1, Payload::Extents(&self.spool, &extents))?);
        self.spooled = 0;
        Ok(())
    }
}

/// The size of the part that follows this many.
fn part_bytes(earlier_parts: usize) -> u64 {
    FIRST_PART_BYTES << (earlier_parts / PARTS_OF_ONE_SIZE)
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lock(&self.0).write(bytes).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(upload) = &self.upload {
            let context = self.context.for_ending();
            let _ = object_api(&context).and_then(|api| api.abort_upload(upload));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_keep_the_limits_of_s3_and_hold_five_tebibytes() {
        assert!((0..MAX_PARTS).all(|index| (5 << 20..=5 << 30).contains(&part_bytes(index))));
        assert!((0..MAX_PARTS).map(part_bytes).sum::<u64>() > 5 << 40);
    }
}
