//! MediaWiki dumps, against a join in memory.

#![cfg(all(unix, feature = "cli"))]

mod common;
#[path = "common/wiki.rs"]
mod wiki;

use std::collections::{BTreeMap, BTreeSet};

use common::Folder;
use wiki::{Layout, Page, Wiki};

const PREFIX: &str = "xxwiki-20260101-";

fn folder_with(wiki: &Wiki, layout: Layout) -> Folder {
    let folder = Folder::new();
    wiki.write(&folder.path("dump"), PREFIX, layout);
    folder
}

/// The sorted rows that `export` writes for L.bin with these `options`.
fn exported(folder: &Folder, options: &str) -> Vec<Vec<String>> {
    let rows = folder.ok(&format!("export --links L.bin --format jsonl {options}")).stdout;
    let cells = |row: &str| {
        let row: BTreeMap<String, serde_json::Value> = serde_json::from_str(row).unwrap();
        row.values()
            .map(|cell| cell.as_str().map_or(cell.to_string(), String::from).replace("null", ""))
            .collect()
    };
    let mut rows: Vec<Vec<String>> = rows.lines().map(cells).collect();
    rows.sort();
    rows
}

fn sorted<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> Vec<Vec<String>> {
    let mut rows: Vec<_> = rows.into_iter().map(Vec::from).collect();
    rows.sort();
    rows
}

fn wikidata_id(page: &Page) -> String {
    if page.id % 5 < 3 { format!("Q{}", page.id) } else { String::new() }
}

#[test]
fn every_layout_gives_the_joined_graph_and_counts_what_it_drops() {
    let wiki = Wiki::random(800, 6000);
    let resolved = wiki.resolved_links(&[0]);
    let links = sorted(resolved.iter().flatten().map(|ends| ends.map(|page| page.title.1.clone())));
    let articles = wiki.pages.iter().filter(|page| page.title.0 == 0 && page.redirect.is_none());
    let nodes = sorted(articles.map(|page| [page.title.1.clone(), page.id.to_string(), wikidata_id(page)]));
    let mut dropped = BTreeMap::new();
    for kind in resolved.iter().filter_map(|link| link.err()) {
        *dropped.entry(kind).or_insert(0) += 1;
    }
    assert_eq!(dropped.len(), 5);
    for layout in [Layout::TargetIds, Layout::Titles, Layout::Both] {
        let folder = folder_with(&wiki, layout);
        let said = folder.ok("build dump --duplicates count --links L.bin").stderr.replace(',', "");
        assert_eq!(exported(&folder, ""), links, "{layout:?}");
        assert_eq!(exported(&folder, "--nodes-only"), nodes, "{layout:?}");
        for (kind, count) in &dropped {
            assert!(
                said.contains(&format!("dropped {count} links {kind}")),
                "{layout:?}, {count} {kind}: {said}"
            );
        }
    }
}

#[test]
fn the_options_of_a_graph_apply_after_the_join() {
    let wiki = Wiki::random(200, 2000);
    let title = |page: &Page| page.title.1.clone();
    let articles: Vec<_> = wiki.resolved_links(&[0]).into_iter().flatten().collect();
    for layout in [Layout::TargetIds, Layout::Titles] {
        let folder = folder_with(&wiki, layout);
        let check = |options: &str, expected: BTreeSet<[String; 2]>| {
            folder.ok(&format!("build dump {options} --links L.bin"));
            assert!(!expected.is_empty());
            assert_eq!(exported(&folder, ""), sorted(expected), "{layout:?} {options}");
        };
        let without_loops = || articles.iter().filter(|[from, to]| from.id != to.id);
        check(
            "--reverse --self-loops drop",
            without_loops().map(|&[from, to]| [to, from].map(title)).collect(),
        );
        let both_ways = articles.iter().flat_map(|&[from, to]| [[from, to], [to, from]]);
        check("--undirected", both_ways.map(|ends| ends.map(title)).collect());
        let is_kept = |page: &&Page| page.id < 400 && !wikidata_id(page).is_empty();
        let kept = articles.iter().filter(|ends| ends.iter().all(is_kept));
        check(
            "--id-from wikidata_id --node-where page_id<400",
            kept.map(|ends| ends.map(wikidata_id)).collect(),
        );
        let named =
            |page: &Page| format!("{}{}", if page.title.0 == 14 { "Category:" } else { "" }, page.title.1);
        let with_categories = wiki.resolved_links(&[0, 14]).into_iter().flatten();
        check("--namespaces 0,14", with_categories.map(|ends| ends.map(named)).collect());
        check(
            "--namespaces 14",
            wiki.resolved_links(&[14]).into_iter().flatten().map(|ends| ends.map(title)).collect(),
        );
    }
}

