//! Sending an event or a dialer's report, signed as Standard Webhooks 1.0 says.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use ring::hmac;

use crate::outbound::{HttpReply, Outbound, OutboundError};

const SECRET_PREFIX: &str = "whsec_";

/// A signing secret, as the receivers' libraries take it.
pub fn secret_of(random: [u8; 32]) -> String {
    secret_with_key(&random)
}

/// The same for a key that is used elsewhere as it is.
pub fn secret_with_key(key: &[u8]) -> String {
    format!("{SECRET_PREFIX}{}", BASE64_STANDARD.encode(key))
}

pub struct WebhookMessage<'a> {
    pub url: &'a str,
    pub id: String,
    /// The time of this attempt, by which a receiver tells it from a replayed one.
    pub time: DateTime<Utc>,
    pub secrets: Vec<&'a String>,
    pub body: Vec<u8>,
}

#[boxed]
impl Outbound {
    pub async fn send(&self, message: WebhookMessage<'_>) -> Result<HttpReply, OutboundError> {
        self.send_with(message, &[("content-type", "application/cloudevents+json; charset=utf-8".into())]).await
    }

    pub(crate) async fn send_with(
        &self,
        message: WebhookMessage<'_>,
        further: &[(&'static str, String)],
    ) -> Result<HttpReply, OutboundError> {
        let signatures = message.secrets.iter().map(|secret| message.signature(secret));
        let headers = [
            ("webhook-id", message.id.clone()),
            ("webhook-timestamp", message.time.timestamp().to_string()),
            ("webhook-signature", signatures.collect::<Result<Vec<_>, _>>()?.join(" ")),
        ];
        let header =
            |(name, value)| Ok((HeaderName::from_static(name), HeaderValue::try_from(value).map_err(malformed)?));
        let headers =
            headers.into_iter().chain(further.iter().cloned()).map(header).collect::<Result<HeaderMap, _>>()?;
        self.post(message.url.parse().map_err(malformed)?, headers, message.body).await
    }
}

impl WebhookMessage<'_> {
    fn signature(&self, secret: &str) -> Result<String, OutboundError> {
        let key = BASE64_STANDARD.decode(secret.trim_start_matches(SECRET_PREFIX)).map_err(malformed)?;
        let signed = [format!("{}.{}.", self.id, self.time.timestamp()).as_bytes(), &self.body].concat();
        Ok(format!("v1,{}", BASE64_STANDARD.encode(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), &signed))))
    }
}

/// The cause itself might quote the secret or the address.
fn malformed<E>(_: E) -> OutboundError {
    OutboundError::Unreachable("its stored address or secret is malformed".into())
}
