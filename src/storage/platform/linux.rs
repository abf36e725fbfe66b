//! The calls that only Linux has.

use std::fs::{self, OpenOptions};
use std::num::NonZeroU64;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustix::fs::{
    Advice, AtFlags, CWD, FallocateFlags, OFlags, StatxAttributes, StatxFlags, fadvise, fallocate, statx,
};

use super::*;
use crate::storage::memory_limit;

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

/// Gives a range's blocks back to the file system, if it can take them. The range then reads as zeros.
pub fn free_range(file: &File, offset: u64, length: u64) {
    let _ = fallocate(file, FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE, offset, length);
}

pub fn prefer_huge_pages(memory: &memmap2::MmapMut) {
    let _ = memory.advise(memmap2::Advice::HugePage);
}

pub fn is_ram_disk(folder: &Path) -> bool {
    const TMPFS: u32 = 0x0102_1994;
    const RAMFS: u32 = 0x8584_58f6;
    rustix::fs::statfs(folder).is_ok_and(|figures| matches!(figures.f_type as u32, TMPFS | RAMFS))
}

/// The machine's memory, or the tightest limit of a control group that holds this process.
///
/// It takes a dozen files to find, so a run of short jobs shares an answer. A container can be resized, so the
/// answer does not last.
pub fn allowed_memory() -> Option<u64> {
    const LIFETIME: Duration = Duration::from_secs(1);
    static LATEST: Mutex<Option<(Instant, Option<u64>)>> = Mutex::new(None);
    let read = || memory_limit::allowed_under(Path::new("/"));
    // In a forked process, the lock may be held by a thread that does not exist.
    let Ok(mut latest) = LATEST.try_lock() else { return read() };
    latest.take_if(|(read_at, _)| read_at.elapsed() > LIFETIME);
    latest.get_or_insert_with(|| (Instant::now(), read())).1
}

pub fn peak_memory() -> Option<u64> {
    memory_limit::kibibytes_in(Path::new("/proc/self/status"), "VmHWM:")
}

/// Why even its owner could not rename another file onto this one.
pub(super) fn why_immovable(path: &Path) -> Option<&'static str> {
    let attributes = statx(CWD, path, AtFlags::empty(), StatxFlags::empty()).ok()?.stx_attributes;
    let causes = [
        (StatxAttributes::MOUNT_ROOT, "the file itself is mounted here"),
        (StatxAttributes::IMMUTABLE | StatxAttributes::APPEND, "it is immutable or append-only"),
    ];
    causes.into_iter().find(|&(flags, _)| attributes.intersects(flags)).map(|(_, cause)| cause)
}

pub fn ignores_signal(signal: i32) -> Option<bool> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?;
    Some(u128::from_str_radix(mask.trim(), 16).ok()? >> (signal - 1) & 1 == 1)
}

/// A name that no other process has or had, on any machine.
pub fn process_name() -> Option<String> {
    let process = std::process::id().to_string();
    Some(format!("{} {process} {}", process_table()?, start_time(&process)?))
}

/// Whether the process of this [name](process_name) is running; `None` if it is on another machine or in another container.
pub fn is_alive(name: &str) -> Option<bool> {
    let (process, started) = name.strip_prefix(&process_table()?)?.trim().split_once(' ')?;
    Some(start_time(process).is_some_and(|time| time == started))
}

/// What process numbers are unique in: one boot of one machine, and one container.
fn process_table() -> Option<String> {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    Some(format!("{} {}", boot.trim(), fs::read_link("/proc/self/ns/pid").ok()?.display()))
}

fn start_time(process: &str) -> Option<String> {
    /// The field's index, counted from that of the state, which follows the command's name.
    const START_FIELD: usize = 19;
    let figures = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let figures = figures.rsplit_once(") ").map(|(_, figures)| figures)?;
    let is_zombie = figures.starts_with('Z');
    if is_zombie { None } else { figures.split(' ').nth(START_FIELD).map(String::from) }
}
