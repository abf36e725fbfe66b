//! The requests of [`ObjectApi`], as S3 spells them.

use std::io::Read;
use std::ops::ControlFlow;

use rusty_s3::Method;
use rusty_s3::actions::ListObjectsV2;

use super::client::{self, Body, Client};
use super::response::Response;
use super::retry::{RequestError, RetryPolicy};
use super::signing::{REQUEST_LIFE, STAGE_LIFE, Signer};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::object_api::{
    ListedObject, ObjectApi, ObjectInfo, Payload, SignedReads, Sink, UploadId, UploadPolicy, Versioned,
    random_name,
};
use crate::storage::{Context, Extent};
use crate::text::address::bucket_and_key;
use crate::text::quoted;

/// A page of a listing has a thousand keys of at most 1 KiB.
const MAX_PAGE_BYTES: u64 = 4 << 20;

/// The limit for an object that is read whole.
const MAX_SMALL_BYTES: u64 = 256 << 20;

const READ_BUFFER: usize = 64 << 10;

/// The metadata that holds [`UploadId::mark`].
const MARK_HEADER: &str = "x-amz-meta-upload";

pub(crate) fn object_api(context: &Context) -> Result<Box<dyn ObjectApi>> {
    Ok(Box::new(S3 { client: Client::shared(context), context: context.clone() }))
}

struct S3 {
    client: Client,
    context: Context,
}

/// A request about one object.
struct Request<'a> {
    method: Method,
    address: &'a str,
    /// The parameters, sorted by name.
    query: &'a [(&'a str, &'a str)],
    headers: &'a [(&'static str, String)],
    body: Option<Payload<'a>>,
}

impl<'a> Request<'a> {
    fn new(method: Method, address: &'a str) -> Self {
        Self { method, address, query: &[], headers: &[], body: None }
    }

    fn with_body(method: Method, address: &'a str, body: Payload<'a>) -> Self {
        Self { body: Some(body), ..Self::new(method, address) }
    }
}

impl S3 {
    fn retry(&self, address: &str) -> RetryPolicy {
        if self.client.has_reached(address) {
            RetryPolicy::new(address, &self.context)
        } else {
            RetryPolicy::for_first_contact(address, &self.context)
        }
    }

    /// Makes one attempt.
    fn send(&self, request: &Request<'_>) -> Result<Response, RequestError> {
        let Request { method, address, query, headers, body } = *request;
        self.client.with_signer(address, &mut |signer| {
            let url = signer.url(method, bucket_and_key(address).1, query, headers, REQUEST_LIFE);
            let body = body.map(|body| Body { length: body.length(), reader: body.reader() });
            self.client.send(method, &url, headers, body)
        })
    }

    /// Makes a request that must succeed, and returns what `answer` finds in the response.
    fn call<T>(
        &self,
        request: &Request<'_>,
        answer: impl Fn(Response) -> Result<T, RequestError>,
    ) -> Result<T> {
        self.retry(request.address).run(|| {
            let mut response = self.send(request)?;
            check_upload_exists(&mut response)?;
            response.check_success()?;
            answer(response)
        })
    }

    /// Makes a request to remove something, which may be gone already.
    fn remove(&self, request: &Request<'_>) -> Result<()> {
        self.retry(request.address).run(|| {
            let mut response = self.send(request)?;
            if response.is_missing() { Ok(()) } else { response.check_success() }
        })
    }

    /// A signer for requests that others make, and which therefore cannot be signed again for another region.
    fn signer_for_workers(&self, address: &str) -> Result<Signer> {
        self.retry(address).run(|| {
            if !self.client.has_reached(address) {
                self.send(&Request::new(Method::Head, address))?;
            }
            self.client.signer(address)
        })
    }

