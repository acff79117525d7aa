//! Fetching a call's recording, which stays with its provider.

use std::time::Duration;

use bytes::Bytes;
use careline_macros::boxed;
use futures::StreamExt;
use futures::stream::BoxStream;
use http::header::{AUTHORIZATION, CONTENT_TYPE, LOCATION};
use url::Url;

use super::{Account, ProviderClient, basic};
use crate::outbound::OutboundError;

const PATIENCE: Duration = Duration::from_secs(300);
const LARGEST_RECORDING: usize = 256 * 1024 * 1024;
/// Providers send a recording on to their storage. Each address passes the same guard as the first.
const MOST_REDIRECTS: usize = 3;

pub struct Recording {
    /// Whether it is a WAV. Otherwise it is an MP3.
    pub is_wav: bool,
    pub audio: BoxStream<'static, Result<Bytes, OutboundError>>,
}

impl Account {
    /// The address comes from a callback, so it gets the account's password only if it is the provider's own.
    pub(super) fn trusts(&self, url: &Url) -> bool {
        let is_vendors = |url: &Url| {
            url.scheme() == "https" && url.domain().is_some_and(|host| host.ends_with(&format!(".{}", self.domain)))
        };
        Url::parse(&self.root).is_ok_and(|root| root.origin() == url.origin() || (is_vendors(&root) && is_vendors(url)))
    }
}

#[boxed]
impl ProviderClient<'_> {
    pub async fn recording(&self, address: &str) -> Result<Recording, String> {
        let account = self.vendor.account();
        let mut url = Url::parse(address);
        for _ in 0..=MOST_REDIRECTS {
            let here = url.map_err(|why| format!("its address is malformed: {why}"))?;
            let login = account.trusts(&here).then(|| basic(&account.user, &account.password));
            let request =
                login.into_iter().fold(http::Request::get(here.as_str()), |it, login| it.header(AUTHORIZATION, login));
            let request = request.body(Vec::new()).map_err(|_| "its address is malformed")?;
            let response =
                self.outbound.exchange(request, PATIENCE, LARGEST_RECORDING).await.map_err(|why| why.to_string())?;
            let header = |name| response.headers().get(name).and_then(|value| value.to_str().ok());
            match (response.status(), header(LOCATION)) {
                (status, Some(next)) if status.is_redirection() => url = here.join(next),
                (status, _) if status.is_success() => {
                    let is_wav = header(CONTENT_TYPE).is_some_and(|kind| kind.contains("wav"));
                    return Ok(Recording { is_wav, audio: response.into_body().boxed() });
                }
                (status, _) => return Err(format!("it answered {}", status.as_u16())),
            }
        }
        Err("it redirects too often".into())
    }
}
