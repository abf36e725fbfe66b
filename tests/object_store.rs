//! Work folders, link files, rank files and results at `s3://` addresses. Each must match a local run.

#![cfg(all(unix, feature = "cli", feature = "remote"))]

mod common;

use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, mpsc};

use common::oracle::distance;
use common::s3::{Fault, Request, S3};
use common::{Folder, Output, finish, oracle_of, parse_ranks};

/// A local folder to run in, and a bucket.
struct Setup {
    folder: Folder,
    s3: S3,
}

impl Setup {
    fn new() -> Self {
        Self { folder: Folder::new(), s3: S3::start() }
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.folder.command(arguments);
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("AWS_")) {
            command.env_remove(name);
        }
        command.env("HOME", self.folder.path("")).env("AWS_ENDPOINT_URL", &self.s3.endpoint);
        command.env("AWS_ACCESS_KEY_ID", "key").env("AWS_SECRET_ACCESS_KEY", "secret");
        command.env("PR_EXTSORT_CHECK_MEMORY", "1");
        command
    }

    #[track_caller]
    fn ok(&self, arguments: &str) -> Output {
        let output = finish(&mut self.command(arguments));
        assert_eq!(output.status, 0, "{arguments}: {}", output.stderr);
        output
    }

    #[track_caller]
    fn fails(&self, arguments: &str, words: &str) {
        let output = finish(&mut self.command(arguments));
        assert!(matches!(output.status, 1 | 2), "{arguments}: {}", output.stderr);
        output.says(words);
    }

    fn spawn(&self, arguments: &str) -> Child {
        self.command(arguments).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
    }

    /// Runs a command whose `JOB` is a local folder, and then `s3://b/job`. Both must print the same.
    #[track_caller]
    fn same(&self, arguments: &str) -> Output {
        let local = self.ok(&arguments.replace("JOB", "job"));
        let remote = self.ok(&arguments.replace("JOB", "s3://b/job"));
        assert_eq!(remote.stdout.replace("s3://b/", ""), local.stdout, "{arguments}");
        remote
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.folder.path(name)).unwrap()
    }

    /// Starts a command, and holds back the first request that `is_wanted` until the returned sender is dropped.
    fn held_at(&self, arguments: &str, is_wanted: impl Fn(&Request) -> bool + Send + Sync + 'static) -> Held {
        let (arrived, has_arrived) = mpsc::channel();
        let (release, released) = mpsc::channel::<Fault>();
        let released = Mutex::new(Some(released));
        self.s3.inject(move |request| {
            let waiting = if is_wanted(request) { released.lock().unwrap().take() } else { None };
            let Some(released) = waiting else { return Fault::None };
            arrived.send(true).unwrap();
            released.recv().unwrap_or(Fault::None)
        });
        let mut child = self.spawn(arguments);
        while has_arrived.recv_timeout(std::time::Duration::from_millis(5)).is_err() {
            if child.try_wait().unwrap().is_some() {
                return Held { child, release: None };
            }
        }
        Held { child, release: Some(release) }
    }

    /// Makes the holders of `s3://b/job` look like processes on another machine, last heard of a day ago.
    fn age_holders(&self) {
        let mut manifest = self.s3.manifest("job/");
        for holder in manifest["holders"].as_object_mut().unwrap().values_mut() {
            holder["process"] = "elsewhere".into();
            let key = format!("job/.pr-extsort/{}-heartbeat", holder["writer"].as_str().unwrap());
            self.s3.bucket().objects.entry(key).or_default().is_old = true;
        }
        self.s3.put("job/.pr-extsort/manifest", manifest.to_string());
    }

    fn downloaded(&self) -> usize {
        self.s3.requests().iter().map(|request| request.sent).sum()
    }
}

struct Held {
    child: Child,
    /// `None` if the command ended without such a request.
    release: Option<mpsc::Sender<Fault>>,
}

impl Held {
    fn kill(mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
        self.release.iter().for_each(|release| release.send(Fault::CutBefore).unwrap());
    }

    fn finish(self) -> Output {
        drop(self.release);
        let output = self.child.wait_with_output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        Output { status: output.status.code().unwrap(), stdout: String::new(), stderr }
    }
}

/// Holds for the request of this number among those that `counts`.
fn nth(number: usize, counts: fn(&Request) -> bool) -> impl Fn(&Request) -> bool + Send + Sync {
    let seen = AtomicUsize::new(0);
    move |request| counts(request) && seen.fetch_add(1, Ordering::Relaxed) == number
}

const RANK: &str = "rank web.tsv --work-dir s3://b/job --output s3://b/ranks.tsv";