    /// One attempt to finish an upload.
    fn complete(&self, upload: &UploadId, parts: &str) -> Result<(), RequestError> {
        let request = Request::with_body(Method::Post, &upload.address, Payload::Bytes(parts.as_bytes()));
        let mut response = self.send(&Request { query: &[("uploadId", &upload.id)], ..request })?;
        if response.is_missing() {
            // An earlier attempt may have succeeded, although its answer was lost.
            let mut object = self.send(&Request::new(Method::Head, &upload.address))?;
            if !object.is_missing() {
                object.check_success()?;
            }
            if object.header(MARK_HEADER) == Some(&upload.mark) {
                return Ok(());
            }
        }
        check_upload_exists(&mut response)?;
        response.check_success()?;
        // S3 sends the status 200 before it has joined the parts, so only the body tells whether it did.
        let answer = response.into_text(MAX_PAGE_BYTES)?;
        if let Some(code) = element(&answer, "Code") {
            return Err(RequestError::transient(format!(
                "the server could not join the parts ({})",
                quoted(&code)
            )));
        }
        element(&answer, "ETag").map(drop).ok_or_else(malformed)
    }
}

impl ObjectApi for S3 {
    fn describe(&self, address: &str) -> Result<Option<ObjectInfo>> {
        self.retry(address).run(|| {
            let mut response = self.send(&Request::new(Method::Head, address))?;
            if response.is_missing() {
                return Ok(None);
            }
            response.check_status()?;
            let modified = response.date("last-modified");
            let times = response.date("date").zip(modified);
            Ok(Some(ObjectInfo {
                length: response.whole_length().ok_or_else(malformed)?,
                tag: tag_of(&response)?,
                modified,
                age: times.map(|(now, modified)| now.duration_since(modified).unwrap_or_default()),
            }))
        })
    }

    fn list(
        &self,
        prefix: &str,
        each: &mut dyn FnMut(ListedObject) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let (bucket, key) = bucket_and_key(prefix);
        let mut token = None::<String>;
        loop {
            let mut query = Vec::from_iter(token.as_deref().map(|token| ("continuation-token", token)));
            query.extend([("encoding-type", "url"), ("list-type", "2"), ("prefix", key)]);
            let page = self.retry(prefix).run(|| {
                let mut response = self.client.get_from_s3(prefix, "", &query, &[])?;
                response.check_status()?;
                ListObjectsV2::parse_response(&response.into_text(MAX_PAGE_BYTES)?)
                    .map_err(|_| RequestError::transient("the server's list of objects is malformed"))
            })?;
            for entry in page.contents {
                let address = format!("s3://{bucket}/{}", entry.key);
                if each(ListedObject { address, length: entry.size, tag: entry.etag })?.is_break() {
                    return Ok(());
                }
            }
            token = page.next_continuation_token;
            if token.is_none() {
                return Ok(());
            }
        }
    }

    fn read(&self, address: &str) -> Result<Option<Versioned>> {
        self.retry(address).run(|| {
            let mut response = self.client.get(address, &[])?;
            if response.is_missing() && response.s3_error_field("Code").as_deref() != Some("NoSuchBucket") {
                return Ok(None);
            }
            response.check_status()?;
            let tag = tag_of(&response)?;
            Ok(Some(Versioned { bytes: response.into_bytes(MAX_SMALL_BYTES)?, tag }))
        })
    }

    fn read_range(
        &self,
        address: &str,
        tag: Option<&str>,
        extent: Extent,
        sink: &mut Sink<'_>,
    ) -> Result<()> {
        let mut buffer = vec![0; extent.bytes().min(READ_BUFFER as u64) as usize];
        let mut retry = self.retry(address);
        let mut unread = extent;
        let mut open = None;
        while unread.bytes() > 0 {
            // After a cut connection, the next attempt asks only for the rest.
            let read = retry.run(|| {
                if open.is_none() {
                    open = request_range(&self.client, address, tag, unread)?;
                }
                let Some(mut response) = open.take() else { return Ok(None) };
                let wanted = unread.bytes().min(buffer.len() as u64) as usize;
                let read = response.read(&mut buffer[..wanted])?;
                if read == 0 {
                    return Err(RequestError::transient("the server's answer ended before the range did"));
                }
                open = Some(response);
                Ok(Some(read))
            })?;
            let read = read.ok_or_else(|| gone(address, tag))?;
            sink(&buffer[..read])?;
            unread.start += read as u64;
        }
        // The connection can be used again once the end of the body has been seen.
        if let Some(mut response) = open {
            let _ = response.read(&mut buffer);
        }
        Ok(())
    }

