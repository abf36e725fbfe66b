//! What an address means: its query, its redirects, its encodings, and S3's settings. All servers are on loopback.

#![cfg(all(unix, feature = "cli", feature = "remote"))]

mod common;

use std::io::{Read, Write};
use std::time::SystemTime;

use common::server::{Answer, Request, Server};
use common::{Folder, Output, finish};
use flate2::Compression;

const LONG_AGO: &str = "Thu, 01 Jan 2015 00:00:00 GMT";
const S3_SCHEMA: &str = "http://s3.amazonaws.com/doc/2006-03-01/";

fn rank(folder: &Folder, server: &Server, rest: &str) -> Output {
    folder.run(&format!("rank {}/{rest} --retries 1 --output -", server.address))
}

/// Serves one link, from the node `0` to a node called as the value of `parameter`. All versions look alike.
fn filtering_by(parameter: &'static str) -> Server {
    Server::answering(move |request| {
        let value = request.parameter(parameter).unwrap_or("none".into());
        Answer::new(200, format!("0,{value}\n")).with("last-modified", LONG_AGO)
    })
}

/// A path through the nodes from 0 to 999, and its ids.
fn chain() -> (Vec<u8>, String) {
    let links: String = (0..999).map(|node| format!("{node:03} {:03}\n", node + 1)).collect();
    (links.into(), (0..1000).map(|node| format!("{node:03}")).collect::<Vec<_>>().join(" "))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn the_query_names_the_graph_and_its_credentials_do_not() {
    for parameter in ["year", "author", "key"] {
        let folder = Folder::new();
        let server = filtering_by(parameter);
        let run = |value: &str, secret: &str| {
            let query = format!("{parameter}={value}&api_key={secret}&Expires={secret}&Signature={secret}");
            rank(&folder, &server, &format!("g.csv?{query} --work-dir job"))
        };
        assert_eq!(run("2024", "a").ids(), "0 2024");
        assert_eq!(run("2025", "a").ids(), "0 2025", "{parameter}");
        assert_eq!(run("2025", "b").says("up to date").ids(), "0 2025");
    }
}

#[test]
fn a_redirect_to_another_host_drops_only_credentials() {
    let folder = Folder::new();
    let other = filtering_by("author");
    let elsewhere = other.address.clone();
    let server = Server::answering(move |request| {
        Answer::new(302, "").with("location", format!("{elsewhere}{}", request.target))
    });
    assert_eq!(
        rank(&folder, &server, "g.csv?api_key=SECRET&author=a%2Bb").never_says("warning").ids(),
        "0 a+b"
    );
    rank(&folder, &server, "g.csv?key=SECRET&author=a%2Bb")
        .says("\"key\" may be a secret")
        .never_says("SECRET");
    assert!(other.requests().iter().all(|request| request.target == "/g.csv?author=a%2Bb"));
}

#[test]
fn a_refused_range_is_not_an_empty_file() {
    let (links, ids) = chain();
    let server = Server::answering(move |request| match request.header("range") {
        Some(_) => Answer::new(416, ""),
        None => Answer::whole(&links).cut(3000 * request.earlier),
    });
    assert_eq!(rank(&Folder::new(), &server, "g.txt").ids(), ids);
    let refusing = Server::answering(|_| Answer::new(416, ""));
    assert_eq!(rank(&Folder::new(), &refusing, "g.txt").says("416").status, 1);
}

#[test]
fn a_short_part_is_not_the_end_of_the_file() {
    for tells_length in [false, true] {
        let (links, ids) = chain();
        let server = Server::answering(move |request| {
            let range = request.header("range").unwrap_or("bytes=0-");
            let first: usize = range["bytes=".len()..].split('-').next().unwrap().parse().unwrap();
            if first == links.len() {
                return Answer::new(416, "");
            }
            let end = links.len().min(first + 800);
            let length = if tells_length { links.len().to_string() } else { "*".into() };
            let range = format!("bytes {first}-{}/{length}", end - 1);
            Answer::new(206, &links[first..end]).with("content-range", range).with("etag", "\"1\"")
        });
        assert_eq!(rank(&Folder::new(), &server, "g.txt").ids(), ids);
    }
}

#[test]
fn the_present_time_is_no_version() {
    let (links, ids) = chain();
    let server = Server::answering(move |request| {
        if request.earlier == 2 {
            std::thread::sleep(std::time::Duration::from_millis(1100));
        }
        let now = httpdate::fmt_http_date(SystemTime::now());
        Answer::new(200, &links[..]).with("last-modified", &now).with("date", &now)
    });
    assert_eq!(rank(&Folder::new(), &server, "g.txt").ids(), ids);

    let written = httpdate::fmt_http_date(SystemTime::now());
    let fresh = Server::answering(move |_| Answer::new(200, "a b\n").with("last-modified", &written));
    let folder = Folder::new();
    rank(&folder, &fresh, "g.txt --work-dir job");
    rank(&folder, &fresh, "g.txt --work-dir job").says("up to date");
}

#[test]
fn content_encoding_is_undone_or_refused() {
    let (links, ids) = chain();
    let mut zlib = Vec::new();
    flate2::read::ZlibEncoder::new(&links[..], Compression::fast()).read_to_end(&mut zlib).unwrap();
    let raw_deflate = zlib[2..zlib.len() - 4].to_vec();
    let folder = Folder::new();
    for (encoding, body) in [
        ("gzip", gzip(&links)),
        ("gzip", gzip(&gzip(&links))),
        ("deflate", zlib),
        ("deflate", raw_deflate),
        ("utf-8", links.clone()),
    ] {
        let server = Server::answering(move |request| {
            Answer::sound(request, &body).with("content-encoding", encoding)
        });
        assert_eq!(rank(&folder, &server, "g.txt").ids(), ids, "{encoding}");
    }
    // This one compresses only whole files, and loses its first connection.
    let on_the_fly = Server::answering(move |request| match request.header("range") {
        Some(_) => Answer::sound(
            &Request { headers: [("range".into(), "bytes=0-511".into())].into(), ..request.clone() },
            &links,
        ),
        None => {
            Answer::whole(&gzip(&links)).with("content-encoding", "gzip").cut(1000 * request.earlier.pow(3))
        }
    });
    assert_eq!(rank(&folder, &on_the_fly, "g.txt").ids(), ids);
    let brotli = Server::answering(|_| Answer::new(200, "a b\n").with("content-encoding", "br"));
    assert_eq!(rank(&folder, &brotli, "g.txt").says("Content-Encoding \"br\"").status, 1);
}

#[test]
fn a_proxy_is_told_the_server_whatever_the_method() {
    let folder = Folder::new();
    let store = Server::answering(|_| Answer::new(404, ""));
    let proxy = Server::answering(|_| Answer::new(404, ""));
    // Looking for one of our own files takes a HEAD as well as a GET.
    let mut command = folder.command("info s3://bucket/L.bin");
    finish(command.env_clear().env("AWS_ENDPOINT_URL", &store.address).env("http_proxy", &proxy.address));
    let requests = proxy.requests();
    assert!(requests.iter().any(|request| request.target.ends_with("/bucket/L.bin")));
    assert!(requests.iter().all(|request| request.target.starts_with(&store.address)));
    assert!(store.requests().is_empty());
}

#[test]
fn plain_http_goes_to_a_proxy_without_a_tunnel() {
    let folder = Folder::new();
    let server = filtering_by("year");
    let proxy = filtering_by("year");
    let address = format!("{}/g.csv?year=1", server.address);
    let run = |exempt: &str| {
        let mut command = folder.command(&format!("rank {address} --output -"));
        let with_user = proxy.address.replace("//", "//me:pw@");
        finish(command.env_clear().env("http_proxy", with_user).env("no_proxy", exempt)).ids()
    };
    assert_eq!(run("10.0.0.0/8"), "0 1");
    let requests = proxy.requests();
    assert!(!requests.is_empty() && server.requests().is_empty());
    for request in requests {
        assert_eq!(request.target, address);
        assert_eq!(request.header("proxy-authorization"), Some("Basic bWU6cHc="));
    }
    assert_eq!(run("127.0.0.0/8"), "0 1");
    assert!(proxy.requests().is_empty());
}

#[test]
fn a_manifest_on_a_mirror_starts_from_the_mirrors_folder() {
    let folder = Folder::new();
    folder.write("mirror/cc/host/edges/0.txt.gz", gzip(b"0\t1\n"));
    folder.write("mirror/cc/host/vertices/0.txt.gz", gzip(b"0\tcom.a\n1\tcom.b\n2\tcom.c\n"));
    for kind in ["edges", "vertices"] {
        let line = format!("cc/host/{kind}/0.txt.gz\n");
        folder.write(&format!("mirror/cc/host/host-{kind}.paths.gz"), gzip(line.as_bytes()));
    }
    let server = Server::start(folder.path(""), Answer::sound);
    for root in [".", &server.address] {
        let host = format!("{root}/mirror/cc/host/host");
        let nodes = format!("--nodes {host}-vertices.paths.gz --node-columns id,host");
        assert_eq!(folder.run(&format!("rank {host}-edges.paths.gz {nodes} --output -")).ids(), "0 1 2");
    }
}

/// Answers for the bucket `graphs`, which holds `objects` in the order of their keys.
fn bucket(objects: &[(&str, &str)], request: &Request) -> Answer {
    if let Some(prefix) = request.parameter("prefix") {
        let listed = objects.iter().filter(|(key, _)| key.starts_with(&prefix)).map(|(key, body)| {
            let tag = &Answer::whole(body.as_bytes()).headers["etag"];
            let details =
                format!("<ETag>{tag}</ETag><Size>{}</Size><LastModified>2015</LastModified>", body.len());
            format!("<Contents><Key>{key}</Key>{details}</Contents>")
        });
        return Answer::new(
            200,
            format!(
                "<ListBucketResult xmlns=\"{S3_SCHEMA}\">{}</ListBucketResult>",
                listed.collect::<String>()
            ),
        );
    }
    let path = percent_encoding::percent_decode_str(request.path()).decode_utf8().unwrap();
    match objects.iter().find(|(key, _)| path == format!("/graphs/{key}")) {
        Some((_, body)) => Answer::sound(request, body.as_bytes()),
        None => Answer::new(404, ""),
    }
}

/// Runs with only these variables. A request for Amazon would end at a proxy on loopback, and fail the test.
fn rank_in_s3(folder: &Folder, address: &str, variables: &[(&str, &str)]) -> Output {
    let proxy = Server::answering(|_| Answer::new(403, ""));
    let mut command = folder.command(&format!("rank {address} --retries 0 --network-timeout 2s --output -"));
    command
        .env_clear()
        .env("HOME", folder.path(""))
        .env("all_proxy", &proxy.address)
        .env("no_proxy", "127.0.0.1");
    let output = finish(command.envs(variables.iter().copied()));
    assert!(proxy.requests().is_empty(), "a request was meant for another server");
    output
}

#[test]
fn a_prefix_is_read_as_a_folder_is() {
    let server = Server::answering(|request| {
        let log = r#"{"add":{"path":"y=1/new.csv"}} {"add":{"path":"y=2/other.csv"}}"#;
        let objects = [
            ("dir", ""),
            ("dir/a.csv.gz", ""),
            ("dir/a.csv.gz/0.csv", "0,a\n"),
            ("dir/b.csv._COPYING_", "0,b\n"),
            ("dir/manifest", "{}"),
            ("t/_delta_log/00000000000000000000.json", log),
            ("t/y=1/new.csv", "0,new\n"),
            ("t/y=1/old.csv", "0,old\n"),
            ("t/y=2/other.csv", "0,other\n"),
        ];
        bucket(&objects, request)
    });
    for (key, ids) in [("dir", "0 a"), ("t/", "0 new other"), ("t/y=1", "0 new")] {
        let output = rank_in_s3(
            &Folder::new(),
            &format!("s3://graphs/{key}"),
            &[("AWS_ENDPOINT_URL", &server.address)],
        );
        assert_eq!(output.ids(), ids, "{key}");
    }
}

#[test]
fn keys_in_an_address_are_never_shown() {
    for address in
        ["s3://KEY:HIDDEN@graphs/g.csv", "s3://KEY:A/HIDDEN@graphs/", "s3a://KEY:HIDDEN@graphs/g.csv"]
    {
        let output = rank_in_s3(&Folder::new(), address, &[]);
        assert_eq!(output.says("://graphs").never_says("HIDDEN").never_says("KEY:").status, 1);
    }
}

#[test]
fn a_profile_keeps_its_keys_for_its_own_endpoint() {
    let folder = Folder::new();
    let server = Server::answering(|request| bucket(&[("g.csv", "a,b\n")], request));
    let wrong = Server::answering(|_| Answer::new(403, ""));
    let config = format!(
        "[profile work]\nservices = own\nendpoint_url = {wrong}\naws_access_key_id = KEY\naws_secret_access_key = S\n\
         [services own]\ns3 =\n  endpoint_url = {right}\ndynamodb =\n  endpoint_url = {wrong}\n\
         [profile broken]\nservices = absent\n",
        right = server.address,
        wrong = wrong.address,
    );
    folder.write(".aws/config", config);
    assert_eq!(rank_in_s3(&folder, "s3://graphs/g.csv", &[("AWS_PROFILE", "work")]).ids(), "a b");
    assert!(server.requests()[0].parameter("X-Amz-Credential").unwrap().starts_with("KEY/"));
    assert!(wrong.requests().is_empty());
    for (profile, words) in [("broken", "\"absent\""), ("misspelt", "no AWS profile")] {
        let variables =
            [("AWS_PROFILE", profile), ("AWS_ACCESS_KEY_ID", "KEY"), ("AWS_SECRET_ACCESS_KEY", "S")];
        assert_eq!(rank_in_s3(&folder, "s3://graphs/g.csv", &variables).says(words).status, 1);
    }
}

#[test]
fn a_default_profile_without_keys_is_mentioned() {
    let folder = Folder::new();
    let server = Server::answering(|request| bucket(&[("g.csv", "a,b\n")], request));
    folder.write(".aws/config", "[default]\nsso_session = work\n");
    let output = rank_in_s3(&folder, "s3://graphs/g.csv", &[("AWS_ENDPOINT_URL", &server.address)]);
    assert_eq!(output.says("requests are anonymous").says("export-credentials").ids(), "a b");
}

#[test]
fn a_request_is_signed_again_for_the_region_that_the_server_names() {
    let referrals: [fn() -> Answer; 3] = [
        || Answer::new(307, "").with("x-amz-bucket-region", "eu-west-1").with("location", "/nowhere"),
        || {
            Answer::new(
                400,
                format!("<Error><Message>{:600}</Message><Region>eu-west-1</Region></Error>", ""),
            )
        },
        || Answer::new(307, "<Error><Endpoint>graphs.s3-eu-west-1.amazonaws.com</Endpoint></Error>"),
    ];
    for referral in referrals {
        let server = Server::answering(move |request| {
            let is_for_region =
                request.parameter("X-Amz-Credential").is_some_and(|key| key.contains("/eu-west-1/"));
            if is_for_region { bucket(&[("dir/g.csv", "a,b\n")], request) } else { referral() }
        });
        let variables = [
            ("AWS_ENDPOINT_URL", &server.address[..]),
            ("AWS_ACCESS_KEY_ID", "KEY"),
            ("AWS_SECRET_ACCESS_KEY", "S"),
        ];
        for address in ["s3://graphs/dir/g.csv", "s3://graphs/dir/"] {
            assert_eq!(rank_in_s3(&Folder::new(), address, &variables).ids(), "a b");
        }
    }
}
