//! The proxy that the environment names for a request, and how plain HTTP is sent through it.
//!
//! ureq asks a proxy for a tunnel (`CONNECT`) to every server, and most proxies allow that only for HTTPS. So a
//! plain request is written to the proxy itself, with the whole URL in its first line (RFC 9112, section 3.2.2).

use std::env;
use std::net::IpAddr;

use ureq::config::Config;
use ureq::unversioned::transport::{
    Buffers, ConnectionDetails, Connector, DefaultConnector, NextTimeout, Transport,
};
use ureq::{Proxy, ProxyProtocol};
use url::Url;

use super::retry::RequestError;

/// Chooses the proxy as curl does: by the address's scheme, and not for the hosts in `no_proxy`.
pub(super) fn proxy_for(url: &Url) -> Result<Option<Proxy>, RequestError> {
    if variable("no_proxy").is_some_and(|hosts| is_listed(&hosts, url)) {
        return Ok(None);
    }
    let name = format!("{}_proxy", url.scheme());
    let Some(proxy) = variable(&name).or_else(|| variable("all_proxy")) else { return Ok(None) };
    match Proxy::new(&proxy) {
        Ok(proxy) if matches!(proxy.protocol(), ProxyProtocol::Http | ProxyProtocol::Https) => {
            Ok(Some(proxy))
        }
        _ => Err(RequestError::permanent(
            format!("the proxy in {name} or all_proxy is not an http:// or https:// address"),
            "correct or unset the variable",
        )),
    }
}

fn variable(name: &str) -> Option<String> {
    [name.to_owned(), name.to_uppercase()]
        .iter()
        .find_map(|name| env::var(name).ok().filter(|value| !value.is_empty()))
}

/// `hosts` lists domains, hosts with or without a port, and networks such as `10.0.0.0/8`.
fn is_listed(hosts: &str, url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default();
    let bare_host = host.trim_matches(['[', ']']);
    let with_port = format!("{host}:{}", url.port_or_known_default().unwrap_or(0));
    hosts.to_ascii_lowercase().split([',', ' ']).any(|entry| {
        let domain = entry.trim_start_matches(['*', '.']);
        let is_within =
            |name: &str| name.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'));
        entry == "*"
            || is_in_network(bare_host, entry) == Some(true)
            || (!domain.is_empty() && [host, bare_host, &with_port].into_iter().any(is_within))
    })
}

/// `None` unless `host` is an IP address and `network` is one of the same version in CIDR notation.
fn is_in_network(host: &str, network: &str) -> Option<bool> {
    let (first, prefix_bits) = network.split_once('/')?;
    let shared_bits = match (host.parse().ok()?, first.parse().ok()?) {
        (IpAddr::V4(host), IpAddr::V4(first)) => (host.to_bits() ^ first.to_bits()).leading_zeros(),
        (IpAddr::V6(host), IpAddr::V6(first)) => (host.to_bits() ^ first.to_bits()).leading_zeros(),
        _ => return None,
    };
    Some(shared_bits >= prefix_bits.parse().ok()?)
}

/// ureq's own connector, except for plain HTTP through a proxy.
#[derive(Debug)]
pub(super) struct ProxyConnector {
    default: DefaultConnector,
    /// The settings of a connection to the proxy itself. They must name no proxy.
    direct: Config,
}

impl ProxyConnector {
    pub fn new(direct: Config) -> Self {
        Self { default: DefaultConnector::new(), direct }
    }
}

impl Connector for ProxyConnector {
    type Out = Box<dyn Transport>;

    fn connect(&self, details: &ConnectionDetails, _: Option<()>) -> Result<Option<Self::Out>, ureq::Error> {
        let proxy = match details.config.proxy() {
            Some(proxy) if !details.needs_tls() => proxy,
            _ => return self.default.connect(details, None),
        };
        let to_proxy = ConnectionDetails {
            uri: proxy.uri(),
            addrs: details.resolver.resolve(proxy.uri(), &self.direct, details.timeout)?,
            config: &self.direct,
            current_time: details.current_time.clone(),
            run_connector: details.run_connector.clone(),
            register_shutdown: details.register_shutdown.clone(),
            ..*details
        };
        let connection = self.default.connect(&to_proxy, None)?.ok_or(ureq::Error::ConnectionFailed)?;
        let authority = details.uri.authority().map_or("", |authority| authority.as_str());
        Ok(Some(Box::new(Forwarded {
            connection,
            origin: format!("http://{authority}"),
            is_in_request: false,
        })))
    }
}

/// A connection to a proxy, which turns `GET /path` into `GET http://host/path`, and likewise for other methods.
#[derive(Debug)]
struct Forwarded {
    connection: Box<dyn Transport>,
    origin: String,
    /// Whether a request's first line has been sent, and its response has not been waited for yet.
    is_in_request: bool,
}

impl Transport for Forwarded {
    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), ureq::Error> {
        let output = &self.connection.buffers().output()[..amount];
        let method_end = if self.is_in_request { None } else { output.iter().position(|&byte| byte == b' ') };
        let Some(method_end) = method_end else { return self.connection.transmit_output(amount, timeout) };
        self.is_in_request = true;
        let (method, rest) = output.split_at(method_end + 1);
        let request = [method, self.origin.as_bytes(), rest].concat();
        for part in request.chunks(amount) {
            self.connection.buffers().output()[..part.len()].copy_from_slice(part);
            self.connection.transmit_output(part.len(), timeout)?;
        }
        Ok(())
    }

    fn buffers(&mut self) -> &mut dyn Buffers {
        self.connection.buffers()
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, ureq::Error> {
        self.is_in_request = false;
        self.connection.await_input(timeout)
    }

    fn is_open(&mut self) -> bool {
        self.connection.is_open()
    }
}

/// These only judge text; none opens a connection.
#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_proxy_lists_domains_hosts_and_networks() {
        for (address, hosts, expected) in [
            ("http://data.a.example:81/", "a.example", true),
            ("http://data.a.example:81/", "x, .A.example", true),
            ("http://data.a.example:81/", "*", true),
            ("http://data.a.example:81/", "a.example:81", true),
            ("http://data.a.example:81/", "ta.a.example", false),
            ("http://data.a.example:81/", ",", false),
            ("http://127.0.1.9/", "127.0.0.0/23", true),
            ("http://127.0.2.9/", "127.0.0.0/23", false),
            ("http://127.0.0.1/", "::/0", false),
            ("http://[::1]/", "::/120", true),
            ("http://[::1]:81/", "[::1]:81", true),
        ] {
            assert_eq!(is_listed(hosts, &address.parse().unwrap()), expected, "{address} in {hosts}");
        }
    }
}
