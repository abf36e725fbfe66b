//! A remote file as a stream that outlives its connections.
//!
//! The stream gives the bytes of one version of the file, each once and in order. It ends only where the server
//! has said that the file ends. After a failure it asks for the rest, or reads again what it has delivered.

use std::io::{self, Read};
use std::path::Path;

use xxhash_rust::xxh3::Xxh3Default;

use super::request::{encoding_of, get};
use crate::error::Result;
use crate::input::sources::names::is_packed;
use crate::input::sources::remote::object::{ContentEncoding, Object};
use crate::storage::Context;
use crate::storage::network::{Client, RequestError, Response, RetryPolicy};

/// A reader that may stop soon asks for ranges, each twice as long as the last.
const FIRST_RANGE: u64 = 128 << 10;
const MAX_RANGE: u64 = 32 << 20;

const SKIP_BUFFER: usize = 32 << 10;

pub(in crate::input::sources) struct Download {
    transfer: Transfer,
    retry: RetryPolicy,
}

impl Download {
    /// Asks for the whole file in one request.
    pub fn whole(object: &Object, context: &Context) -> Self {
        let mut download = Self::in_ranges(object, 0, context);
        download.transfer.next_range = None;
        download.transfer.hash = Some(Box::default());
        download
    }

    /// Reads from `position` on. The server must have ranges and versions.
    pub fn in_ranges(object: &Object, position: u64, context: &Context) -> Self {
        let transfer = Transfer {
            object: object.clone(),
            context: context.clone(),
            client: Client::new(context),
            response: None,
            position,
            response_end: 0,
            has_finished_part: false,
            next_range: Some(FIRST_RANGE),
            hash: None,
        };
        Self { transfer, retry: RetryPolicy::new(&object.address, context) }
    }

    /// The compression around the bytes that this stream gives. It makes the first request to find that out.
    pub fn encoding(&mut self) -> Result<Option<ContentEncoding>> {
        self.retry.run(|| self.transfer.connect())?;
        Ok(self.transfer.object.encoding)
    }
}

impl Read for Download {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if out.is_empty() {
            return Ok(0);
        }
        self.retry.run(|| self.transfer.read(out)).map_err(io::Error::other)
    }
}

/// The state of a download. Each of its methods is one attempt, which may be made again after a failure.
struct Transfer {
    /// Its length is filled in when a response gives it.
    object: Object,
    context: Context,
    client: Client,
    /// The open response, whose next byte is at `position`.
    response: Option<Response>,
    position: u64,
    /// Where in the file that response should end; `u64::MAX` if the server has not said.
    response_end: u64,
    /// Whether the last response was a part of the file that arrived whole.
    has_finished_part: bool,
    /// The length of the next range to ask for; `None` for all the rest.
    next_range: Option<u64>,
    /// The hash of the bytes so far, if they began at the file's start. It proves a second download the same.
    hash: Option<Box<Xxh3Default>>,
}

impl Transfer {
    fn read(&mut self, out: &mut [u8]) -> Result<usize, RequestError> {
        loop {
            self.connect()?;
            let Some(mut response) = self.response.take() else { return Ok(0) };
            let read = response.read(out)?;
            self.position += read as u64;
            if self.position > self.response_end.min(self.object.length.unwrap_or(u64::MAX)) {
                return Err(changed());
            }
            self.has_finished_part = response.is_partial() && self.position == self.response_end;
            if read > 0 {
                if let Some(hash) = &mut self.hash {
                    hash.update(&out[..read]);
                }
                self.response = Some(response);
                return Ok(read);
            }
            if self.response_end == u64::MAX {
                self.object.length = Some(self.position);
            } else if self.position < self.response_end {
                return Err(cut_short());
            }
        }
    }

    /// Leaves `response` open at `position`, or `None` at the end of the file.
    fn connect(&mut self) -> Result<(), RequestError> {
        if self.object.length == Some(self.position) {
            self.response = None;
        } else if self.response.is_none() {
            self.response = self.request()?;
        }
        Ok(())
    }

