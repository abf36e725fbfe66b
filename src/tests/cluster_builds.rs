//! A build whose steps are cut into tasks writes the link file of a local build, and says the same of it.

use std::collections::BTreeMap;
use std::fs;
use std::sync::{Arc, Mutex};

use proptest::prelude::*;

use super::drawn::{drawn, seeded};
use super::*;
use crate::build::in_process::on_cluster;
use crate::storage::Context;
use crate::{Build, Cancel, Duplicates, ErrorKind, Event, Graph, Input, SelfLoops, UnknownNodes};

/// The bytes of a link file or the error of its build, and the warnings.
#[derive(Debug, PartialEq)]
struct Outcome {
    link_file: Result<Vec<u8>, String>,
    warnings: Vec<String>,
}

fn outcome_of(build: &Build, input: &Input, resources: &Resources) -> Outcome {
    let folder = folder();
    let [links, _] = files(folder.path());
    let warnings = Arc::new(Mutex::new(Vec::new()));
    let heard = Arc::clone(&warnings);
    let resources = resources.clone().observer(move |event| match event {
        Event::Warning(text) if !text.contains("RAM disk") => heard.lock().unwrap().push(text.to_owned()),
        _ => {}
    });
    let built = build.run(input, &links, &resources).map_err(|error| error.to_string());
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), usize::from(built.is_ok()), "scratch remains");
    let warnings = warnings.lock().unwrap().clone();
    Outcome { link_file: built.map(|_| fs::read(&links).unwrap()), warnings }
}

/// Builds locally and on a cluster. Returns the common outcome, and the most tasks that a job of each name had.
#[track_caller]
fn build_both_ways(
    build: &Build,
    input: &Input,
    workers: &Resources,
    tasks: usize,
) -> (Outcome, BTreeMap<String, usize>) {
    let mut local = small_blocks();
    local.tuning.near_keys = workers.tuning.near_keys;
    let expected = outcome_of(build, input, &local);
    let mut widths = BTreeMap::new();
    for (name, width) in on_cluster(workers, tasks, || assert!(outcome_of(build, input, &local) == expected))
    {
        let most: &mut usize = widths.entry(name).or_default();
        *most = width.max(*most);
    }
    (expected, widths)
}

/// Writes `links` rows in four shards, between 200 ids that `id` spells.
fn shards(folder: &Path, links: u64, id: impl Fn(u64) -> String) -> PathBuf {
    let edges = folder.join("edges");
    fs::create_dir(&edges).unwrap();
    let random = |seed: u64| xxhash_rust::xxh3::xxh3_64(&seed.to_le_bytes()) % 200;
    for shard in 0..4 {
        let rows = (shard..links).step_by(4).map(|row| {
            let target = random(2 * row + 1).min(random(3 * row));
            format!("{}\t{}\t{}\n", id(random(2 * row)), id(target), row % 5)
        });
        let text = format!("source\ttarget\tscore\n{}", rows.collect::<String>());
        fs::write(edges.join(format!("{shard}.tsv")), text).unwrap();
    }
    edges
}

/// Blocks that give a run of a few hundred records many frames.
fn short_frames() -> Resources {
    let mut resources = small_blocks();
    resources.tuning.run_frame_words = 24;
    resources.tuning.run_records = 400;
    resources
}

