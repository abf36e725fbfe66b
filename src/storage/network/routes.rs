//! Where a request may go, and what of its credentials may go there after a redirect.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ureq::config::Config;
use ureq::http::Uri;
use ureq::unversioned::resolver::{DefaultResolver, ResolvedSocketAddrs, Resolver};
use ureq::unversioned::transport::NextTimeout;
use url::{Host, Url, form_urlencoded};

use super::retry::RequestError;
use crate::text::address::{Parameter, Purpose, parameters};

const METADATA_REFUSAL: &str = "this leads to a cloud's metadata service, which is never contacted";

/// The metadata services whose addresses are not link-local.
const METADATA_SERVICES: [IpAddr; 2] = [
    IpAddr::V4(Ipv4Addr::new(100, 100, 100, 200)),
    IpAddr::V6(Ipv6Addr::new(0xfd00, 0xec2, 0, 0, 0, 0, 0, 0x254)),
];

fn is_metadata_service(address: IpAddr) -> bool {
    match address.to_canonical() {
        address if METADATA_SERVICES.contains(&address) => true,
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    }
}

/// A proxy resolves names itself, so the address is judged before [`GuardedResolver`] could.
pub(super) fn check_destination(url: &Url) -> Result<(), RequestError> {
    let host = if matches!(url.scheme(), "http" | "https") { url.host() } else { None };
    let is_metadata = match host {
        None => return Err(RequestError::permanent("this leads to no web server", "check the address")),
        Some(Host::Domain(name)) => name.trim_end_matches('.') == "metadata.google.internal",
        Some(Host::Ipv4(address)) => is_metadata_service(address.into()),
        Some(Host::Ipv6(address)) => is_metadata_service(address.into()),
    };
    if is_metadata { Err(RequestError::permanent(METADATA_REFUSAL, "check the address")) } else { Ok(()) }
}

/// Refuses a name that resolves to a metadata service.
#[derive(Debug, Default)]
pub(super) struct GuardedResolver(DefaultResolver);

impl Resolver for GuardedResolver {
    fn resolve(
        &self,
        uri: &Uri,
        config: &Config,
        timeout: NextTimeout,
    ) -> Result<ResolvedSocketAddrs, ureq::Error> {
        let addresses = self.0.resolve(uri, config, timeout).map_err(|_| ureq::Error::HostNotFound)?;
        if addresses.iter().any(|address| is_metadata_service(address.ip())) {
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, METADATA_REFUSAL).into());
        }
        Ok(addresses)
    }
}

pub(super) struct Redirect {
    pub url: Url,
    /// The name of a parameter that was left out as a secret, although it may select data.
    pub doubtful_parameter: Option<String>,
}

/// Where a redirect leads. Credentials follow only within one server.
pub(super) fn redirect(from: &Url, location: &str) -> Result<Redirect, RequestError> {
    let mut url =
        from.join(location).map_err(|_| RequestError::transient("the server's redirect is malformed"))?;
    if url.origin() == from.origin() {
        set_user(&mut url, from.username(), from.password());
        return Ok(Redirect { url, doubtful_parameter: None });
    }
    if from.scheme() == "https" && url.scheme() != "https" {
        return Err(RequestError::permanent(
            "the server redirects to an address that is not secure",
            "give that one",
        ));
    }
    if url.username() == from.username() && url.password() == from.password() {
        set_user(&mut url, "", None);
    }

    // A server that only swaps the host passes our whole query on. The rest of the query must arrive as it is.
    let query = url.query().unwrap_or_default().to_owned();
    let parameters = parameters(&query);
    let is_ours = |parameter: &Parameter<'_>| {
        form_urlencoded::parse(parameter.text.as_bytes())
            .any(|pair| from.query_pairs().any(|ours| ours == pair))
    };
    let has_our_signature =
        parameters.iter().any(|found| found.purpose == Purpose::Signature && is_ours(found));
    let (dropped, kept): (Vec<_>, Vec<_>) =
        parameters.into_iter().partition(|parameter| match parameter.purpose {
            Purpose::Selection => false,
            Purpose::SignedWith => has_our_signature,
            Purpose::Unknown | Purpose::Credential | Purpose::Signature => is_ours(parameter),
        });
    if !dropped.is_empty() {
        let kept: Vec<_> = kept.iter().map(|parameter| parameter.text).collect();
        url.set_query((!kept.is_empty()).then(|| kept.join("&")).as_deref());
    }
    let doubtful = dropped.iter().find(|parameter| parameter.purpose == Purpose::Unknown);
    Ok(Redirect { url, doubtful_parameter: doubtful.map(|parameter| parameter.name.into()) })
}

pub(super) fn set_user(url: &mut Url, user: &str, password: Option<&str>) {
    // These fail only for a URL without a host, which no request is made for.
    let _ = url.set_username(user);
    let _ = url.set_password(password);
}

/// These only judge text; none opens a connection.
#[cfg(test)]
mod tests {
    use super::*;

    fn url(text: &str) -> Url {
        text.parse().unwrap()
    }

    #[test]
    fn link_local_hosts_and_other_schemes_are_refused() {
        for refused in
            ["http://169.254.0.1/", "http://[::ffff:169.254.0.1]/", "http://[fe80::1]/", "file:///etc/hosts"]
        {
            assert!(check_destination(&url(refused)).is_err(), "{refused}");
        }
        assert!(check_destination(&url("http://127.0.0.1/")).is_ok());
    }

    #[test]
    fn credentials_stay_with_their_server() {
        let from = url("https://me:pw@a.example/x?X-Amz-Signature=ours&v=1");
        let to = |location| redirect(&from, location).ok().map(|to| String::from(to.url));
        assert_eq!(to("https://a.example/y").unwrap(), "https://me:pw@a.example/y");
        assert_eq!(
            to("https://b.example/x?X-Amz-Signature=ours&v=1&w=2").unwrap(),
            "https://b.example/x?v=1&w=2"
        );
        assert_eq!(
            to("https://b.example/x?X-Amz-Signature=its&v=1").unwrap(),
            "https://b.example/x?X-Amz-Signature=its&v=1"
        );
        assert_eq!(to("http://a.example/x"), None);
    }
}
