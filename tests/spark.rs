//! Passes in a shared folder, on a stand-in for Spark. tests/cluster has the real one.

#![cfg(all(target_os = "linux", feature = "cli"))]

mod common;

use std::fs;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use common::processes::descendants;
use common::{Folder, finish};

/// The shared folder's name must reach the workers as it is.
const SHARED: &str = "it's a \"shared\" $(folder) #1";

fn with_files(mut command: Command, ranks: &str) -> Command {
    command.args(["--links", &format!("{SHARED}/L.bin"), "--ranks", &format!("{SHARED}/{ranks}")]);
    command
}

fn iterate(folder: &Folder, ranks: &str, options: &str) -> Command {
    with_files(folder.command(&format!("iterate --memory 32MiB {options}")), ranks)
}

fn on_spark(folder: &Folder, options: &str) -> Command {
    with_files(folder.on_stand_in(&format!("iterate --memory 32MiB {options}")), "spark.bin")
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
    let export = |ranks| succeed(with_files(folder.command("export --order id"), ranks));
    assert!(export("spark.bin") == export("local.bin"));
    assert_eq!(fs::read_dir(folder.path(SHARED)).unwrap().count(), 3);
}

#[test]
fn a_weighted_seeded_job_moves_between_a_laptop_and_a_cluster() {
    // Too many nodes for one task's memory, so that R is shuffled.
    let links = "pr-extsort generate --scale 22 --edge-factor 1 --model uniform | awk '{ print $1, $2, NR % 50 } END { print 1, 2, 1 }'";
    let folder = built(links, "--weight 3");
    let model = "--seed 1 --seed 2 --dangling uniform --iterations 5";
    succeed(iterate(&folder, "spark.bin", &format!("{model} --steps 1")));
    let stats = succeed(on_spark(&folder, "--steps 3 --spark-tasks 3 --stats -"));
    let last: serde_json::Value = serde_json::from_str(stats.lines().last().unwrap()).unwrap();
    // A rank vector of this graph is 29 MB; the rest is R.
    assert!(last["pass"] == 4 && last["bytes_written"].as_u64() > Some(30_000_000), "{last}");
    succeed(iterate(&folder, "spark.bin", ""));
    assert_same_bits(&folder, model);
}

#[test]
fn two_copies_of_every_task_do_no_harm() {
    let folder = built("pr-extsort generate --scale 14", "");
    let options = "--iterations 4 --snapshots 2 --checkpoint-every 0";
    let mut command = on_spark(&folder, options);
    command.env("STAND_IN_COPIES", "2");
    succeed(command);
    assert_same_bits(&folder, options);
}

#[test]
fn spark_ends_with_a_killed_job_which_then_resumes() {
    let folder = built("pr-extsort generate --scale 12", "");
    let mut job = on_spark(&folder, "--iterations 30 --checkpoint-every 0").spawn().unwrap();
    while !folder.path(&format!("{SHARED}/spark.bin")).exists() {
        assert!(job.try_wait().unwrap().is_none());
        sleep(Duration::from_millis(2));
    }
    let orphans = descendants(job.id());
    assert!(orphans.iter().any(|(_, command)| command.contains("driver.py")));
    job.kill().unwrap();
    job.wait().unwrap();
    let is_running =
        |process: u32| fs::read(format!("/proc/{process}/cmdline")).is_ok_and(|command| !command.is_empty());
    let has_ended = (0..600).any(|_| {
        sleep(Duration::from_millis(100));
        !orphans.iter().any(|&(process, _)| is_running(process))
    });
    assert!(has_ended, "Spark outlived its owner");

    finish(&mut on_spark(&folder, "")).says("resuming after pass");
    assert_same_bits(&folder, "--iterations 30");
}

#[test]
fn a_path_that_workers_cannot_see_is_named() {
    let folder = built("cat web.tsv", "");
    // Every process has its own /proc/self, and only the command works in the folder.
    let mut hidden = folder.on_stand_in("iterate --ranks I.bin");
    let output = finish(hidden.args(["--links", &format!("/proc/self/cwd/{SHARED}/L.bin")]));
    assert_eq!(output.says("L.bin: a worker cannot see this").status, 1);
}

#[test]
fn the_cluster_deploy_mode_is_refused() {
    for spelling in [
        "--spark-arg --deploy-mode --spark-arg cluster",
        "--spark-arg --deploy-mode=cluster",
        "--spark-conf spark.submit.deployMode=cluster",
    ] {
        Folder::new().fails(&format!("rank web.tsv --spark local {spelling}"), 2, &["cluster deploy mode"]);
    }
}

#[test]
fn spark_connect_is_refused() {
    for spelling in ["sc://127.0.0.1:1", "local --spark-conf spark.remote=sc://127.0.0.1:1"] {
        Folder::new().fails(&format!("rank web.tsv --spark {spelling}"), 2, &["Spark Connect", "master"]);
    }
}

#[test]
fn tasks_get_a_fixed_budget_and_a_folder_as_open_as_that_of_the_ranks() {
    let folder = Folder::new();
    folder.ok("build web.tsv --links L.bin");
    // This reports the mode of the tasks' folder, and the driver's settings.
    folder.write("bin/spark-submit", "#!/bin/bash\necho \"$(stat -c %a $MODE/.??????????.*) ${*: -1}\"\n");
    for (mode, work_mode) in [("700", "700"), ("755", "700"), ("770", "3770"), ("777", "3777")] {
        let output = folder.shell(&format!(
            "chmod +x bin/*; mkdir -m {mode} {mode}; umask 077
             MODE={mode} SPARK_HOME=$PWD pr-extsort iterate --temp-dir . --links L.bin --ranks {mode}/I.bin --spark local"
        ));
        output.says(&format!(": {work_mode} {{")).says(r#""task_bytes":536870912,"threads":1"#);
    }
}

#[test]
fn seed_sets_on_a_cluster_have_the_bits_of_local_ones() {
    let folder = built("pr-extsort generate --model uniform --scale 10", "");
    folder.write("sets.csv", "set,id\na,1\nb,2\nb,3\n");
    folder.write("sinks.csv", "id\n4\n");
    let options = "--seed-sets sets.csv --dangling-to sinks.csv --iterations 2";
    succeed(on_spark(&folder, options));
    assert_same_bits(&folder, options);
}