#[test]
fn a_remote_work_folder_answers_as_a_local_one() {
    let setup = Setup::new();
    let ranks = setup.same("rank web.tsv --work-dir JOB --tolerance 1e-13 --output -").stdout;
    assert!(distance(&parse_ranks(&ranks), &oracle_of("web.tsv").converged()) < 1e-11);
    setup.same("rank web.tsv --work-dir JOB --tolerance 1e-13 --output -").says("up to date");
    let id = parse_ranks(&ranks).into_keys().next().unwrap();
    for command in ["node ID", "backlinks ID", "find ID", "related ID", "verify", "export", "iterate"] {
        setup.same(&format!("{} --work-dir JOB", command.replace("ID", &id)));
    }
    setup.same("info JOB/L.bin");

    // Results go to the archive and come back, and one starts from another.
    setup.same("rank web.tsv --work-dir JOB --damping 0.5 --start JOB --output -").says("earlier-1");
    setup.same("compare JOB JOB/earlier-1");
    setup.same("rank routes.csv --work-dir JOB --output -");
    setup.same("rank web.tsv --work-dir JOB --tolerance 1e-13 --output -").says("going back");
    assert!(setup.ok("info s3://b/job").stdout.contains("s3://b/job/earlier-"));
    setup.s3.assert_tidy("job/");

    setup.same("clean --work-dir JOB");
    setup.same("export --work-dir JOB");
    setup.same("clean --work-dir JOB --all");
    assert_eq!(Vec::from_iter(setup.s3.bucket().objects.keys()), ["job/.pr-extsort/manifest"]);
    assert!(setup.folder.names().iter().all(|name| !name.starts_with(['.', 's'])));
}

#[test]
fn named_files_are_built_paused_updated_and_copied() {
    let setup = Setup::new();
    std::fs::create_dir(setup.folder.path("job")).unwrap();
    setup.folder.write("sets.csv", "set,id\nx,AMS\ny,LHR\n");
    setup.folder.write("more.csv", "source,target,weight\nAMS,NEW,2\n");
    setup.same("build routes.csv --links JOB/g.links");
    for _ in 0..2 {
        setup.same("iterate --links JOB/g.links --ranks JOB/one --steps 3");
        setup.same("export --links JOB/g.links --ranks JOB/one");
    }
    setup.same("iterate --links JOB/g.links --ranks JOB/sets --seed-sets sets.csv --steps 2");
    setup.same("iterate --links JOB/g.links --ranks JOB/sets --seed-sets sets.csv");
    setup.same("export --links JOB/g.links --ranks JOB/sets");
    setup.same("update --links JOB/g.links --add more.csv --output JOB/new.links");
    setup.same("node NEW --links JOB/new.links");
    setup.s3.assert_tidy("job/");

    setup.ok("copy s3://b/job/g.links copied.links");
    assert!(setup.bytes("copied.links") == setup.bytes("job/g.links"));
    setup.ok("copy s3://b/job/sets copied.sets");
    setup.ok("verify --links copied.links --ranks copied.sets");
    setup.ok("copy job/one s3://b/other/one");
    setup.ok("verify --links s3://b/job/g.links --ranks s3://b/other/one");
    setup.fails("copy web.tsv s3://b/other/web", "not a link file or a rank file");
    setup.fails("copy job/one s3://b/job/g.links", "will not be replaced");
    setup.fails(
        "export --links s3://b/job/g.links --ranks job/one --output s3://b/job/new.links",
        "is a link file",
    );
}

#[test]
fn files_that_the_user_uploaded_are_read_archived_and_replaced() {
    let setup = Setup::new();
    let first = setup.ok("rank web.tsv --work-dir job --output -").stdout;
    for name in ["job/L.bin", "job/I.bin"] {
        setup.s3.put(name, setup.bytes(name));
    }
    assert_eq!(setup.ok("export --work-dir s3://b/job").stdout, first);
    assert!(!setup.s3.requests().iter().any(Request::is_write));

    setup.same("rank routes.csv --work-dir JOB --output -");
    setup.same("export --work-dir JOB");
    assert_eq!(setup.ok("export --work-dir s3://b/job/earlier-1").stdout, first);
    setup.same("clean --work-dir JOB");
    setup.s3.assert_tidy("job/");

    // A later upload takes the name back.
    setup.ok("build web.tsv --links again");
    setup.s3.put("job/L.bin", setup.bytes("again"));
    assert_eq!(setup.ok("info s3://b/job/L.bin").stdout, setup.ok("info again").stdout);
}

