//! Compressed files, whole, cut and damaged.

use std::io::Write;

use super::*;

pub(super) type Pack = fn(&[u8]) -> Vec<u8>;

pub(super) const PACKERS: &[Pack] = &[
    |bytes| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    },
    #[cfg(feature = "zstd")]
    |bytes| zstd_with_window(bytes, 17),
    #[cfg(feature = "bzip2")]
    |bytes| {
        let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    },
    #[cfg(feature = "xz")]
    |bytes| liblzma::encode_all(bytes, 0).unwrap(),
];

#[cfg(feature = "zstd")]
fn zstd_with_window(bytes: &[u8], log: u32) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.include_checksum(true).unwrap();
    encoder.window_log(log).unwrap();
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_member_is_read() {
    for pack in PACKERS {
        links([pack(b"a b\nb"), pack(b""), pack(b" c\n")].concat()).is(&["a>b", "b>c"]);
    }
}

#[test]
fn a_cut_or_damaged_file_is_an_error_even_when_bad_lines_are_skipped() {
    let read = |bytes: &[u8]| try_links("g.z", bytes, |input| input.bad_lines(BadLines::Skip));
    for pack in PACKERS {
        let mut bytes = pack(chain(40, " ", "\n").as_bytes());
        for length in 7..bytes.len() {
            refused(read(&bytes[..length]), &["g.z", "cut short"]);
        }
        refused(try_links("g.gz", "", detected), &["cut short"]);
        let middle = bytes.len() / 2;
        bytes[middle] ^= 0x10;
        refused(read(&bytes), &["g.z", "again"]);
    }
}

#[cfg(feature = "zstd")]
#[test]
fn a_large_zstd_window_names_the_memory_that_it_needs() {
    let folder = Folder::new();
    let frames = [zstd_with_window(b"a b\n", 17), zstd_with_window(b"b c\n", 24)].concat();
    let input = Input::new([folder.write("g.zst", frames)]);
    assert_eq!(refused(links_of(&input), &["g.zst", "--memory 72MiB"]).kind(), crate::ErrorKind::Memory);
    links_within(&input, 72 << 20).unwrap().is(&["a>b", "b>c"]);
}

#[cfg(feature = "xz")]
#[test]
fn default_xz_shards_open_at_the_least_cap_and_larger_ones_name_theirs() {
    let folder = Folder::new();
    let usual = liblzma::encode_all(&b"a b\n"[..], 6).unwrap();
    let shards = ["0", "1", "2"].map(|name| folder.write(name, &usual));
    links_of(&Input::new(shards)).unwrap().is(&["a>b"; 3]);
    let input = Input::new([folder.write("g.xz", liblzma::encode_all(&b"a b\n"[..], 7).unwrap())]);
    assert_eq!(refused(links_of(&input), &["g.xz", "--memory 72MiB"]).kind(), crate::ErrorKind::Memory);
    links_within(&input, 72 << 20).unwrap().is(&["a>b"]);
}
