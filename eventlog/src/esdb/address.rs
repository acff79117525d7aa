//! What a log's URL says. No message from here repeats its user, password or hosts, since a
//! mistyped URL can have the password in any of those places.

use eventstore::{ClientSettings, Credentials, NodePreference};
use percent_encoding::percent_decode_str;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::{self, PemObject};

use super::names::Names;
use crate::StoreError;

const SCHEMES: [&str; 4] = ["esdb", "esdb+discover", "kurrentdb", "kurrentdb+discover"];
/// With its own defaults the client sleeps half a second before it connects, and waits three for
/// a dead node's gossip, which is most of what a call may take. The URL can override these.
const DEFAULTS: [&str; 2] = ["discoveryInterval=20", "gossipTimeout=1000"];

pub(super) struct Address {
    pub(super) settings: ClientSettings,
    /// Sent with each call, because the client does not undo percent-encoding in a URL.
    pub(super) credentials: Option<Credentials>,
    pub(super) names: Names,
}

impl Address {
    pub(super) fn parse(url: &str) -> Result<Self, StoreError> {
        let (scheme, rest) = url
            .split_once("://")
            .filter(|(scheme, _)| SCHEMES.contains(scheme))
            .ok_or_else(|| unusable("it must begin with esdb://, kurrentdb:// or their +discover forms"))?;
        let (login, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
        if login.contains(['/', '?', '#']) {
            return Err(unusable("percent-encode any / ? # or @ in its user, password and parameters"));
        }
        let (hosts, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (names, parameters) = take_namespace(query)?;
        let server = format!("{scheme}://{}{}", for_gossip(login), hosts.trim_end_matches('/'));
        check_hosts(&server)?;
        let settings = format!("{server}?{parameters}").parse::<ClientSettings>().map_err(|error| {
            // With an error of the URL parser's, the client's message is the whole URL.
            unusable(error.error().map_or_else(|| error.message().to_owned(), ToString::to_string))
        })?;
        check_settings(&settings)?;
        Ok(Self { settings, credentials: credentials(login), names })
    }
}

fn take_namespace(query: &str) -> Result<(Names, String), StoreError> {
    let mut namespace = None;
    let mut parameters = DEFAULTS.to_vec();
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        let (key, value) = parameter.split_once('=').unwrap_or((parameter, ""));
        if !key.eq_ignore_ascii_case("namespace") {
            parameters.push(parameter);
        } else if value.is_empty() || !value.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            return Err(unusable("a namespace is made of letters and digits"));
        } else if namespace.replace(value).is_some() {
            return Err(unusable("it names more than one namespace"));
        }
    }
    Ok((Names::new(namespace), parameters.join("&")))
}

/// Gossip uses only the credentials in the client's own URL, so they stay there if they need no encoding.
fn for_gossip(login: &str) -> String {
    let is_plain = login.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~:".contains(&byte));
    if is_plain && login.matches(':').count() == 1 { format!("{login}@") } else { String::new() }
}

fn credentials(login: &str) -> Option<Credentials> {
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let decode = |text| percent_decode_str(text).collect::<Vec<u8>>();
    (!user.is_empty()).then(|| Credentials::new(decode(user), decode(password)))
}

/// The client would panic later on a host that cannot be part of an HTTP address.
fn check_hosts(server: &str) -> Result<(), StoreError> {
    let is_host = |host: &str| {
        let is_name = host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte));
        !host.is_empty() && is_name || host.trim_matches(['[', ']']).parse::<std::net::Ipv6Addr>().is_ok()
    };
    match server.parse::<ClientSettings>() {
        Ok(settings) if settings.hosts().iter().all(|endpoint| is_host(&endpoint.host)) => Ok(()),
        _ => Err(unusable("its servers must be given as host:port, with commas between them")),
    }
}

fn check_settings(settings: &ClientSettings) -> Result<(), StoreError> {
    if settings.node_preference() != NodePreference::Leader {
        return Err(unusable("nodePreference must be leader, because a follower may be behind"));
    }
    let Some(path) = settings.tls_ca_file() else { return Ok(()) };
    // The client panics on a damaged file.
    let certificates = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, pem::Error>>);
    match certificates {
        Ok(certificates) if certificates.is_empty() => Err(unusable("its tlsCaFile holds no certificate")),
        Ok(_) => Ok(()),
        Err(error) => Err(unusable(format!("its tlsCaFile cannot be read: {error}"))),
    }
}

fn unusable(why: impl std::fmt::Display) -> StoreError {
    StoreError::Fault(format!("the EventStoreDB URL cannot be used: {why}"))
}
