//! One open file, unpacked, which a format takes as a stream, as text, or for random access.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::codecs::Codec;
use super::listing::Listing;
use super::lookahead::Lookahead;
use super::names::{self, Partition};
use super::random_access::{Handle, Positioned, RandomAccess};
use super::remote::{ContentEncoding, Download, Object, Ranges};
use super::text::Text;
use super::watched::Watched;
use crate::error::{Error, Result};
use crate::input::location::Batches;
use crate::input::reading::{FileContext, Reading};

/// How much of a file is looked at to tell what it is.
pub(in crate::input) const OPENING_BYTES: usize = 64 << 10;

/// Archives and scratch copies may be this many times as large as the file on disk. Deflate itself
/// reaches 1,032, and no graph comes near it.
const MAX_GROWTH: u64 = 1100;

/// They may have this size however small the file is.
const ALWAYS_ALLOWED_BYTES: u64 = 1 << 30;

const MAX_PROPERTIES_BYTES: u64 = 256 << 10;

/// The opening that a table in memory shows, so that it is recognised as Arrow.
const ARROW_OPENING: &[u8] = b"ARROW1\0\0";

pub(in crate::input) struct Source<'a> {
    pub file: FileContext<'a>,
    /// In lower case, and never that of a compression.
    pub extension: String,
    pub partitions: Vec<Partition>,
    /// The name and the content of the `.properties` file beside a `.graph` file.
    pub properties: Option<(String, Vec<u8>)>,
    /// The content, if it is a table of the calling program.
    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    pub batches: Option<Batches>,
    /// Leads through any archives.
    pub(super) path: PathBuf,
    pub(super) max_unpacked: u64,
    stream: Lookahead<'a>,
    /// The file itself, if `stream` is just its bytes.
    plain: Option<Handle>,
}

impl<'a> Source<'a> {
    pub(super) fn open(reading: &'a Reading<'a>, listing: &Listing, index: usize) -> Result<Self> {
        let path = &listing.files[index];
        let file = FileContext::new(reading, index as u32, &names::shown(path));
        if let Some([object, properties @ ..]) = listing.objects.get(&index).map(Vec::as_slice) {
            return Self::open_remote(file, path, object, properties.first());
        } else if let Some(table) = listing.tables.get(&index) {
            let batches = table.take();
            if batches.is_none() {
                return Err(file.error("this table can be read only once").with_remedy("save it as a file"));
            }
            return Ok(Self { batches, ..Self::of(file, path.into(), Lookahead::new(ARROW_OPENING), 0) });
        }
        let mut plain = None;
        let mut max_unpacked = u64::MAX;
        let stream = if names::is_standard_input(path) {
            if io::stdin().is_terminal() {
                let advice = "end the input with Ctrl-D, or name a file in place of -";
                reading.context.warn(format!("reading from the terminal; {advice}"));
            }
            Lookahead::new(Watched { inner: io::stdin(), file: file.clone(), is_progress: true })
        } else {
            let inner = File::open(path).map_err(|cause| Error::io("open", path, &cause))?;
            let metadata = inner.metadata().map_err(|cause| file.read_error(cause))?;
            if metadata.is_file() {
                plain =
                    Some(Handle::Local(inner.try_clone().map_err(|cause| file.read_error(cause))?.into()));
                max_unpacked = unpacking_limit(metadata.len());
            }
            Lookahead::new(Watched { inner, file: file.clone(), is_progress: true })
        };
        let read = |path: PathBuf| {
            let content = File::open(&path).and_then(read_properties);
            Ok((names::shown(&path), content.map_err(|cause| Error::io("read", &path, &cause))?))
        };
        let properties = names::properties_of(path).map(read).transpose()?;
        Ok(Self { plain, properties, ..Self::of(file, path.into(), stream, max_unpacked) })
    }

    fn open_remote(
        file: FileContext<'a>,
        path: &Path,
        object: &Object,
        properties: Option<&Object>,
    ) -> Result<Self> {
        let context = file.reading.context;
        let ranges = Ranges::of(object, context);
        let download = if ranges.is_some() && names::is_read_by_position(path) {
            Download::in_ranges(object, 0, context)
        } else {
            Download::whole(object, context)
        };
        let read = |object: &Object| {
            let (stream, _) = decoded(Download::whole(object, context), &file)?;
            Ok((object.name(), read_properties(stream).map_err(|cause| file.read_error(cause))?))
        };
        let properties = properties.map(read).transpose()?;
        let (stream, was_encoded) = decoded(download, &file)?;
        let plain = if was_encoded { None } else { ranges.map(|ranges| Handle::Remote(Arc::new(ranges))) };
        let max_unpacked = object.length.map_or(u64::MAX, unpacking_limit);
        Ok(Self { plain, properties, ..Self::of(file, path.into(), stream, max_unpacked) })
    }

