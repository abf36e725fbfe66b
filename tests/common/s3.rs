//! One S3 bucket in memory, on loopback, that fails on demand. It checks no signatures.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

use percent_encoding::percent_decode_str;

/// The bucket is `s3://b`.
const BUCKET_PATH: &str = "/b/";

const MIN_PART_BYTES: usize = 5 << 20;

/// So few that ordinary listings have several pages.
const KEYS_IN_A_PAGE: usize = 5;

#[derive(Clone)]
pub struct Request {
    pub method: String,
    pub key: String,
    pub query: BTreeMap<String, String>,
    pub headers: BTreeMap<String, String>,
    /// The bytes of the answer's body.
    pub sent: usize,
}

impl Request {
    pub fn is_write(&self) -> bool {
        !matches!(&self.method[..], "GET" | "HEAD")
    }

    pub fn is_commit(&self) -> bool {
        self.method == "PUT" && self.key.ends_with("/manifest")
    }

    pub fn finishes_upload(&self) -> bool {
        self.method == "POST" && self.query.contains_key("uploadId")
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    None,
    /// The request is not carried out, and gets this status and error code.
    Refuse(u16, &'static str),
    /// The connection ends before the request is carried out.
    CutBefore,
    /// The request is carried out, and the connection ends without an answer.
    CutAfter,
    /// The connection ends in the middle of the answer's body.
    CutInBody,
    /// The request is carried out whatever its conditions.
    IgnoreConditions,
}

#[derive(Clone, Default)]
pub struct Object {
    pub bytes: Vec<u8>,
    /// The value of `x-amz-meta-upload`.
    pub mark: String,
    /// Whether it is dated a day back. The server's clock stands still.
    pub is_old: bool,
}

#[derive(Default)]
pub struct Upload {
    key: String,
    mark: String,
    parts: BTreeMap<usize, Vec<u8>>,
}

#[derive(Default)]
pub struct Bucket {
    pub objects: BTreeMap<String, Object>,
    pub uploads: BTreeMap<String, Upload>,
    /// The requests that were carried out.
    pub log: Vec<Request>,
    uploads_begun: usize,
}

type Faults = Arc<dyn Fn(&Request) -> Fault + Send + Sync>;

#[derive(Clone)]
pub struct S3 {
    pub endpoint: String,
    bucket: Arc<Mutex<Bucket>>,
    faults: Arc<Mutex<Faults>>,
}

struct Answer {
    status: u16,
    headers: Vec<(&'static str, String)>,
    body: Vec<u8>,
}

impl Answer {
    fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self { status, headers: Vec::new(), body: body.into() }
    }

    fn error(status: u16, code: &str) -> Self {
        Self::new(status, format!("<Error><Code>{code}</Code></Error>"))
    }

    fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.headers.push((name, value.to_string()));
        self
    }
}

impl S3 {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self {
            endpoint: format!("http://{}", listener.local_addr().unwrap()),
            bucket: Arc::default(),
            faults: Arc::new(Mutex::new(Arc::new(|_| Fault::None))),
        };
        let shared = server.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let shared = shared.clone();
                std::thread::spawn(move || shared.serve(stream));
            }
        });
        server
    }

    /// `faults` sees each request first, and may block.
    pub fn inject(&self, faults: impl Fn(&Request) -> Fault + Send + Sync + 'static) {
        *self.faults.lock().unwrap() = Arc::new(faults);
    }

    pub fn bucket(&self) -> MutexGuard<'_, Bucket> {
        self.bucket.lock().unwrap()
    }

    pub fn put(&self, key: &str, bytes: impl Into<Vec<u8>>) {
        self.bucket().objects.insert(key.into(), Object { bytes: bytes.into(), ..Object::default() });
    }

    #[track_caller]
    pub fn get(&self, key: &str) -> Vec<u8> {
        self.bucket().objects[key].bytes.clone()
    }

    /// Those since the last call.
    pub fn requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.bucket().log)
    }

    /// The manifest of the folder `root`, which ends in a slash.
    #[track_caller]
    pub fn manifest(&self, root: &str) -> serde_json::Value {
        serde_json::from_slice(&self.get(&format!("{root}.pr-extsort/manifest"))).unwrap()
    }

    /// Asserts that no job holds the folder, and that it has exactly the objects that its files need.
    #[track_caller]
    pub fn assert_tidy(&self, root: &str) {
        let manifest = self.manifest(root);
        assert_eq!(manifest["holders"], serde_json::json!({}));
        let parts = manifest["files"]
            .as_object()
            .unwrap()
            .values()
            .flat_map(|file| file["parts"].as_array().unwrap());
        let keys = parts.map(|part| part["object"]["key"].as_str().unwrap()).chain([".pr-extsort/manifest"]);
        let needed: std::collections::BTreeSet<_> = keys.collect();
        let bucket = self.bucket();
        assert_eq!(needed, bucket.objects.keys().filter_map(|key| key.strip_prefix(root)).collect());
        assert_eq!(bucket.uploads.len(), 0);
    }

    fn serve(&self, mut stream: TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let mut reader = BufReader::new(stream.try_clone()?);
        while let Some(mut request) = read_request(&mut reader) {
            let mut body =
                vec![0; request.headers.get("content-length").map_or(0, |text| text.parse().unwrap())];
            reader.read_exact(&mut body)?;
            let faults = self.faults.lock().unwrap().clone();
            let fault = faults(&request);
            if fault == Fault::IgnoreConditions {
                request.headers.retain(|name, _| !name.starts_with("if-"));
            }
            let answer = match fault {
                Fault::CutBefore => break,
                Fault::Refuse(status, code) => Answer::error(status, code),
                _ => {
                    let mut bucket = self.bucket();
                    let answer = bucket.answer(&request, body);
                    let sent = if request.method == "HEAD" { 0 } else { answer.body.len() };
                    bucket.log.push(Request { sent, ..request.clone() });
                    answer
                }
            };
            if fault == Fault::CutAfter {
                break;
            }
            let mut head =
                format!("HTTP/1.1 {} -\r\ncontent-length: {}\r\n", answer.status, answer.body.len());
            head.extend(answer.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
            stream.write_all(format!("{head}date: Fri, 02 Jan 2026 00:00:00 GMT\r\n\r\n").as_bytes())?;
            let body = if request.method == "HEAD" { &[][..] } else { &answer.body };
            if fault == Fault::CutInBody {
                return stream.write_all(&body[..body.len() / 2]);
            }
            stream.write_all(body)?;
        }
        Ok(())
    }
}

