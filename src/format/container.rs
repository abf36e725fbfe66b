//! What L, I and R share: a fixed header, then frames, of which the last is a JSON footer.
//!
//! A *frame* is a block of a file, with its length and checksum.

use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, ErrorKind, Result};
use crate::storage::bytes::Cursor;
use crate::storage::{Context, DiskFile, Extent, FrameReader, FrameWriter, IO_BUFFER};

/// The newest format version that this program reads. A file has the oldest version that can hold it.
const NEWEST_VERSION: u32 = 2;
pub(crate) const FIRST_VERSION: u32 = 1;
pub(crate) const HEADER_BYTES: u64 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Links,
    Ranks,
    Runs,
    Sets,
}

impl Kind {
    fn magic(self) -> &'static [u8; 8] {
        match self {
            Self::Links => b"PRXLINKS",
            Self::Ranks => b"PRXRANKS",
            Self::Runs => b"PRXRUNS\0",
            Self::Sets => b"PRXSETS\0",
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Links => "link file",
            Self::Ranks | Self::Sets => "rank file",
            Self::Runs => "run file",
        }
    }

    fn remedy(self) -> &'static str {
        match self {
            Self::Links => "restore it from a copy, or build it again",
            Self::Ranks | Self::Sets => "restore it from a copy, or iterate again with --restart",
            Self::Runs => "iterate again with --keep-runs",
        }
    }

    /// The kind of the file at `path`, by its first bytes.
    pub fn of(context: &Context, path: &Path) -> Result<Option<Self>> {
        if context.store().metadata(path)?.is_some_and(|found| !found.is_file) {
            return Ok(None);
        }
        let mut magic = [0; 8];
        let length = DiskFile::open(context, path)?.read_at(&mut magic, 0)?;
        Ok(Self::of_opening(&magic[..length]))
    }

    pub fn of_opening(bytes: &[u8]) -> Option<Self> {
        [Self::Links, Self::Ranks, Self::Runs, Self::Sets]
            .into_iter()
            .find(|kind| bytes.starts_with(kind.magic()))
    }

    /// Refuses to write a file of this kind over one of another.
    pub fn check_replaceable(self, context: &Context, path: &Path) -> Result<()> {
        if context.store().metadata(path)?.is_none_or(|found| found.is_file && found.length == 0) {
            return Ok(());
        }
        // Only a file of ours in an object store can have lost its first part.
        let Some(found) = sound(Self::of(context, path))? else { return Ok(()) };
        let remedy = match found {
            Some(found) if found.name() == self.name() => return Ok(()),
            Some(Self::Links | Self::Ranks | Self::Sets) => "check that --links and --ranks are not swapped",
            _ => "choose another name, or remove it",
        };
        let reason = format!("exists and is not a {}, so it will not be replaced", self.name());
        Err(Error::new(ErrorKind::Mismatch, reason).with_path(path).with_remedy(remedy))
    }
}

/// Refuses to write a result for people over a link or rank file.
pub(crate) fn check_not_ours(context: &Context, path: &Path) -> Result<()> {
    if !context.store().is_file(path)? {
        return Ok(());
    }
    // A file that cannot be read is none of ours, and may still be writable.
    match Kind::of(context, path) {
        Ok(Some(kind @ (Kind::Links | Kind::Ranks | Kind::Sets))) => {
            let reason = format!("is a {}, so it will not be replaced", kind.name());
            Err(Error::usage(reason).with_path(path).with_remedy("choose another name"))
        }
        _ => Ok(()),
    }
}

/// Turns the error for a file that is damaged, or of another kind, into `None`.
pub(crate) fn sound<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Mismatch) => Ok(None),
        result => result.map(Some),
    }
}

/// Writes the footer, then the header that points to it.
pub(crate) fn finish(frames: FrameWriter, kind: Kind, footer: &impl Serialize) -> Result<()> {
    finish_as(frames, kind, FIRST_VERSION, footer)
}

pub(crate) fn finish_as(
    mut frames: FrameWriter,
    kind: Kind,
    version: u32,
    footer: &impl Serialize,
) -> Result<()> {
    let footer_start = frames.position();
    frames.write(&to_json(footer))?;
    frames.flush()?;
    let mut header = [
        &kind.magic()[..],
        &version.to_le_bytes(),
        &footer_start.to_le_bytes(),
        &frames.position().to_le_bytes(),
    ]
    .concat();
    header.extend(crc32fast::hash(&header).to_le_bytes());
    frames.file().write_at(&header, 0)
}