#[test]
fn tables_that_do_not_make_one_wiki_are_refused() {
    let wiki = Wiki::random(40, 200);
    let page = format!("dump/{PREFIX}page.sql");
    for (change, words) in [
        (
            format!("rm dump/{PREFIX}linktarget.sql"),
            &["lacks the table linktarget", "xxwiki-20260101-linktarget"][..],
        ),
        (format!("rm {page} dump/{PREFIX}redirect.sql"), &["lacks the tables page, redirect"]),
        (format!("rm dump/{PREFIX}pagelinks.sql"), &["lacks the table pagelinks"]),
        (format!("mv {page} dump/xxwiki-20260201-page.sql"), &["different date"]),
        (format!("mv {page} dump/yywiki-20260101-page.sql"), &["different wiki"]),
        (format!("gzip -k {page}"), &["the table page is also in"]),
        (format!("cp dump/{PREFIX}redirect.sql {page}"), &["no SQL dump of the table page"]),
        (format!("head -c -30 {page} > cut && mv cut {page}"), &["page.sql", "cut"]),
    ] {
        let folder = folder_with(&wiki, Layout::TargetIds);
        assert_eq!(folder.shell(&change).status, 0);
        folder.fails("rank dump", 1, words);
    }
    let folder = folder_with(&wiki, Layout::TargetIds);
    folder.fails("rank dump --weight 2", 2, &["--weight does not apply"]);
    folder.fails("rank dump --id-from title", 2, &["they have id, page_id, wikidata_id"]);
    folder.fails("rank web.tsv --namespaces 0", 2, &["MediaWiki"]);
    folder.ok(&format!("rank dump/{PREFIX}redirect.sql --source rd_from --target rd_title"));
    let inspected = folder.ok("inspect dump");
    assert!((inspected.stdout + &inspected.stderr).contains("a MediaWiki dump"));
}

#[cfg(feature = "remote")]
#[test]
fn a_wiki_at_addresses_gives_the_same_ranks_even_if_downloads_are_cut() {
    use common::server::{Answer, Server};

    let wiki = Wiki::random(300, 3000);
    for layout in [Layout::TargetIds, Layout::Titles] {
        let folder = folder_with(&wiki, layout);
        let files = folder.shell("gzip dump/* && ls dump/* | tee dump.paths").stdout;
        let expected = folder.ok("rank dump --output -").stdout;
        let server = Server::start(folder.path(""), |request, file| {
            let answer = Answer::sound(request, file);
            if request.earlier == 1 && file.len() > 2000 { answer.cut(300) } else { answer }
        });
        let addresses: Vec<_> = files.lines().map(|file| format!("{}/{file}", server.address)).collect();
        let ranked = folder.ok(&format!("rank {} --work-dir job --output -", addresses.join(" ")));
        assert_eq!(ranked.stdout, expected, "{layout:?}");
        assert!(server.requests().iter().any(|request| request.sent == 300));
        folder.ok(&format!("rank {} --work-dir job", addresses.join(" "))).says("up to date");
        assert_eq!(folder.ok(&format!("rank {}/dump.paths --output -", server.address)).stdout, expected);

        let partial: Vec<_> = addresses.into_iter().filter(|file| !file.contains("redirect")).collect();
        folder.fails(&format!("rank {}", partial.join(" ")), 1, &["lacks the table redirect"]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_wiki_stays_inside_the_smallest_cap() {
    let wiki = Wiki::random(150_000, 300_000);
    for layout in [Layout::TargetIds, Layout::Titles] {
        folder_with(&wiki, layout).fits("build dump --links L.bin");
    }
}
