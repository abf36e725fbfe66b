//! Memory, threads and disk. All other modules reach the machine through this one, except that `input` opens
//! users' files itself.
//!
//! - [`Context`] is one running job, with its memory pool. Large arrays are [`Buffer`]s from that pool.
//! - [`Context::store`] has the operations on names, and [`DiskFile`] reads and writes one file.
//! - [`FrameWriter`] and [`FrameReader`] put checksums around all that is stored.
//! - A [`Workspace`] holds files until they are finished, and then gives them their names.
//! - All of these also work on `s3://` addresses, through `objects` and the client in [`network`].

mod buffer;
pub(crate) mod bytes;
mod context;
mod event;
mod file;
mod file_cursor;
mod frame;
mod frame_reader;
mod frame_writer;
mod leftovers;
mod lock;
mod mapping;
#[cfg(all(target_os = "linux", not(portable)))]
mod memory_limit;
mod memory_pool;
#[cfg(feature = "remote")]
pub(crate) mod network;
#[cfg(not(feature = "remote"))]
#[path = "no_network.rs"]
mod network;
mod object_api;
mod objects;
mod operation;
pub(crate) mod packing;
mod paths;
pub(crate) mod platform;
mod publish;
mod resource_options;
mod resources;
mod sequencer;
mod store;
mod task_access;
mod tuning;
pub(crate) mod workers;
mod workspace;
mod write_behind;

pub(crate) use buffer::{Buffer, CACHE_LINE, HUGE_PAGE, MIN_HUGE_PAGE_BYTES, prefetch};
pub(crate) use context::{Context, Traffic};
pub use event::{Cancel, Event, Pass};
pub(crate) use file::{DiskFile, FileRef};
pub(crate) use frame::{Extent, FRAME_HEADER, IO_BUFFER};
pub(crate) use frame_reader::FrameReader;
pub(crate) use frame_writer::FrameWriter;
pub(crate) use memory_pool::{Reservation, SetAside};
pub(crate) use objects::{ARCHIVE_PREFIX, Upload};
pub(crate) use operation::Operation;
use operation::Watcher;
pub(crate) use paths::{
    check_writable, check_writable_folder, folder_of, is_object, is_stream, refuse_same_file,
};
pub(crate) use publish::{check_renamable, check_renamable_or_writable};
pub(crate) use resource_options::{MachineOptions, ResourceOptions};
pub use resources::Resources;
pub(crate) use sequencer::{Sequencer, Ticket, lock_soon};
pub(crate) use task_access::{TaskAccess, TaskFiles};
pub(crate) use tuning::Tuning;
pub(crate) use workspace::Workspace;
pub(crate) use write_behind::with_background_sync;