pub(crate) fn to_json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("our records hold only numbers, strings and lists")
}

/// An open file whose header and footer are sound.
#[derive(Clone)]
pub(crate) struct Container<F> {
    pub file: DiskFile,
    pub footer: F,
    /// All the frames before the footer.
    pub body: Extent,
    pub bytes: u64,
    pub version: u32,
}

impl<F: DeserializeOwned> Container<F> {
    pub fn open(context: &Context, path: &Path, kind: Kind) -> Result<Self> {
        let found = Kind::of(context, path)?;
        if found != Some(kind) {
            let is_folder = context.store().metadata(path)?.is_some_and(|found| found.is_folder);
            return Err(wrong_kind(kind, found, is_folder).with_path(path));
        }
        let file = DiskFile::open(context, path)?.with_remedy(kind.remedy());
        let mut header = [0; HEADER_BYTES as usize];
        let length = file.read_at(&mut header, 0)?;
        let (version, footer) =
            parse_header(&header[..length]).ok_or_else(|| file.damaged("its header is cut or altered"))?;
        if !(FIRST_VERSION..=NEWEST_VERSION).contains(&version) {
            let cause =
                format!("its format version {version} is newer than this program's, {NEWEST_VERSION}");
            return Err(Error::new(ErrorKind::Mismatch, cause)
                .with_path(path)
                .with_remedy("upgrade pr-extsort"));
        }
        let bytes = file.length()?;
        if bytes != footer.end {
            return Err(file.damaged(format_args!("it has {bytes} bytes, and should have {}", footer.end)));
        }
        let body = Extent { start: HEADER_BYTES, end: footer.start };
        let footer = FrameReader::new(&file, footer, 1)?.decode(|json| serde_json::from_slice(json).ok())?;
        Ok(Self { file, footer, body, bytes, version })
    }

    /// Checks the checksum of every byte.
    pub fn check_frames(&self) -> Result<()> {
        let mut frames = FrameReader::new(&self.file, self.body, 4 * IO_BUFFER)?;
        while let Some(payload) = frames.next()? {
            self.file.context().advance(payload.len() as u64);
        }
        Ok(())
    }
}

fn parse_header(header: &[u8]) -> Option<(u32, Extent)> {
    let mut cursor = Cursor(header);
    cursor.take(8)?;
    let version = u32::from_le_bytes(cursor.array()?);
    let footer =
        Extent { start: u64::from_le_bytes(cursor.array()?), end: u64::from_le_bytes(cursor.array()?) };
    let is_sound = u32::from_le_bytes(cursor.array()?) == crc32fast::hash(&header[..28]) || cfg!(fuzzing);
    is_sound.then_some((version, footer))
}

/// The error for a file that is not of the `wanted` kind.
fn wrong_kind(wanted: Kind, found: Option<Kind>, is_folder: bool) -> Error {
    let name = wanted.name();
    let mismatch = |reason: &str| Error::new(ErrorKind::Mismatch, reason);
    match (wanted, found) {
        _ if is_folder => mismatch(&format!("this is a folder, not a {name}")),
        (Kind::Links, Some(found @ (Kind::Ranks | Kind::Sets))) | (Kind::Ranks | Kind::Sets, Some(found @ Kind::Links)) => {
            mismatch(&format!("this is a {}, not a {name}", found.name()))
                .with_remedy("check that --links and --ranks are not swapped")
        }
        (Kind::Ranks, Some(Kind::Sets)) => mismatch("it holds a ranking for each of several seed sets")
            .with_remedy("name one with --set, or to iterate give --seed-sets"),
        (Kind::Sets, Some(Kind::Ranks)) => {
            mismatch("it holds one ranking, and no seed sets").with_remedy("leave out --set")
        }
        (Kind::Links, _) => mismatch("not a link file").with_remedy(
            "if it is an edge list, make one with `pr-extsort build FILE --links L.bin`, or use `pr-extsort rank FILE`",
        ),
        (Kind::Ranks | Kind::Sets, _) => {
            mismatch("not a rank file").with_remedy("`pr-extsort iterate --links L.bin --ranks I.bin` makes one")
        }
        (Kind::Runs, _) => {
            mismatch("not a run file").with_remedy("`pr-extsort iterate --engine merge --keep-runs DIR` makes them")
        }
    }
}
