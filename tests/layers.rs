//! No imports run in circles: each module uses only those that src/lib.rs declares in an earlier group or its own.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

fn product_text(path: &Path) -> String {
    match fs::read_dir(path) {
        _ if path.file_stem().is_some_and(|name| name == "tests") => String::new(),
        Ok(entries) => entries.map(|entry| product_text(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path.with_extension("rs")).unwrap_or_default(),
    }
}

#[test]
fn modules_use_no_later_group_and_never_each_other() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let root = fs::read_to_string(source.join("lib.rs")).unwrap();
    let declared = |line: &'_ str| {
        Some(line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';')?.to_owned())
    };
    let groups = root.split("\n\n").enumerate();
    let group_of: BTreeMap<_, _> = groups
        .flat_map(|(group, lines)| lines.lines().filter_map(declared).map(move |name| (name, group)))
        .collect();
    let mut uses = BTreeSet::new();
    for user in group_of.keys() {
        let text = product_text(&source.join(user));
        let is_used = |used: &&String| *used != user && text.contains(&format!("crate::{used}::"));
        uses.extend(group_of.keys().filter(is_used).map(|used| (user, used)));
    }
    assert!(uses.len() > 50);
    for &(user, used) in &uses {
        assert!(group_of[used] <= group_of[user] && !uses.contains(&(used, user)), "{user} uses {used}");
    }
}
