//! Expanding `*` and `?` in a local path that names no file.
//!
//! The shells of Windows pass them on, and so does any call from a program. The rules are those of a Unix shell: a
//! wildcard stays within one name, it does not match a leading dot, and the matches are in order of name.

use std::fs;
use std::path::{Component, Path};

use regex::{Regex, RegexBuilder};

use super::path_list::PathList;
use super::walk::Walk;
use crate::error::{Error, Result};
use crate::input::sources::names::shown;
use crate::storage::folder_of;
use crate::text::address::as_address;
use crate::text::printable;

/// Whether `path` is a pattern. A member of an archive is not.
pub(super) fn is_pattern(path: &Path) -> bool {
    as_address(path).is_none()
        && path.components().any(|step| pattern_of(step).is_some())
        && !path.ancestors().any(Path::is_file)
        && !path.exists()
}

/// Returns `None` for a step without wildcards.
fn pattern_of(step: Component<'_>) -> Option<Regex> {
    let Component::Normal(name) = step else { return None };
    let name = name.to_str().filter(|name| name.contains(['*', '?']))?;
    let expression = name.chars().map(|letter| match letter {
        '*' => ".*".into(),
        '?' => ".".into(),
        letter => regex::escape(&letter.to_string()),
    });
    let expression: String = expression.collect();
    let mut builder = RegexBuilder::new(&format!("^{expression}$"));
    builder.case_insensitive(cfg!(windows)).dot_matches_new_line(true).build().ok()
}

impl Walk<'_> {
    pub fn add_pattern(&mut self, pattern: &Path) -> Result<()> {
        if self.add_matches(Path::new(""), &Vec::from_iter(pattern.components()))? {
            return Ok(());
        }
        Err(Error::input(printable(&shown(pattern)), "no file matches this pattern")
            .with_remedy("check the path"))
    }

    /// Adds what `steps` lead to from `start`, and returns whether there was anything.
    fn add_matches(&mut self, start: &Path, steps: &[Component<'_>]) -> Result<bool> {
        let Some((step, later)) = steps.split_first() else {
            let exists = start.symlink_metadata().is_ok();
            if exists {
                self.add_one_of_several(start)?;
            }
            return Ok(exists);
        };
        let path = start.join(step);
        let Some(pattern) = pattern_of(*step) else { return self.add_matches(&path, later) };
        let folder = folder_of(&path);
        if !folder.is_dir() {
            return Ok(false);
        }
        let is_hidden = |name: &[u8]| name.starts_with(b".");
        let takes_hidden = is_hidden(step.as_os_str().as_encoded_bytes());
        let cannot_list = |cause| Error::io("list", folder, &cause);
        let mut names = PathList::default();
        let mut names_cost = 0;
        let mut has_matched = false;
        for entry in fs::read_dir(folder).map_err(cannot_list)? {
            let name = entry.map_err(cannot_list)?.file_name();
            if !pattern.is_match(&name.to_string_lossy())
                || (is_hidden(name.as_encoded_bytes()) && !takes_hidden)
            {
                continue;
            }
            names_cost += Self::cost(name.as_ref());
            if self.has_room_for(names_cost) {
                names.push(name.as_ref());
            } else {
                // The list will be refused, so the order no longer matters.
                has_matched |= self.add_matches(&start.join(name), later)?;
            }
        }
        for name in names.sorted() {
            has_matched |= self.add_matches(&start.join(name), later)?;
        }
        Ok(has_matched)
    }
}