    fn put(&self, address: &str, body: Payload<'_>) -> Result<()> {
        self.call(&Request::with_body(Method::Put, address, body), |_| Ok(()))
    }

    fn put_if(&self, address: &str, bytes: &[u8], tag: Option<&str>) -> Result<Option<String>> {
        let condition = tag.map_or(("if-none-match", "*".into()), |tag| ("if-match", tag.to_owned()));
        let request = Request {
            headers: &[condition],
            ..Request::with_body(Method::Put, address, Payload::Bytes(bytes))
        };
        self.retry(address).run(|| {
            let mut response = self.send(&request)?;
            match response.status {
                412 => Ok(None),
                404 if tag.is_some() => Ok(None),
                // Another write was under way. The next attempt learns which of them won.
                409 => Err(RequestError::transient("the server answers 409 Conflict")),
                501 => Err(RequestError::permanent(
                    "the server has no conditional writes",
                    "use a store that has them, or a local folder",
                )),
                _ => {
                    response.check_success()?;
                    tag_of(&response).map(Some)
                }
            }
        })
    }

    fn delete(&self, address: &str) -> Result<()> {
        self.remove(&Request::new(Method::Delete, address))
    }

    fn begin_upload(&self, address: &str) -> Result<UploadId> {
        let mark = random_name();
        let request = Request {
            query: &[("uploads", "")],
            headers: &[(MARK_HEADER, mark.clone())],
            ..Request::with_body(Method::Post, address, Payload::Bytes(&[]))
        };
        let id = self.call(&request, |response| {
            element(&response.into_text(MAX_PAGE_BYTES)?, "UploadId").ok_or_else(malformed)
        })?;
        Ok(UploadId { address: address.into(), id, mark })
    }

    fn put_part(&self, upload: &UploadId, number: usize, body: Payload<'_>) -> Result<String> {
        let request = Request {
            query: &[("partNumber", &number.to_string()), ("uploadId", &upload.id)],
            ..Request::with_body(Method::Put, &upload.address, body)
        };
        self.call(&request, |response| tag_of(&response))
    }

    fn finish_upload(&self, upload: &UploadId, tags: &[String]) -> Result<()> {
        let mut parts = String::from("<CompleteMultipartUpload>");
        for (number, tag) in (1..).zip(tags) {
            let tag = quick_xml::escape::partial_escape(tag);
            parts += &format!("<Part><ETag>{tag}</ETag><PartNumber>{number}</PartNumber></Part>");
        }
        parts += "</CompleteMultipartUpload>";
        self.retry(&upload.address).run(|| self.complete(upload, &parts))
    }

    fn abort_upload(&self, upload: &UploadId) -> Result<()> {
        let request = Request::new(Method::Delete, &upload.address);
        self.remove(&Request { query: &[("uploadId", &upload.id)], ..request })
    }

    fn unfinished_uploads(&self, address: &str) -> Result<Vec<UploadId>> {
        let key = bucket_and_key(address).1;
        // The list is in order of keys, so those for this very key are on its first page.
        let page = self.retry(address).run(|| {
            let mut response =
                self.client.get_from_s3(address, "", &[("prefix", key), ("uploads", "")], &[])?;
            response.check_status()?;
            response.into_text(MAX_PAGE_BYTES)
        })?;
        let entries =
            page.split("<Upload>").skip(1).filter(|entry| element(entry, "Key").as_deref() == Some(key));
        let ids = entries.filter_map(|entry| element(entry, "UploadId"));
        Ok(ids.map(|id| UploadId { address: address.into(), id, mark: String::new() }).collect())
    }

