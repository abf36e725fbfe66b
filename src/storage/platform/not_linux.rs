//! Fallbacks for `linux.rs`. Most of its calls are hints, for which these do nothing.

use super::*;

/// macOS has no second kind of handle. `F_NOCACHE` keeps all reads and writes of the open file out of the cache.
#[cfg(target_os = "macos")]
pub fn reopen_direct(file: &File) -> Option<File> {
    rustix::fs::fcntl_nocache(file, true).ok()?;
    file.try_clone().ok()
}

#[cfg(not(target_os = "macos"))]
pub fn reopen_direct(_: &File) -> Option<File> {
    None
}

pub fn read_ahead(_: &File, _: u64, _: u64) {}

pub fn leave_cache(_: &File, _: u64, _: u64) {}

pub fn free_range(_: &File, _: u64, _: u64) {}

pub fn prefer_huge_pages(_: &memmap2::MmapMut) {}

pub fn is_ram_disk(_: &Path) -> bool {
    false
}

#[cfg(any(windows, target_os = "macos"))]
pub fn allowed_memory() -> Option<u64> {
    let mut system = sysinfo::System::new().ok()?;
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    Some(system.total_memory()).filter(|&bytes| bytes > 0)
}

#[cfg(not(any(windows, target_os = "macos")))]
pub fn allowed_memory() -> Option<u64> {
    None
}

pub fn peak_memory() -> Option<u64> {
    None
}

pub(super) fn why_immovable(_: &Path) -> Option<&'static str> {
    None
}

#[cfg(unix)]
pub fn ignores_signal(_: i32) -> Option<bool> {
    None
}

pub fn process_name() -> Option<String> {
    None
}

pub fn is_alive(_: &str) -> Option<bool> {
    None
}
