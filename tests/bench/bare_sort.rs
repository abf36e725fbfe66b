//! The merge engine's baseline: `extsort` alone, on both cores, with segments of 128 MiB.
//!
//! Arguments: the number of records, their size (16 or 32 bytes), and a folder.

use std::error::Error;
use std::io::{self, Read, Write};
use std::path::Path;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Record<const WORDS: usize>([u64; WORDS]);

impl<const WORDS: usize> extsort::Sortable for Record<WORDS> {
    fn encode<W: Write>(&self, writer: &mut W) -> io::Result<()> {
        writer.write_all(bytemuck::bytes_of(&self.0))
    }

    fn decode<R: Read>(reader: &mut R) -> io::Result<Self> {
        let mut words = [0; WORDS];
        reader.read_exact(bytemuck::bytes_of_mut(&mut words)).map(|()| Self(words))
    }
}

fn sort<const WORDS: usize>(count: u64, parent: &Path) -> io::Result<()> {
    let folder = tempfile::tempdir_in(parent)?;
    let sorter = extsort::ExternalSorter::new().with_segment_size((128 << 20) / (8 * WORDS) - 1);
    let records = (0..count).map(|index| Record([xxhash_rust::xxh3::xxh3_64(&index.to_le_bytes()); WORDS]));
    let sorted = sorter
        .with_sort_dir(folder.path().into())
        .with_parallel_sort()
        .sort_by_key(records, |record| record.0[0])?;
    assert_eq!(sorted.map(|record| record.map(|_| 1)).sum::<io::Result<u64>>()?, count);
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [count, "16", folder] => Ok(sort::<2>(count.parse()?, Path::new(folder))?),
        [count, "32", folder] => Ok(sort::<4>(count.parse()?, Path::new(folder))?),
        _ => Err("run this through tests/bench/run.py --parts engines".into()),
    }
}
