//! File systems that refuse what most allow.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::{fs, io};

use rustix::io::Errno;

use super::*;
use crate::storage::{Context, Operation, Workspace};
use crate::{Build, ErrorKind, Event, Input, Iterate};

type Warnings = Arc<Mutex<Vec<String>>>;

fn refusing(
    refusal: impl Fn(Operation<'_>) -> Option<Errno> + Send + Sync + 'static,
) -> (Resources, Warnings) {
    let warnings = Warnings::default();
    let heard = warnings.clone();
    let mut resources = starved().observer(move |event| {
        if let Event::Warning(warning) = event {
            heard.lock().unwrap().push(warning.into());
        }
    });
    resources.watcher =
        Some(Arc::new(move |operation| refusal(operation).map_or(Ok(()), |code| Err(io::Error::from(code)))));
    (resources, warnings)
}

fn count(warnings: &Warnings, words: &str) -> usize {
    warnings.lock().unwrap().iter().filter(|warning| warning.contains(words)).count()
}

/// Ranks a ring of 40 nodes, which must all get the same.
fn rank_a_ring(folder: &Path, resources: &Resources) {
    let [links, ranks] = files(folder);
    let input = folder.join("ring.txt");
    fs::write(&input, (0..40).map(|node| format!("{node} {}\n", (node + 1) % 40)).collect::<String>())
        .unwrap();
    Build::new().run(&Input::new([input]), &links, resources).unwrap();
    Iterate::new().iterations(3).run(&links, &ranks, resources).unwrap();
    let found = ranks_in(&Ranking::open(&links, &ranks, resources).unwrap());
    assert!(found.len() == 40 && found.values().all(|rank| (rank - 0.025).abs() < 1e-16));
}

#[test]
fn without_locks_a_job_runs_and_warns_once() {
    for code in [Errno::NOLCK, Errno::NOSYS, Errno::OPNOTSUPP] {
        let (resources, warnings) =
            refusing(move |operation| matches!(operation, Operation::Lock(_)).then_some(code));
        let folder = folder();
        rank_a_ring(folder.path(), &resources);
        // Once for the build, and once for the passes.
        assert_eq!(count(&warnings, "has no locks"), 2);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 3);
    }
}

#[cfg(all(target_os = "linux", not(portable)))]
#[test]
fn without_locks_a_living_writer_is_still_seen_and_a_dead_one_is_not() {
    let (resources, _) =
        refusing(|operation| matches!(operation, Operation::Lock(_)).then_some(Errno::NOLCK));
    let folder = folder();
    let output = folder.path().join("L.bin");
    let context = Context::new(&resources, Some(&output)).unwrap();
    let first = Workspace::beside(&context, &output).unwrap();
    assert_eq!(Workspace::beside(&context, &output).err().map(|error| error.kind()), Some(ErrorKind::Busy));
    // The same process number, started at another time.
    fs::write(first.path("lock"), fs::read_to_string(first.path("lock")).unwrap() + "0").unwrap();
    assert!(Workspace::beside(&context, &output).is_ok());
}

#[test]
fn direct_reads_that_are_refused_go_through_the_page_cache() {
    let (resources, warnings) =
        refusing(|operation| matches!(operation, Operation::ReadDirect(_)).then_some(Errno::INVAL));
    rank_a_ring(tempfile::tempdir().unwrap().path(), &resources.direct_io(true));
    // Once each for the build, the passes and the ranking.
    assert_eq!(count(&warnings, "direct I/O is not available"), 3);
}

/// Windows refuses to sync any other.
#[cfg(target_os = "linux")]
#[test]
fn every_synced_file_is_open_for_writing() {
    use std::os::unix::fs::PermissionsExt;

    let synced = Arc::new(AtomicUsize::new(0));
    let counter = synced.clone();
    let (resources, _) = refusing(move |operation| {
        let Operation::Sync(path) = operation else { return None };
        counter.fetch_add(1, Ordering::Relaxed);
        // The mode of a descriptor's link shows how it was opened.
        let may_write =
            |link: &Path| link.symlink_metadata().is_ok_and(|link| link.permissions().mode() & 0o200 != 0);
        let mut links = fs::read_dir("/proc/self/fd").unwrap().flatten().map(|entry| entry.path());
        (!links.any(|link| link.read_link().is_ok_and(|file| file == path) && may_write(&link)))
            .then_some(Errno::ACCESS)
    });
    rank_a_ring(folder().path(), &resources);
    assert!(synced.load(Ordering::Relaxed) > 5);
}

#[test]
fn a_result_that_cannot_take_its_name_is_kept_under_another() {
    // A folder takes the name just before the rename.
    let (resources, _) = refusing(|operation| match operation {
        Operation::Replace(path) if !path.ends_with("manifest") => fs::create_dir(path).ok().and(None),
        _ => None,
    });
    let folder = folder();
    let [links, ranks] = files(folder.path());
    let [kept_links, kept_ranks, kept_export] =
        ["L.bin", "I.bin", "out.tsv"].map(|name| folder.path().join(format!("kept-1-{name}")));
    let errors = [
        Build::new().run_links([(1, 2), (2, 1)], &links, &resources).unwrap_err(),
        Iterate::new().run(&kept_links, &ranks, &resources).unwrap_err(),
        Export::new()
            .save_ranks(
                &Ranking::open(&kept_links, &kept_ranks, &resources).unwrap(),
                folder.path().join("out.tsv"),
            )
            .unwrap_err(),
    ];
    for (error, kept) in errors.iter().zip([&kept_links, &kept_ranks, &kept_export]) {
        assert!(error.to_string().ends_with(&format!("kept as {}", kept.display())), "{error}");
    }
    assert_eq!(fs::read_to_string(kept_export).unwrap(), "id\trank\n1\t0.5\n2\t0.5\n");
}

#[cfg(all(target_os = "linux", not(portable)))]
#[test]
fn scratch_on_a_ram_disk_gets_one_warning() {
    let (resources, warnings) = refusing(|_| None);
    let folder = tempfile::tempdir_in("/dev/shm").unwrap();
    Build::new().run_links([(1, 2)], folder.path().join("L.bin"), &resources).unwrap();
    assert_eq!(count(&warnings, "is a RAM disk"), 1);
}
