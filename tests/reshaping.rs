//! Seed sets, updates, aliases, filters and look-ups, through the command.

#![cfg(all(unix, feature = "cli"))]

mod common;

use common::oracle::{Oracle, distance};
use common::{Folder, oracle_of, parse_ranks};

/// The links that these arguments build, as `a>b`.
#[track_caller]
fn built(folder: &Folder, arguments: &str) -> String {
    folder.ok(&format!("{arguments} --quiet"));
    let name = arguments.rsplit(' ').next().unwrap();
    let rows = folder.ok(&format!("export --links {name}")).stdout;
    rows.lines()
        .skip(1)
        .map(|row| row.replacen('\t', ">", 1).replace('\t', "*"))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn seed_sets_in_every_command() {
    let folder = Folder::new();
    folder.write("sets.csv", "topic,id\nnorth,OSL\nalps,ZRH\nnorth,LYR\nalps,XXX\n");
    let rank = "rank routes.csv --weight 3 --seed-sets sets.csv";
    folder.fails(rank, 1, &["sets.csv:5", "\"XXX\"", "--unknown-seeds skip"]);
    let rank = format!("{rank} --unknown-seeds skip --work-dir job");
    let output = folder.ok(&format!("{rank} --output -"));
    assert!(output.stdout.starts_with("set\tid\trank\nalps\t") && output.stderr.contains("skipped 1 seed"));
    assert!(folder.ok(&rank).stderr.contains("all done before"));

    let files = "--links job/L.bin --ranks job/I.bin";
    let north = Oracle { seeds: vec![("OSL".into(), 1.0), ("LYR".into(), 1.0)], ..oracle_of("routes.csv") }
        .converged();
    assert!(distance(&parse_ranks(&folder.ok(&format!("export {files} --set north")).stdout), &north) < 6e-9);
    assert!(
        (folder.json(&format!("node OSL {files} --set north --json"))["rank"].as_f64().unwrap()
            - north["OSL"])
            .abs()
            < 6e-9
    );
    assert!(folder.ok(&format!("report {files} --set alps --output -")).stdout.contains("ZRH"));
    assert_eq!(folder.json(&format!("verify {files} --json"))["sets"], 2);
    assert_eq!(folder.json("info job/I.bin --json")["sets"], 2);
    folder.fails(&format!("node OSL {files}"), 1, &["several seed sets", "--set"]);
    folder.fails(&format!("export {files} --set south"), 1, &["no set \"south\"", "\"alps\""]);
    folder.fails(
        &format!("iterate {files} --seed-sets sets.csv --unknown-seeds skip --damping 0.5"),
        1,
        &["--restart"],
    );

    let top = folder.ok(&format!("export {files} --top 2 --scale log100")).stdout;
    folder.ok("iterate --links job/L.bin --ranks top.bin --seed-sets sets.csv --unknown-seeds skip --top 2");
    assert_eq!(folder.ok("export --links job/L.bin --ranks top.bin --scale log100").stdout, top);
    assert_eq!(top.lines().count(), 5);
    folder.fails("export --links job/L.bin --ranks top.bin --top 3", 1, &["only the top 2"]);

    // A job with one ranking does not destroy that with many.
    folder.ok("rank routes.csv --weight 3 --work-dir job");
    assert_eq!(folder.json("info job/earlier-1/I.bin --json")["sets"], 2);
    folder.write("sets.csv", "a,OSL\nb,XXX\n");
    folder.fails(&rank, 1, &["the set \"b\" has no seed"]);
}

#[test]
fn an_update_follows_the_graphs_rules_and_reports_what_is_not_there() {
    let folder = Folder::new();
    folder.write("g.csv", "from,to,n\na,b,2\nb,c,1\n");
    folder.write("add.csv", "from,to,n\nb,a,3\nd,d,1\n");
    folder.write("gone.txt", "c\nz\n");
    folder.ok("build g.csv --weight n --undirected --self-loops drop --links L.bin");
    let update =
        "update --links L.bin --add add.csv --remove-link x y --remove-nodes gone.txt --output L2.bin";
    let said = folder.ok(update).stderr;
    assert!(said.contains("could not remove 1 node that the graph lacks, such as \"z\""), "{said}");
    assert!(said.contains("could not remove 2 links"), "{said}");
    assert_eq!(built(&folder, update), "a>b*5.0 b>a*5.0");
    assert_eq!(
        folder.ok("export --links L2.bin --nodes-only --degrees").stdout,
        "id\tin_degree\tout_degree\na\t1\t1\nb\t1\t1\nd\t0\t0\n"
    );
    assert_eq!(
        built(&folder, "update --links L2.bin --add-link d a --remove-link a b --output L3.bin"),
        "a>d*1.0 d>a*1.0"
    );
    folder.fails("update --links L.bin --add-link a b --output L.bin", 2, &["L.bin"]);

    // The direction that a file states is a rule too.
    folder.write("g.gml", "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]");
    folder.ok("build g.gml --links L.bin");
    assert_eq!(built(&folder, "update --links L.bin --add-link 2 3 --output L2.bin"), "1>2 2>1 2>3 3>2");
}

#[test]
fn the_daily_job_starts_from_and_compares_rank_files() {
    let folder = Folder::new();
    folder.write("g.txt", "a b\nb a\nc a\n");
    folder.ok("rank g.txt --work-dir old");
    folder.write("gone.txt", "c\n");
    folder.ok("update --links old/L.bin --remove-nodes gone.txt --add-link d b --output L2.bin");
    assert!(
        folder
            .ok("iterate --links L2.bin --ranks I2.bin --start old")
            .stderr
            .contains("kept 2, new 1, vanished 1")
    );
    folder.fails("iterate --links old/L.bin --ranks I3.bin --start I2.bin", 1, &["--start-links"]);
    folder.ok("iterate --links old/L.bin --ranks I3.bin --start I2.bin --start-links L2.bin");

    let page = folder.ok("compare old/I.bin I2.bin --links L2.bin --output changes.csv").stdout;
    let first_under = |title: &str| page.split_once(title).unwrap().1.lines().nth(1).unwrap()[..2].to_owned();
    assert_eq!([first_under("\nnew:\n"), first_under("\nvanished:\n")], ["d ", "c "]);
    let changes = folder.read("changes.csv");
    let rows: Vec<Vec<&str>> = changes.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0], ["id", "a", "b", "difference", "percent", "position_a", "position_b", "status"]);
    assert_eq!(
        [&rows[1][5..], &rows[3][4..], &rows[4][4..]],
        [&["1", "2", "kept"][..], &["-100.0", "3", "", "vanished"], &["", "", "3", "new"]]
    );
    // a had 18/37, and now has what b had: 0.05 + 0.85 * 18/37.
    assert!((rows[1][4].parse::<f64>().unwrap() - 100.0 * (0.05 * 37.0 / 18.0 - 0.15)).abs() < 1e-5);
    if cfg!(feature = "parquet") {
        folder.ok("compare old I2.bin --links L2.bin --output changes.parquet");
        assert_eq!(
            built(
                &folder,
                "build changes.parquet --source id --target position_b --where position_b>1 --links x.bin"
            ),
            "a>2 d>3"
        );
    }
}

