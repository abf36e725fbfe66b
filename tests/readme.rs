//! The examples of the README and the manual, run as they stand.

#![cfg(all(unix, feature = "cli"))]

mod common;

use common::{Folder, fixture};

const README: &str = include_str!("../README.md");

fn blocks(page: &'static str, language: &str) -> impl Iterator<Item = &'static str> {
    page.split("```")
        .skip(1)
        .step_by(2)
        .filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

fn checkout() -> Folder {
    let folder = Folder::new();
    std::os::unix::fs::symlink(fixture(""), folder.path("fixtures")).unwrap();
    folder
}

#[test]
fn every_command_runs() {
    let folder = checkout();
    let lines = blocks(README, "sh")
        .flat_map(str::lines)
        .map(|line| line.replace("cargo run --release --", "pr-extsort"));
    let commands: Vec<_> = lines.filter(|line| line.starts_with("pr-extsort")).collect();
    assert!(commands.len() > 5);
    for command in commands {
        let output = folder.shell(&command);
        assert_eq!(output.status, 0, "{command}: {}", output.stderr);
    }
}

#[test]
fn the_recipes_run_without_a_doubt() {
    let pages = [
        include_str!("../docs/many-rankings.md"),
        include_str!("../docs/updating.md"),
        include_str!("../docs/reshaping.md"),
    ];
    for page in pages {
        let output = checkout().shell(&blocks(page, "sh").collect::<String>());
        let doubts = output
            .stderr
            .lines()
            .filter(|line| line.starts_with("warning") && !line.contains("--where left out"));
        assert!(output.status == 0 && !output.stdout.is_empty() && doubts.count() == 0, "{}", output.stderr);
    }
}

#[test]
fn the_output_is_real() {
    let (command, shown) =
        blocks(README, "console").next().unwrap().strip_prefix("$ ").unwrap().split_once('\n').unwrap();
    // A terminal gets the table without asking.
    let output = checkout().shell(&format!("{command} --format table 2>&1"));
    let without_time = |line: &str| {
        line.split_once(" s)")
            .map_or(line.into(), |(before, after)| format!("{}{after}", before.rsplit_once('(').unwrap().0))
    };
    let printed: Vec<String> =
        output.stdout.lines().filter(|line| !line.starts_with("pass ")).map(without_time).collect();
    assert_eq!(printed, shown.lines().map(without_time).collect::<Vec<_>>());
}

/// `cargo install --git` looks in every folder that is not hidden, and stops at a second package.
#[test]
fn the_repository_shows_one_package() {
    let mut folders = ["src", "tests", "fixtures", "docs"].map(|name| fixture("..").join(name)).to_vec();
    while let Some(folder) = folders.pop() {
        assert!(!folder.join("Cargo.toml").exists(), "{}", folder.display());
        let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
        folders.extend(entries.filter(|path| path.is_dir()));
    }
}
