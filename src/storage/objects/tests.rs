//! Files of parts in an object store, against local files; and tasks that have only the driver's signatures.

#[allow(dead_code, reason = "the tests of the command use the rest")]
#[path = "../../../tests/common/s3.rs"]
mod s3;

use std::path::{Path, PathBuf};
use std::process::Command;

use proptest::prelude::*;
use proptest::test_runner::{Config, TestRunner};

use self::s3::S3;
use crate::storage::{Context, DiskFile, Extent, TaskAccess, TaskFiles, Workspace};
use crate::{ErrorKind, Resources};

/// Its value is the AWS config file, which tells the test that it has the environment that it needs.
const INNER_VARIABLE: &str = "PR_EXTSORT_TEST_CONFIG";

/// The endpoint comes from the environment, which a test may not change. So this runs the calling test again in
/// a process of its own, and returns a server only there.
fn server() -> Option<S3> {
    if let Some(config) = std::env::var_os(INNER_VARIABLE) {
        let s3 = S3::start();
        let keys = "aws_access_key_id = key\naws_secret_access_key = secret";
        std::fs::write(config, format!("[default]\n{keys}\nendpoint_url = {}\n", s3.endpoint)).unwrap();
        return Some(s3);
    }
    let home = tempfile::tempdir().unwrap();
    let config = home.path().join("config");
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", std::thread::current().name().unwrap()]).env_clear().env("HOME", home.path());
    let output = command.env(INNER_VARIABLE, &config).env("AWS_CONFIG_FILE", &config).output().unwrap();
    assert!(output.status.success() && config.exists(), "{}", String::from_utf8_lossy(&output.stdout));
    None
}

/// A job whose objects are so small that short files have many parts.
fn job() -> Context {
    let mut resources = Resources::new().memory(64 << 20);
    resources.tuning.object_bytes = 24;
    Context::new(&resources, None).unwrap()
}

fn content(context: &Context, path: &Path) -> Option<Vec<u8>> {
    context.store().read(path).unwrap()
}

/// One operation on a few files.
#[derive(Clone, Debug)]
struct Step {
    kind: u8,
    file: u8,
    other: u8,
    offset: u64,
    bytes: Vec<u8>,
}

impl Step {
    fn apply(&self, context: &Context, workspace: &Workspace) {
        let store = context.store();
        let path = workspace.path(&self.file.to_string());
        let other = workspace.path(&self.other.to_string());
        if !store.exists(&path).unwrap() {
            DiskFile::create(context, &path).unwrap();
        }
        let file = DiskFile::open_to_write(context, &path).unwrap();
        match self.kind {
            0 => drop(DiskFile::truncated(context, &path, self.offset).unwrap()),
            1 => file.sync().unwrap(),
            2 => store.rename(&path, &other).unwrap(),
            3 => store.remove_file(&path).unwrap(),
            4 => store.sync_folder(workspace.folder()).unwrap(),
            5 | 6 if path != other && store.exists(&other).unwrap() => {
                let source = DiskFile::open(context, &other).unwrap();
                let end = source.length().unwrap();
                let extent = Extent { start: end.saturating_sub(self.bytes.len() as u64), end };
                file.copy_from(&source, extent, self.offset).unwrap();
            }
            _ => file.write_at(&self.bytes, self.offset).unwrap(),
        }
    }
}

#[test]
fn files_of_parts_behave_as_local_ones() {
    let Some(s3) = server() else { return };
    let step = (0..12u8, 0..3u8, 0..3u8, 0..90u64, prop::collection::vec(1..=255u8, 1..70))
        .prop_map(|(kind, file, other, offset, bytes)| Step { kind, file, other, offset, bytes });
    let mut runner = TestRunner::new(Config { cases: 30, failure_persistence: None, ..Config::default() });
    let check = |steps: Vec<Step>| {
        *s3.bucket() = Default::default();
        let folder = tempfile::tempdir().unwrap();
        let context = job();
        let outputs = [folder.path().join("out"), PathBuf::from("s3://b/job/out")];
        let [local, remote] = outputs.each_ref().map(|output| Workspace::beside(&context, output).unwrap());
        let contents =
            |workspace: &Workspace| ["0", "1", "2"].map(|name| content(&context, &workspace.path(name)));
        for step in &steps {
            step.apply(&context, &local);
            step.apply(&context, &remote);
            prop_assert_eq!(contents(&local), contents(&remote));
        }
        let expected = content(&context, &local.path("0"));
        if expected.is_some() {
            remote.publish(&DiskFile::open(&context, &remote.path("0")).unwrap(), &outputs[1]).unwrap();
        }
        drop(remote);
        prop_assert_eq!(content(&job(), &outputs[1]), expected);
        s3.assert_tidy("job/");
        Ok(())
    };
    runner.run(&prop::collection::vec(step, 1..30), check).unwrap();
}

#[test]
fn tasks_read_and_write_through_signatures_and_the_driver_moves_no_data() {
    let Some(s3) = server() else { return };
    let driver = job();
    let output = Path::new("s3://b/job/out");
    let workspace = Workspace::beside(&driver, output).unwrap();
    let joined = workspace.create("joined").unwrap();
    joined.write_at(b"head", 0).unwrap();
    let mut access = TaskAccess::default();
    access.read(&driver, workspace.folder()).unwrap();
    access.write(&driver, workspace.folder()).unwrap();
    let access = serde_json::to_string(&access).unwrap();
    assert!(!access.contains("secret"));
    s3.requests();

    let attempt = |letter: u8, offset: u64| -> TaskFiles {
        let task = job();
        let store = task.store();
        store.enter(&serde_json::from_str(&access).unwrap());
        assert_eq!(content(&task, joined.path()).unwrap(), b"head");
        DiskFile::open_to_write(&task, joined.path()).unwrap().write_at(&[letter; 2], offset).unwrap();
        let own = store.create_unique(workspace.folder()).unwrap();
        own.write_at(&[letter; 200], 1000).unwrap();
        store.rename(own.path(), &workspace.path(&letter.to_string())).unwrap();
        serde_json::from_str(&serde_json::to_string(&store.hand_over().unwrap()).unwrap()).unwrap()
    };
    let results = vec![attempt(b'y', 6), attempt(b'x', 4)];
    let _lost = attempt(b'x', 4);
    for request in s3.requests() {
        let is_signed_read = request.method == "GET" && request.query["X-Amz-Expires"] == "86400";
        assert!(is_signed_read || (request.method == "POST" && request.key.is_empty()));
    }

    driver.store().adopt(results).unwrap();
    let piece = DiskFile::open(&driver, &workspace.path(&b'y'.to_string())).unwrap();
    joined.copy_from(&piece, Extent { start: 999, end: 1100 }, 8).unwrap();
    workspace.publish(&joined, output).unwrap();
    assert!(s3.requests().iter().all(|request| request.is_commit() || request.method == "HEAD"));
    assert_eq!(Workspace::beside(&driver, output).err().unwrap().kind(), ErrorKind::Busy);
    drop((piece, workspace));
    assert_eq!(content(&job(), output).unwrap(), [&b"headxxyy\0"[..], &[b'y'; 100]].concat());
    s3.assert_tidy("job/");
}
