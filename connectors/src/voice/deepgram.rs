//! Deepgram's live transcription, version 1.

use careline_domain::dialer::voice::Sound;
use http::header::AUTHORIZATION;
use serde_json::Value;

use super::audio::RATE;
use super::live::Dialect;
use super::{Listening, Recognised, SpeechFault, or};

/// `mip_opt_out` keeps the audio out of Deepgram's training.
const TERMS: &str = "encoding=linear16&sample_rate=8000&channels=1&interim_results=true&endpointing=300&utterance_end_ms=1000&\
    punctuate=true&mip_opt_out=true";

pub(super) struct Deepgram;

impl Dialect for Deepgram {
    const FLUSH: &'static str = r#"{"type":"Finalize"}"#;
    const KEEP_ALIVE: &'static str = r#"{"type":"KeepAlive"}"#;
    const END: &'static str = r#"{"type":"CloseStream"}"#;

    fn request(&self, listening: &Listening<'_>) -> http::request::Builder {
        let account = listening.account;
        let mut query = form_urlencoded::Serializer::new(TERMS.to_owned());
        query.append_pair("model", account.model_in_use());
        query.extend_pairs(listening.language().map(|tag| ("language", tag)));
        let base = or(&account.base_url, "https://api.deepgram.com").trim_end_matches("/v1");
        let request = http::Request::get(format!("{base}/v1/listen?{}", query.finish()));
        request.header(AUTHORIZATION, format!("Token {}", account.api_key))
    }

    fn opening(&self, _: &Listening<'_>) -> Option<String> {
        None
    }

    fn read(&mut self, message: &Value, _: &str) -> Result<Vec<Recognised>, SpeechFault> {
        match message["type"].as_str() {
            Some("Results") => {}
            // A noisy line has no silence to end an utterance, but it has a gap between words.
            Some("UtteranceEnd") => return Ok(vec![Recognised::Sound(Sound::Pause)]),
            _ => return Ok(Vec::new()),
        }
        let words = message["channel"]["alternatives"][0]["transcript"].as_str().unwrap_or_default().trim();
        let is_final = message["is_final"] == true;
        let end = ["start", "duration"].map(|it| message[it].as_f64());
        let sound = (!words.is_empty()).then(|| if is_final { Sound::Said(words.into()) } else { Sound::Words });
        let settled = is_final.then(|| (end.iter().flatten().sum::<f64>() * RATE as f64).round() as usize);
        let pause = (message["speech_final"] == true || message["from_finalize"] == true).then_some(Sound::Pause);
        let all = [settled.map(Recognised::Settled), sound.map(Recognised::Sound), pause.map(Recognised::Sound)];
        Ok(all.into_iter().flatten().collect())
    }

    fn is_last(message: &Value) -> bool {
        message["type"] == "Metadata"
    }
}
