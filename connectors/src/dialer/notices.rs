//! What the dialer tells others: how a call ended, and that it has paused or resumed.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_domain::dialer::dial::{Dial, DialAttempt};
use careline_domain::input::CallId;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use http::header::CONTENT_TYPE;
use ring::hmac;
use serde::Serialize;
use serde_json::json;

use crate::outbound::{HttpReply, Outbound};
use crate::webhooks::{WebhookMessage, secret_with_key};

/// Breeze Buddy's receivers parse this and write it again to check it. So it is compact, its members keep this
/// order, and it holds no fraction, which languages write differently.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct CallReport<'a> {
    call_sid: Option<&'a CallId>,
    outcome: &'a str,
    attempt_count: usize,
    /// A list of `{role, content}`, as JSON text.
    transcription: String,
    call_duration: Option<u32>,
    order_id: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    failure_reason: Option<&'a str>,
    /// What a conversation has collected, by name, as JSON text.
    #[serde(skip_serializing_if = "Option::is_none")]
    values: Option<String>,
}

impl<'a> CallReport<'a> {
    /// For a dial that has finished.
    pub fn of(dial: &'a Dial) -> Result<Self, String> {
        let finish = dial.finish.as_ref().ok_or("a call that has not finished is reported")?;
        let last = dial.latest();
        let details = dial.order().and_then(|order| order.details.require()).map_err(|why| why.to_string())?;
        let transcription = last.map(DialAttempt::transcription).unwrap_or_default();
        Ok(Self {
            call_sid: last.and_then(|it| it.facts.call_id.as_ref()),
            outcome: &finish.outcome,
            attempt_count: dial.attempt_count(),
            transcription: serde_json::to_string(&transcription).map_err(|why| why.to_string())?,
            call_duration: last.and_then(DialAttempt::duration_sec),
            order_id: &details.request_id,
            failure_reason: finish.reason.as_ref().and_then(|it| it.get()).map(String::as_str),
            values: last.and_then(DialAttempt::talk).map(|talk| json!(talk.values).to_string()),
        })
    }
}

#[boxed]
impl Outbound {
    /// `id` is the same each time that this report is sent.
    pub async fn report_call(
        &self,
        url: &str,
        secret: &str,
        id: String,
        report: &CallReport<'_>,
        time: DateTime<Utc>,
    ) -> Result<HttpReply, String> {
        let body = serde_json::to_vec(report).map_err(|why| why.to_string())?;
        let checksum = BASE64_STANDARD.encode(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), &body));
        let secret = secret_with_key(secret.as_bytes());
        let headers = [("content-type", "application/json".into()), ("checksum", checksum)];
        self.send_with(WebhookMessage { url, id, time, secrets: vec![&secret], body }, &headers)
            .await
            .map_err(|why| why.to_string())
    }

    /// Slack reads these three characters as markup, and nothing else can mention anybody or hide a link.
    pub async fn alert(&self, url: &str, text: &str) -> Result<(), String> {
        let body = json!({"text": quick_xml::escape::partial_escape(text)}).to_string().into_bytes();
        let request = http::Request::post(url).header(CONTENT_TYPE, "application/json").body(body);
        let response =
            self.fetch(request.map_err(|_| "its address is malformed")?).await.map_err(|why| why.to_string())?;
        if response.status().is_success() { Ok(()) } else { Err(format!("it answered {}", response.status().as_u16())) }
    }
}