fn read_request(reader: &mut impl BufRead) -> Option<Request> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8().unwrap().into_owned();
    let mut lines = reader.lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let opening = lines.next()?;
    let (method, target) = opening.strip_suffix(" HTTP/1.1")?.split_once(' ')?;
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let pairs = query.split('&').map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    let header =
        |line: String| line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.into()));
    Some(Request {
        method: method.into(),
        key: decoded(path.strip_prefix(BUCKET_PATH).unwrap()),
        query: pairs.map(|(name, value)| (name.into(), decoded(value))).collect(),
        headers: lines.filter_map(header).collect(),
        sent: 0,
    })
}

fn tag_of(bytes: &[u8]) -> String {
    format!("\"{:x}\"", xxhash_rust::xxh3::xxh3_64(bytes))
}

impl Bucket {
    fn answer(&mut self, request: &Request, body: Vec<u8>) -> Answer {
        let Request { method, key, query, headers, .. } = request;
        if let Some(id) = query.get("uploadId") {
            return self.continue_upload(request, id, body);
        }
        let present = self.objects.get(key);
        let other_version = |tag: &String| present.is_none_or(|object| tag_of(&object.bytes) != *tag);
        if headers.contains_key("if-match") && present.is_none() {
            return Answer::error(404, "NoSuchKey");
        } else if headers.get("if-match").is_some_and(other_version)
            || (headers.contains_key("if-none-match") && present.is_some())
        {
            return Answer::error(412, "PreconditionFailed");
        }
        match &method[..] {
            "GET" if query.contains_key("uploads") => {
                let uploads =
                    self.uploads.iter().filter(|(_, upload)| upload.key.starts_with(&query["prefix"]));
                let entry = |(id, upload): (_, &Upload)| {
                    format!("<Upload><Key>{}</Key><UploadId>{id}</UploadId></Upload>", upload.key)
                };
                Answer::new(200, uploads.map(entry).collect::<String>())
            }
            "GET" if key.is_empty() => self.list(query),
            "GET" | "HEAD" => {
                present.map_or(Answer::error(404, "NoSuchKey"), |object| read(object, headers.get("range")))
            }
            "PUT" => self.store(key, Object { bytes: body, ..Object::default() }),
            "POST" if key.is_empty() => {
                self.store_form(headers["content-type"].split_once('=').unwrap().1, &body)
            }
            "POST" => {
                self.uploads_begun += 1;
                let id = self.uploads_begun.to_string();
                let mark = headers["x-amz-meta-upload"].clone();
                self.uploads.insert(id.clone(), Upload { key: key.clone(), mark, ..Upload::default() });
                Answer::new(200, format!("<Result><UploadId>{id}</UploadId></Result>"))
            }
            _ => {
                self.objects.remove(key);
                Answer::new(204, "")
            }
        }
    }