#[test]
fn filters_compare_and_match() {
    let folder = Folder::new();
    folder.write("g.csv", "from,to,status,day,~tag,p<1\na,1,200,2026-01-09,x=1,y\na,2,1000,2026-01-10,y,n\na,3,,2026-02-01,xy,y\n");
    for (filters, kept) in [
        ("status<400", "a>1"),
        ("status>=200 --where status<=1000", "a>1 a>2"),
        ("status!=200", "a>2 a>3"),
        ("status!=200 --where status!=1000", "a>3"),
        ("status!~00", "a>3"),
        ("status=200 --where status=1000 --where status>200", "a>2"),
        ("day>2026-01-09", "a>2 a>3"),
        ("~tag~^x", "a>1 a>3"),
        ("~tag~x=\\d", "a>1"),
        ("~tag=x=1", "a>1"),
        ("p<1=n", "a>2"),
    ] {
        assert_eq!(
            built(&folder, &format!("build g.csv --where {filters} --links L.bin")),
            kept,
            "{filters}"
        );
    }
    assert!(folder.ok("rank g.csv --where status<400").stderr.contains("1 of them for having no number"));
    folder.fails("rank g.csv --where day~(", 2, &["regular expression"]);
}

#[test]
fn aliases_come_before_folding_and_the_rules_after() {
    let folder = Folder::new();
    folder.write("g.txt", "http://a.org/1 http://OLD.org/\nhttp://a.org/2 http://www.a.org:80/\nhttp://www.b.co.uk/ http://a.org/\n");
    folder.write("r.csv", "Address,Status Code,Redirect Type,Redirect URL\nhttp://OLD.org/,301,HTTP,http://b.co.uk/\nhttp://a.org/,200,,\n");
    let build = "build g.txt --aliases r.csv --fold";
    assert_eq!(
        built(&folder, &format!("{build} host --links L.bin")),
        "a.org>b.co.uk a.org>www.a.org www.b.co.uk>a.org"
    );
    if cfg!(feature = "domains") {
        assert_eq!(
            built(&folder, &format!("{build} domain --self-loops drop --links L.bin")),
            "a.org>b.co.uk b.co.uk>a.org"
        );
        assert_eq!(
            built(&folder, "update --links L.bin --remove-link http://x.a.org/ b.co.uk --output L2.bin"),
            "b.co.uk>a.org"
        );
        folder.fails(
            &format!("{build} domain --self-loops error --links L.bin"),
            1,
            &["\"a.org\" links to itself"],
        );
    }
    folder.write("g.txt", "1 2\n1 3\n");
    folder.write("r.csv", "canonical,alias\n2,3\n");
    folder.fails("rank g.txt --aliases r.csv --duplicates error", 1, &["from \"1\" to \"2\" is repeated"]);
    folder.write("r.csv", "x,y\nx,z\n");
    folder.fails("rank g.txt --aliases r.csv", 1, &["r.csv:2", "\"x\" has two targets", "r.csv:1"]);
}