    pub(super) fn of(file: FileContext<'a>, path: PathBuf, stream: Lookahead<'a>, max_unpacked: u64) -> Self {
        let extension = names::extension(&path);
        let partitions = names::partitions(&path);
        Self {
            file,
            extension,
            partitions,
            properties: None,
            batches: None,
            path,
            max_unpacked,
            stream,
            plain: None,
        }
    }

    /// Gives `read` the file itself, and leaves the stream where it was. Returns `None` unless the file is on this
    /// machine and not compressed.
    pub(super) fn with_local_file<T>(&self, read: impl FnOnce(Positioned) -> Result<T>) -> Result<Option<T>> {
        let Some(handle @ Handle::Local(local)) = &self.plain else { return Ok(None) };
        let failed = |cause| self.file.read_error(cause);
        // The stream reads a duplicate of this descriptor, and the two share one position.
        let mut local: &File = local;
        let position = local.stream_position().map_err(failed)?;
        let found = read(RandomAccess::of_plain(self.file.clone(), handle.clone())?.reader(0))?;
        local.seek(SeekFrom::Start(position)).map_err(failed)?;
        Ok(Some(found))
    }

    /// `may_be_ids` says that the file could be binary ids, which can spell a short signature.
    pub(super) fn unpacked(mut self, may_be_ids: bool) -> Result<Self> {
        let opening = self.stream.peek(OPENING_BYTES).map_err(|cause| self.file.read_error(cause))?;
        if opening.is_empty() && names::is_packed(&self.path) {
            return Err(self
                .file
                .error("the file is empty, so it was cut short")
                .with_remedy("download or write it again"));
        }
        // The bits of a BV graph can spell any signature.
        if self.properties.is_some() {
            return Ok(self);
        }
        match Codec::detect(opening, &self.path, may_be_ids) {
            Some(codec) => Ok(Self { stream: codec.decode(self.stream, &self.file)?, plain: None, ..self }),
            None => Ok(self),
        }
    }

    /// The first [`OPENING_BYTES`]; fewer only if there are no more.
    pub fn opening(&mut self) -> Result<&[u8]> {
        self.stream.peek(OPENING_BYTES).map_err(|cause| self.file.read_error(cause))
    }

    /// Pass the stream's errors through [`FileContext::read_error`].
    pub fn into_stream(self) -> Lookahead<'a> {
        self.stream
    }

    pub fn into_text(self) -> Result<Text<'a>> {
        Text::open(self.file, self.stream)
    }

    /// What is not a plain file is copied to a scratch file first.
    pub fn into_random_access(self) -> Result<RandomAccess<'a>> {
        match self.plain {
            Some(handle) => RandomAccess::of_plain(self.file, handle),
            None => RandomAccess::of_copy(self.file, self.stream, self.max_unpacked),
        }
    }

    /// The source again, after [`Self::into_random_access`].
    pub(super) fn reopened(access: RandomAccess<'a>, path: PathBuf, max_unpacked: u64) -> Self {
        let stream = access.part(0, access.length, false);
        Self { plain: Some(access.handle), ..Self::of(access.file, path, stream, max_unpacked) }
    }
}

/// The file without the server's `Content-Encoding`, and whether it had one.
fn decoded<'a>(mut download: Download, file: &FileContext<'a>) -> Result<(Lookahead<'a>, bool)> {
    let encoding = download.encoding()?;
    let mut stream = Lookahead::new(Watched { inner: download, file: file.clone(), is_progress: true });
    let Some(encoding) = encoding else { return Ok((stream, false)) };
    let opening = stream.peek(OPENING_BYTES).map_err(|cause| file.read_error(cause))?;
    // Servers send `deflate` with a zlib header or without, and some call plain bytes `gzip`.
    let codec = match (encoding, opening) {
        (ContentEncoding::Deflate, &[method, flags, ..])
            if method & 0x0f == 8 && u16::from_be_bytes([method, flags]).is_multiple_of(31) =>
        {
            Some(Codec::Zlib)
        }
        (ContentEncoding::Deflate, _) => Some(Codec::Deflate),
        (ContentEncoding::Gzip | ContentEncoding::Zstd, _) => Codec::detect(opening, Path::new(""), false),
    };
    match codec {
        Some(codec) => Ok((codec.decode(stream, file)?, true)),
        None => Ok((stream, false)),
    }
}

/// The most that a file of this length may unpack to.
fn unpacking_limit(length: u64) -> u64 {
    length.saturating_mul(MAX_GROWTH).max(ALWAYS_ALLOWED_BYTES)
}

fn read_properties(file: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take(MAX_PROPERTIES_BYTES).read_to_end(&mut bytes).map(|_| bytes)
}
