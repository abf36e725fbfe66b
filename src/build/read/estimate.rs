//! Forecasts the disk and the time that a build will take, from a sample of its input.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result};
use crate::input::{InputReader, LinkRow, LinkSink, Listed, Listing, Precedents, Untracked, is_packed};
use crate::model::id::Id;
use crate::storage::{Context, Event};
use crate::text;

/// A smaller input is built in seconds, so it gets no forecast.
const MIN_SAMPLED_INPUT: u64 = 256 << 20;
const SAMPLE_BYTES: u64 = 4 << 20;

/// The rows of a compressed file are taken to be this many times its size.
const COMPRESSION_RATIO: u64 = 3;

/// The disk that a link takes at the peak of a build, and what a weight and ids that are text add.
const LINK_BYTES: f64 = 6.5;
const WEIGHT_BYTES: f64 = 6.0;
const TEXT_ID_BYTES: f64 = 8.0;

/// Seconds of one core for each link, in the stages after the reading and in a pass.
const BUILDING_SECONDS: f64 = 100e-9;
const PASS_SECONDS: f64 = 3e-9;

/// The merges use no more cores than this.
const MAX_USEFUL_THREADS: usize = 8;

/// Whether the build is long enough to be worth a forecast.
pub(super) fn is_large(input: &Listed<'_>) -> bool {
    input.links.bytes().is_some_and(|bytes| bytes >= MIN_SAMPLED_INPUT)
}

/// Returns the peak disk use that is expected, and says it if the input is large.
pub(in crate::build) fn announce(context: &Context, input: &Listed<'_>, is_on_cluster: bool) -> u64 {
    let Some(whole) = is_large(input).then(|| extrapolate(context, input, SAMPLE_BYTES)).flatten() else {
        return unpacked_bytes(input);
    };
    let link_bytes = LINK_BYTES
        + if input.options.is_weighted() { WEIGHT_BYTES } else { 0.0 }
        + if whole.has_text_ids { TEXT_ID_BYTES } else { 0.0 };
    let disk = (whole.links * link_bytes) as u64 + unpacked(&input.nodes) + unpacked(&input.aliases);
    let threads = context.threads().min(MAX_USEFUL_THREADS) as f64;
    let time = |core_seconds: f64| text::duration(Duration::from_secs_f64((core_seconds / threads).max(1.0)));
    let building = time(whole.seconds + whole.links * BUILDING_SECONDS);
    let pass = time(whole.links * PASS_SECONDS);
    let times = if is_on_cluster { String::new() } else { format!(" and {building}, and a pass {pass}") };
    let links = text::count(two_digits(whole.links));
    let size = text::size(disk);
    context.note(format!(
        "a sample suggests {links} links, so the build should take roughly {size} of disk{times}"
    ));
    disk
}

/// Rounds to two significant digits.
fn two_digits(number: f64) -> u64 {
    let unit = 10u64.pow((number as u64).max(10).ilog10() - 1);
    (number / unit as f64).round() as u64 * unit
}

pub(in crate::build) fn unpacked_bytes(input: &Listed<'_>) -> u64 {
    [&input.links, &input.nodes, &input.aliases].into_iter().map(unpacked).sum()
}

fn unpacked(listing: &Listing) -> u64 {
    let files = listing.files.iter().zip(&listing.lengths);
    files
        .map(|(file, length)| {
            length.unwrap_or(0).saturating_mul(if is_packed(file) { COMPRESSION_RATIO } else { 1 })
        })
        .sum()
}

/// The links of a sample, or of the whole input if it is all alike.
#[derive(Default)]
struct Sample {
    links: f64,
    has_text_ids: bool,
    seconds: f64,
}

/// Reads `wanted` bytes of the longest file. Returns `None` if it has a fault, which the build will report.
fn extrapolate(context: &Context, input: &Listed<'_>, wanted: u64) -> Option<Sample> {
    let longest = (0..input.links.files.len()).max_by_key(|&index| input.links.lengths[index])?;
    let bytes = Arc::new(AtomicU64::new(0));
    let mut sink = Sampler { bytes: bytes.clone(), wanted, sample: Sample::default() };
    let context = context.observed_by(move |event| {
        if let Event::Advanced(more) = event {
            bytes.fetch_add(more, Ordering::Relaxed);
        }
    });
    let reader = InputReader::new(input, &context, 1, Precedents::default()).ok()?;
    let started = Instant::now();
    if reader
        .read_links(&[longest], &mut [&mut sink as &mut dyn LinkSink], &Untracked)
        .is_err_and(|error| error.kind() != ErrorKind::Cancelled)
    {
        return None;
    }
    let scale = input.links.bytes()? as f64 / sink.bytes.load(Ordering::Relaxed).max(1) as f64;
    let Sample { links, has_text_ids, .. } = sink.sample;
    (links > 0.0).then(|| Sample {
        links: links * scale,
        has_text_ids,
        seconds: started.elapsed().as_secs_f64() * scale,
    })
}

/// Counts links until `wanted` bytes have been read.
struct Sampler {
    bytes: Arc<AtomicU64>,
    wanted: u64,
    sample: Sample,
}

impl Sampler {
    fn count(&mut self, links: usize) -> Result<()> {
        self.sample.links += links as f64;
        // A sink can end the reading only by a failure.
        if self.bytes.load(Ordering::Relaxed) < self.wanted { Ok(()) } else { Err(Error::cancelled()) }
    }
}

impl LinkSink for Sampler {
    fn numbered_links(&mut self, links: &[[u64; 2]], _: bool) -> Result<()> {
        self.count(links.len())
    }

    fn link(&mut self, link: &LinkRow<'_>) -> Result<()> {
        self.sample.has_text_ids |= !matches!((link.source, link.target), (Id::Number(_), Id::Number(_)));
        self.count(1)
    }

    fn node(&mut self, _: Id<'_>, _: &str) -> Result<()> {
        self.count(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::Input;

    #[test]
    fn a_sample_tells_the_number_of_links() {
        const LINKS: u64 = 1_000_000;
        let folder = tempfile::tempdir().unwrap();
        let context = Context::for_tests(|_| ());
        let rows: String = (LINKS..2 * LINKS).map(|node| format!("{node}\t{}\n", node + 1)).collect();
        std::fs::write(folder.path().join("links.tsv"), rows).unwrap();
        let input = Input::new([folder.path()]);
        let whole = extrapolate(&context, &input.list_in(&context).unwrap(), SAMPLE_BYTES).unwrap();
        assert!(
            (0.85..1.05).contains(&(whole.links / LINKS as f64)) && !whole.has_text_ids,
            "{}",
            whole.links
        );
        assert_eq!([two_digits(13_449e6), two_digits(7.0)], [13_000_000_000, 7]);
    }
}
