//! Bad input is refused with its place, its cause and a remedy.

use super::*;
use crate::error::ErrorKind;

#[track_caller]
fn refuses(text: impl AsRef<[u8]>, words: &[&str]) {
    assert_eq!(refused(try_links("g.txt", text, detected), words).kind(), ErrorKind::Input);
}

#[test]
fn bad_rows() {
    refuses("1 2\n2 3\n4\n3 1\n", &["g.txt:3", "target", "--bad-lines skip"]);
    refuses("source,target\na,b\nb,\n", &["g.txt:3", "target is empty"]);
    refuses("source,target\n\"a\nb\",c\n\"d,e\nf,g\n", &["g.txt:4", "quote"]);
    refuses("a\nb\n", &["g.txt:1", "--delimiter"]);
    refuses("from to\n1 5 6\n2 6 7\n", &["--source 2 --target 3"]);
    refuses("1 2 3 4\n2 3\n3 1 4\n", &["--input-format adjlist"]);
    refuses(format!("a b\nc {}\n", "x".repeat(70_000)), &["g.txt:2", "limit"]);
    refuses(chain(500, " ", "\n") + "a\0 b\n", &["g.txt:501", "NUL"]);
}

#[test]
fn the_earliest_bad_line_is_named_for_any_line_end() {
    for end in ["\n", "\r\n", "\r"] {
        let lines = chain(25_000, "\t", end);
        refuses(format!("{lines}7{end}{lines}8{end}{lines}"), &["g.txt:25001:"]);
    }
}

#[test]
fn bad_lines_are_skipped_counted_and_shown() {
    let text = "source,target\n\"a,b\nc,d\n".to_owned() + &"e,\n".repeat(9);
    let read = links_with(text, |input| input.bad_lines(BadLines::Skip)).is(&["c>d"]);
    assert_eq!(read.says("skipped 10 bad lines").says("g.txt:2:").said.len(), 7);
}

#[test]
fn rows_past_the_limit() {
    let long = "x".repeat(3 << 20);
    refuses(&long, &["g.txt:1", "1 MiB"]);
    refuses(chain(9, " ", "\n") + &long, &["g.txt:10", "1 MiB"]);
    refuses(format!("source,target\n\"a,b\n{}", chain(120_000, ",", "\n")), &["g.txt:2", "quote"]);
    refuses(format!("source,target\na,b{}\n", ",".repeat(20_000)), &["g.txt:2", "16,384"]);
}

#[test]
fn a_stray_byte_in_utf8() {
    refuses(
        ["é ü\n".as_bytes(), chain(30_000, " ", "\n").as_bytes(), b"caf\xe9 1\n"].concat(),
        &["g.txt:30002", "--encoding"],
    );
    refuses(
        [utf16("\u{feff}a b\nc d", u16::to_le_bytes), vec![0, 0xd8, b'\n', 0]].concat(),
        &["g.txt:2", "--encoding"],
    );
}

#[test]
fn bad_weights() {
    for (weight, cause) in [
        ("-1", "negative"),
        ("NaN", "finite"),
        ("1e999", "finite"),
        ("2kg", "not a number"),
        ("1,234", "thousands"),
        ("", "missing"),
    ] {
        let read = try_links("g.txt", format!("a\tb\t1\nb\ta\t{weight}\n"), |input| input.weight("3"));
        refused(read, &["g.txt:2", cause]);
    }
    refused(
        try_links("g.csv", "src,dst,w\na,b,1\nb,a,1\nb,c,1,5\n", |input| input.weight("w")),
        &["g.csv:4", "decimal comma"],
    );
    refused(
        try_links("g.csv", "src,dst,w\na,b,1,5\nb,a,2,5\n", |input| input.weight("w")),
        &["g.csv:2", "decimal comma"],
    );
}

#[test]
fn bad_options() {
    let with = |options: fn(Input) -> Input| try_links("g.csv", "left,right\na,b\n", options);
    refused(with(|input| input.source("origin")), &["--source \"origin\"", "\"left\", \"right\""]);
    refused(with(|input| input.weight("3")), &["--weight \"3\"", "2 columns"]);
    refused(with(|input| input.weight("right")), &["both the weight"]);
    refused(with(|input| input.source("1").target("left")), &["both"]);
    assert_eq!(refused(with(|input| input.encoding("klingon")), &["klingon"]).kind(), ErrorKind::Usage);
    refused(with(|input| input.format(InputFormat::Adjlist).weight("3")), &["--weight does not apply"]);
    refused(with(|input| input.format(InputFormat::Parquet)), &["not a Parquet file"]);
    refused(links_of(&Input::new(["-"]).nodes(["-"])), &["only once"]);
    assert!(["", "ab", "\"", "é"].iter().all(|text| text.parse::<Delimiter>().is_err()));
}

#[test]
fn files_of_other_kinds() {
    refuses(b"\x01\0\0\0\x02\0\0\0", &["--input-format u32"]);
    refuses(b"PRXLINKS\x01\0", &["--links"]);
    refuses(b"PRXRANKS\x01\0", &["--ranks"]);
    refuses(b"PRXRUNS\0\x01\0", &["run file"]);
    refuses(b"PK\x03\x04", &["zip"]);
    refuses(b"\xff\xfe\0\0a\0\0\0", &["UTF-32"]);
    refuses("<?xml version=\"1.0\"?>\n<feed>", &["XML"]);
}

#[test]
fn missing_files() {
    let folder = Folder::new();
    refused(links_of(&Input::new([folder.path()])), &["no data files"]);
    assert_eq!(
        refused(links_of(&Input::new([folder.path().join("absent")])), &["absent"]).kind(),
        ErrorKind::Io
    );
}

#[test]
fn messages_do_not_steer_the_terminal() {
    let error = refused(try_links("g.txt", "a b\nb c\n\x1b[2J\n", detected), &["\\u{1b}"]);
    assert!(!error.to_string().contains('\x1b'));
}
