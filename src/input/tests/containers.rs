//! Folders, archives, and tables whose columns or files are listed outside them.

use std::io::Write;

use super::compression::PACKERS;
use super::*;

pub(super) fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, bytes) in members {
        let stored =
            zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        archive.start_file(*name, stored).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

#[test]
fn a_plain_tar_is_read_past_its_opening() {
    let long = chain(50_000, " ", "\n");
    let archive = tar(&[("g/part-0.txt", long.as_bytes()), ("g/part-1.txt", b"0 1\n")]);
    assert_eq!(links(archive).items.len(), 50_001);
}

#[test]
fn archives_are_folders() {
    let packed = PACKERS[0](b"2,3\n");
    let members =
        [("g/part-0.csv", &b"src,dst\n1,2\n"[..]), ("g/README", b"a b\n"), ("g/part-1.csv.gz", &packed)];
    for archive in
        [zip(&members), tar(&members), PACKERS[0](&tar(&members)), zip(&[("inner.tar", &tar(&members))])]
    {
        links(&archive).is(&["1>2", "2>3"]).says("passed over 1 file").never_says("not named like");
        refused(try_links("g", &archive[..archive.len() / 3], detected), &["cut short"]);
    }
    let nested = zip(&[("a.zip", &zip(&[("b.zip", &zip(&members))]))]);
    refused(try_links("g.zip", nested, detected), &["nested more than 2 deep"]);
}

#[test]
fn a_member_can_be_named_and_others_are_not_taken_for_links_in_silence() {
    let folder = Folder::new();
    let path = folder
        .write("g.zip", zip(&[("edges.csv", b"source,target\n1,2\n"), ("nodes.csv", b"id,name\n1,a\n")]));
    refused(links_of(&Input::new([&path])), &["g.zip/nodes.csv", "--nodes"]);
    let input = Input::new([path.join("edges.csv")]).nodes([path.join("nodes.csv")]);
    links_of(&input).unwrap().is(&["1>2"]);
    nodes_of(&input).unwrap().is(&["1[a]"]);
    refused(links_of(&Input::new([path.join("absent.csv")])), &["\"absent.csv\"", "edges.csv"]);
    links(zip(&[("edges.txt", b"1 2\n"), ("labels.txt", b"1 0\n")])).says("not named like");
}

#[test]
fn a_damaged_member_is_refused() {
    let mut archive = zip(&[("g.txt", b"1 2\n7 8\n")]);
    let at = archive.windows(3).position(|found| found == b"7 8").unwrap();
    archive[at] = b'6';
    refused(try_links("g.zip", archive, detected), &["g.zip/g.txt", "checksum"]);
}

#[test]
fn zeros_after_packed_data_are_padding() {
    for pack in PACKERS.iter().step_by(2) {
        links([pack(b"1 2\n"), vec![0; 700]].concat()).is(&["1>2"]);
    }
}

#[cfg(feature = "zstd")]
#[test]
fn a_zstd_dictionary_is_named() {
    // A frame header with the id of a dictionary, and one empty block.
    refused(try_links("g.zst", b"\x28\xb5\x2f\xfd\x01\x50\x07\x01\0\0", detected), &["dictionary"]);
}

#[test]
fn partition_columns_are_read_and_filtered() {
    let folder = Folder::new();
    folder.write("year=2024/src=a%20b/part.csv", "dst,w\nc,1\n");
    folder.write("year=2025/src=c/part.csv", "dst,w\nd,2\n");
    let input = Input::new([folder.path()]);
    links_of(&input).unwrap().is(&["a b>c", "c>d"]);
    links_of(&input.clone().filter("year", "2025").weight("w"))
        .unwrap()
        .is(&["c>d*2"])
        .says("left out 1 file");
    links_of(&input.clone().link_attributes(["year"])).unwrap().is(&["a b>c[2024]", "c>d[2025]"]);
    links_of(&input.filter("year", "25")).unwrap().is(&[]).says("such as \"2024\", \"2025\"");
    let own_column =
        try_links("year=1/g.csv", "src,dst,year\na,b,2\nb,c,1\n", |input| input.filter("year", "2"));
    own_column.unwrap().is(&["a>b"]);
}

#[test]
fn a_table_with_a_log_never_yields_its_deleted_files() {
    let folder = Folder::new();
    folder.write("old.csv", "1,2\n");
    folder.write("new.csv", "2,3\n");
    folder.write("_delta_log/00000000000000000000.json", r#"{"add":{"path":"old.csv"}}"#);
    folder.write(
        "_delta_log/00000000000000000001.json",
        "{\"remove\":{\"path\":\"old.csv\"}}\n{\"add\":{\"path\":\"new.csv\"}}",
    );
    links_of(&Input::new([folder.path()])).unwrap().is(&["2>3"]);
    fs::remove_file(folder.path().join("_delta_log/00000000000000000000.json")).unwrap();
    refused(links_of(&Input::new([folder.path()])), &["Delta"]);
    for (log, name) in [("metadata/v1.metadata.json", "Iceberg"), (".hoodie/hoodie.properties", "Hudi")] {
        let folder = Folder::new();
        folder.write("data/g.csv", "1,2\n");
        folder.write(log, "{}");
        refused(links_of(&Input::new([folder.path()])), &[name]);
    }
}

#[test]
fn the_escapes_of_spark() {
    links("src,dst\n\"12\\\", vinyl\",\"a\\\\b,\"\n").is(&["12\", vinyl>a\\b,"]);
    let unclear = "src,dst\n\"a\\\\b,\",c\n";
    links(unclear).is(&["a\\\\b,>c"]).says("--escape backslash");
    links_with(unclear, |input| input.escape(Escape::Backslash)).is(&["a\\b,>c"]);
    links("src,dst\n\"C:\\\",b\n").is(&["C:\\>b"]);
}
