//! Tests of whole jobs that need the crate's insides: tiny block sizes, and the disk's watcher.

mod bounds;
mod changes;
mod cluster_builds;
mod crashes;
mod damage;
mod drawn;
mod file_systems;
#[path = "../../tests/common/oracle.rs"]
mod oracle;
mod properties;
mod refinement;
mod sets;
mod solver;
mod work_folder_model;

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use self::oracle::Ranks;
use crate::storage::Tuning;
use crate::{Export, Ranking, Resources, Result};

/// A folder in RAM where there is one: these tests sync thousands of small files.
fn folder() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

fn files(folder: &Path) -> [PathBuf; 2] {
    ["L.bin", "I.bin"].map(|name| folder.join(name))
}

/// Blocks so small that a graph of some dozen links has many leaves, buckets, chunks and hubs.
fn small_blocks() -> Resources {
    let mut resources = Resources::new().memory(64 << 20).threads(1);
    resources.tuning = Tuning {
        leaf_bytes: 32,
        page_slots: 2,
        bucket_slots: 8,
        chunk_links: 9,
        hub_degree: 6,
        min_refined_sources: 0,
        ..Tuning::default()
    };
    resources
}

/// The same blocks, and so little memory that everything spills and merges at several levels.
fn starved() -> Resources {
    let mut resources = small_blocks().memory(32 << 20);
    resources.tuning = Tuning {
        run_records: 16,
        run_frame_words: 12,
        fan_in: 3,
        dense_keys: 16,
        window_buckets: 1,
        resident_vectors: 0,
        held_plan_bytes: 100,
        ..resources.tuning
    };
    resources
}

fn ranks_in(ranking: &Ranking) -> Ranks {
    ranking.by_id().unwrap().map(Result::unwrap).map(|ranked| (ranked.node.id, ranked.rank)).collect()
}

fn exported(links: &Path, ranks: &Path, resources: &Resources) -> Result<String> {
    let mut bytes = Vec::new();
    Export::new().degrees(true).write_ranks(&Ranking::open(links, ranks, resources)?, &mut bytes)?;
    Ok(String::from_utf8(bytes).unwrap())
}

fn verified(links: &Path, ranks: &Path, resources: &Resources) -> Result<()> {
    let ranking = Ranking::open(links, ranks, resources)?;
    ranking.verify().map(drop)
}
