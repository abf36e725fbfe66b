//! Opens a file once, unpacks it, and tells by its first bytes what it is.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::PathBuf;

use super::decompress::Compression;
use super::lookahead::Lookahead;
use super::reading::Reading;
use super::{InputFormat, files};
use crate::error::{Error, Result};
use crate::format::container::Kind;
use crate::storage::Job;

const OPENING_BYTES: usize = 4 << 10;

pub(super) enum Content<'a> {
    Stream(Lookahead<'a>),
    Parquet(File),
}

pub(super) fn open<'a>(reading: &Reading<'a>, file: u32, format: Option<InputFormat>) -> Result<Content<'a>> {
    let (path, name, job) = (reading.path(file), reading.name(file), reading.job);
    let failed = |cause| reading.read_error(file, cause);
    let mut seekable = None;
    let mut stream = if files::is_standard_input(path) {
        if io::stdin().is_terminal() {
            job.warn("reading from the terminal; end the input with Ctrl-D, or name a file in place of -");
        }
        Lookahead::new(Watched { inner: io::stdin(), job, path: name.as_str().into() })
    } else {
        let inner = File::open(path).map_err(|cause| Error::io("open", path, &cause))?;
        if inner.metadata().map_err(failed)?.is_file() {
            seekable = Some(inner.try_clone().map_err(failed)?);
        }
        Lookahead::new(Watched { inner, job, path: path.into() })
    };
    if stream.peek(1).map_err(failed)?.is_empty() && files::is_packed(path) {
        return Err(Error::input(name, "the file is empty, so it was cut short; download or write it again"));
    }
    let is_binary = matches!(format, Some(InputFormat::U32 | InputFormat::U64));
    if let Some(found) = Compression::detect(stream.peek(OPENING_BYTES).map_err(failed)?, path, is_binary) {
        stream = found.decode(stream, &name, reading.allowance.lease(&name))?;
        seekable = None;
    }
    let opening = stream.peek(OPENING_BYTES).map_err(failed)?;
    if let Some(cause) = own_file(opening).or_else(|| foreign_file(opening).filter(|_| !is_binary)) {
        return Err(Error::input(name, cause));
    }
    // A text file may open with these letters too, but not with a control character after them.
    let is_parquet = matches!(opening, [b'P', b'A', b'R', b'1' | b'E', 0x15 | 0x19 | 0x1c | 0, ..]);
    match format {
        None if is_parquet => {}
        Some(InputFormat::Parquet) if opening.starts_with(b"PAR") => {}
        Some(InputFormat::Parquet) => {
            return Err(Error::input(name, "this is not a Parquet file; leave out --input-format"));
        }
        _ => return Ok(Content::Stream(stream)),
    }
    let cause = "Parquet is read from its end, so it cannot come from a pipe or be compressed as a whole; \
                 save it as a plain file";
    seekable.map(Content::Parquet).ok_or_else(|| Error::input(name, cause))
}

fn own_file(opening: &[u8]) -> Option<&'static str> {
    Kind::of_opening(opening).map(|kind| match kind {
        Kind::Links => "this is a link file that pr-extsort built; give it as --links to iterate or export",
        Kind::Ranks => {
            "this is a rank file of pr-extsort; give it as --ranks to export, which writes a table"
        }
        Kind::Runs => "this is a run file of pr-extsort, not an input; `info --dump` prints it",
    })
}

fn foreign_file(opening: &[u8]) -> Option<&'static str> {
    Some(match opening {
        [b'P', b'K', 3, 4, ..] => {
            "this is a zip archive or an Excel workbook; unpack it, or save the sheet as CSV"
        }
        [0xd0, 0xcf, 0x11, 0xe0, ..] => "this is an Excel workbook; save the sheet as CSV",
        [b'7', b'z', 0xbc, 0xaf, ..] => "this is a 7z archive; unpack it",
        [0x04, 0x22, 0x4d, 0x18, ..] => "this is lz4 data; unpack it, or pipe it in through `lz4 -dc`",
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => {
            "this is a NumPy file; write the array with tofile, and give --input-format u32 or u64"
        }
        _ if matches!(opening.get(257..263), Some(b"ustar\0" | b"ustar ")) && opening.contains(&0) => {
            "this is a tar archive; unpack it, and name the file inside"
        }
        _ if opening.starts_with(b"version https://git-lfs") => {
            "this is a Git LFS pointer, not the data; run `git lfs pull`"
        }
        _ => return None,
    })
}

/// Reports progress, and stops when the job is cancelled.
struct Watched<'a, R> {
    inner: R,
    job: &'a Job,
    path: PathBuf,
}

impl<R: Read> Read for Watched<'_, R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            self.job.check_cancelled().map_err(io::Error::other)?;
            match self.inner.read(out) {
                Ok(read) => {
                    self.job.advance(read as u64);
                    return Ok(read);
                }
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(io::Error::other(Error::io("read", &self.path, &cause))),
            }
        }
    }
}
