//! Which files a Delta table holds now: those that its log has added and not removed since.
//!
//! Only the commits in JSON are replayed. A table that cannot be told from them is refused.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Component, Path, PathBuf};

use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde::de::IgnoredAny;

/// A commit's name is its version, padded to this many digits.
const VERSION_DIGITS: usize = 20;

/// Features that change neither which files are current nor what their rows are. Deletion vectors
/// and column mapping do, but are refused only where they are in use.
const HARMLESS_FEATURES: [&str; 8] = [
    "timestampNtz",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "deletionVectors",
    "columnMapping",
    "typeWidening",
    "variantType",
    "variantShredding",
];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Action {
    add: Option<DataFile>,
    remove: Option<DataFile>,
    meta_data: Option<Settings>,
    protocol: Option<Protocol>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct DataFile {
    path: String,
    deletion_vector: Option<IgnoredAny>,
    partition_values: Option<BTreeMap<String, IgnoredAny>>,
}

#[derive(Deserialize)]
struct Settings {
    #[serde(default)]
    configuration: BTreeMap<String, Option<String>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Protocol {
    reader_features: Option<Vec<String>>,
}

/// `None` if `folder` is no Delta table.
pub(super) fn current_files(folder: &Path) -> Result<Option<Vec<PathBuf>>, String> {
    let log = folder.join("_delta_log");
    if !log.is_dir() {
        return Ok(None);
    }
    let current = replay(&log).map_err(|cause| {
        format!(
            "this is a Delta table, and {cause}; export its current rows to Parquet, for example with Spark \
             or DuckDB"
        )
    })?;
    Ok(Some(current.into_iter().map(|path| folder.join(path)).collect()))
}

fn replay(log: &Path) -> Result<BTreeSet<PathBuf>, String> {
    let mut current = BTreeSet::new();
    for version in 0..=last_version(log)? {
        let file = File::open(log.join(format!("{version:0VERSION_DIGITS$}.json")))
            .map_err(|_| format!("its log no longer has commit {version}, and checkpoints are not read"))?;
        for action in serde_json::Deserializer::from_reader(BufReader::new(file)).into_iter::<Action>() {
            let action = action.map_err(|cause| format!("commit {version} cannot be read ({cause})"))?;
            action.apply(&mut current)?;
        }
    }
    Ok(current)
}

fn last_version(log: &Path) -> Result<u64, String> {
    let entries = fs::read_dir(log).map_err(|cause| format!("its log cannot be listed ({cause})"))?;
    let version = |entry: fs::DirEntry| entry.file_name().to_str()?.get(..VERSION_DIGITS)?.parse().ok();
    entries.flatten().filter_map(version).max().ok_or_else(|| "its log is empty".into())
}

impl Action {
    fn apply(self, current: &mut BTreeSet<PathBuf>) -> Result<(), String> {
        let features = self.protocol.and_then(|protocol| protocol.reader_features).unwrap_or_default();
        if let Some(feature) = features.iter().find(|feature| !HARMLESS_FEATURES.contains(&feature.as_str()))
        {
            return Err(format!("it uses the feature {feature}"));
        }
        let mapping = self.meta_data.and_then(|mut its| its.configuration.remove("delta.columnMapping.mode"));
        if mapping.flatten().is_some_and(|mode| mode != "none") {
            return Err("its files hold the columns under other names".into());
        }
        if let Some(removed) = self.remove {
            current.remove(&removed.relative_path()?);
        }
        if let Some(added) = self.add {
            let is_in_path = |column: &String| added.path.contains(&format!("{column}="));
            if added.deletion_vector.is_some() {
                return Err("it marks rows as deleted inside its files".into());
            } else if !added.partition_values.iter().flat_map(BTreeMap::keys).all(is_in_path) {
                return Err("its partition columns are not in its folders' names".into());
            }
            current.insert(added.relative_path()?);
        }
        Ok(())
    }
}

impl DataFile {
    fn relative_path(&self) -> Result<PathBuf, String> {
        let path = PathBuf::from(&*percent_decode_str(&self.path).decode_utf8_lossy());
        let is_inside = path.components().all(|part| matches!(part, Component::Normal(_)));
        (is_inside && !self.path.contains(":/"))
            .then_some(path)
            .ok_or("it has files outside its folder".into())
    }
}
