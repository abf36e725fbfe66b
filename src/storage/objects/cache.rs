//! Copies, on local disk, of the blocks of objects that every pass reads.
//!
//! Several processes may share the folder. A block gets its name by a rename, so it is whole or absent, and a
//! locked file counts the bytes. No block is ever evicted: passes read in a cycle, so a new block would only
//! displace one that is needed sooner.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use tempfile::NamedTempFile;

use super::read_ahead::{LocalBytes, Source};
use crate::error::Result;
use crate::storage::leftovers::{SUFFIX, remove_unless_kept};
use crate::storage::lock::Lock;
use crate::storage::object_api::random_name;
use crate::storage::workers::lock;
use crate::storage::{Context, Extent, Operation, platform};
use crate::text;

const BLOCK_BYTES: u64 = 4 << 20;

/// The limit where the system does not tell the free space.
const ASSUMED_LIMIT: u64 = 4 << 30;

/// The file that holds the number of bytes in the folder, as a little-endian `u64`.
const COUNTER: &str = "bytes";

/// One job's use of the cache.
#[derive(Default)]
struct Cache {
    /// It is made at the first read.
    folder: Mutex<Option<Arc<CacheFolder>>>,
    is_full: AtomicBool,
    /// A thread holds one of these while it fetches a block, so that no other fetches the same.
    fetching: [Mutex<()>; 32],
}

struct CacheFolder {
    path: PathBuf,
    /// The lock of a folder that is this job's alone, and is removed with it.
    lock: Option<Lock>,
}

/// Returns bytes of the object from `offset` on, or `None` if the cache has no room for them.
pub(super) fn fetch(source: &Source<'_>, offset: u64) -> Result<Option<LocalBytes>> {
    let context = source.context;
    let cache = context.attachment::<Cache>();
    let folder = cache.folder(context)?;
    let index = offset / BLOCK_BYTES;
    let start = index * BLOCK_BYTES;
    let block = Extent { start, end: start.saturating_add(BLOCK_BYTES).min(source.object.size) };
    let identity = source.identity();
    let path = folder.path.join(format!("{identity:032x}-{index}"));
    let local = |file| LocalBytes {
        file: Arc::new(file),
        extent: Extent { start: offset - start, end: block.bytes() },
    };
    if let Ok(file) = File::open(&path) {
        return Ok(Some(local(file)));
    }
    if cache.is_full.load(Ordering::Relaxed) {
        return Ok(None);
    }

    let _turn = lock(&cache.fetching[(identity as u64 ^ index) as usize % cache.fetching.len()]);
    if let Ok(file) = File::open(&path) {
        return Ok(Some(local(file)));
    }
    let write = Operation::Write(&folder.path);
    if !context.perform(write, || folder.count(context, block.bytes() as i64))? {
        if !cache.is_full.swap(true, Ordering::Relaxed) {
            let limit = context.resources().cache_size.map_or("half of the free disk".into(), text::size);
            context.note(format!(
                "the link file does not fit --cache-size ({limit}), so each pass downloads the rest"
            ));
        }
        return Ok(None);
    }
    let uncount =
        || context.uncancellable().perform(write, || folder.count(context, -(block.bytes() as i64)));
    let draft = folder.download(source, block).inspect_err(|_| drop(uncount()))?;
    match draft.persist_noclobber(&path) {
        Ok(file) => Ok(Some(local(file))),
        // Another process has fetched the block meanwhile.
        Err(refused) => {
            uncount()?;
            Ok(Some(local(refused.file.into_file())))
        }
    }
}

impl Cache {
    fn folder(&self, context: &Context) -> Result<Arc<CacheFolder>> {
        let mut folder = lock(&self.folder);
        if let Some(folder) = &*folder {
            return Ok(folder.clone());
        }
        let created = match &context.resources().cache_dir {
            Some(path) => context.perform(Operation::Create(path), || CacheFolder::shared(path))?,
            None => {
                let scratch = context.scratch_folder();
                context.perform(Operation::Scratch(scratch), || CacheFolder::private(scratch))?
            }
        };
        Ok(folder.insert(Arc::new(created)).clone())
    }
}

impl CacheFolder {
    fn shared(path: &Path) -> io::Result<Self> {
        fs::create_dir_all(path)?;
        Ok(Self { path: path.into(), lock: None })
    }

    /// It has the name and the lock of a workspace, so that the next job removes it if this one is killed.
    fn private(parent: &Path) -> io::Result<Self> {
        loop {
            let path = parent.join(format!(".cache-{}{SUFFIX}", random_name()));
            if let Some(lock) = Lock::take(&path, None)? {
                return Ok(Self { path, lock: Some(lock) });
            }
        }
    }

    /// Returns the block in a file that has no lasting name yet.
    fn download(&self, source: &Source<'_>, block: Extent) -> Result<NamedTempFile> {
        let write = Operation::Write(&self.path);
        let draft = source.context.perform(write, || NamedTempFile::new_in(&self.path))?;
        source.download(block, draft.as_file(), 0)?;
        // A shared folder outlives a power cut, after which a named block must still be whole.
        if self.lock.is_none() {
            source.context.perform(write, || platform::sync(draft.as_file()))?;
        }
        Ok(draft)
    }

    /// Adds to the count of bytes. Returns false, and adds nothing, if that would pass the limit.
    fn count(&self, context: &Context, bytes: i64) -> io::Result<bool> {
        let path = self.path.join(COUNTER);
        let counter = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path)?;
        // Without locks, the count may only fall short by the blocks that are fetched at once.
        let _ = counter.lock();
        let mut stored = [0; 8];
        platform::read_at(&counter, &mut stored, 0)?;
        let used = u64::from_le_bytes(stored);
        let half_of_free =
            || platform::free_space(&self.path).map_or(ASSUMED_LIMIT, |free| (free + used) / 2);
        let total = used.saturating_add_signed(bytes);
        if bytes > 0 && total > context.resources().cache_size.unwrap_or_else(half_of_free) {
            return Ok(false);
        }
        platform::write_all_at(&counter, &total.to_le_bytes(), 0)?;
        Ok(true)
    }
}

impl Drop for CacheFolder {
    fn drop(&mut self) {
        if let Some(lock) = self.lock.take() {
            remove_unless_kept(&self.path, lock);
        }
    }
}
