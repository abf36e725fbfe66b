//! Paths and folders to a list of files.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::text::printable;

/// Deeper than any partitioned table, so that a loop of symbolic links ends.
const MAX_DEPTH: usize = 16;

const COMPRESSED: [&str; 4] = ["gz", "zst", "bz2", "xz"];

pub(crate) struct Listing {
    pub files: Vec<PathBuf>,
    /// Files that were left out although a user might take them for data.
    pub(super) passed_over: Vec<PathBuf>,
    /// The size of all files, unless one is a pipe.
    pub(super) bytes: Option<u64>,
}

pub(super) fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The file's name in a message.
pub(super) fn shown(path: &Path) -> String {
    match is_standard_input(path) {
        true => "standard input".into(),
        false => printable(&path.to_string_lossy()).into(),
    }
}

/// The extension in lower case, looking past that of a compression.
pub(super) fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let mut endings = name.split('.').skip(1).collect::<Vec<_>>().into_iter().rev();
    endings.find(|ending| !COMPRESSED.contains(ending)).unwrap_or_default().into()
}

/// Whether the name is of a compressed format. Those take some bytes even with no rows.
pub(crate) fn is_packed(path: &Path) -> bool {
    path.extension().is_some_and(|found| found == "parquet" || COMPRESSED.iter().any(|known| found == *known))
}

/// Keeps the order of `paths`; the entries of a folder go by name.
pub(super) fn list(paths: &[PathBuf]) -> Result<Listing> {
    let mut listing = Listing { files: Vec::new(), passed_over: Vec::new(), bytes: Some(0) };
    for path in paths {
        let before = listing.files.len();
        listing.add(path, 0)?;
        if listing.files.len() == before {
            return Err(Error::input(shown(path), "the folder holds no data files; check the path"));
        }
    }
    Ok(listing)
}

impl Listing {
    fn add(&mut self, path: &Path, depth: usize) -> Result<()> {
        let mut size = None;
        if !is_standard_input(path) {
            let metadata = fs::metadata(path).map_err(|cause| Error::io("open", path, &cause))?;
            if metadata.is_dir() {
                return self.add_folder(path, depth);
            }
            size = metadata.is_file().then_some(metadata.len());
        }
        self.bytes = self.bytes.zip(size).map(|(sum, size)| sum.saturating_add(size));
        self.files.push(path.into());
        Ok(())
    }

    fn add_folder(&mut self, folder: &Path, depth: usize) -> Result<()> {
        if depth == MAX_DEPTH {
            let cause = format!("folders are nested more than {MAX_DEPTH} deep; name the files themselves");
            return Err(Error::input(shown(folder), cause));
        }
        let mut names = fs::read_dir(folder)
            .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect::<Result<Vec<_>, _>>())
            .map_err(|cause| Error::io("list", folder, &cause))?;
        names.sort();
        for name in names {
            let (path, name) = (folder.join(&name), name.to_string_lossy().to_lowercase());
            if is_hidden(&name) {
                continue;
            } else if is_companion(&name) {
                self.passed_over.push(path);
            } else {
                self.add(&path, depth + 1)?;
            }
        }
        Ok(())
    }
}

fn is_hidden(name: &str) -> bool {
    let markers = ["_success", "_metadata", "_common_metadata", "_started_", "_committed_", "~$", "."];
    markers.iter().any(|start| name.starts_with(start)) || ["thumbs.db", "desktop.ini"].contains(&name)
}

/// What lies beside data without being data. Hadoop and Spark pass over all names with a leading `_`.
fn is_companion(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or_default();
    name.starts_with('_')
        || ["readme", "license", "licence", "md5sums", "sha256sums"].contains(&stem)
        || [".md", ".crc", ".md5", ".sha256"].iter().any(|ending| name.ends_with(ending))
}