#[test]
fn every_request_may_fail_in_every_way() {
    let setup = Setup::new();
    let expected = setup.ok("rank web.tsv --output -").stdout;
    for fault in [Fault::Refuse(503, "SlowDown"), Fault::CutBefore, Fault::CutAfter, Fault::CutInBody] {
        let setup = Setup::new();
        let count = AtomicUsize::new(0);
        setup.s3.inject(move |_| {
            if count.fetch_add(1, Ordering::Relaxed).is_multiple_of(2) { fault } else { Fault::None }
        });
        setup.ok(&format!("{RANK} --threads 1"));
        assert_eq!(setup.s3.get("ranks.tsv"), expected.as_bytes(), "{fault:?}");
        setup.s3.inject(|_| Fault::None);
        assert_eq!(setup.ok("export --work-dir s3://b/job").stdout, expected);
        setup.s3.assert_tidy("job/");
    }
    let count = AtomicUsize::new(0);
    setup.s3.inject(move |request| {
        let conflicts = request.is_commit() && count.fetch_add(1, Ordering::Relaxed).is_multiple_of(2);
        if conflicts { Fault::Refuse(409, "ConditionalRequestConflict") } else { Fault::None }
    });
    setup.ok(RANK);
    assert_eq!(setup.s3.get("ranks.tsv"), expected.as_bytes());
}

#[test]
fn killed_before_any_write_a_job_resumes_and_leaves_nothing_behind() {
    let rank = format!("{RANK} --iterations 3 --checkpoint-every 0");
    let setup = Setup::new();
    let expected = setup.ok("rank web.tsv --iterations 3 --output -").stdout;
    let mut said = String::new();
    for number in 0.. {
        *setup.s3.bucket() = Default::default();
        let held = setup.held_at(&rank, nth(number, Request::is_write));
        if held.release.is_none() {
            break;
        }
        held.kill();
        // The killed process is either known to be dead, or was on another machine.
        if (number % 2 == 1 || !cfg!(target_os = "linux")) && !setup.s3.bucket().objects.is_empty() {
            setup.age_holders();
        }
        said += &setup.ok(&rank).never_says("waiting").stderr;
        assert_eq!(setup.s3.get("ranks.tsv"), expected.as_bytes(), "write {number}");
        setup.s3.assert_tidy("job/");
    }
    for words in ["resuming the build", "resuming after pass 1", "resuming after pass 2"] {
        assert!(said.contains(words), "no {words:?} in {said}");
    }
}

#[test]
fn a_running_writer_keeps_a_second_one_out_but_shares_the_folder() {
    let setup = Setup::new();
    setup.ok("build web.tsv --work-dir s3://b/job");
    let first = setup.held_at("iterate --work-dir s3://b/job", nth(1, Request::is_commit));
    setup.fails("iterate --work-dir s3://b/job --damping 0.5", "another process is writing");
    setup.ok("iterate --links s3://b/job/L.bin --ranks s3://b/job/other --damping 0.5");
    assert_eq!(first.finish().status, 0);
    assert_eq!(setup.ok("export --work-dir s3://b/job").stdout, setup.ok("rank web.tsv --output -").stdout);
    setup.ok("verify --links s3://b/job/L.bin --ranks s3://b/job/other");
    setup.s3.assert_tidy("job/");
}

#[test]
fn a_displaced_writer_commits_and_removes_nothing() {
    let setup = Setup::new();
    let expected = setup.ok("rank routes.csv --output -").stdout;
    let mut said = String::new();
    for number in 1.. {
        *setup.s3.bucket() = Default::default();
        let first = setup.held_at(RANK, nth(number, Request::is_commit));
        if first.release.is_none() {
            assert!(said.matches("taken over").count() > 5, "{said}");
            break;
        }
        setup.age_holders();
        // Another machine would not see the first job's local workspace, nor its lock.
        for name in setup.folder.names().iter().filter(|name| name.starts_with('.')) {
            std::fs::remove_dir_all(setup.folder.path(name)).unwrap();
        }
        setup.ok("rank routes.csv --work-dir s3://b/job");
        let manifest = setup.s3.manifest("job/");
        setup.s3.requests();
        let output = first.finish();
        assert_eq!(setup.s3.manifest("job/"), manifest, "commit {number}");
        assert!(setup.s3.requests().iter().all(|request| request.method != "DELETE"));
        said += &output.stderr;
        assert_eq!(setup.ok("export --work-dir s3://b/job").stdout, expected);
    }
}

