//! Memory, threads and disk: the only door to the machine.

mod buffer;
pub(crate) mod bytes;
mod file;
mod frame;
mod frame_reader;
mod job;
pub(crate) mod packing;
pub(crate) mod platform;
mod prefetch;
mod resources;
pub(crate) mod workers;
mod workspace;

pub(crate) use buffer::{Buffer, HUGE_FROM, HUGE_PAGE};
pub(crate) use file::{DiskFile, FileRef, Operation};
pub(crate) use frame::{Extent, FRAME_HEADER, FrameWriter, IO_BUFFER};
pub(crate) use frame_reader::FrameReader;
#[cfg(test)]
pub(crate) use job::Tuning;
pub(crate) use job::{Job, Traffic};
pub use resources::Resources;
pub(crate) use workspace::{Workspace, folder_of, refuse_same_file};
