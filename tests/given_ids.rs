//! The ids that a user names are spelled as `--fold` and `--ignore-case` spelled those of the graph.

#![cfg(all(unix, feature = "cli", feature = "domains"))]

mod common;

use common::oracle::distance;
use common::{Folder, fixture, parse_ranks};

/// The domains a.org and b.org link to each other, and c.org links to a.org.
const PAGES: &str = "https://www.a.org/1 https://b.org/x\nhttps://b.org/y http://blog.A.org\nhttps://c.org/ https://a.org/2\n";

fn with_domains() -> Folder {
    let folder = Folder::new();
    folder.write("pages.txt", PAGES);
    folder.ok("rank pages.txt --fold domain --work-dir job");
    folder
}

/// Checks the ranks at a damping of 1/2, for seeds that give a.org this share of the teleports and b.org the rest.
#[track_caller]
fn assert_ranks(export: &str, share: f64) {
    let a = (1.0 + share) / 3.0;
    let expected = [("a.org", a), ("b.org", 1.0 - a), ("c.org", 0.0)].map(|(id, rank)| (id.into(), rank));
    assert!(distance(&parse_ranks(export), &expected.into()) < 1e-8, "{export}");
}

#[test]
fn seeds_may_be_pages_or_hosts_and_those_of_one_site_add_up() {
    let folder = with_domains();
    let ranks = |options: &str| {
        folder.ok(&format!("rank pages.txt --fold domain --damping 0.5 --output - {options}")).stdout
    };
    for seed in ["a.org", "WWW.a.org", "https://shop.a.org:8443/never/linked"] {
        assert_ranks(&ranks(&format!("--seed {seed}")), 1.0);
    }
    folder.write("seeds.csv", "url,weight\nhttps://www.a.org/1,1\nblog.a.org,2\nhttps://b.org/,1\n");
    assert_ranks(&ranks("--seeds seeds.csv"), 0.75);
    folder.write("seeds.txt", "https://www.a.org/1 3\nhttps://b.org/x 1\n");
    assert_ranks(&ranks("--seeds seeds.txt"), 0.75);
    folder.write("sets.csv", "set,id\nboth,https://a.org/\nboth,www.b.org\n");
    folder.ok("rank pages.txt --fold domain --damping 0.5 --seed-sets sets.csv --work-dir sets");
    assert_ranks(&folder.ok("export --work-dir sets --set both").stdout, 0.5);
    folder.fails("rank pages.txt --fold host --seed https://shop.a.org/", 1, &["\"shop.a.org\"", "--fold"]);
}

#[test]
fn questions_may_name_a_page_of_a_site() {
    let folder = with_domains();
    assert_eq!(folder.json("node --work-dir job https://www.a.org/1 --json")["id"], "a.org");
    assert_eq!(folder.json("link --work-dir job www.c.org https://a.org/ --json")["exists"], true);
    folder.write("ids.txt", "https://b.org/x\nhttps://b.org/y\nwww.c.org\n");
    assert_eq!(folder.ok("export --work-dir job --ids ids.txt --strict").ids(), "b.org c.org");
    assert_eq!(folder.ok("related --work-dir job https://www.a.org/1 --output -").ids(), "b.org");
}

#[test]
fn the_ranks_of_pages_are_a_start_for_their_sites() {
    let folder = with_domains();
    folder.ok("rank pages.txt --output pages.tsv");
    folder
        .ok("rank pages.txt --fold domain --start pages.tsv")
        .says("kept 3, new 0, vanished 0")
        .never_says("warning");
}

#[test]
fn ids_without_a_host_follow_only_the_letter_case() {
    let folder = Folder::new();
    folder.write("pages.txt", "https://a.org/ Ünnamed\n");
    folder.ok("rank pages.txt --fold host --ignore-case --seed ÜNNAMED --work-dir job");
    assert_eq!(folder.json("node --work-dir job ünNAMED --json")["id"], "ünnamed");
}

#[test]
fn a_graph_of_the_first_release_folds_them_too() {
    let folder = Folder::new();
    std::fs::copy(fixture("builds-831f17d/folded.links"), folder.path("L.bin")).unwrap();
    assert_eq!(folder.json("node --links L.bin https://shop.example/prices --json")["id"], "shop.example");
}
