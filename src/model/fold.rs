//! `--fold`: replaces an id that is a URL by its host or its domain.

use serde::{Deserialize, Serialize};

/// What stands for all the URLs of one site. An IP address stays as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Fold {
    /// The host, in lower case and without its port.
    Host,
    /// The registrable domain, by the public suffix list.
    Domain,
}

impl Fold {
    /// Whether this build of the crate can do it.
    pub(crate) fn is_available(self) -> bool {
        self == Self::Host || cfg!(feature = "domains")
    }

    /// `None` if the id names no host.
    pub(crate) fn apply(self, id: &str) -> Option<String> {
        let host = host_of(id)?.to_lowercase();
        #[cfg(feature = "domains")]
        if self == Self::Domain && !host.starts_with('[') && host.parse::<std::net::Ipv4Addr>().is_err() {
            return Some(psl::domain_str(&host).unwrap_or(&host).into());
        }
        Some(host)
    }
}

/// The host in a URL. Without a scheme, the text before the first slash is a host only if it has a dot.
fn host_of(id: &str) -> Option<&str> {
    let is_scheme =
        |scheme: &str| scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte));
    let after_scheme = id.split_once("://").filter(|(scheme, _)| is_scheme(scheme)).map(|(_, rest)| rest);
    let marked = after_scheme.or(id.strip_prefix("//"));
    let authority = marked.unwrap_or(id).split(['/', '\\', '?', '#']).next()?;
    let with_port = if marked.is_some() { authority.rsplit('@').next()? } else { authority };
    let (host, port) = match with_port.find(']') {
        Some(end) if with_port.starts_with('[') => return Some(&with_port[..=end]),
        _ => with_port.split_once(':').unwrap_or((with_port, "")),
    };
    let host = host.trim_end_matches('.');
    let is_name = host.chars().all(|letter| letter.is_alphanumeric() || "-._%".contains(letter));
    let is_host =
        is_name && !host.is_empty() && !host.starts_with('.') && (marked.is_some() || host.contains('.'));
    (is_host && port.bytes().all(|byte| byte.is_ascii_digit())).then_some(host)
}

#[cfg(all(test, feature = "domains"))]
mod tests {
    use super::*;

    #[test]
    fn hosts_and_domains() {
        for (id, host, domain) in [
            ("https://u:p@WWW.Example.co.uk.:8443/a?b=//c", "www.example.co.uk", "example.co.uk"),
            ("//a.b.github.io#top", "a.b.github.io", "b.github.io"),
            ("blog.example.org/post?u=http://other.org", "blog.example.org", "example.org"),
            ("http://192.0.2.7:80/", "192.0.2.7", "192.0.2.7"),
            ("http://[2001:DB8::1]:80/", "[2001:db8::1]", "[2001:db8::1]"),
            ("http://localhost/", "localhost", "localhost"),
            ("http://co.uk", "co.uk", "co.uk"),
            ("http://www.BÜCHER.de", "www.bücher.de", "bücher.de"),
        ] {
            assert_eq!([Fold::Host, Fold::Domain].map(|fold| fold.apply(id).unwrap()), [host, domain]);
        }
        for id in [
            "mailto:a@example.org",
            "/about.html",
            "../a.html",
            "a@example.org",
            "file:///a",
            "Main Page",
            "tel:1.2",
        ] {
            assert_eq!(Fold::Host.apply(id), None, "{id}");
        }
    }
}