#[track_caller]
fn assert_split(widths: &BTreeMap<String, usize>, jobs: &[&str]) {
    for &job in jobs {
        assert!(widths.get(job) >= Some(&2), "{job} was not cut into tasks: {widths:?}");
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn any_graph_has_the_same_bytes(graph in drawn(), tasks in 2..7usize) {
        let folder = folder();
        let (input, build, _) = graph.options(folder.path());
        let (outcome, _) = build_both_ways(&build, &input, &graph.ordered(starved()), tasks);
        prop_assert!(outcome.link_file.is_ok());
    }
}

#[test]
fn every_stage_is_cut_into_ranges() {
    let stages = ["reading", "sorting links", "writing nodes", "planning", "writing the plan"];
    let numbers = folder();
    let input = Input::new([shards(numbers.path(), 3000, |node| (node * 80_000_007).to_string())]);
    let (_, widths) = build_both_ways(&Build::new(), &input.weight("score"), &short_frames().threads(2), 5);
    assert_split(&widths, &stages);

    // Some ids are numbers, and the others agree in more bytes than a range's key keeps.
    let text = folder();
    let spell = |node: u64| {
        if node < 90 { node.to_string() } else { format!("{}{node}", "x".repeat(node as usize + 100)) }
    };
    let input = Input::new([shards(text.path(), 3000, spell)]).link_attributes(["score"]);
    let (_, widths) = build_both_ways(&Build::new().undirected(true), &input, &short_frames(), 5);
    assert_split(&widths, &stages);
    assert_split(&widths, &["sorting ids", "numbering links"]);
}

#[test]
fn ids_are_replaced_and_joined_in_ranges() {
    let folder = folder();
    let edges = shards(folder.path(), 2000, |node| node.to_string());
    let nodes = folder.path().join("nodes.csv");
    let aliases = folder.path().join("aliases.csv");
    let rows: String = (0..190).chain([5, 150]).map(|id| format!("{id},host{}\n", id % 120)).collect();
    fs::write(&nodes, format!("id,host\n{rows}")).unwrap();
    let rows: String = (0..200).step_by(3).map(|id| format!("{id},{}\n", id + 1)).collect();
    fs::write(&aliases, format!("from,to\n{rows}")).unwrap();
    let input = Input::new([edges]).nodes([nodes]);

    let (outcome, widths) =
        build_both_ways(&Build::new(), &input.clone().id_from("host"), &short_frames(), 4);
    assert_split(&widths, &["matching ids to the node table", "matching links to their nodes"]);
    assert!(outcome.warnings.iter().any(|text| text.contains("skipped 2 rows")), "{:?}", outcome.warnings);

    let skipping = Build::new().unknown_nodes(UnknownNodes::Skip);
    let (_, widths) = build_both_ways(&skipping, &input.aliases([aliases]), &short_frames(), 4);
    assert_split(&widths, &["replacing ids"]);
}

#[test]
fn a_fault_in_the_input_is_the_one_that_a_local_build_names() {
    let folder = folder();
    let input = Input::new([shards(folder.path(), 2000, |node| format!("n{node}"))]);
    for (build, fault) in [
        (Build::new().duplicates(Duplicates::Error), "is repeated"),
        (Build::new().self_loops(SelfLoops::Error), "links to itself"),
    ] {
        let (outcome, widths) = build_both_ways(&build, &input, &short_frames(), 4);
        assert_split(&widths, &["checking links"]);
        assert!(outcome.link_file.unwrap_err().contains(fault));
    }
}

#[test]
fn a_build_moves_between_this_machine_and_a_cluster_at_every_stage() {
    let inputs = folder();
    let input = Input::new([shards(inputs.path(), 600, |node| format!("n{node}"))]);
    let expected = outcome_of(&Build::new(), &input, &short_frames()).link_file.unwrap();
    for stage in ["sorting links", "writing nodes", "planning"] {
        for starts_on_cluster in [false, true] {
            let scratch = folder();
            let folder = folder();
            let [links, _] = files(folder.path());
            let resources = short_frames().temp_dir(scratch.path());
            let cancel = Cancel::new();
            let stopping = resources.clone().cancel(cancel.clone()).observer(move |event| {
                if matches!(event, Event::Stage { name, .. } if name.starts_with(stage)) {
                    cancel.cancel();
                }
            });
            let start = || {
                assert_eq!(
                    Build::new().run(&input, &links, &stopping).unwrap_err().kind(),
                    ErrorKind::Cancelled
                )
            };
            let finish = || drop(Build::new().run(&input, &links, &resources).unwrap());
            if starts_on_cluster {
                on_cluster(&short_frames(), 3, start);
                assert_eq!(
                    fs::read_dir(scratch.path()).unwrap().count(),
                    0,
                    "only this machine could resume"
                );
                finish();
            } else {
                start();
                let jobs = on_cluster(&short_frames(), 3, finish);
                assert!(jobs.iter().all(|(name, _)| name != "reading"), "{jobs:?}");
            }
            assert!(fs::read(&links).unwrap() == expected, "stopped at {stage}");
            Graph::open(&links, &resources).unwrap().verify().unwrap();
        }
    }
}

#[test]
fn the_drivers_traffic_is_a_small_part_of_the_link_file() {
    let folder = folder();
    let [links, _] = files(folder.path());
    let edges = folder.path().join("edges.tsv");
    let rows = (0..150_000u64).map(|row| format!("{}\t{}\n", row * 7919 % 20_011, row * row % 19_997));
    fs::write(&edges, rows.collect::<String>()).unwrap();
    let input = Input::new([edges]);
    let resources = Resources::new().memory(64 << 20);
    let context = Context::new(&resources, Some(&links)).unwrap();
    let listed = input.list_in(&context).unwrap();
    on_cluster(&resources, 3, || {
        Build::new().request(&context, &listed, &links).unwrap().run(&context, &mut || Ok(())).unwrap();
    });
    let traffic = context.traffic();
    assert!(traffic.read + traffic.written < links.metadata().unwrap().len() / 20, "{traffic:?}");
}
