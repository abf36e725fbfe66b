//! Files of every released format version must open whole, and their jobs go on.

#![cfg(all(unix, feature = "cli"))]

mod common;

use common::oracle::{Oracle, distance};
use common::{Folder, fixture, oracle_of, parse_ranks};

/// Resumes a stored job, checking its files before and after.
fn resumed(name: &str, was_finished: bool) -> Folder {
    let folder = Folder::new();
    for (ending, copy) in [("links", "L.bin"), ("ranks", "I.bin")] {
        std::fs::copy(fixture(&format!("format-1/{name}.{ending}")), folder.path(copy)).unwrap();
    }
    assert_eq!(folder.json("verify --links L.bin --ranks I.bin --json")["finished"], was_finished);
    folder.ok("iterate --links L.bin --ranks I.bin");
    assert_eq!(folder.json("verify --links L.bin --ranks I.bin --json")["finished"], true);
    folder
}

#[test]
fn version_1_with_integer_ids() {
    let links = [(1u64, 2u64), (1, 30), (2, 30), (30, 1), (30, 1 << 40), (7, 7)];
    let oracle = Oracle::new(links.map(|(source, target)| (source.to_string(), target.to_string(), 1.0)));
    let folder = resumed("numbers", true);
    assert!(distance(&parse_ranks(&folder.export()), &oracle.converged()) < 6e-9);
    // Its last pass states no rounding, which must not count as none.
    let facts = folder.json("info I.bin --json");
    let [bound, change] = ["error_bound", "change"].map(|name| facts[name].as_f64().unwrap());
    assert!((1e-15..1e-12).contains(&(bound - change * 0.85 / 0.15)), "{facts}");
    for engine in ["planned", "merge"] {
        folder.ok(&format!("iterate --links L.bin --ranks I.bin --restart --iterations 3 --engine {engine}"));
        assert!(distance(&parse_ranks(&folder.export()), &oracle.after(3)) < 1e-15);
    }
}

#[test]
fn version_1_with_text_ids_paused_in_a_cycle() {
    assert!(
        distance(&parse_ranks(&resumed("web", false).export()), &oracle_of("web.tsv").converged()) < 6e-9
    );
}

#[test]
fn version_1_with_weights_attributes_seeds_and_a_snapshot() {
    let oracle =
        Oracle { seeds: vec![("OSL".into(), 1.0)], dangling: "uniform".into(), ..oracle_of("routes.csv") };
    let folder = resumed("routes", false);
    assert!(distance(&parse_ranks(&folder.export()), &oracle.after(10)) < 1e-15);
    let snapshot = folder.ok("export --links L.bin --ranks I.bin --snapshot 2").stdout;
    assert!(distance(&parse_ranks(&snapshot), &oracle.after(2)) < 1e-15);
    assert!(snapshot.contains("\tZürich\tSwitzerland\n"));
    assert!(folder.ok("export --links L.bin").stdout.contains("\nOSL\tLYR\t1.0\tred\n"));
}

#[test]
fn version_2_with_coded_weights_and_seed_sets() {
    let folder = Folder::new();
    for (ending, copy) in [("links", "L.bin"), ("ranks", "I.bin")] {
        std::fs::copy(fixture(&format!("format-2/routes.{ending}")), folder.path(copy)).unwrap();
    }
    assert_eq!(folder.json("verify --links L.bin --ranks I.bin --json")["sets"], 2);
    let expected = Oracle { seeds: vec![("ZRH".into(), 1.0)], ..oracle_of("routes.csv") }.converged();
    assert!(
        distance(&parse_ranks(&folder.ok("export --links L.bin --ranks I.bin --set alps").stdout), &expected)
            < 6e-9
    );
    folder.ok("iterate --links L.bin --ranks I.bin --restart --seed ZRH");
    assert!(distance(&parse_ranks(&folder.export()), &expected) < 6e-9);
}

#[test]
fn version_1_can_be_updated() {
    let folder = resumed("routes", false);
    folder.ok("update --links L.bin --add-link OSL LYR --output L2.bin");
    assert!(folder.ok("export --links L2.bin").stdout.contains("\nOSL\tLYR\t2.0\tred\n"));
}
