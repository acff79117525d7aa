//! The one client for addresses that users supply. It follows no redirect, uses no proxy, reads no
//! body, gives up in time, and reaches the operator's own networks only where the operator says so.

use std::error::Error;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::Duration;

use ipnet::IpNet;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::{HeaderMap, RETRY_AFTER};
use url::{Host, Url};

const PATIENCE: Duration = Duration::from_secs(15);
const LOOK_UP_PATIENCE: Duration = Duration::from_secs(2);

/// What IANA sets aside in IPv4, and in the global part of IPv6.
static SPECIAL: LazyLock<Vec<IpNet>> = LazyLock::new(|| {
    let all = "0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 \
        192.0.2.0/24 192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3 \
        2001::/23 2001:db8::/32 2002::/16";
    all.split(' ').flat_map(str::parse).collect()
});

/// Why a request got no answer. It never quotes the address, which may hold a token.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OutboundError {
    #[error("{0} is a private or reserved address, and the server's --allow-outbound does not name it")]
    NotPublic(IpAddr),
    #[error("it must be https, unless the server's --allow-outbound names its address")]
    NotEncrypted,
    #[error("it did not answer within {} seconds", PATIENCE.as_secs())]
    TimedOut,
    #[error("it could not be reached: {0}")]
    Unreachable(String),
}

#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Answer {
    pub status: u16,
    pub retry_after_sec: Option<u32>,
}

#[derive(Default)]
pub struct Outbound {
    allowed: Arc<[IpNet]>,
    /// For http and for https. Each is made when first needed, because loading root certificates can fail.
    clients: [OnceLock<reqwest::Client>; 2],
}

impl Outbound {
    pub fn allowing(networks: Vec<IpNet>) -> Self {
        Self { allowed: networks.into(), ..Self::default() }
    }

    /// Refuses an address that is known to be out of bounds. A name that does not resolve just now passes:
    /// each connection is checked again, against the very addresses that it is made to.
    pub async fn check(&self, url: &Url) -> Result<(), OutboundError> {
        let guard = self.guard_for(url);
        guard.check_literal(url)?;
        let Some(Host::Domain(name)) = url.host() else { return Ok(()) };
        match tokio::time::timeout(LOOK_UP_PATIENCE, guard.look_up(name)).await {
            Ok(Err(refused @ (OutboundError::NotPublic(_) | OutboundError::NotEncrypted))) => Err(refused),
            _ => Ok(()),
        }
    }

    pub(crate) async fn post(&self, url: Url, headers: HeaderMap, body: Vec<u8>) -> Result<Answer, OutboundError> {
        let guard = self.guard_for(&url);
        guard.check_literal(&url)?;
        let response =
            self.client(guard).map_err(why)?.post(url).headers(headers).body(body).send().await.map_err(why)?;
        let retry_after_sec = response.headers().get(RETRY_AFTER).and_then(|text| text.to_str().ok()?.parse().ok());
        Ok(Answer { status: response.status().as_u16(), retry_after_sec })
    }

    fn guard_for(&self, url: &Url) -> Guard {
        Guard { allowed: self.allowed.clone(), is_encrypted: url.scheme() == "https" }
    }

    fn client(&self, guard: Guard) -> reqwest::Result<&reqwest::Client> {
        let cell = &self.clients[usize::from(guard.is_encrypted)];
        if let Some(client) = cell.get() {
            return Ok(client);
        }
        // This fails only if there is a provider already, and any will do.
        #[allow(deprecated, reason = "ring lacks only post-quantum key exchange, and is linked already")]
        drop(rustls::crypto::ring::default_provider().install_default());
        let builder = reqwest::Client::builder().user_agent("Careline").timeout(PATIENCE).no_proxy();
        let builder = if guard.is_encrypted { builder } else { builder.tls_certs_only([]) };
        let client = builder.redirect(reqwest::redirect::Policy::none()).dns_resolver(guard).build()?;
        Ok(cell.get_or_init(|| client))
    }
}

