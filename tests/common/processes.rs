//! The processes that a test has started, on Linux.

use std::fs;
use std::process::Command;

/// The processes below `parent`, each with its command line.
pub fn descendants(parent: u32) -> Vec<(u32, String)> {
    let threads = fs::read_dir(format!("/proc/{parent}/task")).into_iter().flatten().flatten();
    let children: String =
        threads.filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok()).collect();
    let with_own = |child: u32| {
        let command = fs::read_to_string(format!("/proc/{child}/cmdline")).unwrap_or_default();
        [vec![(child, command)], descendants(child)].concat()
    };
    children.split_whitespace().flat_map(|child| with_own(child.parse().unwrap())).collect()
}

pub fn kill(process: u32) {
    assert!(Command::new("kill").args(["-KILL", &process.to_string()]).status().unwrap().success());
}
