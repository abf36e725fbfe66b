//! The text and binary parsers. The first byte chooses the options, and the rest is the file.

#![no_main]

use libfuzzer_sys::fuzz_target;
use pr_extsort::{BadLines, Build, ErrorKind, Graph, Input, InputFormat, Iterate, Resources};

fuzz_target!(|data: &[u8]| {
    let [choice, content @ ..] = data else { return };
    let folder = tempfile::tempdir().unwrap();
    let [file, links, ranks] = ["input", "L.bin", "I.bin"].map(|name| folder.path().join(name));
    std::fs::write(&file, content).unwrap();

    // A few bytes of Matrix Market can declare billions of nodes, which is slow but no fault.
    let cancel = pr_extsort::Cancel::new();
    let resources = Resources::new().memory(32 << 20).threads(1).cancel(cancel.clone());
    let (_running, ended) = std::sync::mpsc::channel::<()>();
    std::thread::spawn(move || {
        let _ = ended.recv_timeout(std::time::Duration::from_millis(300));
        cancel.cancel();
    });

    let input =
        Input::new([&file]).bad_lines(if choice & 0x10 == 0 { BadLines::Error } else { BadLines::Skip });
    let input = match choice & 0xf {
        0 => input.weight("3"),
        1 => input.format(InputFormat::Adjlist),
        2 => input.format(InputFormat::Mtx),
        3 => input.format(InputFormat::U32),
        4 => input.nodes([&file]),
        5 => input.filter("3", "x").link_attributes(["3"]),
        6 => input.header(true).source("a").target("b"),
        _ => input,
    };
    let result = match choice & 0xf {
        7 | 8 => Build::new().run_links([("a", "1")], &links, &resources).and_then(|_| {
            let iterate = Iterate::new().iterations(1);
            let iterate = if choice & 1 == 0 { iterate.seeds(&file) } else { iterate.start(&file) };
            iterate.run(&links, &ranks, &resources).map(drop)
        }),
        _ => Build::new().run(&input, &links, &resources).and_then(|built| {
            let read = Graph::open(&links, &resources)?.links()?.collect::<Result<Vec<_>, _>>()?;
            assert_eq!(read.len() as u64, built.links);
            Ok(())
        }),
    };
    // Whatever the input, our own files must be sound.
    assert!(!result.is_err_and(|error| error.kind() == ErrorKind::Damaged));
});
