//! Turns option structs and paths into the arguments that a link file records.

use std::path::{Component, Path, PathBuf};

use serde::Serialize;
use serde_json::Value;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::format::build_config::{Arguments, further_paths};
use crate::input::Location;
use crate::storage::folder_of;
use crate::text::address::{as_address, naming_query};

/// A longer list of paths is recorded as its first path and a hash, so that the footer stays small.
const MAX_RECORDED_PATHS: usize = 3;

/// The fields of `options` that are not at their defaults. It must hold no paths, which need not be UTF-8.
pub(in crate::build) fn arguments_of<T: Serialize + Default>(options: &T) -> Arguments {
    let fields = |options: &T| match serde_json::to_value(options) {
        Ok(Value::Object(fields)) => fields,
        _ => unreachable!("options are structs of text, numbers and lists"),
    };
    let defaults = fields(&T::default());
    fields(options).into_iter().filter(|(name, value)| defaults.get(name) != Some(value)).collect()
}

/// Records the `locations` of the option `name`, for a build of the link file `output`.
pub(in crate::build) fn add_locations(
    arguments: &mut Arguments,
    name: &str,
    locations: &[Location],
    output: &Path,
) {
    if locations.is_empty() {
        return;
    }
    let base = absolute_folder(folder_of(output));
    let mut paths = locations.iter().map(|location| recorded_path(location, &base));
    let recorded: Vec<Value> = if locations.len() <= MAX_RECORDED_PATHS {
        paths.map(Value::from).collect()
    } else {
        let first = paths.next().unwrap_or_default();
        let hash = paths.fold(0, |hash, path| xxh3_64_with_seed(path.as_bytes(), hash));
        vec![first.into(), further_paths(locations.len() as u64 - 1, hash)]
    };
    arguments.insert(name.into(), recorded.into());
}

/// A local path is recorded as seen from `base`, so that it stays the same when a project moves as a whole.
fn recorded_path(location: &Location, base: &Path) -> String {
    let path = match location.path() {
        Some(path) if !location.is_standard_input() => path,
        _ => return location.to_string(),
    };
    if let Some(address) = as_address(path) {
        // The query may be private, so only its hash is recorded.
        return match naming_query(address) {
            Some(query) => format!("{location} (query {:016x})", xxh3_64_with_seed(query.as_bytes(), 0)),
            None => location.to_string(),
        };
    }
    // The last name stays as it is: a symbolic link such as `latest.csv` is one input, wherever it points.
    let path = match path.file_name() {
        Some(name) => absolute_folder(folder_of(path)).join(name),
        None => absolute_folder(path),
    };
    let shared = base.components().zip(path.components()).take_while(|(a, b)| a == b).count();
    // One step up is left out, so that `L.bin` and `job/L.bin` record the same and have the same bytes.
    let steps_up = base.components().skip(shared + 1).map(|_| Component::ParentDir);
    let steps = steps_up.chain(path.components().skip(shared));
    let steps: Vec<_> = steps.map(|step| step.as_os_str().to_string_lossy()).collect();
    if steps.is_empty() { ".".into() } else { steps.join("/") }
}

/// Resolves the symbolic links in `folder`, of which the last parts need not exist yet.
/// A folder in S3 stands for the working folder.
fn absolute_folder(folder: &Path) -> PathBuf {
    let folder = if crate::storage::is_object(folder) { Path::new(".") } else { folder };
    match (folder.canonicalize(), folder.file_name()) {
        (Ok(resolved), _) => resolved,
        (Err(_), Some(name)) => absolute_folder(folder_of(folder)).join(name),
        (Err(_), None) => folder.to_owned(),
    }
}
