//! Every call that differs between systems, each with a portable fallback.
//!
//! `--cfg portable` chooses the fallbacks on any system, so that they can be checked.

#[cfg_attr(any(not(target_os = "linux"), portable), path = "not_linux.rs")]
mod linux;
#[cfg(any(not(unix), portable, test))]
mod replace;
#[cfg_attr(any(not(unix), portable), path = "not_unix.rs")]
mod unix;

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::path::Path;

pub(crate) use linux::*;
pub(crate) use unix::*;

/// Direct reads start, end and land on multiples of this.
pub(crate) const DIRECT_ALIGNMENT: usize = 4096;

/// Whether two names in one folder may be one file. The usual volumes of macOS and Windows ignore letter case.
pub(crate) fn is_same_name(a: &OsStr, b: &OsStr) -> bool {
    let ignores_case = cfg!(any(target_os = "macos", windows));
    a == b || (ignores_case && a.to_string_lossy().to_lowercase() == b.to_string_lossy().to_lowercase())
}
