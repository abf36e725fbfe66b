//! One request, with its redirects. ureq follows none itself, so that credentials stay with their host.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use percent_encoding::percent_decode_str;
use rusty_s3::Method;
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Proxy, RequestBuilder, SendBody};
use url::Url;

use super::proxy::{ProxyConnector, proxy_for};
use super::response::Response;
use super::retry::RequestError;
use super::routes::{self, GuardedResolver};
use super::signing::{self, REQUEST_LIFE, Signer};
use crate::storage::Context;
use crate::storage::object_api::SignedReads;
use crate::storage::workers::lock;
use crate::text::address::{bucket_and_key, is_s3, redacted};
use crate::text::{printable, quoted};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);
const MAX_REDIRECTS: usize = 10;
const MAX_SHARED_CONNECTIONS: usize = 8;
const INPUT_BUFFER: usize = 64 << 10;
const OUTPUT_BUFFER: usize = 32 << 10;

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but AWS-LC is a far larger C build")]
static TLS: LazyLock<TlsConfig> = LazyLock::new(|| {
    let roots = rustls_native_certs::load_native_certs().certs;
    let roots = roots.iter().map(|root| Certificate::from_der(root).to_owned()).collect();
    TlsConfig::builder()
        .root_certs(RootCerts::Specific(Arc::new(roots)))
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .build()
});

/// What all the clients of one job share.
#[derive(Default)]
struct Session {
    agent: OnceLock<Agent>,
    /// The buckets that have answered, each with its region if that is not the one in the settings.
    regions: Mutex<BTreeMap<String, Option<String>>>,
    /// The addresses that a driver has signed for this job.
    signed: Mutex<SignedReads>,
}

/// It keeps its connections from one request to the next.
pub(crate) struct Client {
    agent: Agent,
    session: Arc<Session>,
    context: Context,
}