#[test]
fn a_large_result_is_uploaded_in_parts_and_appears_whole_or_not_at_all() {
    const GENERATE: &str = "generate --scale 16 --edge-factor 20 --model uniform --format u64 --output";
    let setup = Setup::new();
    let generate = format!("{GENERATE} s3://b/pairs");
    setup.ok(&format!("{GENERATE} pairs"));
    setup.s3.put("pairs", "old");
    setup.held_at(&generate, Request::finishes_upload).kill();
    assert_eq!((setup.s3.get("pairs"), setup.s3.bucket().uploads.len()), (b"old".into(), 1));

    setup.s3.inject(|request| {
        if request.finishes_upload() { Fault::Refuse(200, "InternalError") } else { Fault::None }
    });
    setup.fails(&format!("{generate} --retries 1"), "InternalError");
    assert_eq!(setup.s3.get("pairs"), b"old");

    let faults = Mutex::new(vec![Fault::CutAfter, Fault::Refuse(200, "InternalError")]);
    setup.s3.inject(move |request| {
        if request.finishes_upload() {
            faults.lock().unwrap().pop().unwrap_or(Fault::None)
        } else {
            Fault::None
        }
    });
    setup.s3.requests();
    setup.ok(&generate);
    assert_eq!(
        setup.s3.requests().iter().filter(|request| request.query.contains_key("partNumber")).count(),
        3
    );
    assert!(setup.s3.get("pairs") == setup.bytes("pairs"));
    assert_eq!(setup.s3.bucket().uploads.len(), 0);
}

#[test]
fn questions_fetch_little_and_passes_fetch_the_plan_once() {
    let setup = Setup::new();
    setup.ok("generate --scale 14 --edge-factor 64 --model uniform --format u32 --output g.u32");
    setup.ok("build g.u32 --input-format u32 --work-dir s3://b/job");
    let size = setup.s3.manifest("job/")["files"]["L.bin"]["length"].as_u64().unwrap() as usize;
    setup.downloaded();
    setup.ok("iterate --work-dir s3://b/job --engine merge --iterations 3 --memory 32MiB");
    assert!(setup.downloaded() < size * 5 / 4);
    for question in ["export", "find 77", "link 1 2", "info"] {
        finish(&mut setup.command(&format!("{question} --work-dir s3://b/job")));
        assert!((1..size / 3).contains(&setup.downloaded()), "{question}");
    }
    let cached = setup.ok("export --work-dir s3://b/job").stdout;
    setup
        .ok("iterate --work-dir s3://b/job --restart --iterations 3 --solver power --cache-size 1KiB")
        .says("does not fit");
    assert_eq!(setup.ok("export --work-dir s3://b/job").stdout, cached);
}

#[test]
fn faults_of_the_store_get_clear_errors() {
    let setup = Setup::new();
    setup.fails("export --work-dir s3://b/job", "s3://b/job/L.bin: cannot open: the store has no such file");
    setup.fails("rank web.tsv --output s3://b/job/", "this is a folder");
    setup.fails("rank web.tsv --stats s3://b/stats", "name a local path");
    setup.fails("rank web.tsv --temp-dir s3://b/scratch", "name a local path");

    setup.s3.inject(|_| Fault::Refuse(403, "AccessDenied"));
    for command in ["rank web.tsv --output s3://b/out", "build web.tsv --links s3://b/L", "info s3://b/L"] {
        setup.fails(command, "check the credentials");
    }
    setup.s3.inject(|_| Fault::IgnoreConditions);
    setup.ok(RANK).says("ignores the conditions of writes");
    setup.s3.assert_tidy("job/");

    let is_down = Arc::new(AtomicBool::new(false));
    setup.s3.inject(move |request| {
        is_down.fetch_or(request.headers.contains_key("range"), Ordering::Relaxed);
        if is_down.load(Ordering::Relaxed) { Fault::Refuse(503, "SlowDown") } else { Fault::None }
    });
    setup.fails(&format!("{RANK} --retries 0"), "SlowDown");
    setup.s3.inject(|_| Fault::None);
    setup.ok(RANK).says("up to date");

    // A part that is altered or missing is never taken for data.
    let manifest = setup.s3.manifest("job/");
    let key = format!("job/{}", manifest["files"]["I.bin"]["parts"][0]["object"]["key"].as_str().unwrap());
    setup.s3.bucket().objects.get_mut(&key).unwrap().bytes[45] ^= 1;
    setup.fails("export --work-dir s3://b/job", "damaged");
    setup.s3.bucket().objects.remove(&key);
    setup.fails("export --work-dir s3://b/job", "is gone");
    setup.ok(RANK).says("starting again");

    let objects = setup.s3.bucket().objects.len();
    setup.s3.put("job/.pr-extsort/manifest", &manifest.to_string()[1..]);
    setup.fails(RANK, "manifest is damaged");
    assert_eq!(setup.s3.bucket().objects.len(), objects);
    setup.s3.bucket().objects.remove("job/.pr-extsort/manifest");
    setup.ok(RANK);
    setup.s3.assert_tidy("job/");
}
