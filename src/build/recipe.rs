//! Telling whether a build is the same as an earlier one.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::options::{Build, Duplicates, SelfLoops, UnknownNodes};
use super::read::Source;
use super::settings;
use crate::error::Result;
use crate::format::Recipe;
use crate::input::is_packed;
use crate::storage::{Buffer, DiskFile, IO_BUFFER, Job, workers};

/// A thread hashes this much of a file at a time.
const STRETCH: u64 = 64 << 20;

pub(super) fn describe(job: &Job, options: &Build, source: &Source<'_>, files: &[PathBuf]) -> Result<Recipe> {
    let flags = [
        (source.is_weighted(), "weighted"),
        (options.undirected, "undirected"),
        (options.duplicates == Duplicates::Count, "repeated links counted"),
        (options.self_loops == SelfLoops::Drop, "self-loops dropped"),
        (options.unknown_nodes == UnknownNodes::Skip, "links outside the node table skipped"),
    ];
    let flags: Vec<&str> = flags.into_iter().filter_map(|(is_set, flag)| is_set.then_some(flag)).collect();
    let can_reread = job.is_durable() && files.iter().all(|file| file.as_os_str() != "-" && file.is_file());
    let digest = match source {
        Source::Files(input) if can_reread => {
            let settings = format!("{} {options:?} {}", env!("CARGO_PKG_VERSION"), input.settings());
            Some(xxh3_64_with_seed(settings.as_bytes(), hash_contents(job, files)?))
        }
        _ => None,
    };
    Ok(Recipe {
        inputs: name(files),
        options: flags.join(", "),
        digest,
        settings: Some(settings::of(options, source)),
    })
}

fn name(files: &[PathBuf]) -> String {
    let name = |file: &PathBuf| match file.file_name().unwrap_or_default().to_string_lossy() {
        name if name == "-" => "standard input".into(),
        name => name.into_owned(),
    };
    match files {
        [] => "links from a program".into(),
        [_] | [_, _] | [_, _, _] => files.iter().map(name).collect::<Vec<_>>().join(", "),
        [first, others @ ..] => format!("{} and {} more files", name(first), others.len()),
    }
}

fn lengths(files: &[PathBuf]) -> impl Iterator<Item = u64> {
    files.iter().map(|file| file.metadata().map_or(0, |file| file.len()))
}

/// Every byte counts: an edit can leave a file's size and modification time as they were.
fn hash_contents(job: &Job, files: &[PathBuf]) -> Result<u64> {
    job.stage("fingerprinting inputs", "bytes", Some(lengths(files).sum()));
    let stretches = lengths(files)
        .enumerate()
        .flat_map(|(file, length)| (0..length).step_by(STRETCH as usize).map(move |start| (file, start)));
    let threads = job.threads().min(8);
    let mut buffers =
        (0..threads).map(|_| Buffer::<u8>::zeroed(2 * IO_BUFFER)).collect::<Result<Vec<_>>>()?;
    let sum = AtomicU64::new(0);
    workers::for_each(&mut buffers, stretches, |buffer, (index, start)| {
        let file = DiskFile::open(job, &files[index])?;
        let mut hash = xxh3_64(&(u128::from(start) << 64 | index as u128).to_le_bytes());
        for offset in (start..start + STRETCH).step_by(buffer.len()) {
            let length = file.read_at(buffer, offset)?;
            hash = xxh3_64_with_seed(&buffer[..length], hash);
            job.advance(length as u64);
            if length < buffer.len() {
                break;
            }
        }
        sum.fetch_add(hash, Ordering::Relaxed);
        Ok(())
    })?;
    Ok(sum.into_inner())
}

/// The peak disk use of a build, from nothing but its inputs' sizes.
pub(super) fn guess_disk_need(files: &[PathBuf]) -> u64 {
    files
        .iter()
        .zip(lengths(files))
        .map(|(file, length)| if is_packed(file) { 3 * length } else { length })
        .sum()
}