/// The names and values of a request's headers.
type Headers = [(&'static str, String)];

/// A request's body, with its length.
pub(super) struct Body<'a> {
    pub length: u64,
    pub reader: Box<dyn Read + 'a>,
}

impl Client {
    /// A client with one connection of its own, which is closed when the client is dropped.
    pub fn new(context: &Context) -> Self {
        Self { agent: Self::agent(context, 1), session: context.attachment(), context: context.clone() }
    }

    /// A client whose connections last as long as the job.
    pub(super) fn shared(context: &Context) -> Self {
        let session = context.attachment::<Session>();
        let agent = session.agent.get_or_init(|| Self::agent(context, MAX_SHARED_CONNECTIONS)).clone();
        Self { agent, session, context: context.clone() }
    }

    fn agent(context: &Context, connections: usize) -> Agent {
        let timeout = Some(context.resources().network_timeout.unwrap_or(DEFAULT_TIMEOUT));
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0)
            .user_agent(concat!("pr-extsort/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .tls_config(TLS.clone())
            .timeout_resolve(timeout)
            .timeout_connect(timeout)
            .timeout_per_read(timeout)
            .timeout_per_write(timeout)
            .input_buffer_size(INPUT_BUFFER)
            .output_buffer_size(OUTPUT_BUFFER)
            .max_idle_connections(connections)
            .max_idle_connections_per_host(connections)
            .build();
        let connector = ProxyConnector::new(config.clone());
        Agent::with_parts(config, connector, GuardedResolver::default())
    }

    /// Asks for a file on the web or in S3.
    pub fn get(&self, address: &str, headers: &Headers) -> Result<Response, RequestError> {
        let signed = lock(&self.session.signed).get(address).cloned();
        if is_s3(address) && signed.is_none() {
            let key = bucket_and_key(address).1;
            return self.get_from_s3(address, key, &[], headers);
        }
        let url = parse(signed.as_deref().unwrap_or(address))?;
        let response = self.send(Method::Get, &url, headers, None)?;
        self.follow_redirects(url, response, headers)
    }

    /// Asks for `key` in the bucket of `address`. The empty key stands for the bucket itself.
    pub(super) fn get_from_s3(
        &self,
        address: &str,
        key: &str,
        query: &[(&str, &str)],
        headers: &Headers,
    ) -> Result<Response, RequestError> {
        let mut sent_to = None;
        let response = self.with_signer(address, &mut |signer| {
            let url = sent_to.insert(signer.url(Method::Get, key, query, headers, REQUEST_LIFE));
            self.send(Method::Get, url, headers, None)
        })?;
        match sent_to {
            Some(url) => self.follow_redirects(url, response, headers),
            None => Ok(response),
        }
    }

    /// Makes a request to the bucket of `address`. If the response names the bucket's region, this stores that
    /// and makes the request again.
    pub(super) fn with_signer(
        &self,
        address: &str,
        request: &mut dyn FnMut(&Signer) -> Result<Response, RequestError>,
    ) -> Result<Response, RequestError> {
        let bucket = bucket_and_key(address).0;
        let mut response = request(&self.signer(address)?)?;
        if let Some(named) = named_region(&mut response) {
            lock(&self.session.regions).insert(bucket.into(), Some(named));
            return request(&self.signer(address)?);
        }
        lock(&self.session.regions).entry(bucket.into()).or_default();
        Ok(response)
    }

    /// The signer for the bucket of `address`. The settings are read anew, since credentials may be renewed.
    pub(super) fn signer(&self, address: &str) -> Result<Signer, RequestError> {
        let bucket = bucket_and_key(address).0;
        let region = lock(&self.session.regions).get(bucket).cloned().flatten();
        Signer::new(bucket, region.as_deref(), &self.context)
    }

    /// Whether the bucket of `address` has answered this job, so that its region is known.
    pub(super) fn has_reached(&self, address: &str) -> bool {
        let is_signed = lock(&self.session.signed).contains_key(address);
        is_signed || lock(&self.session.regions).contains_key(bucket_and_key(address).0)
    }

    pub(super) fn use_signed(&self, signed: &SignedReads) {
        lock(&self.session.signed).extend(signed.clone());
    }

    /// `response` is the answer to `url`.
    fn follow_redirects(
        &self,
        mut url: Url,
        mut response: Response,
        headers: &Headers,
    ) -> Result<Response, RequestError> {
        for _ in 0..MAX_REDIRECTS {
            let Some(location) = response.location() else { break };
            let redirect = routes::redirect(&url, location)?;
            if let Some(name) = redirect.doubtful_parameter {
                self.context.warn_once("redirect", || {
                    let from = redacted(url.as_str());
                    let to = redacted(redirect.url.as_str());
                    format!(
                        "{}: the parameter {} may be a secret, so it did not follow the redirect to {}; if it \
                         selects data, give that address with the parameter",
                        printable(&from),
                        quoted(&name),
                        printable(&to)
                    )
                });
            }
            url = redirect.url;
            response = self.send(Method::Get, &url, headers, None)?;
        }
        if response.location().is_some() {
            let reason = format!("the server redirects more than {MAX_REDIRECTS} times");
            return Err(RequestError::permanent(reason, "check the address"));
        }
        Ok(response)
    }

    pub(super) fn send(
        &self,
        method: Method,
        url: &Url,
        headers: &Headers,
        body: Option<Body<'_>>,
    ) -> Result<Response, RequestError> {
        routes::check_destination(url)?;
        let mut bare = url.clone();
        routes::set_user(&mut bare, "", None);
        bare.set_fragment(None);
        let proxy = proxy_for(url)?;
        let mut headers = headers.to_vec();
        if !url.username().is_empty() || url.password().is_some() {
            headers.push(("authorization", basic(url.username(), url.password())));
        }
        // For HTTPS, ureq gives the proxy its credentials when it asks for the tunnel.
        if url.scheme() == "http"
            && let Some(proxy) = &proxy
            && let Some(user) = proxy.username()
        {
            headers.push(("proxy-authorization", basic(user, proxy.password())));
        }
        let bare = bare.as_str();
        let Some(body) = body else {
            let request = match method {
                Method::Head => self.agent.head(bare),
                Method::Delete => self.agent.delete(bare),
                _ => self.agent.get(bare),
            };
            return Ok(Response::new(prepared(request, proxy, headers).call()?));
        };
        let request = if method == Method::Put { self.agent.put(bare) } else { self.agent.post(bare) };
        headers.push(("content-length", body.length.to_string()));
        let mut reader = Cancellable { reader: body.reader, context: &self.context };
        Ok(Response::new(prepared(request, proxy, headers).send(SendBody::from_reader(&mut reader))?))
    }
}

fn prepared<B>(
    request: RequestBuilder<B>,
    proxy: Option<Proxy>,
    headers: Vec<(&str, String)>,
) -> RequestBuilder<B> {
    let request = request.config().proxy(proxy).build();
    headers.into_iter().fold(request, |request, (name, value)| request.header(name, value))
}

/// Ends a long upload when the job is cancelled. The retry policy then reports that.
struct Cancellable<'a> {
    reader: Box<dyn Read + 'a>,
    context: &'a Context,
}

impl Read for Cancellable<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.context.check_cancelled().map_err(io::Error::other)?;
        self.reader.read(out)
    }
}

pub(super) fn parse(address: &str) -> Result<Url, RequestError> {
    let invalid =
        |cause| RequestError::permanent(format!("this is not a valid address: {cause}"), "check it");
    address.parse().map_err(invalid)
}

/// The value of a header for Basic authentication, from the percent-encoded parts of an address.
fn basic(user: &str, password: Option<&str>) -> String {
    let joined = format!("{user}:{}", password.unwrap_or_default());
    format!("Basic {}", BASE64_STANDARD.encode(percent_decode_str(&joined).collect::<Vec<u8>>()))
}

/// The region to which S3 refers a request: in a header, in the error's text, or in the host that it names.
fn named_region(response: &mut Response) -> Option<String> {
    if !matches!(response.status, 301 | 302 | 307 | 400) {
        return None;
    }
    let in_header = response.header("x-amz-bucket-region").map(String::from);
    in_header.or_else(|| response.s3_error_field("Region")).or_else(|| {
        let in_location = response.location().and_then(|to| Some(to.parse::<Url>().ok()?.host_str()?.into()));
        let host: String = in_location.or_else(|| response.s3_error_field("Endpoint"))?;
        signing::region_in_host(&host).map(String::from)
    })
}
