//! Text to speech: ElevenLabs, or any server with OpenAI's speech or its Realtime API.

use std::time::Duration;

use bytes::Bytes;
use careline_domain::dialer::voice::settings::{TextToSpeechAccount, TextToSpeechProvider};
use careline_macros::boxed;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use http::header::CONTENT_TYPE;
use serde_json::json;

use super::audio::{WavStream, duration_of, from_ulaw};
use super::{Samples, SpeechFault, or, realtime, to_openai};
use crate::dialer::in_path;
use crate::outbound::Outbound;

/// Of one sentence. Whoever listens has a shorter limit for each piece.
const PATIENCE: Duration = Duration::from_secs(120);
const LARGEST_SENTENCE: usize = 32 * 1024 * 1024;
const OPENAI_VOICE: &str = "alloy";

#[boxed]
impl Outbound {
    pub async fn test_speaking(&self, account: &TextToSpeechAccount) -> Result<String, SpeechFault> {
        match self.speak(account, None, "This is a test.").try_concat().await?.len() {
            0 => Err(SpeechFault::garbled("its answer has no audio")),
            samples => {
                Ok(format!("{} spoke for {:.1} seconds.", account.model_in_use(), duration_of(samples).as_secs_f64()))
            }
        }
    }

    /// The audio as it arrives, in pieces that are not empty. `voice` outranks the account's.
    pub fn speak<'a>(
        &'a self,
        account: &'a TextToSpeechAccount,
        voice: Option<&str>,
        text: &str,
    ) -> BoxStream<'a, Result<Samples, SpeechFault>> {
        let voice = voice.unwrap_or(&account.voice);
        if account.model_in_use().starts_with("gpt-realtime") {
            return realtime::speak(self, account, or(voice, OPENAI_VOICE), text);
        }
        let request = request(account, voice, text);
        let text = text.to_owned();
        let asking = async move {
            let (head, chunks) = self.exchange(request?, PATIENCE, LARGEST_SENTENCE).await?.into_parts();
            if !head.status.is_success() {
                let body = chunks.map_ok(Vec::from).try_concat().await?;
                return Err(SpeechFault::refused(head.status.as_u16(), &body, &[&account.api_key, &text]));
            }
            // μ-law has no header, so a proxy's page would be played as noise.
            if head.headers.get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"text/")) {
                return Err(SpeechFault::garbled("it answered with text, and not audio; check the address"));
            }
            let mut wav = (account.provider != TextToSpeechProvider::Elevenlabs).then(WavStream::default);
            let ended = chunks.map_ok(Some).chain(stream::iter([Ok(None)]));
            Ok(ended.map(move |chunk| decode(wav.as_mut(), chunk?).map_err(SpeechFault::garbled)))
        };
        stream::once(asking).try_flatten().try_filter(|samples| std::future::ready(!samples.is_empty())).boxed()
    }
}

/// No chunk means the end.
fn decode(wav: Option<&mut WavStream>, chunk: Option<Bytes>) -> Result<Samples, String> {
    match (wav, chunk) {
        (Some(wav), Some(bytes)) => wav.push(&bytes),
        (Some(wav), None) => wav.finish(),
        (None, chunk) => Ok(from_ulaw(&chunk.unwrap_or_default())),
    }
}

fn request(account: &TextToSpeechAccount, voice: &str, text: &str) -> http::Result<http::Request<Vec<u8>>> {
    let (request, body) = if account.provider == TextToSpeechProvider::Elevenlabs {
        let base = or(&account.base_url, "https://api.elevenlabs.io").trim_end_matches("/v1");
        let address = format!("{base}/v1/text-to-speech/{}/stream?output_format=ulaw_8000", in_path(voice));
        let body = json!({"text": text, "model_id": account.model_in_use()});
        (http::Request::post(address).header("xi-api-key", &account.api_key), body)
    } else {
        // Servers differ in the rate of `pcm`. A WAV file says its own.
        let model = account.model_in_use();
        let voice = or(voice, OPENAI_VOICE);
        let body = json!({"model": model, "input": text, "voice": voice, "response_format": "wav"});
        (to_openai(&account.base_url, "/audio/speech", &account.api_key), body)
    };
    request.header(CONTENT_TYPE, "application/json").body(body.to_string().into())
}
