//! What a conversation is carried by: the providers' media streams, speech to text, and text to speech.
//!
//! Between them all audio is 16-bit samples at 8 kHz, in one channel.

mod activity;
mod audio;
mod deepgram;
mod listening;
mod live;
mod media;
mod realtime;
mod soniox;
mod speaking;
#[cfg(test)]
mod tests;
mod utterances;

use careline_domain::dialer::health::FailureKind;
use serde_json::Value;

pub use audio::duration_of;
pub use listening::{Listening, Recognised};
pub use media::{Media, Signal};

use crate::outbound::{OutboundError, quotable};

pub type Samples = Vec<i16>;

/// Why a speech provider did not do its work. It never quotes the key, or what was said.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{why}")]
pub struct SpeechFault {
    pub kind: FailureKind,
    why: String,
}

impl SpeechFault {
    pub fn silent(patience: std::time::Duration) -> Self {
        OutboundError::TimedOut(patience).into()
    }

    pub fn garbled(why: impl ToString) -> Self {
        Self { kind: FailureKind::ServerError, why: why.to_string() }
    }

    /// `secrets` are the key, and whatever was to be spoken. An error of validation or of the server's may quote any part
    /// of the request, so its message is left out.
    fn refused(status: u16, answer: &[u8], secrets: &[&str]) -> Self {
        let kind = FailureKind::of_status(status);
        let answer = serde_json::from_slice::<Value>(answer).unwrap_or_default();
        let places = ["/error/message", "/error_message", "/err_msg", "/detail/message", "/detail"];
        let message =
            places.iter().find_map(|it| answer.pointer(it)?.as_str()).filter(|_| status != 422 && status < 500);
        let message = message.map(|it| format!(": {}", quotable(it, secrets))).unwrap_or_default();
        Self { kind, why: format!("it answered {status}{message}") }
    }
}

impl From<OutboundError> for SpeechFault {
    fn from(error: OutboundError) -> Self {
        Self { kind: error.kind(), why: error.to_string() }
    }
}

impl From<http::Error> for SpeechFault {
    fn from(_: http::Error) -> Self {
        Self { kind: FailureKind::Unauthorized, why: "its key or its address cannot be sent".into() }
    }
}

/// A blank setting means the usual one.
fn or<'a>(setting: &'a str, usual: &'a str) -> &'a str {
    if setting.is_empty() { usual } else { setting.trim_end_matches('/') }
}

/// A request to a server with OpenAI's API. One of the hospital's own may need no key.
fn to_openai(base_url: &str, path: &str, key: &str) -> http::request::Builder {
    let request = http::Request::post(format!("{}{path}", or(base_url, "https://api.openai.com/v1")));
    if key.is_empty() { request } else { request.header(http::header::AUTHORIZATION, format!("Bearer {key}")) }
}
