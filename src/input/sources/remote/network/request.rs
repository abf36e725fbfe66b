//! Asking for a range of one version of a file, and the compression that the answer comes in.

use std::ops::Range;

use crate::input::sources::remote::object::{ContentEncoding, Object};
use crate::storage::network::{Client, RequestError, Response};
use crate::text::quoted;

/// Asks for the version of `object` that is known, if one is. A range that ends at `u64::MAX` has no end.
pub(super) fn get(
    client: &Client,
    object: &Object,
    range: Option<Range<u64>>,
) -> Result<Response, RequestError> {
    let mut headers = Vec::new();
    headers.extend(range.map(|range| match range.end {
        u64::MAX => ("range", format!("bytes={}-", range.start)),
        end => ("range", format!("bytes={}-{}", range.start, end - 1)),
    }));
    match (&object.tag, &object.modified) {
        // A weak tag never matches in a request, so only the response's tag is compared.
        (Some(tag), _) if tag.starts_with("W/") => {}
        (Some(tag), _) => headers.push(("if-match", tag.clone())),
        (None, Some(date)) => headers.push(("if-unmodified-since", date.clone())),
        (None, None) => {}
    }
    client.get(&object.address, &headers)
}

/// A server may compress although it was asked not to. Uploaders also put words such as `utf-8` and
/// `aws-chunked` in this header, which change no byte.
pub(super) fn encoding_of(response: &Response) -> Result<Option<ContentEncoding>, RequestError> {
    let header = response.header("content-encoding").unwrap_or_default().to_ascii_lowercase();
    let unreadable = || {
        let reason = format!("the server sends the file with Content-Encoding {}", quoted(&header));
        RequestError::permanent(reason, "download it first, as `curl --compressed` does")
    };
    let mut found = None;
    for name in header.split(',') {
        let encoding = match name.trim() {
            "gzip" | "x-gzip" => ContentEncoding::Gzip,
            "deflate" => ContentEncoding::Deflate,
            "zstd" => ContentEncoding::Zstd,
            "br" | "compress" | "x-compress" | "dcb" | "dcz" => return Err(unreadable()),
            _ => continue,
        };
        if found.replace(encoding).is_some() {
            return Err(unreadable());
        }
    }
    Ok(found)
}
