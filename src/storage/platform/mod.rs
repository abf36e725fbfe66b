//! Every call that differs between systems, each with a portable fallback.
//!
//! `--cfg portable` chooses the fallbacks on any system, so that they can be checked.

#[cfg_attr(any(not(target_os = "linux"), portable), path = "not_linux.rs")]
mod linux;
#[cfg_attr(any(not(unix), portable), path = "not_unix.rs")]
mod unix;

use std::fs::File;
use std::io;
use std::path::Path;

pub(crate) use linux::*;
pub(crate) use unix::*;

/// Direct reads start, end and land on multiples of this.
pub(crate) const DIRECT_ALIGNMENT: usize = 4096;