fn why(error: reqwest::Error) -> OutboundError {
    if error.is_timeout() {
        return OutboundError::TimedOut;
    }
    let error = error.without_url();
    let first_cause =
        std::iter::successors(Some(&error as &dyn Error), |&error| error.source()).last().unwrap_or(&error);
    first_cause.downcast_ref().cloned().unwrap_or_else(|| OutboundError::Unreachable(first_cause.to_string()))
}

#[derive(Clone)]
struct Guard {
    allowed: Arc<[IpNet]>,
    is_encrypted: bool,
}

impl Guard {
    fn admit(&self, address: IpAddr) -> Result<(), OutboundError> {
        let address = address.to_canonical();
        match address {
            _ if self.allowed.iter().any(|network| network.contains(&address)) => Ok(()),
            _ if !is_public(address) => Err(OutboundError::NotPublic(address)),
            _ if !self.is_encrypted => Err(OutboundError::NotEncrypted),
            _ => Ok(()),
        }
    }

    /// An address that is written out never reaches the resolver.
    fn check_literal(&self, url: &Url) -> Result<(), OutboundError> {
        match url.host() {
            Some(Host::Ipv4(address)) => self.admit(address.into()),
            Some(Host::Ipv6(address)) => self.admit(address.into()),
            _ => Ok(()),
        }
    }

    /// Those of a name's addresses that may be reached.
    async fn look_up(&self, name: &str) -> Result<Vec<SocketAddr>, OutboundError> {
        let found = tokio::net::lookup_host((name, 0)).await;
        let found = found.map_err(|error| OutboundError::Unreachable(error.to_string()))?;
        let (admitted, refused): (Vec<_>, Vec<_>) = found.partition(|it| self.admit(it.ip()).is_ok());
        refused.iter().filter(|_| admitted.is_empty()).try_for_each(|it| self.admit(it.ip()))?;
        Ok(admitted)
    }
}

impl Resolve for Guard {
    fn resolve(&self, name: Name) -> Resolving {
        let guard = self.clone();
        Box::pin(async move { Ok(Box::new(guard.look_up(name.as_str()).await?.into_iter()) as Addrs) })
    }
}

fn is_public(address: IpAddr) -> bool {
    match address {
        // A NAT64 gateway would carry it to this IPv4 address.
        IpAddr::V6(v6) if v6.segments()[..6] == [0x64, 0xff9b, 0, 0, 0, 0] => {
            is_public(Ipv4Addr::from_bits(v6.to_bits() as u32).into())
        }
        IpAddr::V6(v6) if v6.segments()[0] >> 13 != 0b001 => false,
        _ => !SPECIAL.iter().any(|network| network.contains(&address)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// It only reads the address, and connects to nothing.
    fn verdict(allowed: &[&str], url: &str) -> Result<(), OutboundError> {
        let (outbound, url) =
            (Outbound::allowing(allowed.iter().map(|it| it.parse().unwrap()).collect()), url.parse().unwrap());
        outbound.guard_for(&url).check_literal(&url)
    }

    #[test]
    fn private_addresses_are_refused_in_any_spelling() {
        assert_eq!(SPECIAL.len(), 16);
        let hosts = "127.0.0.1 2130706433 0x7f.1 0.0.0.0 10.1.2.3 172.31.0.1 192.168.0.1 169.254.1.1 100.64.0.1 \
            255.255.255.255 [::1] [::] [fe80::1] [fd00::1] [::ffff:10.0.0.1] [64:ff9b::a00:1] [2002:a00:1::]";
        for host in hosts.split(' ') {
            assert!(matches!(verdict(&[], &format!("https://{host}/")), Err(OutboundError::NotPublic(_))), "{host}");
        }
    }

    #[test]
    fn public_addresses_need_https_and_allowed_ones_do_not() {
        for host in ["172.32.0.1", "[2a00::1]", "[64:ff9b::ac20:1]"] {
            assert_eq!(verdict(&[], &format!("https://{host}/")), Ok(()));
            assert_eq!(verdict(&[], &format!("http://{host}/")), Err(OutboundError::NotEncrypted));
        }
        assert_eq!(verdict(&["10.1.0.0/16"], "http://10.1.2.3/"), Ok(()));
        assert!(verdict(&["10.1.0.0/16"], "http://10.2.2.3/").is_err());
    }
}
