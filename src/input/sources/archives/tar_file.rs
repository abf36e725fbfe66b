//! tar files, read once from start to end.
//!
//! `tar --update` appends a new version of a member, which replaces the old one. Where the archive is a plain local
//! file, a first look at its headers finds the versions to leave out.
//!
//! The `tar` crate's members borrow their archive and cannot pass between threads. So the crate gets
//! one view of the stream, for the headers, and each member gets another.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex};

use xxhash_rust::xxh3::xxh3_128;

use super::member::{BYTES_PER_NAME, EachMember, Member, damaged, plain_path};
use crate::error::Result;
use crate::input::reading::FileContext;
use crate::input::sources::lookahead::Lookahead;
use crate::input::sources::random_access::Positioned;
use crate::input::sources::source::Source;
use crate::storage::workers::lock;

const BLOCK_BYTES: usize = 512;
const MAGIC_AT: usize = 257;

/// The crate holds a member's long name and attributes in memory, whatever their size.
const MAX_HEADER_BYTES: usize = 1 << 20;

pub(super) fn is_tar(opening: &[u8]) -> bool {
    opening
        .get(..BLOCK_BYTES)
        .is_some_and(|header| header[MAGIC_AT..].starts_with(b"ustar") && header.contains(&0))
}

pub(super) fn for_each<'a>(source: Source<'a>, each: &mut EachMember<'_, 'a>) -> Result<()> {
    let file = source.file.clone();
    let failed = |cause: io::Error| cause.downcast().unwrap_or_else(|cause| damaged(&file, "tar", cause));
    let replaced = source.with_local_file(|local| replaced_members(local, &file))?.unwrap_or_default();
    let shared = SharedStream { stream: source.into_stream(), position: 0, header_bytes: 0, zeros_at_end: 0 };
    let shared = Arc::new(Mutex::new(shared));
    let mut archive = tar::Archive::new(Headers { shared: Arc::clone(&shared), position: 0 });
    // Archives that were joined with `cat` have zeros between them.
    archive.set_ignore_zeros(true);
    for entry in archive.entries_with_seek().map_err(failed)? {
        let entry = entry.map_err(failed)?;
        lock(&shared).header_bytes = 0;
        let kind = entry.header().entry_type();
        let path = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        if kind.is_gnu_sparse() || path.contains("GNUSparseFile") {
            return Err(file.error("the tar archive holds a sparse file").with_remedy("unpack it first"));
        } else if kind.is_symlink() || kind.is_hard_link() {
            file.warn("passed over a link in the archive; unpack the archive if the link leads to data");
        } else if replaced.contains(&entry.raw_file_position()) {
            file.note("some members were updated, and only their last versions are read");
        } else if kind.is_file() || kind.is_contiguous() {
            let position = entry.raw_file_position();
            let bytes = entry.size();
            let open = |file: &FileContext<'a>| {
                let shared = Arc::clone(&shared);
                let file = file.clone();
                Ok(Lookahead::new(Content { shared, file, position, bytes_left: bytes }))
            };
            each(Member { path: plain_path(&path), bytes, open: &open })?;
        }
    }
    // The crate takes the end of the stream between two members for the end of the archive.
    if lock(&shared).zeros_at_end < BLOCK_BYTES {
        return Err(damaged(&file, "tar", "it has no end mark"));
    }
    Ok(())
}

/// The positions of the files that a later member of the same name replaces. It stops at any damage, which the
/// reading itself then reports.
fn replaced_members(local: Positioned, file: &FileContext<'_>) -> Result<BTreeSet<u64>> {
    let mut archive = tar::Archive::new(BoundedHeaders(local.take(MAX_HEADER_BYTES as u64)));
    archive.set_ignore_zeros(true);
    let mut lease = file.lease();
    let mut positions = BTreeMap::new();
    let mut replaced = BTreeSet::new();
    let entries = archive.entries_with_seek().into_iter().flatten().map_while(io::Result::ok);
    for (index, entry) in entries.filter(|entry| entry.header().entry_type().is_file()).enumerate() {
        file.reading.context.check_cancelled()?;
        lease.grow_to(index as u64 * BYTES_PER_NAME, "its list of members")?;
        let name = plain_path(&String::from_utf8_lossy(&entry.path_bytes()));
        replaced.extend(positions.insert(xxh3_128(name.as_bytes()), entry.raw_file_position()));
    }
    Ok(replaced)
}

/// Gives at most [`MAX_HEADER_BYTES`] after each seek, and the crate seeks to each header.
struct BoundedHeaders(io::Take<Positioned>);

impl Read for BoundedHeaders {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out)
    }
}

impl Seek for BoundedHeaders {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.set_limit(MAX_HEADER_BYTES as u64);
        self.0.get_mut().seek(to)
    }
}

/// A stream that only goes forward.
struct SharedStream<'a> {
    stream: Lookahead<'a>,
    position: u64,
    /// Read for the member whose header is being parsed.
    header_bytes: usize,
    /// Read in the place of a header, since the last one.
    zeros_at_end: usize,
}

impl SharedStream<'_> {
    fn read_at(&mut self, position: &mut u64, out: &mut [u8]) -> io::Result<usize> {
        let gap =
            position.checked_sub(self.position).ok_or_else(|| io::Error::other("its members overlap"))?;
        if io::copy(&mut self.stream.by_ref().take(gap), &mut io::sink())? < gap {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let read = self.stream.fill(out)?;
        *position += read as u64;
        self.position = *position;
        Ok(read)
    }
}

/// The crate's view of the stream.
struct Headers<'a> {
    shared: Arc<Mutex<SharedStream<'a>>>,
    position: u64,
}

impl Read for Headers<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut shared = lock(&self.shared);
        let read = shared.read_at(&mut self.position, out)?;
        if read.is_multiple_of(BLOCK_BYTES) && out[..read].iter().all(|&byte| byte == 0) {
            shared.zeros_at_end += read;
        } else {
            shared.zeros_at_end = 0;
            shared.header_bytes += read;
        }
        if shared.header_bytes > MAX_HEADER_BYTES {
            return Err(io::Error::other("a member's header is longer than the limit of 1 MiB"));
        }
        Ok(read)
    }
}

impl Seek for Headers<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(_) => None,
        };
        self.position = position.ok_or(io::ErrorKind::InvalidData)?;
        Ok(self.position)
    }
}

/// One member's view of the stream.
struct Content<'a> {
    shared: Arc<Mutex<SharedStream<'a>>>,
    file: FileContext<'a>,
    position: u64,
    bytes_left: u64,
}

impl Read for Content<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let wanted = self.bytes_left.min(out.len() as u64) as usize;
        if wanted > 0 && lock(&self.shared).read_at(&mut self.position, &mut out[..wanted])? < wanted {
            return Err(io::Error::other(damaged(&self.file, "tar", "it ends within this member")));
        }
        self.bytes_left -= wanted as u64;
        Ok(wanted)
    }
}
