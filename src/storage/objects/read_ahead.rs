//! Turning small reads of objects into few large requests.
//!
//! What a request brings is kept in scratch files, so it takes none of the job's memory. A read that starts where
//! an earlier request ended asks for twice as much as that did. Thus a look-up fetches little, and any number of
//! interleaved scans each reach the largest size.

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::sync::{Arc, Mutex};

use xxhash_rust::xxh3::xxh3_128;

use super::parts::Object;
use crate::error::Result;
use crate::storage::network::object_api;
use crate::storage::workers::lock;
use crate::storage::{Context, Extent, Operation, platform};

const MIN_REQUEST: u64 = 64 << 10;
const MAX_REQUEST: u64 = 8 << 20;

/// A new scratch file is begun at either of these limits, and then the oldest is dropped.
const MAX_FILE_BYTES: u64 = 256 << 20;
const MAX_FILE_REQUESTS: usize = 1024;
const MAX_FILES: usize = 4;

/// One version of one object, with the means to fetch it.
pub(super) struct Source<'a> {
    pub context: &'a Context,
    pub root: &'a str,
    pub object: &'a Object,
}

impl Source<'_> {
    /// A number that no other content has.
    pub fn identity(&self) -> u128 {
        xxh3_128(format!("{}{} {:?}", self.root, self.object.key, self.object.tag).as_bytes())
    }

    /// Downloads `extent` into the scratch `file`, from `offset` on.
    pub fn download(&self, extent: Extent, file: &File, mut offset: u64) -> Result<()> {
        let address = format!("{}{}", self.root, self.object.key);
        object_api(self.context)?.read_range(&address, self.object.tag.as_deref(), extent, &mut |bytes| {
            let write = || platform::write_all_at(file, bytes, offset);
            self.context.perform(Operation::Write(self.context.scratch_folder()), write)?;
            offset += bytes.len() as u64;
            Ok(())
        })
    }
}

/// Bytes that are on local disk.
#[derive(Clone)]
pub(super) struct LocalBytes {
    pub file: Arc<File>,
    pub extent: Extent,
}

/// The requests that a job has made lately.
#[derive(Default)]
struct Recent {
    /// The newest is in front.
    files: Mutex<VecDeque<ScratchFile>>,
}

struct ScratchFile {
    file: Arc<File>,
    /// The bytes that have been promised to requests.
    length: u64,
    /// Where each finished request lies here, by its object's identity and its offset in that object.
    requests: BTreeMap<(u128, u64), Extent>,
}

enum Lookup {
    Found(LocalBytes),
    /// The bytes are missing, and a request of this size would suit.
    Missing(u64),
}

/// Returns the first of the bytes of `wanted`, and perhaps more. It fetches nothing beyond `limit`.
pub(super) fn fetch(source: &Source<'_>, wanted: Extent, limit: u64) -> Result<LocalBytes> {
    let recent = source.context.attachment::<Recent>();
    let identity = source.identity();
    let size = match recent.find(identity, wanted.start) {
        Lookup::Found(bytes) => return Ok(bytes),
        Lookup::Missing(size) => size.max(wanted.bytes()).min(MAX_REQUEST).min(limit - wanted.start),
    };
    let bytes = recent.allocate(source.context, size)?;
    source.download(
        Extent { start: wanted.start, end: wanted.start + size },
        &bytes.file,
        bytes.extent.start,
    )?;
    if let Some(scratch) = lock(&recent.files).iter_mut().find(|own| Arc::ptr_eq(&own.file, &bytes.file)) {
        scratch.requests.insert((identity, wanted.start), bytes.extent);
    }
    Ok(bytes)
}

impl Recent {
    fn find(&self, identity: u128, offset: u64) -> Lookup {
        let mut size = MIN_REQUEST;
        for scratch in lock(&self.files).iter() {
            let nearest = scratch.requests.range((identity, 0)..=(identity, offset)).next_back();
            let Some((&(_, start), extent)) = nearest else { continue };
            let skipped = offset - start;
            if skipped < extent.bytes() {
                let extent = Extent { start: extent.start + skipped, end: extent.end };
                return Lookup::Found(LocalBytes { file: scratch.file.clone(), extent });
            } else if skipped < extent.bytes() + MIN_REQUEST {
                size = size.max(2 * extent.bytes());
            }
        }
        Lookup::Missing(size)
    }

    fn allocate(&self, context: &Context, bytes: u64) -> Result<LocalBytes> {
        let mut files = lock(&self.files);
        let is_full = |own: &ScratchFile| {
            own.length + bytes > MAX_FILE_BYTES || own.requests.len() >= MAX_FILE_REQUESTS
        };
        if files.front().is_none_or(is_full) {
            let file = Arc::new(context.scratch_file()?);
            files.push_front(ScratchFile { file, length: 0, requests: BTreeMap::new() });
            files.truncate(MAX_FILES);
        }
        let newest = &mut files[0];
        let extent = Extent { start: newest.length, end: newest.length + bytes };
        newest.length = extent.end;
        Ok(LocalBytes { file: newest.file.clone(), extent })
    }
}
