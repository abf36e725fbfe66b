//! The options that every command and every Python call has, from which its [`Resources`] are made.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Resources, platform};
use crate::text::{self, units};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(feature = "cli", derive(clap::Args), command(next_help_heading = "Resources"))]
pub(crate) struct ResourceOptions {
    /// Cap on peak resident memory, such as 512MiB or 2G; least 32MiB [default: a quarter of the machine's]
    #[cfg_attr(feature = "cli", arg(long, value_name = "SIZE", value_parser = units::parse_size))]
    #[serde(with = "units::optional_size")]
    pub memory: Option<u64>,
    #[cfg_attr(feature = "cli", command(flatten))]
    #[serde(flatten)]
    pub machine: MachineOptions,
}

// These are apart from `memory` because an experiment takes a list of caps.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(feature = "cli", derive(clap::Args), command(next_help_heading = "Resources"))]
pub(crate) struct MachineOptions {
    /// Threads to compute on [default: the cores available]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub threads: Option<usize>,
    /// Folder for scratch files [default: beside the file being written]
    #[cfg_attr(feature = "cli", arg(long, value_name = "DIR"))]
    pub temp_dir: Option<PathBuf>,
    /// Most local disk for a copy of an s3:// link file, on each machine [default: half of the free disk]
    #[cfg_attr(feature = "cli", arg(long, value_name = "SIZE", value_parser = units::parse_size))]
    #[serde(with = "units::optional_size")]
    pub cache_size: Option<u64>,
    /// Keep bulk reads and writes out of the page cache
    #[cfg_attr(feature = "cli", arg(long))]
    pub direct_io: bool,
    /// Ask a server again when it has sent nothing for this long [default: 60s]
    #[cfg_attr(feature = "cli", arg(long, value_name = "DURATION", value_parser = units::parse_duration))]
    #[serde(with = "units::optional_duration")]
    pub network_timeout: Option<Duration>,
    /// Give up on a server after this many failed requests in a row [default: 12]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub retries: Option<u32>,
    /// Fail at the first warning, such as that of a guessed column, and write no result
    #[cfg_attr(feature = "cli", arg(long))]
    pub strict: bool,
    /// Print only errors and warnings
    #[cfg_attr(feature = "cli", arg(long, short))]
    pub quiet: bool,
}

impl ResourceOptions {
    /// Returns `base` with the options that were given. `quiet` is left to the caller.
    pub fn applied_to(&self, mut base: Resources) -> Resources {
        let machine = &self.machine;
        base.memory = self.memory.or(base.memory);
        base.threads = machine.threads.or(base.threads);
        base.temp_dir = machine.temp_dir.clone().or(base.temp_dir);
        base.cache_size = machine.cache_size.or(base.cache_size);
        base.direct_io |= machine.direct_io;
        base.network_timeout = machine.network_timeout.or(base.network_timeout);
        base.retries = machine.retries.or(base.retries);
        base.strict |= machine.strict;
        base
    }

    /// The warning for a cap that is more than the machine allows.
    pub fn memory_warning(&self) -> Option<String> {
        let cap = self.memory?;
        let allowed = platform::allowed_memory().filter(|&allowed| cap > allowed)?;
        Some(format!(
            "--memory is {}, and this machine allows {}; lower it, or a large graph may get the process slowed or killed",
            text::size(cap),
            text::size(allowed)
        ))
    }
}