    fn request(&mut self) -> Result<Option<Response>, RequestError> {
        let length = self.object.length.unwrap_or(u64::MAX);
        let end = self.next_range.map_or(u64::MAX, |range| (self.position + range).min(length));
        self.next_range = self.next_range.map(|range| (2 * range).min(MAX_RANGE));
        // Without a version, only the bytes themselves can show that the file is the same.
        let wants_range = (self.position > 0 || end < u64::MAX) && self.object.has_version();
        let mut response = get(&self.client, &self.object, wants_range.then_some(self.position..end))?;
        if response.is_range_refused() && self.object.length.is_none() {
            // If no part has given the file's length, this is how the server says that there is no more.
            if response.whole_length().map_or(self.has_finished_part, |length| length == self.position) {
                self.object.length = Some(self.position);
                return Ok(None);
            }
        }
        // A server that compresses as it sends may send ranges of the plain file, which do not fit our bytes.
        let is_other_encoding =
            self.position > 0 && response.is_partial() && encoding_of(&response)? != self.object.encoding;
        if wants_range && (response.is_range_refused() || is_other_encoding) {
            response = get(&self.client, &self.object, None)?;
        }
        self.check(&mut response)?;

        let misplaced =
            || RequestError::transient("the server sent another part of the file than was asked for");
        let range = response.range().ok_or_else(misplaced)?;
        self.object.length = self.object.length.or(response.whole_length());
        self.response_end = range.end.min(self.object.length.unwrap_or(u64::MAX));
        if response.is_partial() && range.end <= self.position {
            return Err(misplaced());
        } else if range.start == 0 {
            self.skip_delivered(&mut response)?;
        } else if range.start != self.position {
            return Err(misplaced());
        }
        Ok(Some(response))
    }

    /// Fails unless `response` is from the same version of the file, and a cut in it would be seen.
    fn check(&mut self, response: &mut Response) -> Result<(), RequestError> {
        if response.status == 412 {
            return Err(changed());
        }
        response.check_status()?;
        // The file was there before, so a page in its place is an error that may pass.
        response
            .check_content()
            .map_err(|_| RequestError::transient("the server sent a web page or nothing in its place"))?;
        let encoding = encoding_of(response)?;
        if encoding != self.object.encoding {
            if self.position > 0 {
                return Err(RequestError::transient("the server sent the file in another Content-Encoding"));
            }
            // Each encoding of a file has its own length and tag.
            self.object.encoding = encoding;
            self.object.length = response.whole_length();
            self.object.tag = response.header("etag").map(String::from);
        }
        self.check_version(response)?;
        let shows_a_cut = self.object.length.is_some()
            || response.marks_its_end()
            || encoding.is_some()
            || is_packed(Path::new(&self.object.name()));
        if !shows_a_cut {
            return Err(RequestError::permanent(
                "the server does not say how long the file is, so a cut would go unseen",
                "download it first",
            ));
        }
        Ok(())
    }

    fn check_version(&self, response: &Response) -> Result<(), RequestError> {
        let Object { length, tag, modified, .. } = &self.object;
        let (header, known) = if tag.is_some() { ("etag", tag) } else { ("last-modified", modified) };
        let bare = |version: &str| version.trim_start_matches("W/").trim_matches('"').to_owned();
        match (known.as_deref().map(bare), response.header(header).map(bare)) {
            (Some(known), Some(given)) if known != given => Err(changed()),
            (Some(_), None) if !response.is_partial() => {
                Err(RequestError::transient("the server sent something else in its place"))
            }
            _ if length.zip(response.whole_length()).is_some_and(|(known, given)| known != given) => {
                Err(changed())
            }
            _ => Ok(()),
        }
    }

    /// Reads up to `position` in a response that starts the file again.
    fn skip_delivered(&self, response: &mut Response) -> Result<(), RequestError> {
        let mut buffer = vec![0; self.position.min(SKIP_BUFFER as u64) as usize];
        let mut hash = Xxh3Default::new();
        let mut left = self.position;
        while left > 0 {
            let read = response.read(&mut buffer[..left.min(SKIP_BUFFER as u64) as usize])?;
            // The retry policy reports a cancellation.
            if read == 0 || self.context.check_cancelled().is_err() {
                return Err(cut_short());
            }
            hash.update(&buffer[..read]);
            left -= read as u64;
        }
        if self.hash.as_ref().is_some_and(|own| own.digest() != hash.digest()) {
            return Err(changed());
        }
        Ok(())
    }
}

fn changed() -> RequestError {
    RequestError::permanent(
        "the file changed on the server while it was read",
        "start again once it stays the same",
    )
}

fn cut_short() -> RequestError {
    RequestError::transient("the server's answer ended before the file did")
}
