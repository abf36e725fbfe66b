//! `--node-where`, `--id-from`, `--reverse` and `--alias-loops`, through the command.

#![cfg(all(unix, feature = "cli"))]

mod common;

use common::Folder;

/// The rows that `export` writes for L.bin with these `options`, with `,` between cells and a blank between rows.
fn exported(folder: &Folder, options: &str) -> String {
    let rows = folder.ok(&format!("export --links L.bin {options}")).stdout;
    rows.lines().skip(1).collect::<Vec<_>>().join(" ").replace('\t', ",")
}

fn papers() -> Folder {
    let folder = Folder::new();
    folder.write("g.csv", "source,target,note\n1,2,a\n2,3,b\n3,4,c\n4,1,d\n1,9,e\n5,1,f\n");
    folder.write("p.csv", "id,doi,journal,field,year\n1,d1,J,bio,2001\n2,d2,J,bio,2002\n3,d3,K,law,2003\n4,d4,,art,2004\n5,d5,K,eco,2005\n");
    folder
}

#[test]
fn a_filter_keeps_the_links_among_the_nodes_that_pass() {
    let folder = papers();
    let said = folder
        .ok("build g.csv --nodes p.csv --node-attributes year --node-where year>=2002 --links L.bin")
        .stderr;
    assert_eq!(exported(&folder, ""), "2,3 3,4");
    assert_eq!(exported(&folder, "--nodes-only"), "2,2002 3,2003 4,2004 5,2005");
    assert!(
        said.contains("--node-where left out 1 node") && said.contains("dropped 4 links with an end that"),
        "{said}"
    );
    folder.fails("build g.csv --node-where year>=2002 --links L.bin", 2, &["--node-where needs", "--nodes"]);
    folder.fails(
        "build g.csv --nodes p.csv --node-where year>3000 --links L.bin",
        1,
        &["no links and no nodes"],
    );
}

#[test]
fn unique_values_rename_and_the_other_attributes_stay() {
    let folder = papers();
    let said =
        folder.ok("build g.csv --nodes p.csv --id-from doi --link-attributes note --links L.bin").stderr;
    assert_eq!(exported(&folder, ""), "d1,d2,a d2,d3,b d3,d4,c d4,d1,d d5,d1,f");
    assert!(exported(&folder, "--nodes-only").starts_with("d1,J,bio,2001 d2,J,bio,2002 "));
    assert!(said.contains("skipped 1 link with an end that is not in the node table"), "{said}");
    folder.ok("update --links L.bin --remove-link d5 d1 --output L2.bin");
    assert_eq!(folder.json("link d5 d1 --links L2.bin --json")["exists"], false);
    folder.fails(
        "build g.csv --nodes p.csv --id-from doi --unknown-nodes error --links L.bin",
        1,
        &["\"9\""],
    );
}

#[test]
fn shared_values_merge_and_keep_what_their_rows_agree_on() {
    let folder = papers();
    let build = "build g.csv --nodes p.csv --id-from journal --node-attributes field,year --duplicates count";
    let said = folder.ok(&format!("{build} --links L.bin")).stderr;
    assert_eq!(exported(&folder, ""), "J,J J,K K,J");
    assert_eq!(exported(&folder, "--nodes-only"), "J,bio, K,,");
    assert!(
        said.contains("dropped 1 node with no value")
            && said.contains("dropped 2 links with an end that has no"),
        "{said}"
    );
    // The link from 1 to 2 and its mirror become one self-loop.
    folder.ok(&format!("{build} --undirected --links L.bin"));
    assert_eq!(exported(&folder, ""), "J,J J,K J,K K,J K,J");
    folder.ok(&format!("{build} --self-loops drop --reverse --node-where year>2001 --links L.bin"));
    assert_eq!(exported(&folder, ""), "K,J");
}

#[test]
fn records_with_lists_are_their_own_node_table() {
    let folder = Folder::new();
    let works = [
        r#"{"id":"a","year":1,"refs":["b","z"]}"#,
        r#"{"id":"b","year":2,"refs":["c"]}"#,
        r#"{"id":"c","year":3,"refs":[]}"#,
    ];
    folder.write("w.jsonl", works.join("\n"));
    folder.ok("build w.jsonl --source id --target refs --unknown-nodes skip --links L.bin");
    assert_eq!(exported(&folder, ""), "a,b b,c");
    folder.ok("build w.jsonl --source id --target refs --node-where year>1 --id-from year --links L.bin");
    assert_eq!(exported(&folder, ""), "2,3");
}

#[test]
fn links_into_a_loop_of_aliases_can_be_skipped() {
    let folder = Folder::new();
    folder.write("g.txt", "a tail\na old\nb x\n");
    folder.write("r.csv", "from,to\ntail,x\nx,y\ny,x\nold,b\n");
    folder.fails("build g.txt --aliases r.csv --links L.bin", 1, &["run in a loop", "--alias-loops skip"]);
    let said = folder.ok("build g.txt --aliases r.csv --alias-loops skip --links L.bin").stderr;
    assert_eq!(exported(&folder, ""), "a,b");
    assert!(said.contains("dropped 2 links into a loop"), "{said}");
}

#[cfg(target_os = "linux")]
#[test]
fn new_ids_and_removed_nodes_stay_inside_the_smallest_cap() {
    const NODES: u64 = 300_000;
    let folder = Folder::new();
    // Such sparse ids fit no array, so the links are sorted by target.
    let id = |node: u64| node % NODES * 9973;
    folder.write(
        "g.txt",
        (0..2 * NODES).map(|link| format!("{} {}\n", id(link / 2), id(link * 31))).collect::<String>(),
    );
    folder.write(
        "n.txt",
        (0..NODES).map(|node| format!("{} host{node}.example\n", id(node))).collect::<String>(),
    );
    folder.fits("build g.txt --nodes n.txt --node-columns id,host --id-from host --links L.bin");
    assert_eq!(folder.json("link host1.example host93.example --links L.bin --json")["exists"], true);
    folder.write(
        "gone.txt",
        (0..NODES).step_by(2).map(|node| format!("host{node}.example\n")).collect::<String>(),
    );
    folder.fits("update --links L.bin --remove-nodes gone.txt --output L2.bin");
    // Each odd node has one link to an odd node.
    assert_eq!(folder.json("info L2.bin --json")["links"], NODES / 2);
}

#[test]
fn a_filter_of_records_as_links_points_to_the_filter_of_nodes() {
    let folder = Folder::new();
    folder.write("works.csv", "id,year,references\na,2010,\nb,2016,a;c\nc,2017,b\n");
    let rank = "rank works.csv --source id --target references --split ; --output -";
    assert_eq!(folder.ok(&format!("{rank} --where year>=2015")).says("--node-where would").ids(), "a b c");
    assert_eq!(folder.ok(&format!("{rank} --node-where year>=2015")).ids(), "b c");
    folder.ok("rank routes.csv --where airline=red").says("left out").never_says("--node-where");
}
