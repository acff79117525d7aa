//! The messages on a call's socket: Twilio's Media Streams, Plivo's Audio Streaming and Exotel's Voicebot applet.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_domain::call_desk::telephony::Provider;
use serde_json::{Value, json};

use super::Samples;
use super::audio::{RATE, from_pcm, from_ulaw, to_pcm, to_ulaw};

/// 200 ms. It is the least that Exotel takes, and `clear` drops only pieces that have not begun.
const PIECE: usize = RATE / 5;

#[derive(Debug, PartialEq)]
pub enum Signal {
    /// With the provider's id for the call.
    Started(String),
    Audio(Samples),
    Key(char),
    /// The audio before this mark has been played, or cleared.
    Played(u64),
    HungUp,
}

pub struct Media {
    provider: Provider,
    stream_id: String,
    /// Less than a piece, for Exotel.
    unsent: Samples,
}

impl Media {
    pub fn new(provider: Provider) -> Self {
        Self { provider, stream_id: String::new(), unsent: Vec::new() }
    }

    /// `None` for a message that is of no concern.
    pub fn read(&mut self, text: &str) -> Result<Option<Signal>, &'static str> {
        let message: Value = serde_json::from_str(text).map_err(|_| "it is not JSON")?;
        let text = |path: &str| message.pointer(path).and_then(Value::as_str);
        Ok(match text("/event").ok_or("it names no event")? {
            "start" => Some(self.start(&message["start"])?),
            "media" => {
                let bytes = text("/media/payload").and_then(|it| BASE64_STANDARD.decode(it).ok());
                let decode = if self.provider == Provider::Exotel { from_pcm } else { from_ulaw };
                Some(Signal::Audio(decode(&bytes.ok_or("its audio is not base64")?)))
            }
            "dtmf" => {
                let key = text("/dtmf/digit").and_then(|it| it.parse().ok());
                key.filter(|key| matches!(key, '0'..='9' | '*' | '#')).map(Signal::Key)
            }
            "mark" | "playedStream" => {
                text("/mark/name").or(text("/name")).and_then(|it| it.parse().ok()).map(Signal::Played)
            }
            // Exotel says `stopped` when it is the applet that has ended, and not the call.
            "stop" => (text("/stop/reason") != Some("stopped")).then_some(Signal::HungUp),
            _ => None,
        })
    }

    fn start(&mut self, start: &Value) -> Result<Signal, &'static str> {
        let [stream, call, rate] = match self.provider {
            Provider::Twilio => ["/streamSid", "/callSid", "/mediaFormat/sampleRate"],
            Provider::Plivo => ["/streamId", "/callId", "/mediaFormat/sampleRate"],
            Provider::Exotel => ["/stream_sid", "/call_sid", "/media_format/sample_rate"],
        }
        .map(|path| start.pointer(path).and_then(crate::dialer::text));
        if rate.is_some_and(|rate| rate.parse() != Ok(RATE)) {
            return Err("its audio is not at 8 kHz");
        }
        self.stream_id = stream.ok_or("it names no stream")?;
        call.map(Signal::Started).ok_or("it names no call")
    }

    pub fn play(&mut self, samples: &[i16]) -> Vec<String> {
        self.unsent.extend_from_slice(samples);
        let rest = if self.provider == Provider::Exotel { self.unsent.len() % PIECE } else { 0 };
        let ready = Vec::from_iter(self.unsent.drain(..self.unsent.len() - rest));
        ready.chunks(PIECE).map(|piece| self.piece(piece)).collect()
    }

    /// Ends a sentence.
    pub fn mark(&mut self, number: u64) -> Vec<String> {
        let padding = vec![0; self.unsent.len().next_multiple_of(PIECE) - self.unsent.len()];
        let mark = match self.provider {
            Provider::Plivo => json!({"event": "checkpoint", "name": number.to_string()}),
            _ => json!({"event": "mark", "mark": {"name": number.to_string()}}),
        };
        self.play(&padding).into_iter().chain([self.addressed(mark)]).collect()
    }

    /// Drops all that has not been played.
    pub fn clear(&mut self) -> String {
        self.unsent.clear();
        self.addressed(json!({"event": if self.provider == Provider::Plivo { "clearAudio" } else { "clear" }}))
    }

    fn piece(&self, samples: &[i16]) -> String {
        let encode = if self.provider == Provider::Exotel { to_pcm } else { to_ulaw };
        let payload = BASE64_STANDARD.encode(encode(samples));
        match self.provider {
            Provider::Plivo => {
                let media = json!({"contentType": "audio/x-mulaw", "sampleRate": RATE, "payload": payload});
                json!({"event": "playAudio", "media": media}).to_string()
            }
            _ => self.addressed(json!({"event": "media", "media": {"payload": payload}})),
        }
    }

    fn addressed(&self, mut message: Value) -> String {
        let name = match self.provider {
            Provider::Twilio => "streamSid",
            Provider::Plivo => "streamId",
            Provider::Exotel => "stream_sid",
        };
        message[name] = self.stream_id.as_str().into();
        message.to_string()
    }
}
