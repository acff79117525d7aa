//! Speech to text by OpenAI's transcriptions, which take a file. So the audio is cut into utterances here, and silence
//! is never sent: Whisper makes up words for it.

use std::collections::VecDeque;
use std::time::Duration;

use careline_domain::dialer::voice::Sound;
use careline_domain::dialer::voice::settings::SpeechToTextAccount;
use futures::FutureExt;
use futures::future::{BoxFuture, OptionFuture};
use http::header::CONTENT_TYPE;
use serde_json::Value;

use super::activity::{Activity, FRAME};
use super::audio::{duration_of, to_wav};
use super::{Listening, Recognised, Samples, SpeechFault, to_openai};
use crate::outbound::Outbound;

// These count frames of 20 ms.
const LEAD_IN: usize = 15;
const PAUSE: usize = 30;
const SHORTEST: usize = 6;
/// A sound that lasts this long interrupts the agent, before its words are known.
const LONG_ENOUGH: usize = 20;
/// Whisper's window.
const LONGEST: usize = 1_400;
const TELL_EVERY: usize = 25;

const MOST_WAITING: usize = 16;
/// It counts only at the start of a line, which no setting has, and which audio does not spell by chance.
const BOUNDARY: &str = "careline-4f1d0b7c9a2e48d3b65a7c90e1f28d34";

#[derive(Default)]
struct Cutter {
    activity: Activity,
    /// The utterance so far, or the lead-in to the next.
    samples: Samples,
    loud: usize,
    quiet: usize,
    frames: usize,
    /// Whole utterances, each with where it ends. The first may be on its way.
    waiting: VecDeque<(Samples, usize)>,
}

impl Cutter {
    fn take(&mut self, samples: &[i16], listening: &Listening<'_>) {
        for (frame, is_loud) in self.activity.frames(samples) {
            self.samples.extend(frame);
            self.frames += 1;
            self.loud += usize::from(is_loud);
            self.quiet = if is_loud { 0 } else { self.quiet + 1 };
            let is_busy = self.loud > 0 || !self.waiting.is_empty();
            if is_loud && self.loud == LONG_ENOUGH {
                listening.tell(Recognised::Sound(Sound::Words));
            } else if (is_loud && self.loud == 1) || (is_busy && self.frames.is_multiple_of(TELL_EVERY)) {
                listening.tell(Recognised::Sound(Sound::Voice));
            }
            self.cut(listening);
        }
    }

    fn cut(&mut self, listening: &Listening<'_>) {
        if self.loud == 0 {
            self.samples.drain(..self.samples.len().saturating_sub(LEAD_IN * FRAME));
        } else if self.quiet >= PAUSE || self.samples.len() >= LONGEST * FRAME {
            self.end_utterance();
        }
        if self.quiet > 0 && self.quiet.is_multiple_of(PAUSE) {
            self.tell_if_idle(listening);
        }
    }

    fn end_utterance(&mut self) {
        let utterance = std::mem::take(&mut self.samples);
        let loud = std::mem::take(&mut self.loud);
        self.waiting.extend((loud >= SHORTEST).then_some((utterance, self.frames * FRAME)));
    }

    fn tell_if_idle(&self, listening: &Listening<'_>) {
        if self.loud == 0 && self.waiting.is_empty() {
            listening.tell(Recognised::Settled(self.frames * FRAME - self.samples.len()));
            listening.tell(Recognised::Sound(Sound::Pause));
        }
    }
}

pub(super) async fn listen(outbound: &Outbound, mut listening: Listening<'_>) -> Result<(), SpeechFault> {
    let account = listening.account;
    let patience = listening.patience;
    let language = listening.language();
    let mut cutter = Cutter::default();
    let mut asking = None::<BoxFuture<'_, Result<String, SpeechFault>>>;
    let mut is_on_the_line = true;
    while is_on_the_line || !cutter.waiting.is_empty() {
        if let (None, Some((samples, _))) = (&asking, cutter.waiting.front()) {
            let request = request(account, language.as_deref(), samples)?;
            let wait = patience + duration_of(samples.len()) / 2;
            asking = Some(transcribe(outbound, request, wait, &account.api_key).boxed());
        }
        tokio::select! {
            samples = listening.audio.recv(), if is_on_the_line => match samples {
                Some(samples) => cutter.take(&samples, &listening),
                None => {
                    is_on_the_line = false;
                    cutter.end_utterance();
                }
            },
            Some(words) = OptionFuture::from(asking.as_mut()) => {
                let (words, end) = (words?, cutter.waiting.pop_front().unwrap_or_default().1);
                asking = None;
                listening.tell(Recognised::Settled(end));
                if words.contains(char::is_alphanumeric) {
                    listening.tell(Recognised::Sound(Sound::Said(words)));
                }
                cutter.tell_if_idle(&listening);
            }
        }
        if cutter.waiting.len() > MOST_WAITING {
            return Err(SpeechFault::silent(patience));
        }
    }
    Ok(())
}

fn request(
    account: &SpeechToTextAccount,
    language: Option<&str>,
    samples: &[i16],
) -> http::Result<http::Request<Vec<u8>>> {
    let head = |name: &str| format!("--{BOUNDARY}\r\nContent-Disposition: form-data; name=\"{name}\"");
    let model = account.model_in_use();
    let name_of_language = if model.starts_with("gpt-transcribe") { "languages[]" } else { "language" };
    let fields = [("model", model), ("response_format", "json")];
    let fields = fields.into_iter().chain(language.map(|it| (name_of_language, it)));
    let fields = String::from_iter(fields.map(|(name, value)| format!("{}\r\n\r\n{value}\r\n", head(name))));
    let before = format!("{fields}{}; filename=\"audio.wav\"\r\nContent-Type: audio/wav\r\n\r\n", head("file"));
    let body = [before.into_bytes(), to_wav(samples), format!("\r\n--{BOUNDARY}--\r\n").into_bytes()].concat();
    let request = to_openai(&account.base_url, "/audio/transcriptions", &account.api_key);
    request.header(CONTENT_TYPE, format!("multipart/form-data; boundary={BOUNDARY}")).body(body)
}

async fn transcribe(
    outbound: &Outbound,
    request: http::Request<Vec<u8>>,
    patience: Duration,
    key: &str,
) -> Result<String, SpeechFault> {
    let response = outbound.fetch_within(request, patience).await?;
    if !response.status().is_success() {
        return Err(SpeechFault::refused(response.status().as_u16(), response.body(), &[key]));
    }
    let answer = serde_json::from_slice::<Value>(response.body()).unwrap_or_default();
    answer["text"].as_str().map(|it| it.trim().into()).ok_or_else(|| SpeechFault::garbled("its answer has no text"))
}
