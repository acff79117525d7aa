//! Ozonetel's answers. A failure often comes inside a 200 and has many spellings, so only a known success counts.

use careline_macros::boxed;
use http::StatusCode;
use serde_json::Value;

use super::Result;
use crate::outbound::{Outbound, quotable};

const FAILURES: [&str; 6] = ["false", "error", "fail", "fails", "failed", "token expired"];

/// None quotes a secret or a phone number.
#[derive(Debug, Clone, thiserror::Error)]
pub enum OzonetelError {
    #[error("{0}")]
    Refused(String),
    #[error("it limits how often it is asked")]
    Throttled,
    /// It has done nothing.
    #[error("{0}")]
    Unavailable(String),
    /// It may have done what it was asked.
    #[error("{0}")]
    Unconfirmed(String),
}

impl OzonetelError {
    /// For trouble with a step that comes before the request itself.
    pub(super) fn before_sending(self) -> Self {
        if let Self::Unconfirmed(why) = self { Self::Unavailable(why) } else { self }
    }
}

pub(super) struct Reply {
    code: StatusCode,
    /// `null` unless it is JSON.
    pub(super) body: Value,
}

#[boxed]
impl Reply {
    pub(super) async fn fetch(outbound: &Outbound, request: http::request::Builder, body: String) -> Result<Self> {
        let request = request.body(body.into()).map_err(|why| OzonetelError::Unavailable(why.to_string()))?;
        let response = outbound.fetch(request).await.map_err(|error| {
            let kind = if error.was_not_sent() { OzonetelError::Unavailable } else { OzonetelError::Unconfirmed };
            kind(error.to_string())
        })?;
        Ok(Self { code: response.status(), body: serde_json::from_slice(response.body()).unwrap_or_default() })
    }

    pub(super) fn text(&self, name: &str) -> String {
        text_of(&self.body[name])
    }

    fn message(&self) -> String {
        ["message", "details", "status"]
            .map(|name| self.text(name))
            .into_iter()
            .find(|it| !it.is_empty())
            .unwrap_or_default()
    }

    /// `words` are in lower case.
    pub(super) fn says(&self, words: &str) -> bool {
        [self.message(), self.text("status")].iter().any(|it| it.to_lowercase().contains(words))
    }

    pub(super) fn rejects_token(&self) -> bool {
        self.code == StatusCode::UNAUTHORIZED || self.says("token expired") || self.says("invalid token")
    }

    pub(super) fn judged(self, secrets: &[&str]) -> Result<Self> {
        let status = self.text("status").to_lowercase();
        let is_success = ["success", "true", "queued successfully"].contains(&status.as_str());
        if self.code.is_success() && is_success { Ok(self) } else { Err(self.failure(secrets)) }
    }

    pub(super) fn failure(&self, secrets: &[&str]) -> OzonetelError {
        let code = self.code.as_u16();
        let message = quotable(&self.message(), secrets);
        let is_refusal = self.code.is_client_error() || FAILURES.contains(&self.text("status").to_lowercase().as_str());
        match code {
            _ if code == 429 || self.says("limit exceeded") || self.says("hit will be allowed") => {
                OzonetelError::Throttled
            }
            300..400 | 503 => OzonetelError::Unavailable(format!("it answered {code}")),
            _ if message.is_empty() && is_refusal => OzonetelError::Refused(format!("it answered {code}")),
            ..500 if is_refusal => OzonetelError::Refused(message),
            _ => OzonetelError::Unconfirmed(
                format!("it answered {code} with no known outcome {message}").trim_end().into(),
            ),
        }
    }
}

/// The same member is a string in one answer and a number or a boolean in the next.
pub(super) fn text_of(value: &Value) -> String {
    match value {
        Value::String(text) => text.trim().to_owned(),
        Value::Number(_) | Value::Bool(_) => value.to_string(),
        _ => String::new(),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn verdict(code: u16, body: Value) -> String {
        let reply = Reply { code: code.try_into().unwrap(), body };
        reply.judged(&["made-up key"]).map_or_else(|error| format!("{error:?}"), |_| "Ok".into())
    }

    #[test]
    fn a_reply_is_judged_by_its_body_too() {
        for status in [json!("success"), json!(" Success"), json!("queued successfully"), json!(true)] {
            assert_eq!(verdict(200, json!({"status": status})), "Ok");
        }
        for status in [json!(false), json!("false"), json!("error"), json!("Fail"), json!("fail"), json!("fails")] {
            assert_eq!(verdict(200, json!({"status": status, "details": "No."})), r#"Refused("No")"#);
        }
        assert_eq!(verdict(200, json!({"status": "Token Expired"})), r#"Refused("Token Expired")"#);
        for (code, body) in
            [(200, json!({"status": "unsuccessful"})), (200, Value::Null), (500, json!({"status": "success"}))]
        {
            assert!(verdict(code, body).starts_with("Unconfirmed"));
        }
    }

    #[test]
    fn a_refusal_repeats_no_key_and_no_number() {
        let body = json!({"status": "Fail", "message": "Key made-up key may not dial [9876500001]\nnow"});
        assert_eq!(verdict(200, body), r#"Refused("Key … may not dial … now")"#);
    }
}