    fn store(&mut self, key: &str, object: Object) -> Answer {
        let tag = tag_of(&object.bytes);
        let may_change =
            key.ends_with("/manifest") || key.ends_with("-heartbeat") || !key.contains(".pr-extsort/");
        match self.objects.insert(key.into(), object) {
            Some(old) if !may_change && tag_of(&old.bytes) != tag => Answer::error(400, "WrittenTwice"),
            _ => Answer::new(200, "").with("etag", tag),
        }
    }

    /// The key is the form's first field, and the file its last.
    fn store_form(&mut self, boundary: &str, form: &[u8]) -> Answer {
        let after =
            |bytes: &[u8], text: &str| memchr::memmem::find(bytes, text.as_bytes()).unwrap() + text.len();
        let key = &form[after(form, "name=\"key\"\r\n\r\n")..];
        let key = str::from_utf8(&key[..after(key, "\r\n") - 2]).unwrap();
        let file = &form[after(form, "name=\"file\"")..];
        let bytes =
            file[after(file, "\r\n\r\n")..].strip_suffix(format!("\r\n--{boundary}--\r\n").as_bytes());
        self.store(key, Object { bytes: bytes.unwrap().into(), ..Object::default() })
    }

    fn continue_upload(&mut self, request: &Request, id: &str, body: Vec<u8>) -> Answer {
        let Some(upload) = self.uploads.get_mut(id) else { return Answer::error(404, "NoSuchUpload") };
        if request.method == "PUT" {
            let answer = Answer::new(200, "").with("etag", tag_of(&body));
            upload.parts.insert(request.query["partNumber"].parse().unwrap(), body);
            return answer;
        }
        let Upload { key, mark, parts } = self.uploads.remove(id).unwrap();
        if request.method == "DELETE" {
            return Answer::new(204, "");
        }
        let entry = |(number, part): (_, &Vec<u8>)| {
            format!("<Part><ETag>{}</ETag><PartNumber>{number}</PartNumber></Part>", tag_of(part))
        };
        let expected = format!(
            "<CompleteMultipartUpload>{}</CompleteMultipartUpload>",
            parts.iter().map(entry).collect::<String>()
        );
        if body != expected.as_bytes() {
            return Answer::error(400, "InvalidPart");
        } else if parts.values().rev().skip(1).any(|part| part.len() < MIN_PART_BYTES) {
            return Answer::error(400, "EntityTooSmall");
        }
        let bytes = parts.into_values().collect::<Vec<_>>().concat();
        self.objects.insert(key, Object { bytes, mark, is_old: false });
        Answer::new(200, " \n<Result><ETag>&quot;joined&quot;</ETag></Result>")
    }

    fn list(&self, query: &BTreeMap<String, String>) -> Answer {
        let is_wanted =
            |key: &String| key.starts_with(&query["prefix"]) && Some(key) > query.get("continuation-token");
        let page: Vec<_> =
            self.objects.iter().filter(|(key, _)| is_wanted(key)).take(KEYS_IN_A_PAGE).collect();
        let mut xml = String::from("<ListBucketResult xmlns=\"http://s3.amazonaws.com/doc/2006-03-01/\">");
        for (key, Object { bytes, .. }) in &page {
            xml += &format!(
                "<Contents><Key>{key}</Key><ETag>{}</ETag><Size>{}</Size></Contents>",
                tag_of(bytes),
                bytes.len()
            );
        }
        if let Some((last, _)) = page.get(KEYS_IN_A_PAGE - 1) {
            xml += &format!("<NextContinuationToken>{last}</NextContinuationToken>");
        }
        Answer::new(200, xml + "</ListBucketResult>")
    }
}

fn read(object: &Object, range: Option<&String>) -> Answer {
    let bytes = &object.bytes;
    let answer = match range.and_then(|range| range["bytes=".len()..].split_once('-')) {
        None => Answer::new(200, &bytes[..]),
        Some((first, last)) => {
            let first: usize = first.parse().unwrap();
            let end = last.parse().map_or(bytes.len(), |last: usize| bytes.len().min(last + 1));
            if first >= end {
                return Answer::error(416, "InvalidRange");
            }
            Answer::new(206, &bytes[first..end])
                .with("content-range", format!("bytes {first}-{}/{}", end - 1, bytes.len()))
        }
    };
    let day = if object.is_old { "Thu, 01" } else { "Fri, 02" };
    let answer =
        answer.with("etag", tag_of(bytes)).with("last-modified", format!("{day} Jan 2026 00:00:00 GMT"));
    answer.with("x-amz-meta-upload", &object.mark)
}
