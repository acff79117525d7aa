//! LINE's Messaging API: its webhook, replies and pushed messages.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_domain::Failure;
use careline_domain::ids::MailId;
use careline_domain::platform::config::LineChannel;
use careline_macros::boxed;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use ring::hmac;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::outbound::{Outbound, quotable};

pub const SIGNATURE: &str = "x-line-signature";
const API: &str = "https://api.line.me";

/// Somebody who has added the bot, or has written to it, in a chat of their own.
pub struct Greeting {
    pub user_id: String,
    pub(crate) reply_token: String,
}

#[derive(Deserialize)]
struct Delivery {
    events: Vec<Value>,
}

pub fn is_genuine(channel: &LineChannel, signature: &[u8], body: &[u8]) -> bool {
    let key = hmac::Key::new(hmac::HMAC_SHA256, channel.channel_secret.as_bytes());
    BASE64_STANDARD.decode(signature).is_ok_and(|signature| hmac::verify(&key, body, &signature).is_ok())
}

/// `None` if the body is no webhook's. Other events are passed over, and so are groups, where a link would reach others.
pub fn greetings(body: &[u8]) -> Option<Vec<Greeting>> {
    let greeting = |event: &Value| {
        let is_ours = ["follow", "message"].contains(&event["type"].as_str()?) && event["source"]["type"] == "user";
        let user_id = event["source"]["userId"].as_str().filter(|id| is_ours && is_user_id(id))?;
        Some(Greeting { user_id: user_id.into(), reply_token: event["replyToken"].as_str()?.into() })
    };
    Some(serde_json::from_slice::<Delivery>(body).ok()?.events.iter().filter_map(greeting).collect())
}

fn address(channel: &LineChannel, path: &str) -> String {
    let base = Some(channel.base_url.trim_end_matches('/')).filter(|own| !own.is_empty()).unwrap_or(API);
    format!("{base}/v2/bot/{path}")
}

fn is_user_id(id: &str) -> bool {
    id.strip_prefix('U').is_some_and(|rest| rest.len() == 32 && rest.chars().all(|c| c.is_ascii_hexdigit()))
}

#[boxed]
impl Outbound {
    /// Asks whose the access token is.
    pub async fn test_line(&self, channel: &LineChannel) -> Result<String, String> {
        let request = http::Request::get(address(channel, "info"));
        let answer = self.ask_line(channel, request, Vec::new()).await.map_err(|failure| failure.why)?;
        let name = answer["displayName"].as_str().ok_or("LINE: its answer names no bot")?;
        Ok(format!("The token is that of the bot {}.", quotable(name, &[])))
    }

    /// A reply token works once, so an event that is delivered again gets no second answer.
    pub async fn reply_on_line(&self, channel: &LineChannel, to: &Greeting, text: &str) -> Result<(), Failure> {
        let body = json!({"replyToken": to.reply_token, "messages": [{"type": "text", "text": text}]});
        self.tell_line(channel, "reply", None, &body).await
    }

    /// LINE sends one message for each `id`, however often it is asked.
    pub async fn push_on_line(&self, channel: &LineChannel, id: MailId, user: &str, text: &str) -> Result<(), Failure> {
        self.tell_line(channel, "push", Some(id), &json!({"to": user, "messages": [{"type": "text", "text": text}]}))
            .await
    }

    async fn tell_line(
        &self,
        channel: &LineChannel,
        how: &str,
        key: Option<MailId>,
        body: &Value,
    ) -> Result<(), Failure> {
        let request =
            http::Request::post(address(channel, &format!("message/{how}"))).header(CONTENT_TYPE, "application/json");
        let request = key.iter().fold(request, |request, key| request.header("x-line-retry-key", key.to_string()));
        self.ask_line(channel, request, body.to_string().into()).await.map(drop)
    }

    async fn ask_line(
        &self,
        channel: &LineChannel,
        request: http::request::Builder,
        body: Vec<u8>,
    ) -> Result<Value, Failure> {
        let failure = |why: &dyn std::fmt::Display, is_final| Failure { why: format!("LINE: {why}"), is_final };
        let request = request.header(AUTHORIZATION, format!("Bearer {}", channel.access_token)).body(body);
        let request = request.map_err(|_| failure(&"its address or token is malformed", true))?;
        let response = self.fetch(request).await.map_err(|error| failure(&error, false))?;
        let answer: Value = serde_json::from_slice(response.body()).unwrap_or_default();
        match response.status().as_u16() {
            // 409 says that an earlier try with this key was taken.
            200..300 | 409 => Ok(answer),
            status => {
                let message = quotable(answer["message"].as_str().unwrap_or_default(), &[&channel.access_token]);
                // An admin can mend a token while the message is still of use.
                Err(failure(
                    &format_args!("it answered {status}{}{message}", if message.is_empty() { "" } else { ": " }),
                    !matches!(status, 401 | 408 | 429 | 500..),
                ))
            }
        }
    }
}
