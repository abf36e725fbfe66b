//! The readers of L and I. The data is a link file and then a rank file; fuzzing builds skip checksums.

#![no_main]

use libfuzzer_sys::fuzz_target;
use pr_extsort::{Engine, Export, Graph, Iterate, Ranking, Resources};

fuzz_target!(|data: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let [links, ranks] = ["L.bin", "I.bin"].map(|name| folder.path().join(name));
    let split = data.windows(8).position(|bytes| bytes == b"PRXRANKS").unwrap_or(data.len());
    std::fs::write(&links, &data[..split]).unwrap();
    std::fs::write(&ranks, &data[split..]).unwrap();

    let resources = Resources::new().memory(32 << 20).threads(1);
    let Ok(graph) = Graph::open(&links, &resources) else { return };
    let _ = Export::new().write_links(&graph, std::io::sink());
    let ids: Vec<_> = graph.nodes().into_iter().flatten().flatten().take(2).map(|node| node.id).collect();
    for id in &ids {
        let _ = graph.links_from(id).map(Iterator::count);
    }
    if let Ok(ranking) = Ranking::open(&links, &ranks, &resources) {
        let _ = Export::new().top(2).degrees(true).write_ranks(&ranking, std::io::sink());
        for id in &ids {
            let _ = (ranking.position(id), ranking.backlinks(id, 2));
        }
    }
    let _ = Iterate::new().steps(5).run(&links, &ranks, &resources);
    let _ = Iterate::new().steps(1).engine(Engine::Merge).restart(true).run(&links, &ranks, &resources);
});
