//! Which manifest an address belongs to, and under which name.
//!
//! A file belongs to the manifest of the folder that it lies in. Workspaces and the folders of archived results
//! belong to that of the folder around them, so that a file can move between these in one commit.

use std::path::Path;

use crate::error::{Error, ErrorKind, Result};
use crate::storage::leftovers::is_workspace_name;
use crate::storage::paths::is_object;

/// How the folder of an archived result starts. A number follows.
pub(crate) const ARCHIVE_PREFIX: &str = "earlier-";

pub(in crate::storage) struct Place {
    /// The address of the folder with the manifest. It ends in a slash.
    pub root: String,
    /// The rest of the address.
    pub name: String,
}

impl Place {
    /// The place of a file. Returns `None` unless `path` is an `s3://` address.
    pub fn of(path: &Path) -> Option<Self> {
        Self::split(path, 1)
    }

    /// The place of a file that is to be written at the `s3://` address `path`.
    pub fn of_new_file(path: &Path) -> Result<Self> {
        let refusal = || {
            Error::new(ErrorKind::Io, "this is a folder").with_path(path).with_remedy("name a file to write")
        };
        let is_folder = |place: &Self| place.name.is_empty() || path.to_string_lossy().ends_with('/');
        Self::of(path).filter(|place| !is_folder(place)).ok_or_else(refusal)
    }

    /// The place of the files in a folder: their names start with this `name`.
    pub fn inside(folder: &Path) -> Option<Self> {
        let mut place = Self::split(folder, 0)?;
        if !place.name.is_empty() {
            place.name.push('/');
        }
        Some(place)
    }

    /// The name has at least the last `own_steps` steps of `path`.
    fn split(path: &Path, own_steps: usize) -> Option<Self> {
        if !is_object(path) {
            return None;
        }
        // On Windows, paths are joined with backslashes.
        let address = path.to_str()?["s3:".len()..].replace(std::path::MAIN_SEPARATOR, "/");
        let address = address.trim_start_matches('/');
        let (bucket, key) = address.split_once('/').unwrap_or((address, ""));
        let steps: Vec<&str> = key.split('/').filter(|step| !step.is_empty() && *step != ".").collect();
        let workspace = steps.iter().position(|step| is_workspace_name(step.as_bytes()));
        let mut depth = workspace.unwrap_or(steps.len().saturating_sub(own_steps));
        while depth > 0 && is_archive_name(steps[depth - 1]) {
            depth -= 1;
        }
        let folders: String = steps[..depth].iter().map(|step| format!("{step}/")).collect();
        Some(Self { root: format!("s3://{bucket}/{folders}"), name: steps[depth..].join("/") })
    }

    pub fn address(&self) -> String {
        format!("{}{}", self.root, self.name)
    }
}

fn is_archive_name(step: &str) -> bool {
    step.strip_prefix(ARCHIVE_PREFIX).is_some_and(|number| number.parse::<u32>().is_ok())
}

/// Whether `name` lies below `folder`.
pub(super) fn is_under(name: &str, folder: &str) -> bool {
    name.strip_prefix(folder).is_some_and(|rest| rest.starts_with('/'))
}

pub(super) fn is_in_workspace(name: &str) -> bool {
    name.split('/').any(|step| is_workspace_name(step.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workspaces_and_archives_share_the_manifest_around_them() {
        for (address, root, name) in [
            ("s3://b/L.bin", "s3://b/", "L.bin"),
            ("s3:/b/job/L.bin", "s3://b/job/", "L.bin"),
            ("S3://b/job//L.bin", "s3://b/job/", "L.bin"),
            ("s3://b/job/earlier-2/L.bin", "s3://b/job/", "earlier-2/L.bin"),
            ("s3://b/job/earlier-x/L.bin", "s3://b/job/earlier-x/", "L.bin"),
            ("s3://b/job/.L.pr-extsort-work/journal/a", "s3://b/job/", ".L.pr-extsort-work/journal/a"),
        ] {
            let place = Place::of(address.as_ref()).unwrap();
            assert_eq!((&place.root[..], &place.name[..]), (root, name));
        }
        assert!(Place::of("job/L.bin".as_ref()).is_none());
    }
}
