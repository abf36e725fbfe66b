//! L and I, cut at every length and altered at every byte.

use std::fs;

use super::*;
use crate::{Build, Engine, ErrorKind, Input, Iterate};

fn harmed(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let altered = |place: usize| {
        let mut bytes = bytes.to_vec();
        bytes[place] ^= 1 << (place % 8);
        bytes
    };
    (0..bytes.len())
        .flat_map(move |place| [bytes[..place].to_vec(), altered(place)])
        .chain([[bytes, &[0]].concat()])
}

fn check_every_harm(harmed_file: usize) {
    let folder = folder();
    let paths = files(folder.path());
    let resources = small_blocks().temp_dir(folder.path());
    let [links, ranks] = &paths;
    let text = folder.path().join("links.csv");
    fs::write(&text, "source,target,weight,anchor\na,b,1,x\nb,c,2,y\nc,a,1,\nc,d,3,z\ne,a,1,\n").unwrap();
    Build::new()
        .run(&Input::new([text]).weight("weight").link_attributes(["anchor"]), links, &resources)
        .unwrap();
    Iterate::new().seed("a").iterations(2).snapshots([1]).steps(1).run(links, ranks, &resources).unwrap();
    let sound = paths.each_ref().map(|path| fs::read(path).unwrap());
    let paused = exported(links, ranks, &resources).unwrap();
    Iterate::new().run(links, ranks, &resources).unwrap();
    let finished = exported(links, ranks, &resources).unwrap();

    for (case, bytes) in harmed(&sound[harmed_file]).enumerate() {
        fs::write(ranks, &sound[1]).unwrap();
        fs::write(&paths[harmed_file], &bytes).unwrap();
        let is_clean = |error: crate::Error| matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Mismatch);
        assert!(verified(links, ranks, &resources).is_err_and(is_clean), "case {case}");
        assert!(
            exported(links, ranks, &resources).map_or_else(is_clean, |export| export == paused),
            "case {case}"
        );
        let iterate =
            Iterate::new().seed("a").iterations(2).engine([Engine::Planned, Engine::Merge][case / 2 % 2]);
        let export = iterate.run(links, ranks, &resources).and_then(|_| exported(links, ranks, &resources));
        assert!(export.map_or_else(is_clean, |export| export == finished), "case {case}");
    }
}

#[test]
fn any_harm_to_the_link_file_is_caught() {
    check_every_harm(0);
}

#[test]
fn any_harm_to_the_rank_file_is_caught() {
    check_every_harm(1);
}

#[test]
fn a_newer_format_says_so() {
    let folder = folder();
    let [links, _] = files(folder.path());
    let resources = Resources::new();
    Build::new().run_links([(1, 2)], &links, &resources).unwrap();
    let mut bytes = fs::read(&links).unwrap();
    bytes[8] = 3;
    let checksum = crc32fast::hash(&bytes[..28]);
    bytes[28..32].copy_from_slice(&checksum.to_le_bytes());
    fs::write(&links, bytes).unwrap();
    let error = crate::Graph::open(&links, &resources).unwrap_err();
    assert!(error.to_string().contains("format version 3 is newer"), "{error}");
}

#[test]
fn any_harm_to_the_planned_engines_run_file_is_caught_or_idle() {
    use crate::format::LinkFile;
    use crate::format::rank_file::{Mass, Model};
    use crate::format::vector::Precision;
    use crate::pass::planned::PlannedEngine;
    use crate::pass::planned::budget::{Budget, Workload};
    use crate::pass::{PartitionedGraph, PassInput, Stages, Step, StepKind, Update, VectorPool};
    use crate::storage::Context;

    let folder = folder();
    let [links, _] = files(folder.path());
    let resources = starved();
    Build::new().run_links((0..16).map(|node| (node, node * 7 % 16)), &links, &resources).unwrap();
    let context = Context::new(&resources, Some(&links)).unwrap();
    let graph = PartitionedGraph::new(LinkFile::read(&context, &links).unwrap()).unwrap();
    let budget =
        Budget::new(&context, &graph, Workload { rankings: 1, has_distributions: false, refines: false })
            .unwrap();
    let mut engine = PlannedEngine::new(&graph, budget).unwrap();
    let mut pool = VectorPool::new(&context, graph.paging);
    let mut ranks = pool.take().unwrap();
    ranks
        .fill(&context, graph.paging, |_, values| {
            values.fill(1.0 / 16.0);
            Ok(())
        })
        .unwrap();
    let model =
        Model { damping: 0.5, dangling: Default::default(), seeds: None, start: None, dangling_to: None };
    let step = Step::new(&model, StepKind::Power, Precision::Double, Mass { sum: 1.0, terminal: 0.0 }, 16);

    let update = Update {
        step,
        precision: Precision::Double,
        anchor: None,
        ranks: &ranks,
        teleport: None,
        dangling_to: None,
    };
    let inputs = [PassInput { update, sum: 1.0, number: 1, rounding: 0.0, keeps_residual: false }];
    let parts = engine.scatter(&inputs).unwrap();
    let file = parts[0].file.open(&context).unwrap();
    let mut sound = vec![0; file.length().unwrap() as usize];
    file.read_at(&mut sound, 0).unwrap();
    let mut caught = 0;
    for place in 0..sound.len() {
        file.write_at(&[!sound[place]], place as u64).unwrap();
        match engine.gather(parts.clone(), &inputs, &mut pool) {
            // A permutation leaves even ranks as they are; the byte was in a gap between two buckets.
            Ok(gathered) => assert!(gathered[0].totals.iter().all(|totals| totals.change == 0.0)),
            Err(error) => caught += usize::from(error.kind() == ErrorKind::Damaged),
        }
        file.write_at(&sound[place..=place], place as u64).unwrap();
    }
    assert!(caught > sound.len() * 3 / 4, "{caught} of {}", sound.len());
}
