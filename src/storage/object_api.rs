//! The requests that our files need of an object store. Each call is made again after a failure that may pass.
//!
//! Objects are named by their `s3://` addresses. `network` implements the trait, if the build has the feature `remote`.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::ops::ControlFlow;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::{Extent, platform};
use crate::error::Result;

pub(crate) trait ObjectApi: Sync {
    /// Returns `None` if there is no such object.
    fn describe(&self, address: &str) -> Result<Option<ObjectInfo>>;

    /// Gives `each` the objects whose addresses start with `prefix`, in order.
    fn list(&self, prefix: &str, each: &mut dyn FnMut(ListedObject) -> Result<ControlFlow<()>>)
    -> Result<()>;

    /// Reads a small object whole. Returns `None` if there is none.
    fn read(&self, address: &str) -> Result<Option<Versioned>>;

    /// Gives `sink` the bytes of `extent`, each once and in order. With a `tag`, only that version will do.
    fn read_range(&self, address: &str, tag: Option<&str>, extent: Extent, sink: &mut Sink<'_>)
    -> Result<()>;

    fn put(&self, address: &str, body: Payload<'_>) -> Result<()>;

    /// Writes a small object if its present version has this `tag`, or, without one, if it does not exist.
    /// Returns the new tag. `None` is a refusal, which may also mean that an attempt whose answer was lost succeeded.
    fn put_if(&self, address: &str, bytes: &[u8], tag: Option<&str>) -> Result<Option<String>>;

    /// Removes an object, if it exists.
    fn delete(&self, address: &str) -> Result<()>;

    /// Starts a multipart upload.
    fn begin_upload(&self, address: &str) -> Result<UploadId>;

    /// Uploads the part with this `number`, counted from 1, and returns its tag.
    fn put_part(&self, upload: &UploadId, number: usize, body: Payload<'_>) -> Result<String>;

    /// Makes the object from the parts with these tags.
    fn finish_upload(&self, upload: &UploadId, tags: &[String]) -> Result<()>;

    fn abort_upload(&self, upload: &UploadId) -> Result<()>;

    /// The multipart uploads to `address` that were neither finished nor aborted.
    fn unfinished_uploads(&self, address: &str) -> Result<Vec<UploadId>>;

    /// Adds the URL with which a worker without credentials can read `address`.
    fn sign_read(&self, address: &str, signed: &mut SignedReads) -> Result<()>;

    /// Makes this job read those addresses through their signed URLs.
    fn use_signed(&self, signed: &SignedReads);

    /// Lets a worker without credentials create objects whose addresses start with `prefix`.
    fn sign_uploads(&self, prefix: &str) -> Result<UploadPolicy>;

    /// As [`put`](Self::put), on the authority of `policy`.
    fn post(&self, policy: &UploadPolicy, address: &str, body: Payload<'_>) -> Result<()>;
}

pub(crate) type Sink<'a> = dyn FnMut(&[u8]) -> Result<()> + 'a;

/// Signed URLs by address.
pub(crate) type SignedReads = BTreeMap<String, String>;

#[derive(Clone)]
pub(crate) struct ObjectInfo {
    pub length: u64,
    /// The `ETag`.
    pub tag: String,
    pub modified: Option<SystemTime>,
    /// The time since it was written, by the server's clock alone.
    pub age: Option<Duration>,
}

pub(crate) struct ListedObject {
    pub address: String,
    pub length: Option<u64>,
    pub tag: Option<String>,
}

/// The content of an object, and the `ETag` of that version.
pub(crate) struct Versioned {
    pub bytes: Vec<u8>,
    pub tag: String,
}

/// One multipart upload.
pub(crate) struct UploadId {
    pub address: String,
    /// The server's name for it.
    pub id: String,
    /// A random text in the object's metadata, by which the finished object can be recognised.
    pub mark: String,
}

/// A signed HTML form for uploads, which S3 calls a POST policy.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct UploadPolicy {
    /// How the addresses start that it allows.
    pub prefix: String,
    pub url: String,
    pub fields: BTreeMap<String, String>,
}

/// The body of a request. It can be read again for each attempt.
#[derive(Clone, Copy)]
pub(crate) enum Payload<'a> {
    Bytes(&'a [u8]),
    /// These extents of a local file, one after another.
    Extents(&'a File, &'a [Extent]),
}

impl<'a> Payload<'a> {
    pub fn length(self) -> u64 {
        match self {
            Self::Bytes(bytes) => bytes.len() as u64,
            Self::Extents(_, extents) => extents.iter().map(|extent| extent.bytes()).sum(),
        }
    }

    pub fn reader(self) -> Box<dyn Read + 'a> {
        match self {
            Self::Bytes(bytes) => Box::new(bytes),
            Self::Extents(file, extents) => {
                Box::new(ExtentReader { file, current: Extent::default(), later: extents.iter() })
            }
        }
    }
}

struct ExtentReader<'a> {
    file: &'a File,
    /// What is left of the extent that is being read.
    current: Extent,
    later: std::slice::Iter<'a, Extent>,
}

impl Read for ExtentReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.current.bytes() == 0 {
            let Some(next) = self.later.next() else { return Ok(0) };
            self.current = *next;
        }
        let wanted = self.current.bytes().min(out.len() as u64) as usize;
        let read = platform::read_at(self.file, &mut out[..wanted], self.current.start)?;
        self.current.start += read as u64;
        Ok(read)
    }
}

/// Sixteen hexadecimal digits that no other call gives, in any process.
pub(super) fn random_name() -> String {
    use std::hash::{BuildHasher, RandomState};
    // A forked process inherits the keys of `RandomState`.
    format!("{:016x}", RandomState::new().hash_one((std::process::id(), SystemTime::now())))
}
