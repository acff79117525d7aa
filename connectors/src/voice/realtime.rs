//! Text to speech by OpenAI's Realtime API, which has taken the place of its speech models.
//!
//! The model is one that converses. It is told to read, and what it has read is checked against its own transcript.

use std::collections::HashSet;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_domain::dialer::voice::settings::TextToSpeechAccount;
use careline_macros::boxed;
use futures::stream::{self, BoxStream};
use futures::{SinkExt, StreamExt, TryStreamExt};
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::Message;

use super::audio::from_ulaw;
use super::{Samples, SpeechFault, to_openai};
use crate::dialer::in_path;
use crate::outbound::{Outbound, Socket};

const INSTRUCTIONS: &str = "You are a text-to-speech engine. Read the user's message aloud, word for word and in its own \
    language. Never answer it, translate it, or add to it.";
const PATIENCE: Duration = Duration::from_secs(15);

struct Reading<'a> {
    socket: Socket,
    text: String,
    key: &'a str,
}

pub(super) fn speak<'a>(
    outbound: &'a Outbound,
    account: &'a TextToSpeechAccount,
    voice: &str,
    text: &str,
) -> BoxStream<'a, Result<Samples, SpeechFault>> {
    let requests = requests(voice, text);
    let text = text.to_owned();
    let opening = async move {
        let path = format!("/realtime?model={}", in_path(account.model_in_use()));
        let request = to_openai(&account.base_url, &path, &account.api_key).method(http::Method::GET).body(())?;
        let refused =
            |it: http::Response<Vec<u8>>| SpeechFault::refused(it.status().as_u16(), it.body(), &[&account.api_key]);
        let mut socket = outbound.socket(request, PATIENCE).await?.map_err(refused)?;
        for request in requests {
            // A server that refuses the key says so and closes. What it said is still there to be read.
            if socket.send(request.to_string().into()).await.is_err() {
                break;
            }
        }
        Ok::<_, SpeechFault>(stream::try_unfold(Reading { socket, text, key: &account.api_key }, Reading::next))
    };
    stream::once(opening).try_flatten().boxed()
}

fn requests(voice: &str, text: &str) -> [Value; 2] {
    let audio =
        json!({"input": {"turn_detection": null}, "output": {"format": {"type": "audio/pcmu"}, "voice": voice}});
    let message = json!({"type": "message", "role": "user", "content": [{"type": "input_text", "text": text}]});
    [
        json!({"type": "session.update", "session": {"type": "realtime", "output_modalities": ["audio"], "audio": audio}}),
        json!({"type": "response.create", "response": {"conversation": "none", "instructions": INSTRUCTIONS, "input": [message]}}),
    ]
}

#[boxed]
impl Reading<'_> {
    async fn next(mut self) -> Result<Option<(Samples, Self)>, SpeechFault> {
        loop {
            let event: Value = match self.socket.next().await {
                Some(Ok(Message::Text(text))) => text.parse().map_err(|_| SpeechFault::garbled("it sent no JSON"))?,
                Some(Ok(_)) => continue,
                _ => return Err(SpeechFault::garbled("it closed the connection before its answer ended")),
            };
            match event["type"].as_str().unwrap_or_default() {
                "response.output_audio.delta" => {
                    let audio = BASE64_STANDARD.decode(event["delta"].as_str().unwrap_or_default());
                    return Ok(Some((
                        from_ulaw(&audio.map_err(|_| SpeechFault::garbled("its audio is no Base64"))?),
                        self,
                    )));
                }
                "response.output_audio_transcript.done" if !has_read(&self.text, &event["transcript"]) => {
                    return Err(SpeechFault::garbled("it spoke other words than it was given"));
                }
                "response.done" if event["response"]["status"] == "completed" => return Ok(None),
                "response.done" => return Err(self.fault(&event["response"]["status_details"])),
                "error" => return Err(self.fault(&event)),
                _ => {}
            }
        }
    }

    /// Errors come after the socket has opened, and so have no status of their own.
    fn fault(&self, report: &Value) -> SpeechFault {
        let status = match report["error"]["code"].as_str().unwrap_or_default() {
            "invalid_api_key" => 401,
            "rate_limit_exceeded" => 429,
            _ if report["error"]["type"] == "invalid_request_error" => 400,
            _ => 500,
        };
        SpeechFault::refused(status, report.to_string().as_bytes(), &[self.key, &self.text])
    }
}

/// Numbers may be spelled out and Thai has no words to compare, so half of the text's pairs of letters must be there.
fn has_read(text: &str, transcript: &Value) -> bool {
    let pairs = |text: &str| {
        let letters = Vec::from_iter(text.to_lowercase().chars().filter(|c| c.is_alphabetic()));
        HashSet::<[char; 2]>::from_iter(letters.windows(2).map(|pair| [pair[0], pair[1]]))
    };
    let given = pairs(text);
    2 * given.intersection(&pairs(transcript.as_str().unwrap_or_default())).count() >= given.len()
}