    fn sign_read(&self, address: &str, signed: &mut SignedReads) -> Result<()> {
        if !signed.contains_key(address) {
            let signer = self.signer_for_workers(address)?;
            let url = signer.url(Method::Get, bucket_and_key(address).1, &[], &[], STAGE_LIFE);
            signed.insert(address.into(), url.into());
        }
        Ok(())
    }

    fn use_signed(&self, signed: &SignedReads) {
        self.client.use_signed(signed);
    }

    fn sign_uploads(&self, prefix: &str) -> Result<UploadPolicy> {
        Ok(self.signer_for_workers(prefix)?.upload_policy(prefix))
    }

    fn post(&self, policy: &UploadPolicy, address: &str, body: Payload<'_>) -> Result<()> {
        let boundary = random_name() + &random_name();
        let opening = |name: &str| format!("--{boundary}\r\nContent-Disposition: form-data; name=\"{name}\"");
        let mut head = format!("{}\r\n\r\n{}\r\n", opening("key"), bucket_and_key(address).1);
        for (name, value) in &policy.fields {
            head += &format!("{}\r\n\r\n{value}\r\n", opening(name));
        }
        // S3 ignores the fields after the file.
        head += &format!("{}; filename=\"part\"\r\n\r\n", opening("file"));
        let tail = format!("\r\n--{boundary}--\r\n");
        let headers = [("content-type", format!("multipart/form-data; boundary={boundary}"))];
        RetryPolicy::new(address, &self.context).run(|| {
            let form = Body {
                length: (head.len() + tail.len()) as u64 + body.length(),
                reader: Box::new(head.as_bytes().chain(body.reader()).chain(tail.as_bytes())),
            };
            self.client
                .send(Method::Post, &client::parse(&policy.url)?, &headers, Some(form))?
                .check_success()
        })
    }
}

/// A response whose body starts where `extent` does. Returns `None` if the server no longer has those bytes.
fn request_range(
    client: &Client,
    address: &str,
    tag: Option<&str>,
    extent: Extent,
) -> Result<Option<Response>, RequestError> {
    let mut headers = vec![("range", format!("bytes={}-{}", extent.start, extent.end - 1))];
    headers.extend(tag.map(|tag| ("if-match", tag.to_owned())));
    let mut response = client.get(address, &headers)?;
    if response.is_missing() || response.is_range_refused() || response.status == 412 {
        return Ok(None);
    }
    response.check_status()?;
    if response.range().is_none_or(|range| range.start != extent.start) {
        return Err(RequestError::transient("the server sent another part of the file than was asked for"));
    }
    Ok(Some(response))
}

/// An object with a `tag` is the user's own, and may be whole in its new version.
fn gone(address: &str, tag: Option<&str>) -> Error {
    let error = match tag {
        Some(_) => Error::new(ErrorKind::Io, "the file changed on the server while it was read"),
        None => Error::new(ErrorKind::Damaged, "this part of a link or rank file is gone"),
    };
    error
        .with_path(address)
        .with_remedy("if another job has replaced the file, open it again; otherwise make it anew")
}

fn check_upload_exists(response: &mut Response) -> Result<(), RequestError> {
    if response.is_missing() && response.s3_error_field("Code").as_deref() == Some("NoSuchUpload") {
        return Err(RequestError::permanent(
            "the upload was aborted, as happens when another process writes this file",
            "run one job at a time for each output",
        ));
    }
    Ok(())
}

fn tag_of(response: &Response) -> Result<String, RequestError> {
    response.header("etag").map(String::from).ok_or_else(malformed)
}

/// The text of the first XML element of this name.
fn element(xml: &str, name: &str) -> Option<String> {
    let (_, rest) = xml.split_once(&format!("<{name}>"))?;
    let (text, _) = rest.split_once('<')?;
    quick_xml::escape::unescape(text).ok().map(String::from)
}

fn malformed() -> RequestError {
    RequestError::transient("the server's answer is malformed")
}
