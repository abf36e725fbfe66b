//! Running the command in a folder of its own.

#![allow(dead_code, reason = "each test program uses its own part of this")]

#[cfg(target_os = "linux")]
pub mod memory;
pub mod oracle;
pub mod processes;
pub mod s3;
pub mod server;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use self::oracle::{Oracle, Ranks};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_pr-extsort");

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name)
}

pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    /// A new folder with the fixtures' text files in it.
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for name in ["web.tsv", "routes.csv", "airports.csv"] {
            fs::copy(fixture(name), folder.path(name)).unwrap();
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn names(&self) -> BTreeSet<String> {
        fs::read_dir(self.0.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect()
    }

    /// The command with these arguments, split at blanks.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(PROGRAM);
        command.args(arguments.split_whitespace());
        command
    }

    /// The same with `--spark`, on a stand-in for Spark that needs Python and no JVM.
    pub fn on_stand_in(&self, arguments: &str) -> Command {
        let mut command = self.command(&format!("{arguments} --spark local"));
        command.env("SPARK_HOME", Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/common/spark"));
        command
    }

    /// A shell line, in which `pr-extsort` is the program under test.
    pub fn shell(&self, line: &str) -> Output {
        let path =
            format!("{}:{}", Path::new(PROGRAM).parent().unwrap().display(), std::env::var("PATH").unwrap());
        finish(self.program("bash").args(["-o", "pipefail", "-ec", line]).env("PATH", path))
    }

    fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .env("TMPDIR", self.0.path())
            .env("no_proxy", "*")
            .stdin(Stdio::null());
        command
    }

    pub fn run(&self, arguments: &str) -> Output {
        finish(&mut self.command(arguments))
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> Output {
        let output = self.run(arguments);
        assert_eq!(output.status, 0, "{arguments}: {}", output.stderr);
        output
    }

    #[track_caller]
    pub fn fails(&self, arguments: &str, status: i32, words: &[&str]) {
        let output = self.run(arguments);
        assert_eq!((output.status, &output.stdout[..]), (status, ""), "{arguments}: {}", output.stderr);
        words.iter().for_each(|word| {
            assert!(output.stderr.contains(word), "{arguments}: no {word:?} in {}", output.stderr)
        });
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(arguments).stdout).unwrap()
    }

    /// Every node's rank in L.bin and I.bin, as TSV.
    #[track_caller]
    pub fn export(&self) -> String {
        self.ok("export --links L.bin --ranks I.bin").stdout
    }
}

pub fn finish(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Output {
        status: output.status.code().unwrap_or(-1),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

impl Output {
    /// The ids in an export as TSV, in ascending order and with blanks between them. The command must have succeeded.
    #[track_caller]
    pub fn ids(&self) -> String {
        assert_eq!(self.status, 0, "{}", self.stderr);
        parse_ranks(&self.stdout).into_keys().collect::<Vec<_>>().join(" ")
    }

    #[track_caller]
    pub fn says(&self, words: &str) -> &Self {
        assert!(self.stderr.contains(words), "no {words:?} in {}", self.stderr);
        self
    }

    #[track_caller]
    pub fn never_says(&self, words: &str) -> &Self {
        assert!(!self.stderr.contains(words), "{words:?} in {}", self.stderr);
        self
    }
}

/// The ranks in an export as TSV.
pub fn parse_ranks(tsv: &str) -> Ranks {
    let rows = tsv.lines().skip(1).map(|line| line.split('\t').collect::<Vec<_>>());
    rows.map(|row| (row[0].into(), row[1].parse().unwrap())).collect()
}

/// The oracle of a fixture whose first line is no link, and whose third column, if any, is a weight.
pub fn oracle_of(name: &str) -> Oracle {
    let text = fs::read_to_string(fixture(name)).unwrap();
    let rows = text.lines().skip(1).map(|line| line.split(['\t', ',']).collect::<Vec<_>>());
    Oracle::new(
        rows.map(|row| {
            (row[0].into(), row[1].into(), row.get(2).map_or(1.0, |weight| weight.parse().unwrap()))
        }),
    )
}
