//! The automatic solver, with its single-precision passes, on graphs of every shape.

use std::sync::{Arc, Mutex};

use xxhash_rust::xxh3::xxh3_64;

use super::oracle::{Oracle, distance};
use super::*;
use crate::{Build, Dangling, Event, Iterate, Outcome, Solver, Stop};

type Links = Vec<(u64, u64, f64)>;

const NODES: u64 = 400;

fn random(number: u64, below: u64) -> u64 {
    xxh3_64(&number.to_le_bytes()) % below
}

fn unweighted(links: impl Iterator<Item = (u64, u64)>) -> Links {
    let mut links: Vec<_> = links.collect();
    links.sort_unstable();
    links.dedup();
    links.into_iter().map(|(source, target)| (source, target, 1.0)).collect()
}

/// Each shape, and whether its links join nearby nodes, which has the solver use Gauss-Seidel.
fn shapes() -> Vec<(&'static str, Links, bool)> {
    let uniform = unweighted((0..6 * NODES).map(|link| (link / 6, random(link, NODES))));
    let weighted = |scale: fn(u64) -> f64| {
        uniform
            .iter()
            .map(|&(from, to, _)| (from, to, scale(from) * (1 + random(from + to, 9)) as f64))
            .collect()
    };
    let communities = (0..3 * NODES).map(|link| {
        let node = link / 3;
        (node, if link % 100 == 0 { random(link, NODES) } else { node / 20 * 20 + random(link, 20) })
    });
    let hosts = (0..2 * NODES)
        .map(|link| (link / 8, if link % 8 < 3 { random(link, NODES / 4) } else { random(link, NODES) }));
    vec![
        ("weighted", weighted(|node| 10f64.powi(node as i32 % 13 - 6)), false),
        ("weights beyond single precision", weighted(|node| 10f64.powi(node as i32 % 81 - 40)), false),
        ("uniform", uniform.clone(), false),
        ("communities", unweighted(communities.clone()), false),
        ("crawl", unweighted(communities), true),
        ("hosts", unweighted(hosts), false),
        (
            "ring",
            unweighted((0..NODES).flat_map(|node| [(node, (node + 1) % NODES), (node, node / 2)])),
            false,
        ),
        ("star", unweighted((1..NODES).flat_map(|leaf| [(leaf, 0), (0, leaf), (leaf, leaf)])), false),
        (
            "tree",
            unweighted((1..NODES).map(|node| (random(node, node.min(40)) + node.saturating_sub(40), node))),
            false,
        ),
        ("citations", unweighted((3..3 * NODES).map(|link| (link / 3, random(link, link / 3)))), false),
    ]
}

/// Blocks that give these graphs a dozen buckets, some of them with hubs.
fn resources(is_local: bool) -> Resources {
    let mut resources = small_blocks();
    resources.tuning = Tuning {
        page_slots: 16,
        bucket_slots: 32,
        chunk_links: 64,
        hub_degree: 12,
        leaf_bytes: 4096,
        near_keys: if is_local { u64::MAX } else { 0 },
        ..resources.tuning
    };
    resources
}

struct Ranked {
    outcome: Outcome,
    single_passes: u64,
    ranks: Ranks,
}

fn rank(iterate: &Iterate, folder: &Path, resources: &Resources) -> Ranked {
    let [links, ranks] = files(folder);
    let single_passes = Arc::new(Mutex::new(0));
    let counter = Arc::clone(&single_passes);
    let observed = resources.clone().observer(move |event| {
        if let Event::Pass(pass) = event {
            *counter.lock().unwrap() += u64::from(pass.single_precision);
        }
    });
    let outcome = iterate.clone().restart(true).run(&links, &ranks, &observed).unwrap();
    verified(&links, &ranks, resources).unwrap();
    let ranks = ranks_in(&Ranking::open(&links, &ranks, resources).unwrap());
    Ranked { outcome, single_passes: *single_passes.lock().unwrap(), ranks }
}

fn build(links: &Links, folder: &Path, resources: &Resources) -> Oracle {
    let [path, _] = files(folder);
    if links.iter().all(|link| link.2 == 1.0) {
        Build::new().run_links(links.iter().map(|link| (link.0, link.1)), path, resources).unwrap();
    } else {
        Build::new().run_weighted_links(links.iter().copied(), path, resources).unwrap();
    }
    Oracle::new(
        links.iter().map(|(source, target, weight)| (source.to_string(), target.to_string(), *weight)),
    )
}

#[test]
fn the_bound_holds_and_no_shape_needs_many_more_passes_than_power_steps() {
    let mut slow = Vec::new();
    for (shape, links, is_local) in shapes() {
        let folder = folder();
        let resources = resources(is_local);
        let graph = build(&links, folder.path(), &resources);
        for (damping, dangling, seed) in [
            (0.85, Dangling::Teleport, None),
            (0.85, Dangling::Uniform, Some("3")),
            (0.85, Dangling::Drop, None),
            (0.999, Dangling::Teleport, Some("3")),
            (0.999, Dangling::Drop, Some("0")),
        ] {
            let iterate =
                seed.into_iter().fold(Iterate::new(), Iterate::seed).damping(damping).dangling(dangling);
            let auto = rank(&iterate, folder.path(), &resources);
            let case = format!("{shape}, {damping}, {dangling}");
            assert!(
                auto.outcome.stop == Stop::Converged || (shape, damping) == ("communities", 0.999),
                "{case}"
            );
            let seeds = seed.iter().map(|seed| (seed.to_string(), 1.0)).collect();
            let oracle = Oracle { damping, dangling: dangling.to_string(), seeds, ..graph.clone() };
            assert!(
                distance(&auto.ranks, &oracle.converged()) <= auto.outcome.error_bound.unwrap(),
                "{case}"
            );
            if dangling == Dangling::Drop || damping > 0.95 || shape.contains("beyond") {
                assert_eq!(auto.single_passes, 0, "{case}");
            } else {
                assert!(2 * auto.single_passes > auto.outcome.passes, "{case}");
            }
            let power = rank(
                &iterate.solver(Solver::Power).max_iterations(auto.outcome.passes),
                folder.path(),
                &resources,
            );
            if auto.outcome.passes as f64 > 1.2 * power.outcome.passes as f64 {
                slow.push(format!("{case}: {} for {}", auto.outcome.passes, power.outcome.passes));
            }
        }
    }
    assert!(slow.is_empty(), "{slow:#?}");
}

#[test]
fn the_bits_depend_on_no_budget_thread_count_or_pause() {
    for (shape, links, is_local) in shapes() {
        let folder = folder();
        let roomy = resources(is_local);
        build(&links, folder.path(), &roomy);
        let iterate = Iterate::new().seed("3").tolerance(1e-12);
        let uninterrupted = rank(&iterate, folder.path(), &roomy);

        let mut tight = roomy.clone().memory(32 << 20).threads(2);
        tight.tuning =
            Tuning { window_buckets: 3, resident_vectors: 0, held_plan_bytes: 500, ..tight.tuning };
        let [links, ranks] = files(folder.path());
        std::fs::remove_file(&ranks).unwrap();
        while iterate.clone().steps(1).run(&links, &ranks, &tight).unwrap().stop == Stop::Paused {
            verified(&links, &ranks, &roomy).unwrap();
        }
        assert!(ranks_in(&Ranking::open(&links, &ranks, &roomy).unwrap()) == uninterrupted.ranks, "{shape}");
    }
}
