//! Our files at `s3://` addresses, behind the same calls as local ones.
//!
//! A store can only write an object whole. So a file is a list of *parts*, each a byte range of an object that
//! never changes, and a folder is one *manifest* object that maps names to such lists. Renaming, linking,
//! truncating, joining and removing files edit the manifest, and a conditional put of it is the commit.
//! docs/formats.md has its format, and docs/remote.md what a user sees.

mod cache;
mod commit;
mod file;
mod folder;
mod heartbeat;
mod manifest;
mod name;
mod parts;
mod place;
mod read_ahead;
#[cfg(all(test, unix, feature = "remote"))]
mod tests;
mod upload;
mod writer;

pub(super) use file::PartsFile;
pub(super) use folder::{Folder, Grant, Written, open_folders};
pub(super) use name::Name;
pub(crate) use place::ARCHIVE_PREFIX;
pub(super) use place::Place;
pub(crate) use upload::Upload;
