//! One version of one file on a server, as its first answer or a listing described it.

use std::hash::{BuildHasher, RandomState};

use serde::{Deserialize, Serialize};

use crate::text::address::{naming_query, redacted};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(in crate::input::sources) struct Object {
    /// It may hold credentials. Messages use [`Self::name`].
    pub address: String,
    pub length: Option<u64>,
    /// The `ETag`.
    pub tag: Option<String>,
    /// The `Last-Modified`, unless the server puts the present time there.
    pub modified: Option<String>,
    /// Whether the server sends parts of the file.
    pub has_ranges: bool,
    /// The `Content-Encoding`. The length and the ranges count the encoded bytes.
    pub encoding: Option<ContentEncoding>,
}

/// A compression that the server has put around the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::input::sources) enum ContentEncoding {
    Gzip,
    Deflate,
    Zstd,
}

/// What an address leads to.
pub(in crate::input::sources) enum Found {
    File(Object),
    /// An S3 prefix with objects under it.
    Folder,
}

impl Object {
    pub fn name(&self) -> String {
        redacted(&self.address)
    }

    /// Whether the server would let us see that the file has changed.
    pub fn has_version(&self) -> bool {
        self.tag.is_some() || self.modified.is_some()
    }

    /// The same text means the same bytes. Without a version, it is never the same. Link files hold a hash of
    /// this text, so its form must not change.
    pub fn fingerprint(&self) -> String {
        let version = self.tag.as_ref().or(self.modified.as_ref()).cloned();
        let version = version.unwrap_or_else(|| RandomState::new().hash_one(()).to_string());
        format!("{} {:?} {:?} {version}", self.name(), naming_query(&self.address), self.length)
    }
}
