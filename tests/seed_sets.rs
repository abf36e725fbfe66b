//! Seed sets take the options of any other ranking.

#![cfg(all(unix, feature = "cli"))]

mod common;

use std::fs;

use common::oracle::{Oracle, distance};
use common::{Folder, fixture, oracle_of, parse_ranks};

const SETS: [(&str, &[&str]); 3] = [("alps", &["ZRH"]), ("hub", &["AMS"]), ("north", &["LYR", "OSL"])];
const ITERATE: &str = "iterate --links L.bin --ranks I.bin --seed-sets sets.csv";

fn built() -> Folder {
    let folder = Folder::new();
    let rows = SETS.iter().flat_map(|(set, seeds)| seeds.iter().map(move |seed| format!("{set},{seed}\n")));
    folder.write("sets.csv", "set,id\n".to_owned() + &rows.collect::<String>());
    folder.ok("build routes.csv --weight flights --links L.bin");
    folder
}

fn export_set(folder: &Folder, set: &str) -> String {
    folder.ok(&format!("export --links L.bin --ranks I.bin --set {set}")).stdout
}

fn assert_within(folder: &Folder, graph: &Oracle, bound: f64) {
    for (set, seeds) in SETS {
        let seeds = seeds.iter().map(|seed| (seed.to_string(), 1.0)).collect();
        let truth = Oracle { seeds, ..graph.clone() }.converged();
        assert!(distance(&parse_ranks(&export_set(folder, set)), &truth) < bound, "{set}");
    }
    folder.ok("verify --links L.bin --ranks I.bin");
}

/// The set and the number of each pass in the file of `--stats`, sorted.
fn passes_in_stats(folder: &Folder) -> Vec<(String, u64)> {
    let pass = |line| {
        let pass: serde_json::Value = serde_json::from_str(line).unwrap();
        (pass["set"].as_str().unwrap().to_owned(), pass["pass"].as_u64().unwrap())
    };
    let mut passes: Vec<_> = folder.read("stats.jsonl").lines().map(pass).collect();
    passes.sort();
    passes
}

#[test]
fn with_a_start_and_a_dangling_distribution_each_set_has_the_bits_of_its_own_job() {
    let folder = built();
    folder.write("sinks.csv", "id,weight\nLHR,3\nKEF,1\n");
    folder.ok("iterate --links L.bin --ranks global.bin");
    for engine in ["planned", "merge"] {
        let options =
            format!("--dangling-to sinks.csv --start global.bin --iterations 4 --engine {engine} --restart");
        folder.ok(&format!("{ITERATE} {options}"));
        folder.ok("verify --links L.bin --ranks I.bin");
        for (set, seeds) in SETS {
            folder.ok(&format!(
                "iterate --links L.bin --ranks own.bin --seed {} {options}",
                seeds.join(" --seed ")
            ));
            assert_eq!(export_set(&folder, set), folder.ok("export --links L.bin --ranks own.bin").stdout);
        }
    }
}

#[test]
fn a_tighter_tolerance_goes_on_from_finished_sets_and_from_paused_ones() {
    let graph = oracle_of("routes.csv");
    let folder = built();
    folder.ok(&format!("{ITERATE} --solver power --tolerance 1e-12 --stats stats.jsonl"));
    let uninterrupted = export_set(&folder, "north");
    let passes = passes_in_stats(&folder);

    // The merge engine takes the sets one by one, so a pause finds some ended and some not begun.
    for first_call in ["", "--steps 3", "--engine merge --steps 20"] {
        folder.ok(&format!("{ITERATE} --solver power --tolerance 1e-3 --restart {first_call}"));
        let paused = folder.ok(&format!("{ITERATE} --tolerance 1e-12 --steps 1 --stats stats.jsonl"));
        assert!(paused.stderr.contains("paused") && passes_in_stats(&folder).contains(&("alps".into(), 4)));
        folder.ok(&format!("{ITERATE} --tolerance 1e-12 --stats stats.jsonl"));
        assert_within(&folder, &graph, 6e-12);
        assert_eq!(export_set(&folder, "north"), uninterrupted);
        assert_eq!(passes_in_stats(&folder), passes);
        assert!(!folder.names().iter().any(|name| name.starts_with('.')));
    }
    assert!(folder.ok(&format!("{ITERATE} --tolerance 1e-6")).stderr.contains("all done before"));
}

#[test]
fn each_set_starts_from_its_namesake_on_the_graph_before() {
    let folder = built();
    let daily = "rank routes.csv --weight flights --seed-sets sets.csv --work-dir . --start . --solver power --stats stats.jsonl";
    folder.ok(daily);
    let cold = passes_in_stats(&folder).len();
    folder.write("routes.csv", folder.read("routes.csv") + "OSL,ZRH,0.0001,red\n");
    folder.ok(daily);
    assert!(passes_in_stats(&folder).len() < cold * 2 / 3);
    let mut graph = oracle_of("routes.csv");
    graph.links.push(("OSL".into(), "ZRH".into(), 0.0001));
    assert_within(&folder, &graph, 6e-9);
}

#[test]
fn sets_that_format_2_paused_go_on() {
    let folder = built();
    fs::copy(fixture("format-2/routes.links"), folder.path("L.bin")).unwrap();
    let workspace = folder.path(".I.bin.pr-extsort-work");
    fs::create_dir(&workspace).unwrap();
    fs::write(workspace.join("keep"), "").unwrap();
    for name in ["checkpoint", "sets", "catalog"] {
        fs::copy(fixture(&format!("format-2/paused-sets.{name}")), workspace.join(name)).unwrap();
    }
    assert!(folder.ok(&format!("{ITERATE} --engine merge")).stderr.contains("resuming after 1 set"));
    assert_within(&folder, &oracle_of("routes.csv"), 6e-9);
}

#[test]
fn seeds_ignore_letter_case_if_the_graph_does() {
    let folder = Folder::new();
    folder.write("g.txt", "Doi/A DOI/B\ndoi/b Doi/C\n");
    folder.write("sets.csv", "set,id\nUpper,DOI/A\n");
    let links = [("doi/a", "doi/b"), ("doi/b", "doi/c")].map(|(from, to)| (from.into(), to.into(), 1.0));
    let truth = Oracle { seeds: vec![("doi/a".into(), 1.0)], ..Oracle::new(links) }.converged();
    let single = folder.ok("rank g.txt --ignore-case --seed DOI/A --output -").stdout;
    folder.ok("rank g.txt --ignore-case --seed-sets sets.csv --work-dir .");
    for ranks in [single, export_set(&folder, "Upper")] {
        assert!(distance(&parse_ranks(&ranks), &truth) < 6e-9);
    }
}
