//! Hashes all that the input files contribute to a graph.
//!
//! Every byte of a local file counts, because an edit can leave its size and its modification time as they were.
//! A file on a server counts by the version that the server states. How a path is spelled does not count, but a
//! file's name can decide its format, and a folder's name can be a column.

use std::borrow::Cow;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64, xxh3_64_with_seed};

use crate::cluster::absolute_utf8_path;
use crate::error::Result;
use crate::format::container::to_json;
use crate::input::{Listed, is_remote};
use crate::storage::{Buffer, Context, DiskFile, workers};

// The sizes of the pieces enter the hash, so link files would no longer be recognised if they changed.
/// A thread takes this much of a file at a time.
const TASK_BYTES: u64 = 64 << 20;
/// It hashes this much in one call.
const READ_BYTES: usize = 256 << 10;

const MAX_THREADS: usize = 8;

/// A stretch of a local file, which one thread hashes.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::build) struct Piece<'a> {
    pub path: Cow<'a, Path>,
    /// The file's place among all inputs, and its length.
    index: usize,
    pub file_length: u64,
    start: u64,
}

impl Piece<'_> {
    /// The same piece under its absolute path. Returns `None` if JSON cannot hold that.
    pub fn for_worker(&self) -> Option<Piece<'static>> {
        let Self { index, file_length, start, .. } = *self;
        Some(Piece { path: absolute_utf8_path(&self.path).ok()?.into(), index, file_length, start })
    }

    pub fn bytes(&self) -> u64 {
        TASK_BYTES.min(self.file_length - self.start)
    }
}

/// Takes some pieces out of the list, and returns the sum of their hashes.
type Helper<'h> = &'h dyn Fn(&mut Vec<Piece<'_>>) -> Result<u64>;

pub(in crate::build) struct Fingerprint {
    /// The hash of the local files' bytes.
    pub(super) contents: u64,
    /// The hash of the files' names and roles, and of the versions on servers.
    names: u64,
}

impl Fingerprint {
    /// Returns `None` if an input can be read only once, or if the job keeps no files for a later run.
    pub fn of(context: &Context, inputs: &[&Listed<'_>]) -> Result<Option<Self>> {
        Self::with_help(context, inputs, &|_| Ok(0))
    }

    /// As [`of`](Self::of), but this process hashes only the pieces that `helper` leaves.
    pub fn with_help(context: &Context, inputs: &[&Listed<'_>], helper: Helper<'_>) -> Result<Option<Self>> {
        let listings = || inputs.iter().flat_map(|input| [&input.links, &input.nodes, &input.aliases]);
        let files = || inputs.iter().flat_map(|input| input.files());
        if !context.is_durable() {
            return Ok(None);
        }
        let mut pieces = Vec::new();
        for (index, file) in files().enumerate() {
            let Some(file_length) = hashed_length(context, file)? else { return Ok(None) };
            let starts = (0..file_length).step_by(TASK_BYTES as usize);
            pieces.extend(starts.map(|start| Piece { path: file.into(), index, file_length, start }));
        }
        let _reservation = context.reserve(pieces.capacity() * size_of::<Piece<'_>>())?;
        let mut names = Xxh3::new();
        for listing in listings() {
            names.update(&to_json(&listing.files.len()));
            for facts in listing.path_facts() {
                let name = facts.name.as_encoded_bytes();
                let member = facts.member.as_os_str().as_encoded_bytes();
                names.update(&to_json(&(name, member, facts.partitions)));
            }
            for version in listing.remote_versions() {
                names.update(&to_json(&version));
            }
        }
        let contents = helper(&mut pieces)?.wrapping_add(hash_pieces(context, &pieces)?);
        Ok(Some(Self { contents, names: names.digest() }))
    }

    /// The digest of a build of these files with these `options`.
    pub fn digest(&self, options: &impl Serialize) -> u64 {
        xxh3_64(&to_json(&(self.contents, self.names, options)))
    }
}

/// How many bytes of `file` are hashed. Returns `None` unless it can be read again.
fn hashed_length(context: &Context, file: &Path) -> Result<Option<u64>> {
    if is_remote(file) {
        Ok(Some(0))
    } else if file.as_os_str() == "-" {
        Ok(None)
    } else {
        context.store().length(file)
    }
}

/// Each piece's hash depends on its place, so their sum can be taken in any order.
pub(in crate::build) fn hash_pieces(context: &Context, pieces: &[Piece<'_>]) -> Result<u64> {
    context.stage("fingerprinting inputs", "bytes", Some(pieces.iter().map(Piece::bytes).sum()));
    let mut buffers = Vec::new();
    for _ in 0..context.threads().min(MAX_THREADS) {
        buffers.push(Buffer::<u8>::zeroed(context, READ_BYTES)?);
    }
    let sum = AtomicU64::new(0);
    workers::for_each(&mut buffers, pieces.iter(), |buffer, &Piece { ref path, index, start, .. }| {
        let file = DiskFile::open(context, path)?;
        let mut hash = xxh3_64(&(u128::from(start) << 64 | index as u128).to_le_bytes());
        for offset in (start..start + TASK_BYTES).step_by(READ_BYTES) {
            let length = file.read_at(buffer, offset)?;
            hash = xxh3_64_with_seed(&buffer[..length], hash);
            context.advance(length as u64);
            if length < READ_BYTES {
                break;
            }
        }
        sum.fetch_add(hash, Ordering::Relaxed);
        Ok(())
    })?;
    Ok(sum.into_inner())
}
