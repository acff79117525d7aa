//! Soniox's real-time transcription.

use careline_domain::dialer::voice::Sound;
use http::header::AUTHORIZATION;
use serde_json::{Value, json};

use super::audio::RATE;
use super::live::Dialect;
use super::{Listening, Recognised, SpeechFault, or};

/// The tokens that end an utterance: by Soniox's own finding, and on request.
const ENDS: [&str; 2] = ["<end>", "<fin>"];
/// In bytes. It is given as it is then, so that endless speech takes no memory.
const LONGEST_UTTERANCE: usize = 2_000;

/// A token may be part of a word, so an utterance is given only whole. Until then its audio is not settled.
#[derive(Default)]
pub(super) struct Soniox {
    utterance: String,
}

impl Dialect for Soniox {
    const FLUSH: &'static str = r#"{"type":"finalize"}"#;
    const KEEP_ALIVE: &'static str = r#"{"type":"keepalive"}"#;
    const END: &'static str = "";

    fn request(&self, Listening { account, .. }: &Listening<'_>) -> http::request::Builder {
        let address = format!("{}/transcribe-websocket", or(&account.base_url, "https://stt-rt.soniox.com"));
        http::Request::get(address).header(AUTHORIZATION, format!("Bearer {}", account.api_key))
    }

    fn opening(&self, listening: &Listening<'_>) -> Option<String> {
        let model = listening.account.model_in_use();
        let hints = listening.language();
        let terms = json!({"model": model, "audio_format": "pcm_s16le", "sample_rate": RATE, "num_channels": 1,
            "language_hints": Vec::from_iter(hints), "enable_endpoint_detection": true});
        Some(terms.to_string())
    }

    fn read(&mut self, message: &Value, key: &str) -> Result<Vec<Recognised>, SpeechFault> {
        if let Some(code) = message["error_code"].as_u64() {
            return Err(SpeechFault::refused(code.try_into().unwrap_or(500), message.to_string().as_bytes(), &[key]));
        }
        let mut all = Vec::new();
        let mut has_words = false;
        let settled = message["final_audio_proc_ms"].as_u64().unwrap_or(0);
        for token in message["tokens"].as_array().into_iter().flatten() {
            let text = token["text"].as_str().unwrap_or_default();
            has_words = !ENDS.contains(&text) && (has_words || !text.trim().is_empty());
            if token["is_final"] == true && !ENDS.contains(&text) {
                self.utterance.push_str(text);
            }
            if ENDS.contains(&text) || self.utterance.len() > LONGEST_UTTERANCE {
                all.extend(self.conclude(settled));
            }
        }
        if Self::is_last(message) {
            return Ok(all.into_iter().chain(self.conclude(settled)).collect());
        }
        Ok(all.into_iter().chain(has_words.then_some(Recognised::Sound(Sound::Words))).collect())
    }

    fn is_last(message: &Value) -> bool {
        message["finished"] == true
    }
}

impl Soniox {
    fn conclude(&mut self, milliseconds: u64) -> impl Iterator<Item = Recognised> + use<> {
        let words = Some(std::mem::take(&mut self.utterance).trim().to_owned()).filter(|it| !it.is_empty());
        let sounds = words.map(Sound::Said).into_iter().chain([Sound::Pause]).map(Recognised::Sound);
        [Recognised::Settled((milliseconds as usize).saturating_mul(RATE / 1_000))].into_iter().chain(sounds)
    }
}
