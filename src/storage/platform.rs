//! Every call that differs between systems, each with a portable fallback.
//!
//! `--cfg portable` chooses the fallbacks on any system, so that they can be checked.

use std::fs::File;
use std::io;
use std::path::Path;

pub(crate) use linux::*;
pub(crate) use unix::*;

/// Direct reads start, end and land on multiples of this.
pub(crate) const DIRECT_ALIGNMENT: usize = 4096;

#[cfg(all(unix, not(portable)))]
mod unix {
    use std::os::unix::fs::{FileExt, MetadataExt};

    use super::*;

    pub fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
        file.read_at(bytes, offset)
    }

    pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        file.write_all_at(bytes, offset)
    }

    pub fn sync_folder(folder: &Path) -> io::Result<()> {
        match File::open(folder)?.sync_all() {
            // Some network file systems have nothing to sync, and say so.
            Err(error)
                if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) =>
            {
                Ok(())
            }
            result => result,
        }
    }

    pub fn is_same_file(a: &Path, b: &Path) -> bool {
        let identity = |path: &Path| path.metadata().ok().map(|data| (data.dev(), data.ino()));
        identity(a).is_some_and(|first| Some(first) == identity(b))
    }

    pub fn is_still_named(file: &File, path: &Path) -> bool {
        matches!((file.metadata(), path.metadata()), (Ok(a), Ok(b)) if (a.dev(), a.ino()) == (b.dev(), b.ino()))
    }

    pub fn free_space(folder: &Path) -> Option<u64> {
        let figures = rustix::fs::statvfs(folder).ok().filter(|figures| figures.f_blocks > 0)?;
        Some(figures.f_bavail.saturating_mul(figures.f_frsize))
    }

    /// Makes a write past `ulimit -f` fail like one to a full disk, instead of killing the process.
    #[cfg(feature = "cli")]
    pub fn survive_file_size_limit() {
        let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    }

    pub fn open_file_limit() -> Option<u64> {
        rustix::process::getrlimit(rustix::process::Resource::Nofile).current
    }
}

#[cfg(any(not(unix), portable))]
mod unix {
    use std::io::{Read, Seek, SeekFrom, Write};
    use std::sync::{Mutex, PoisonError};

    use super::*;

    /// Threads share a file's position, so a seek and its transfer must not be parted.
    static POSITION: Mutex<()> = Mutex::new(());

    pub fn read_at(mut file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
        let _turn = POSITION.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset))?;
        file.read(bytes)
    }

    pub fn write_all_at(mut file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        let _turn = POSITION.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(bytes)
    }

    pub fn sync_folder(_: &Path) -> io::Result<()> {
        Ok(())
    }

    pub fn is_same_file(a: &Path, b: &Path) -> bool {
        matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b)
    }

    pub fn is_still_named(_: &File, path: &Path) -> bool {
        path.exists()
    }

    pub fn free_space(_: &Path) -> Option<u64> {
        None
    }

    pub fn survive_file_size_limit() {}

    pub fn open_file_limit() -> Option<u64> {
        None
    }
}

#[cfg(all(target_os = "linux", not(portable)))]
mod linux {
    use std::fs::{self, OpenOptions};
    use std::num::NonZeroU64;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;

    use rustix::fs::{Advice, OFlags, fadvise};

    use super::*;

    /// A second handle whose reads pass the page cache by.
    pub fn reopen_direct(file: &File) -> Option<File> {
        let path = format!("/proc/self/fd/{}", file.as_raw_fd());
        OpenOptions::new().read(true).custom_flags(OFlags::DIRECT.bits() as i32).open(path).ok()
    }

    pub fn read_ahead(file: &File, offset: u64, length: u64) {
        if length > 0 {
            let _ = fadvise(file, offset, NonZeroU64::new(length), Advice::WillNeed);
        }
    }

    /// Starts writing out the range's dirty pages, and drops its clean ones.
    pub fn leave_cache(file: &File, offset: u64, length: u64) {
        let _ = fadvise(file, offset, NonZeroU64::new(length), Advice::DontNeed);
    }

    pub fn prefer_huge_pages(memory: &memmap2::MmapMut) {
        let _ = memory.advise(memmap2::Advice::HugePage);
    }

    pub fn lives_in_ram(folder: &Path) -> bool {
        const TMPFS: u32 = 0x0102_1994;
        const RAMFS: u32 = 0x8584_58f6;
        rustix::fs::statfs(folder).is_ok_and(|figures| matches!(figures.f_type as u32, TMPFS | RAMFS))
    }

    /// The machine's memory, or the tightest limit of a control group that holds this process.
    pub fn allowed_memory() -> Option<u64> {
        let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        let limits = groups.lines().filter_map(|line| line.splitn(3, ':').nth(2)).flat_map(|group| {
            Path::new(group.trim_start_matches('/')).ancestors().flat_map(|group| {
                [
                    Path::new("/sys/fs/cgroup").join(group).join("memory.max"),
                    Path::new("/sys/fs/cgroup/memory").join(group).join("memory.limit_in_bytes"),
                ]
            })
        });
        let limits = limits.filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok());
        limits.chain(kibibytes_in("/proc/meminfo", "MemTotal:")).min()
    }

    pub fn peak_memory() -> Option<u64> {
        kibibytes_in("/proc/self/status", "VmHWM:")
    }

    fn kibibytes_in(file: &str, label: &str) -> Option<u64> {
        let text = fs::read_to_string(file).ok()?;
        let value = text.lines().find_map(|line| line.strip_prefix(label))?;
        Some(value.split_whitespace().next()?.parse::<u64>().ok()? << 10)
    }
}

#[cfg(any(not(target_os = "linux"), portable))]
mod linux {
    use super::*;

    pub fn reopen_direct(_: &File) -> Option<File> {
        None
    }

    pub fn read_ahead(_: &File, _: u64, _: u64) {}

    pub fn leave_cache(_: &File, _: u64, _: u64) {}

    pub fn prefer_huge_pages(_: &memmap2::MmapMut) {}

    pub fn lives_in_ram(_: &Path) -> bool {
        false
    }

    pub fn allowed_memory() -> Option<u64> {
        None
    }

    pub fn peak_memory() -> Option<u64> {
        None
    }
}
