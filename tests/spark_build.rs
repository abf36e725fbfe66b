//! Builds on two real executors, on loopback.

#![cfg(all(target_os = "linux", feature = "cli", feature = "remote"))]

mod common;

use std::fs;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::Duration;

use common::processes::{descendants, kill};
use common::server::{Answer, Server};
use common::{Folder, finish};

fn on_spark(folder: &Folder, line: &str) -> Command {
    let settings = "--spark-conf spark.ui.enabled=false --spark-conf spark.driver.host=127.0.0.1";
    let mut command =
        folder.command(&format!("{line} --memory 32MiB --spark local-cluster[2,1,1024] {settings}"));
    command.env("SPARK_LOCAL_IP", "127.0.0.1");
    command
}

fn succeed(mut command: Command) -> String {
    let output = finish(&mut command);
    assert_eq!(output.status, 0, "{}", output.stderr);
    output.stderr
}

/// Five shards in `edges`, each row of which is what awk makes of `row`.
fn with_shards(row: &str) -> Folder {
    let folder = Folder::new();
    let line = format!(
        r#"mkdir edges; pr-extsort generate --scale 15 | awk '{{ print {row} > ("edges/" NR % 5 ".tsv") }}'; ls edges/* > edges.paths"#
    );
    assert_eq!(folder.shell(&line).status, 0);
    folder
}

#[track_caller]
fn assert_same_bytes(folder: &Folder, build: &str, on_spark: &str) {
    folder.ok(&format!("{build} --links local.bin"));
    assert!(
        fs::read(folder.path("local.bin")).unwrap() == fs::read(folder.path(on_spark)).unwrap(),
        "{build}"
    );
}

#[test]
#[ignore = "needs spark-submit and Java; .ci/run installs them"]
fn every_kind_of_id_gives_the_bytes_of_a_local_build() {
    let cases = [
        (r#"$1, $2"#, "--nodes names.txt --undirected"),
        (r#"$1 "000000007", $2 "000000007", NR % 9"#, "--weight 3 --where 3<8"),
        // The first shard has only numbers, which the driver must turn into text.
        (
            r#"(NR % 5 ? "n" : "") $1, (NR % 5 ? "n" : "") $2, NR"#,
            "--source 1 --target 2 --link-attributes 3 --self-loops drop",
        ),
    ];
    for (row, options) in cases {
        let folder = with_shards(row);
        let build = format!("build edges {options}");
        folder.write("names.txt", "id,name\n1,one\n99999,alone\n");
        let said = succeed(on_spark(&folder, &format!("{build} --links spark.bin --spark-tasks 3")));
        assert!(!said.contains("a worker cannot see"), "{said}");
        assert_same_bytes(&folder, &build, "spark.bin");
        assert!(folder.names().iter().all(|name| !name.starts_with('.')));
    }
}

#[test]
#[ignore = "needs spark-submit and Java; .ci/run installs them"]
fn a_rank_outlives_an_executor_and_its_driver_in_one_application() {
    let folder = with_shards(r#""n" $1, "n" $2"#);
    let is_held = Arc::new(AtomicBool::new(true));
    let holds = is_held.clone();
    let server = Server::start(folder.path(""), move |request, file| {
        let stalls =
            holds.load(Ordering::Relaxed) && request.target.ends_with("4.tsv") && !request.is_probe();
        Answer { stalls, ..Answer::sound(request, file).cut(if stalls { 1000 } else { usize::MAX }) }
    });
    let rank =
        format!("rank {}/edges.paths --work-dir job --iterations 3 --output spark.tsv", server.address);
    let mut job = on_spark(&folder, &rank).spawn().unwrap();
    let mut wait_for_the_stall = || {
        while !server.requests().iter().any(|request| request.sent == 1000) {
            assert!(job.try_wait().unwrap().is_none());
            sleep(Duration::from_millis(20));
        }
        job.id()
    };
    let driver = wait_for_the_stall();
    let is_executor = |(_, command): &(u32, String)| command.contains("ExecutorBackend");
    let is_task = |(_, command): &(u32, String)| command.contains("spark-task");
    let stalled = loop {
        // Only the stalled task stays.
        let tasks = || descendants(driver).into_iter().filter(is_task).collect::<Vec<_>>();
        if let ([before], (), [after]) = (&tasks()[..], sleep(Duration::from_secs(1)), &tasks()[..])
            && before == after
        {
            break before.clone();
        }
    };
    let executors = descendants(driver).into_iter().filter(is_executor);
    executors
        .filter(|(executor, _)| descendants(*executor).contains(&stalled))
        .for_each(|(executor, _)| kill(executor));
    // Spark tries the task again, while its first copy may still run.
    wait_for_the_stall();
    let orphans: Vec<_> = descendants(driver).into_iter().filter(is_task).chain([stalled]).collect();
    job.kill().and_then(|()| job.wait()).unwrap();
    is_held.store(false, Ordering::Relaxed);
    orphans
        .into_iter()
        .for_each(|(task, _)| drop(Command::new("kill").args(["-KILL", &task.to_string()]).output()));

    fs::create_dir(folder.path("events")).unwrap();
    let mut again = on_spark(&folder, &rank);
    again.args(
        ["enabled=true", &format!("dir={}", folder.path("events").display())]
            .map(|setting| format!("--spark-conf=spark.eventLog.{setting}")),
    );
    let said = succeed(again);
    assert!(said.contains("4 of 5 files are read"), "{said}");
    assert_eq!(fs::read_dir(folder.path("events")).unwrap().count(), 1);
    assert_same_bytes(&folder, &format!("build {}/edges.paths", server.address), "job/L.bin");
    assert_eq!(folder.read("spark.tsv"), folder.ok("rank edges --iterations 3 --output -").stdout);
}

/// A stand-in for Spark runs two copies of every task at once, and answers for one of them.
#[test]
fn two_copies_of_every_task_do_no_harm() {
    let folder = with_shards(r#""n" $1, "n" $2"#);
    let run = |line: &str| finish(folder.on_stand_in(line).env("STAND_IN_COPIES", "2"));
    let output = run("build edges --links spark.bin");
    assert_eq!(output.status, 0, "{}", output.stderr);
    assert_same_bytes(&folder, "build edges", "spark.bin");

    // Every process has its own /proc/self, and only the command's works in the folder.
    let output = run("build /proc/self/cwd/edges --links hidden.bin");
    assert!(output.status == 0 && output.stderr.contains("so this machine reads it"), "{}", output.stderr);
    assert_same_bytes(&folder, "build edges", "hidden.bin");

    folder.write("edges/3.tsv", "a b\nc\n");
    let output = run("build edges --links bad.bin");
    assert!(output.status == 1 && output.stderr.contains("error: edges/3.tsv:2:"), "{}", output.stderr);
}
