//! What a server's response says, and whether it is data at all.

use std::io::{self, Read};
use std::ops::Range;
use std::time::{Duration, SystemTime};

use ureq::http::{self, HeaderMap, StatusCode};
use ureq::{Body, BodyReader};

use super::retry::RequestError;
use crate::text::quoted;

/// This much of a body is enough to recognise a web page, and holds the first fields of an S3 error.
pub(crate) const OPENING_BYTES: usize = 512;

/// A `Last-Modified` that is this close to the response's own date may be the present time.
const JUST_NOW: Duration = Duration::from_secs(2);

pub(crate) struct Response {
    pub status: u16,
    headers: HeaderMap,
    /// The bytes that were looked at, and then the rest.
    body: io::Chain<io::Cursor<Vec<u8>>, BodyReader<'static>>,
}

impl Response {
    pub fn new(response: http::Response<Body>) -> Self {
        let (head, body) = response.into_parts();
        let body = io::Cursor::new(Vec::new()).chain(body.into_reader());
        Self { status: head.status.as_u16(), headers: head.headers, body }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok().map(str::trim)
    }

    pub fn is_missing(&self) -> bool {
        matches!(self.status, 404 | 410)
    }

    pub fn is_partial(&self) -> bool {
        self.status == 206
    }

    pub fn is_range_refused(&self) -> bool {
        self.status == 416
    }

    /// Where a redirect leads.
    pub fn location(&self) -> Option<&str> {
        if matches!(self.status, 301..=303 | 307 | 308) { self.header("location") } else { None }
    }

    /// The bytes of the file that the body holds. The end is `u64::MAX` where the server does not give it.
    pub fn range(&self) -> Option<Range<u64>> {
        if !self.is_partial() {
            return Some(0..self.whole_length().unwrap_or(u64::MAX));
        }
        let (range, _) = self.header("content-range")?.strip_prefix("bytes ")?.split_once('/')?;
        let (first, last) = range.split_once('-')?;
        Some(first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?)
    }

    /// The length of the file, of which the body may be a part.
    pub fn whole_length(&self) -> Option<u64> {
        match self.status {
            200 => self.header("content-length")?.parse().ok(),
            206 | 416 => self.header("content-range")?.rsplit_once('/')?.1.parse().ok(),
            _ => None,
        }
    }

    /// Whether the end of the body is told by something other than the end of the connection.
    pub fn marks_its_end(&self) -> bool {
        self.is_partial()
            || self.header("content-length").is_some()
            || self.header("transfer-encoding").is_some()
    }

    pub fn was_modified_just_now(&self) -> bool {
        let now = self.date("date").unwrap_or_else(SystemTime::now);
        self.date("last-modified").is_some_and(|modified| modified + JUST_NOW >= now)
    }

    pub fn date(&self, name: &str) -> Option<SystemTime> {
        httpdate::parse_http_date(self.header(name)?).ok()
    }

    /// Fails unless the body is the file or a part of it.
    pub fn check_status(&mut self) -> Result<(), RequestError> {
        if matches!(self.status, 200 | 206) { Ok(()) } else { Err(self.failure()) }
    }

    /// Fails unless the server did what was asked.
    pub fn check_success(&mut self) -> Result<(), RequestError> {
        if matches!(self.status, 200..=299) { Ok(()) } else { Err(self.failure()) }
    }

    fn failure(&mut self) -> RequestError {
        let status = self.status;
        let name = StatusCode::from_u16(status).ok().and_then(|code| code.canonical_reason());
        let mut reason = format!("the server answers {status} {}", name.unwrap_or_default());
        // The other fields of an S3 error may repeat the credentials.
        let code = self.s3_error_field("Code");
        if let Some(code) = &code {
            reason += &format!(" ({})", quoted(code));
        }
        match status {
            // S3 answers so to an upload that stalled or was cut.
            400 if matches!(code.as_deref(), Some("RequestTimeout" | "IncompleteBody")) => {
                RequestError::transient(reason)
            }
            408 | 425 | 429 | 500..=599 => {
                RequestError::Transient { reason, retry_after: self.retry_after() }
            }
            401 | 403 | 407 => {
                RequestError::permanent(reason, "check the credentials, and that they have not expired")
            }
            _ => RequestError::permanent(reason, "check the address"),
        }
    }

