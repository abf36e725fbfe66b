//! Wildcards that no shell has expanded, as on Windows.

#![cfg(feature = "cli")]

mod common;

use common::Folder;

#[test]
fn a_pattern_reads_the_files_that_a_shell_would_name() {
    let folder = Folder::new();
    for (name, links) in [
        ("in/a.txt", "1 2\n"),
        ("in/b (2).txt", "3 4\n"),
        ("in/.hidden.txt", "5 6\n"),
        ("in/c.txt.old", "7 8\n"),
        ("in/day=1/part.txt", "9 10\n"),
        ("in/day=2/other.txt", "11 12\n"),
    ] {
        folder.write(name, links);
    }
    assert_eq!(folder.run("rank in/*.txt --output -").ids(), "1 2 3 4");
    assert_eq!(folder.run("rank in/?.txt in/*(2).txt --output -").ids(), "1 2 3 4");
    assert_eq!(folder.run("rank i*/*/part.txt --output -").ids(), "10 9");
    assert_eq!(folder.run("rank in/day=* --where day=2 --output -").ids(), "11 12");
    folder.fails("rank in/*.csv", 1, &["in/*.csv: no file matches this pattern"]);
    folder.fails("rank in/*.txt --output in/a.txt", 2, &["would replace"]);

    // A file that has come to match makes it another graph.
    folder.ok("rank in/*.txt --work-dir job");
    folder.write("in/d.txt", "13 14\n");
    assert_eq!(folder.run("rank in/*.txt --work-dir job --output -").ids(), "1 13 14 2 3 4");
}

#[cfg(unix)]
#[test]
fn a_file_of_that_very_name_is_no_pattern() {
    let folder = Folder::new();
    folder.write("*.txt", "1 2\n");
    folder.write("a.txt", "3 4\n");
    assert_eq!(folder.run("rank *.txt --output -").ids(), "1 2");
}
