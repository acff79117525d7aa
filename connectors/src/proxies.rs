//! What reverse proxies say of a request's client.

use std::net::{IpAddr, SocketAddr};

use http::HeaderMap;
use ipnet::IpNet;

/// Each proxy adds to the end of the list. Whatever stands before the first stranger is that stranger's invention.
pub fn behind(peer: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> IpAddr {
    let lists = headers.get_all("x-forwarded-for").into_iter();
    let mut hops = lists.flat_map(|list| list.as_bytes().split(|byte| *byte == b','));
    let mut client = peer;
    while proxies.iter().any(|network| network.contains(&client))
        && let Some(hop) = hops.next_back().and_then(address_in)
    {
        client = hop.to_canonical();
    }
    client
}

/// Some proxies add the port.
fn address_in(hop: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(hop).ok()?.trim();
    text.parse().or_else(|_| text.parse().map(|socket: SocketAddr| socket.ip())).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_client_is_the_last_hop_that_is_no_trusted_proxy() {
        for (peer, lines, client) in [
            ("192.0.2.9", &["192.0.2.1"][..], "192.0.2.9"),
            ("10.0.0.1", &[], "10.0.0.1"),
            ("10.0.0.1", &["192.0.2.66, 192.0.2.1"], "192.0.2.1"),
            ("10.0.0.1", &["10.9.9.9, 192.0.2.1:5000", "10.0.0.2"], "192.0.2.1"),
            ("10.0.0.1", &["<junk>, [2001:db8::1]:443"], "2001:db8::1"),
            ("10.0.0.1", &["192.0.2.66, unknown"], "10.0.0.1"),
        ] {
            let headers =
                lines.iter().map(|line| ("x-forwarded-for".parse().unwrap(), line.parse().unwrap())).collect();
            assert_eq!(behind(peer.parse().unwrap(), &headers, &["10.0.0.0/8".parse().unwrap()]).to_string(), client);
        }
    }
}