    /// The text of one element of the XML in which S3 explains an error.
    pub fn s3_error_field(&mut self, name: &str) -> Option<String> {
        let opening = String::from_utf8_lossy(self.opening(8 * OPENING_BYTES).ok()?);
        let (_, rest) = opening.split_once(&format!("<{name}>"))?;
        rest.split_once('<').map(|(text, _)| text.to_owned())
    }

    /// Refuses a web page. Only a body from the file's start can be judged.
    pub fn check_content(&mut self) -> Result<(), RequestError> {
        if self.range().is_none_or(|range| range.start > 0) {
            return Ok(());
        }
        let is_called_html = self.header("content-type").is_some_and(|kind| kind.starts_with("text/html"));
        let opening = self.opening(OPENING_BYTES)?.to_ascii_lowercase();
        let opening = opening.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&opening).trim_ascii_start();
        let is_page = opening.starts_with(b"<!doctype html")
            || opening.starts_with(b"<html")
            || (is_called_html && opening.starts_with(b"<"));
        if is_page {
            return Err(RequestError::permanent(
                "the server sent a web page, not data",
                "it may be an error or a login page, so give the address of the file itself",
            ));
        }
        Ok(())
    }

    /// The first `length` bytes, which remain to be read. Call it before any [`read`](Self::read).
    fn opening(&mut self, length: usize) -> Result<&[u8], RequestError> {
        let (seen, rest) = self.body.get_mut();
        let wanted = length.saturating_sub(seen.get_ref().len());
        rest.take(wanted as u64).read_to_end(seen.get_mut())?;
        Ok(seen.get_ref())
    }

    pub fn read(&mut self, out: &mut [u8]) -> Result<usize, RequestError> {
        Ok(self.body.read(out)?)
    }

    /// Fails if the body is longer than `max_bytes`.
    pub fn into_bytes(self, max_bytes: u64) -> Result<Vec<u8>, RequestError> {
        let mut bytes = Vec::new();
        self.body.take(max_bytes + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > max_bytes {
            return Err(RequestError::permanent("the server's answer is too long", "check the address"));
        }
        Ok(bytes)
    }

    pub fn into_text(self, max_bytes: u64) -> Result<String, RequestError> {
        Ok(io::read_to_string(self.body.take(max_bytes))?)
    }

    fn retry_after(&self) -> Option<Duration> {
        let seconds = self.header("retry-after")?.parse().ok().map(Duration::from_secs);
        seconds.or_else(|| self.date("retry-after")?.duration_since(SystemTime::now()).ok())
    }
}

impl From<io::Error> for RequestError {
    fn from(cause: io::Error) -> Self {
        ureq::Error::from(cause).into()
    }
}

/// Some of ureq's own messages hold the whole address, so few of them are passed on.
impl From<ureq::Error> for RequestError {
    fn from(error: ureq::Error) -> Self {
        use ureq::Error::*;
        let untrusted = |cause: &dyn std::fmt::Display| {
            Self::permanent(
                format!("no secure connection could be made ({cause})"),
                "if the server has a private authority, name its certificate in SSL_CERT_FILE",
            )
        };
        let is_about_certificate = |cause: &io::Error| {
            let inner = cause.get_ref().and_then(|inner| inner.downcast_ref());
            matches!(inner, Some(rustls::Error::InvalidCertificate(_)))
        };
        match error {
            Rustls(cause) => untrusted(&cause),
            Tls(cause) => untrusted(&cause),
            Io(cause) if is_about_certificate(&cause) => untrusted(&cause),
            Io(cause) if cause.kind() == io::ErrorKind::PermissionDenied => {
                Self::permanent(cause.to_string(), "check the address")
            }
            Io(cause) if cause.kind() == io::ErrorKind::ConnectionRefused => {
                Self::Unreachable { reason: "the server refuses connections" }
            }
            Io(cause) => Self::transient(format!("the connection was lost ({cause})")),
            HostNotFound => Self::Unreachable { reason: "no server of this name was found" },
            ConnectionFailed => Self::Unreachable { reason: "the server cannot be reached" },
            ConnectProxyFailed(_) => {
                Self::Unreachable { reason: "the proxy does not pass the connection on" }
            }
            Timeout(_) => {
                Self::transient("the server sent nothing for the time that --network-timeout allows")
            }
            BadUri(_) | Http(_) => Self::permanent("this is not a valid address", "check it"),
            _ => Self::transient("the server's answer is malformed"),
        }
    }
}
