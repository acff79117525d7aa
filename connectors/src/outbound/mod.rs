//! The one client for addresses that users supply. It follows no redirect, uses no proxy, reads little
//! of a body, gives up in time, and reaches the operator's own networks only where the operator says so.

mod socket;

use std::error::Error;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use careline_domain::dialer::health::FailureKind;
use careline_macros::boxed;
use futures::{Stream, TryStreamExt, stream};
use ipnet::IpNet;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::header::{HeaderMap, RETRY_AFTER};
use reqwest::{Method, Response};
use url::{Host, Url};

pub(crate) use socket::Socket;

use crate::dialer::Paces;

const PATIENCE: Duration = Duration::from_secs(15);
const LARGEST_BODY: usize = 1024 * 1024;
/// A stream spends some hundred bytes on each word.
const LARGEST_STREAM: usize = 16 * LARGEST_BODY;
const STREAM_PATIENCE: Duration = Duration::from_secs(120);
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
pub enum OutboundError {
    #[error("{0} is a private or reserved address, and the server's --allow-outbound does not name it")]
    NotPublic(IpAddr),
    #[error("it must be https, unless the server's --allow-outbound names its address")]
    NotEncrypted,
    #[error("it did not answer within {} seconds", .0.as_secs())]
    TimedOut(Duration),
    #[error("it did not finish its answer within {} seconds", .0.as_secs())]
    Unfinished(Duration),
    #[error("its answer is larger than {} MiB", .0 / LARGEST_BODY)]
    TooLarge(usize),
    /// It may have had the request.
    #[error("the connection broke: {0}")]
    Broken(String),
    #[error("it could not be reached: {0}")]
    Unreachable(String),
}

impl OutboundError {
    /// Whether the request is known not to have arrived.
    pub(crate) fn was_not_sent(&self) -> bool {
        matches!(self, Self::NotPublic(_) | Self::NotEncrypted | Self::Unreachable(_))
    }

    pub(crate) fn kind(&self) -> FailureKind {
        if self.was_not_sent() { FailureKind::Unreachable } else { FailureKind::Timeout }
    }
}

pub(crate) fn retry_after_sec(headers: &HeaderMap) -> Option<u32> {
    headers.get(RETRY_AFTER)?.to_str().ok()?.parse().ok()
}

/// Another service's message, fit for a log: one short line, with no secret and no long number in it.
pub(crate) fn quotable(message: &str, secrets: &[&str]) -> String {
    let known = secrets.iter().filter(|secret| !secret.is_empty());
    let message = known.fold(message.to_owned(), |text, secret| text.replace(secret, "…"));
    let may_be_a_phone = |word: &str| word.chars().filter(char::is_ascii_digit).count() >= 5;
    let words = Vec::from_iter(message.split_whitespace().map(|word| if may_be_a_phone(word) { "…" } else { word }));
    words.join(" ").trim_end_matches('.').chars().filter(|c| !c.is_control()).take(200).collect()
}

#[derive(Debug, Clone, Copy)]
pub struct HttpReply {
    pub status: u16,
    pub retry_after_sec: Option<u32>,
}

#[derive(Default)]
pub struct Outbound {
    allowed: Arc<[IpNet]>,
    /// For http and for https. Each is made when first needed, because loading root certificates can fail.
    clients: [OnceLock<reqwest::Client>; 2],
    pub(crate) paces: Paces,
}

