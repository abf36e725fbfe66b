//! Every call that differs between systems.
//!
//! `--cfg portable` chooses the fallbacks for Linux's own calls on Linux too, so that they can be checked.

#[cfg_attr(any(not(target_os = "linux"), portable), path = "not_linux.rs")]
mod linux;
#[cfg(any(windows, test))]
mod replace;
#[cfg_attr(windows, path = "windows.rs")]
mod unix;

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::path::{Component, Path, Prefix};

pub(crate) use linux::*;
pub(crate) use unix::*;

/// Direct reads start, end and land on multiples of this.
pub(crate) const DIRECT_ALIGNMENT: usize = 4096;

/// Whether two names in one folder may be one file. The usual volumes of macOS and Windows ignore letter case.
pub(crate) fn is_same_name(a: &OsStr, b: &OsStr) -> bool {
    let ignores_case = cfg!(any(target_os = "macos", windows));
    a == b || (ignores_case && a.to_string_lossy().to_lowercase() == b.to_string_lossy().to_lowercase())
}

/// Whether `path` names a device or a pipe of Windows, such as `NUL` or `\\.\pipe\links`. Those have no metadata.
pub(crate) fn is_device_name(path: &Path) -> bool {
    let Some(Ok(path)) = cfg!(windows).then(|| std::path::absolute(path)) else { return false };
    matches!(path.components().next(), Some(Component::Prefix(start)) if matches!(start.kind(), Prefix::DeviceNS(_)))
}