#[test]
fn one_link_and_the_whole_matrix() {
    let folder = Folder::new();
    folder.write("g.txt", "a b\na b\na c\nb a\nc a\n");
    folder.ok("rank g.txt --duplicates count --work-dir .");
    let link = folder.json("link a b --links L.bin --ranks I.bin --json");
    assert_eq!([&link["weight"], &link["probability"]], [2.0, 2.0 / 3.0]);
    assert!((link["contribution"].as_f64().unwrap() - 0.85 * 18.0 / 37.0 * 2.0 / 3.0).abs() < 1e-8);
    assert_eq!(folder.json("link b c --links L.bin --json")["exists"], false);
    let matrix = format!(
        "source\ttarget\tprobability\na\tb\t{}\na\tc\t{}\nb\ta\t1.0\nc\ta\t1.0\n",
        2.0 / 3.0,
        1.0 / 3.0
    );
    assert_eq!(folder.ok("export --links L.bin --transitions").stdout, matrix);

    let (ranks, scores) = (
        parse_ranks(&folder.export()),
        parse_ranks(&folder.ok("export --links L.bin --ranks I.bin --scale log100").stdout),
    );
    assert_eq!([scores["a"], scores["c"]], [100.0, 0.0]);
    assert!(
        (scores["b"] - 100.0 * (ranks["b"] / ranks["c"]).ln() / (ranks["a"] / ranks["c"]).ln()).abs() < 1e-9
    );
}

#[test]
fn damping_factors_share_passes() {
    let folder = Folder::new();
    folder.ok("build web.tsv --links L.bin");
    let passes = |option: &str| {
        folder.ok(&format!(
            "experiment --links L.bin --memory 128MiB --damping 0.3,0.6,0.9 --csv t.csv {option}"
        ));
        folder.read("t.csv").lines().map(|row| row.split(',').take(6).collect()).collect::<Vec<String>>()
    };
    assert_eq!(passes("--share-passes"), passes(""));
}