#[boxed]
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

    pub(crate) async fn post(&self, url: Url, headers: HeaderMap, body: Vec<u8>) -> Result<HttpReply, OutboundError> {
        let response = self.request(Method::POST, url, headers, body, PATIENCE).await?;
        Ok(HttpReply { status: response.status().as_u16(), retry_after_sec: retry_after_sec(response.headers()) })
    }

    pub(crate) async fn fetch(
        &self,
        request: http::Request<Vec<u8>>,
    ) -> Result<http::Response<Vec<u8>>, OutboundError> {
        self.fetch_within(request, PATIENCE).await
    }

    pub(crate) async fn fetch_within(
        &self,
        request: http::Request<Vec<u8>>,
        patience: Duration,
    ) -> Result<http::Response<Vec<u8>>, OutboundError> {
        let (head, chunks) = self.exchange(request, patience, LARGEST_BODY).await?.into_parts();
        Ok(http::Response::from_parts(head, chunks.map_ok(Vec::from).try_concat().await?))
    }

    /// The same for an answer that is used as it arrives.
    pub(crate) async fn stream(
        &self,
        request: http::Request<Vec<u8>>,
    ) -> Result<http::Response<impl Stream<Item = Result<Bytes, OutboundError>> + use<>>, OutboundError> {
        self.exchange(request, STREAM_PATIENCE, LARGEST_STREAM).await
    }

    pub(crate) async fn exchange(
        &self,
        request: http::Request<Vec<u8>>,
        patience: Duration,
        limit: usize,
    ) -> Result<http::Response<impl Stream<Item = Result<Bytes, OutboundError>> + use<>>, OutboundError> {
        let (parts, body) = request.into_parts();
        let response = self.request(parts.method, url_of(&parts.uri)?, parts.headers, body, patience).await?;
        let mut head = http::Response::new(());
        *head.status_mut() = response.status();
        *head.headers_mut() = response.headers().clone();
        let chunks = stream::try_unfold((response, limit), move |(mut response, room)| async move {
            let cut = |error: reqwest::Error| {
                if error.is_timeout() { OutboundError::Unfinished(patience) } else { why(error, patience) }
            };
            let Some(chunk) = response.chunk().await.map_err(cut)? else { return Ok(None) };
            let room = room.checked_sub(chunk.len()).ok_or(OutboundError::TooLarge(limit))?;
            Ok(Some((chunk, (response, room))))
        });
        Ok(head.map(|()| chunks))
    }

    async fn request(
        &self,
        method: Method,
        url: Url,
        headers: HeaderMap,
        body: Vec<u8>,
        patience: Duration,
    ) -> Result<Response, OutboundError> {
        let guard = self.guard_for(&url);
        let why = |error| why(error, patience);
        guard.check_literal(&url)?;
        let request = self.client(guard).map_err(why)?.request(method, url).timeout(patience);
        request.headers(headers).body(body).send().await.map_err(why)
    }

    fn guard_for(&self, url: &Url) -> Guard {
        Guard { allowed: self.allowed.clone(), is_encrypted: url.scheme() == "https" }
    }

    fn client(&self, guard: Guard) -> reqwest::Result<&reqwest::Client> {
        let cell = &self.clients[usize::from(guard.is_encrypted)];
        if let Some(client) = cell.get() {
            return Ok(client);
        }
        install_tls();
        // A WebSocket needs HTTP/1.1.
        let builder = reqwest::Client::builder().user_agent("Careline").no_proxy().http1_only();
        let builder = if guard.is_encrypted { builder } else { builder.tls_certs_only([]) };
        let client = builder.redirect(reqwest::redirect::Policy::none()).dns_resolver(guard).build()?;
        Ok(cell.get_or_init(|| client))
    }
}

/// Gives the process its TLS provider. That fails only if there is one already, and any will do.
pub fn install_tls() {
    #[allow(deprecated, reason = "ring lacks only post-quantum key exchange, and is linked already")]
    drop(rustls::crypto::ring::default_provider().install_default());
}

fn url_of(uri: &http::Uri) -> Result<Url, OutboundError> {
    uri.to_string().parse().map_err(|_| OutboundError::Unreachable("its address is malformed".into()))
}

fn why(error: reqwest::Error, patience: Duration) -> OutboundError {
    if error.is_timeout() {
        return OutboundError::TimedOut(patience);
    }
    let kind =
        if error.is_connect() || error.is_builder() { OutboundError::Unreachable } else { OutboundError::Broken };
    let error = error.without_url();
    let first_cause =
        std::iter::successors(Some(&error as &dyn Error), |&error| error.source()).last().unwrap_or(&error);
    first_cause.downcast_ref().cloned().unwrap_or_else(|| kind(first_cause.to_string()))
}

#[derive(Clone)]
struct Guard {
    allowed: Arc<[IpNet]>,
    is_encrypted: bool,
}

#[boxed]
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
        let outbound = Outbound::allowing(allowed.iter().map(|it| it.parse().unwrap()).collect());
        let url = url.parse().unwrap();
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
