//! Which proxy serves an address, by the variables that curl reads and by its rules.

use std::net::IpAddr;

use ureq::Proxy;
use ureq::http::Uri;

use crate::error::{Error, Result};

/// The port of a proxy whose address names none, unless it is itself reached by https.
const DEFAULT_PORT: u16 = 1080;

#[derive(Default)]
pub struct Proxies {
    http: Option<Proxy>,
    https: Option<Proxy>,
    /// The hosts, domains and address ranges that are reached directly.
    exempt: Vec<String>,
}

impl Proxies {
    /// Reads the environment through `variable`. Lower case comes first. `HTTP_PROXY` is not read,
    /// since a web server sets it from a request's header.
    pub fn from_variables(variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let first = |names: &[&'static str]| {
            let set =
                |name: &&'static str| Some((*name, variable(name).filter(|v| !v.is_empty())?));
            names.iter().find_map(set)
        };
        let proxy = |own: &[&'static str]| {
            let found = first(own).or_else(|| first(&["all_proxy", "ALL_PROXY"]));
            // The value may hold a password, so the message leaves it out.
            let refusal =
                |name| Error::new(format!("{name} is not the address of an HTTP or SOCKS proxy"));
            found.map(|(name, address)| parse(&address).ok_or_else(|| refusal(name))).transpose()
        };
        let (_, list) = first(&["no_proxy", "NO_PROXY"]).unwrap_or_default();
        let entries = list.split([',', ' ', '\t']).filter(|entry| !entry.is_empty());
        Ok(Self {
            http: proxy(&["http_proxy"])?,
            https: proxy(&["https_proxy", "HTTPS_PROXY"])?,
            exempt: entries.map(str::to_ascii_lowercase).collect(),
        })
    }

    pub fn for_address(&self, uri: &Uri) -> Option<Proxy> {
        let host = uri.host()?.trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase();
        if self.exempt == ["*"] || self.exempt.iter().any(|entry| covers(entry, &host)) {
            return None;
        }
        if uri.scheme_str() == Some("https") { self.https.clone() } else { self.http.clone() }
    }
}

fn parse(address: &str) -> Option<Proxy> {
    let (scheme, rest) = address.trim().split_once("://").unwrap_or(("http", address.trim()));
    let site = rest.trim_end_matches('/');
    let has_port = format!("http://{site}").parse::<Uri>().ok()?.port().is_some();
    let port =
        if has_port || scheme == "https" { String::new() } else { format!(":{DEFAULT_PORT}") };
    Proxy::new(&format!("{scheme}://{site}{port}")).ok()
}

/// A name covers itself and all below it. An address is covered by itself or by a CIDR range.
fn covers(entry: &str, host: &str) -> bool {
    let Ok(address) = host.parse::<IpAddr>() else {
        let above = host.strip_suffix(entry.trim_matches('.'));
        return above.is_some_and(|above| above.is_empty() || above.ends_with('.'));
    };
    let (network, length) = entry.split_once('/').map_or((entry, None), |(n, l)| (n, Some(l)));
    let (differing, width) = match (address, network.parse()) {
        (IpAddr::V4(a), Ok(IpAddr::V4(b))) => (u128::from(a.to_bits() ^ b.to_bits()) << 96, 32),
        (IpAddr::V6(a), Ok(IpAddr::V6(b))) => (a.to_bits() ^ b.to_bits(), 128),
        _ => return false,
    };
    let length = length.map_or(Ok(width), str::parse::<u32>);
    length.is_ok_and(|length| length <= width && differing.leading_zeros() >= length)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The proxy's host and port. Nothing is contacted.
    fn chosen(variables: &[(&str, &str)], url: &str) -> Option<String> {
        let variable = |name: &str| Some(variables.iter().find(|(n, _)| *n == name)?.1.to_owned());
        let proxy =
            Proxies::from_variables(variable).unwrap().for_address(&url.parse().unwrap())?;
        Some(format!("{}:{}", proxy.host(), proxy.port()))
    }

    #[test]
    fn each_scheme_has_its_own_proxy_and_lower_case_wins() {
        let secure = [("HTTPS_PROXY", "http://s.test:1"), ("HTTP_PROXY", "http://h.test:2")];
        assert_eq!(chosen(&secure, "http://a.test"), None);
        assert_eq!(chosen(&secure, "https://a.test").unwrap(), "s.test:1");
        let all = [("ALL_PROXY", "socks5://all.test"), ("https_proxy", "low.test"), secure[0]];
        assert_eq!(chosen(&all, "http://a.test").unwrap(), "all.test:1080");
        assert_eq!(chosen(&all, "https://a.test").unwrap(), "low.test:1080");
    }

    #[test]
    fn no_proxy_takes_spaces_domains_and_ranges() {
        let list = "one.test, .Two.test , 192.0.2.0/25,2001:db8::/32 198.51.100.7";
        let is_direct = |list, host: &str| {
            chosen(&[("all_proxy", "p.test"), ("NO_PROXY", list)], &format!("http://{host}:81/"))
                .is_none()
        };
        for host in
            ["one.test", "a.one.test.", "TWO.test", "192.0.2.127", "[2001:db8::1]", "198.51.100.7"]
        {
            assert!(is_direct(list, host), "{host}");
        }
        for host in ["none.test", "192.0.2.128", "[2001:db9::1]", "198.51.100.70"] {
            assert!(!is_direct(list, host) && is_direct("*", host), "{host}");
        }
    }

    #[test]
    fn a_proxy_that_cannot_be_used_is_not_passed_over() {
        let variable =
            |name: &str| (name == "https_proxy").then(|| "ftp://me:secret@p.test".into());
        let message = Proxies::from_variables(variable).err().unwrap().to_string();
        assert!(message.contains("https_proxy") && !message.contains("secret"), "{message}");
    }
}
