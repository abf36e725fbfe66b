//! Passes on two real executors, on loopback.

#![cfg(all(target_os = "linux", feature = "cli"))]

mod common;

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::Duration;

use common::{Folder, finish};

/// The shared folder's name must reach the workers as it is.
const SHARED: &str = "it's a \"shared\" $(folder) #1";

fn iterate(folder: &Folder, ranks: &str, options: &str) -> Command {
    let mut command = folder.command(&format!("iterate --memory 32MiB {options}"));
    command.args(["--links", &format!("{SHARED}/L.bin"), "--ranks", &format!("{SHARED}/{ranks}")]);
    command
}

fn on_spark(folder: &Folder, options: &str) -> Command {
    let settings = "--spark-conf spark.ui.enabled=false --spark-conf spark.driver.host=127.0.0.1";
    let mut command =
        iterate(folder, "spark.bin", &format!("--spark local-cluster[2,1,1024] {settings} {options}"));
    command.env("SPARK_LOCAL_IP", "127.0.0.1");
    command
}

fn succeed(mut command: Command) -> String {
    let output = finish(&mut command);
    assert_eq!(output.status, 0, "{}", output.stderr);
    output.stdout
}

fn built(links: &str, options: &str) -> Folder {
    let folder = Folder::new();
    fs::create_dir(folder.path(SHARED)).unwrap();
    assert_eq!(folder.shell(&format!("{links} | pr-extsort build - {options} --links L.bin")).status, 0);
    fs::rename(folder.path("L.bin"), folder.path(&format!("{SHARED}/L.bin"))).unwrap();
    folder
}

/// Checks the cluster's ranks against the local power solver's, and that nothing else is left.
fn assert_same_bits(folder: &Folder, options: &str) {
    succeed(iterate(folder, "local.bin", &format!("--solver power {options}")));
    let [spark, local] = ["spark.bin", "local.bin"].map(|ranks| {
        let mut command = folder.command("export --order id");
        command.args(["--links", &format!("{SHARED}/L.bin"), "--ranks", &format!("{SHARED}/{ranks}")]);
        succeed(command)
    });
    assert!(spark == local);
    assert_eq!(fs::read_dir(folder.path(SHARED)).unwrap().count(), 3);
}

/// The processes below `parent`, each with its command line.
fn descendants(parent: u32) -> Vec<(u32, String)> {
    let threads = fs::read_dir(format!("/proc/{parent}/task")).into_iter().flatten().flatten();
    let children: String =
        threads.filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok()).collect();
    let with_own = |child: u32| {
        let command = fs::read_to_string(format!("/proc/{child}/cmdline")).unwrap_or_default();
        [vec![(child, command)], descendants(child)].concat()
    };
    children.split_whitespace().flat_map(|child| with_own(child.parse().unwrap())).collect()
}

/// Starts a job, and returns once it has done two passes.
fn started(mut command: Command) -> Child {
    let mut child = command.args(["--stats", "-"]).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(lines.by_ref().take(2).count(), 2);
    std::thread::spawn(|| lines.count());
    child
}

fn kill(process: u32) {
    assert!(Command::new("kill").args(["-KILL", &process.to_string()]).status().unwrap().success());
}

#[test]
#[ignore = "needs spark-submit and Java; .ci/run installs them"]
fn a_weighted_seeded_job_moves_between_a_laptop_and_a_cluster() {
    // Too many nodes for one task's memory, so that R is shuffled.
    let links = "pr-extsort generate --scale 22 --edge-factor 1 --model uniform | awk '{ print $1, $2, NR % 5 } END { print 1, 2, 1 }'";
    let (folder, model) = (built(links, "--weight 3"), "--seed 1 --seed 2 --dangling uniform --iterations 5");
    succeed(iterate(&folder, "spark.bin", &format!("{model} --steps 1")));
    let stats = succeed(on_spark(&folder, "--steps 3 --spark-tasks 3 --stats -"));
    let last: serde_json::Value = serde_json::from_str(stats.lines().last().unwrap()).unwrap();
    // A rank vector of this graph is 29 MB; the rest is R.
    assert!(last["pass"] == 4 && last["bytes_written"].as_u64() > Some(30_000_000), "{last}");
    succeed(iterate(&folder, "spark.bin", ""));
    assert_same_bits(&folder, model);
}

#[test]
#[ignore = "needs spark-submit and Java; .ci/run installs them"]
fn a_job_outlives_an_executor_and_then_its_driver() {
    let folder = built("pr-extsort generate --scale 18", "");
    let mut job = started(on_spark(&folder, "--iterations 1000 --steps 12"));
    let executor = loop {
        assert!(job.try_wait().unwrap().is_none(), "no task was seen running");
        let mut executors =
            descendants(job.id()).into_iter().filter(|(_, command)| command.contains("ExecutorBackend"));
        if let Some((busy, ..)) = executors.find(|(executor, ..)| {
            descendants(*executor).iter().any(|(_, command)| command.contains("spark-task"))
        }) {
            break busy;
        }
    };
    kill(executor);
    assert!(job.wait().unwrap().success());

    let mut job = on_spark(&folder, "--checkpoint-every 0").spawn().unwrap();
    let saved = || fs::metadata(folder.path(&format!("{SHARED}/spark.bin"))).unwrap().len();
    let before = saved();
    while saved() < before + 500 {
        sleep(Duration::from_millis(10));
    }
    let orphans = descendants(job.id());
    job.kill().and_then(|()| job.wait()).unwrap();
    let is_running =
        |process: u32| fs::read(format!("/proc/{process}/cmdline")).is_ok_and(|command| !command.is_empty());
    assert!(
        (0..600).any(|_| {
            sleep(Duration::from_millis(100));
            !orphans.iter().any(|&(process, ..)| is_running(process))
        }),
        "Spark outlived its owner"
    );

    succeed(on_spark(&folder, "--iterations 24"));
    assert_same_bits(&folder, "--iterations 24");
}

#[test]
#[ignore = "needs spark-submit and Java; .ci/run installs them"]
fn a_path_that_workers_cannot_see_and_a_wrong_master_are_named() {
    let folder = built("cat web.tsv", "");
    // Every process has its own /proc/self, and only this one works in the folder.
    let mut hidden = folder
        .command("iterate --ranks I.bin --spark local-cluster[1,1,1024] --spark-conf spark.ui.enabled=false");
    let output = finish(
        hidden
            .args(["--links", &format!("/proc/self/cwd/{SHARED}/L.bin")])
            .env("SPARK_LOCAL_IP", "127.0.0.1"),
    );
    assert!(
        output.status == 1 && output.stderr.contains("L.bin: a worker cannot see this"),
        "{}",
        output.stderr
    );
    let output = finish(iterate(&folder, "I.bin", "--spark nonsense").env("SPARK_LOCAL_IP", "127.0.0.1"));
    assert!(output.status == 1 && output.stderr.contains("Master must"), "{}", output.stderr);
}
