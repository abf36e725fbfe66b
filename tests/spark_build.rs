//! Builds whose tasks are processes, which a stand-in for Spark starts.

#![cfg(all(target_os = "linux", feature = "cli"))]

mod common;

use std::fs;

use common::{Folder, finish};

/// Five shards in `edges`, each row of which is what awk makes of `row`.
fn with_shards(row: &str) -> Folder {
    let folder = Folder::new();
    let line = format!(
        r#"mkdir edges; pr-extsort generate --scale 13 | awk '{{ print {row} > ("edges/" NR % 5 ".tsv") }}'"#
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
        let output = finish(&mut folder.on_stand_in(&format!("{build} --links spark.bin --spark-tasks 3")));
        assert!(output.status == 0 && !output.stderr.contains("a worker cannot see"), "{}", output.stderr);
        assert_same_bytes(&folder, &build, "spark.bin");
        assert!(folder.names().iter().all(|name| !name.starts_with('.')));
    }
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
