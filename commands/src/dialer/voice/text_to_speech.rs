//! Speaking sentences in order, and knowing how many of them the caller has heard.

use std::collections::VecDeque;
use std::time::Duration;

use careline_connectors::outbound::Outbound;
use careline_connectors::voice::{Samples, SpeechFault, duration_of};
use careline_domain::dialer::voice::settings::TextToSpeechAccount;
use careline_macros::boxed;
use futures::StreamExt;
use futures::stream::BoxStream;
use tokio::time::{Instant, sleep_until, timeout_at};

use super::failover::{Breakdown, Failover};

/// No further sentence is made while this much waits to be played. Plivo queues 40 seconds.
const MOST_AHEAD: Duration = Duration::from_secs(10);
/// If the provider has not said by then that it has played all, it is taken to have.
const MARK_PATIENCE: Duration = Duration::from_secs(3);

pub(super) enum Utterance {
    Audio(Samples),
    /// A sentence has been sent whole.
    Mark(u64),
    /// All has been played.
    Over,
    Failed(Breakdown),
}

pub(super) struct TextToSpeech<'a> {
    outbound: &'a Outbound,
    relay: Failover<'a, TextToSpeechAccount>,
    /// The template's. It is a name of the main provider's, so a fallback keeps its own.
    voice: Option<String>,
    /// The first may be under way.
    sentences: VecDeque<String>,
    synthesis: Option<Synthesis<'a>>,
    /// The marks of the sentences that have been sent and not played.
    unplayed: std::ops::Range<u64>,
    plays_until: Instant,
}

struct Synthesis<'a> {
    audio: BoxStream<'a, Result<Samples, SpeechFault>>,
    has_begun: bool,
    due: Instant,
}

#[boxed]
impl<'a> TextToSpeech<'a> {
    pub(super) fn new(outbound: &'a Outbound, relay: Failover<'a, TextToSpeechAccount>, voice: Option<&str>) -> Self {
        let voice = voice.map(str::to_owned);
        let plays_until = Instant::now();
        Self { outbound, relay, voice, sentences: VecDeque::new(), synthesis: None, unplayed: 1..1, plays_until }
    }

    pub(super) fn say(&mut self, sentence: String) {
        self.sentences.push_back(sentence);
    }

    pub(super) fn is_speaking(&self) -> bool {
        !self.sentences.is_empty() || !self.unplayed.is_empty()
    }

    /// Twilio also sends back the marks that were cleared, and those are no longer awaited.
    pub(super) fn played(&mut self, mark: u64) {
        if self.unplayed.contains(&mark) {
            self.unplayed.start = mark + 1;
        }
        if self.unplayed.is_empty() && self.synthesis.is_none() {
            self.plays_until = Instant::now();
        }
    }

    /// Drops all that is left. If there was any, says how many sentences had not begun to play.
    pub(super) fn hush(&mut self) -> Option<u32> {
        let has_begun = self.synthesis.take().is_some_and(|it| it.has_begun) || !self.unplayed.is_empty();
        let left = self.sentences.drain(..).count() + self.unplayed.by_ref().count();
        self.plays_until = Instant::now();
        (left > 0).then(|| (left - usize::from(has_begun)) as u32)
    }

    /// It is safe to cancel.
    pub(super) async fn next(&mut self) -> Utterance {
        loop {
            let Some(synthesis) = &mut self.synthesis else {
                if self.sentences.is_empty() {
                    return self.run_out().await;
                }
                self.begin().await;
                continue;
            };
            let fault = match timeout_at(synthesis.due, synthesis.audio.next()).await {
                Ok(Some(Ok(samples))) => {
                    synthesis.has_begun = true;
                    synthesis.due = Instant::now() + self.relay.patience;
                    self.plays_until = self.plays_until.max(Instant::now()) + duration_of(samples.len());
                    return Utterance::Audio(samples);
                }
                Ok(None) if synthesis.has_begun => return self.conclude(),
                Ok(None) => SpeechFault::garbled("its answer has no audio"),
                Ok(Some(Err(fault))) => fault,
                Err(_) => SpeechFault::silent(self.relay.patience),
            };
            // The sentence is spoken again from its start.
            self.synthesis = None;
            if let Err(why) = self.relay.failed(fault.kind, &fault) {
                self.hush();
                return Utterance::Failed(why);
            }
        }
    }

    async fn begin(&mut self) {
        if self.plays_until > Instant::now() + MOST_AHEAD {
            sleep_until(self.plays_until - MOST_AHEAD).await;
        }
        let voice = self.voice.as_deref().filter(|_| !self.relay.is_on_fallback());
        let audio = self.sentences.front().map(|text| self.outbound.speak(self.relay.account(), voice, text));
        self.synthesis =
            audio.map(|audio| Synthesis { audio, has_begun: false, due: Instant::now() + self.relay.patience });
    }

    fn conclude(&mut self) -> Utterance {
        self.relay.worked();
        self.sentences.pop_front();
        self.synthesis = None;
        self.unplayed.end += 1;
        Utterance::Mark(self.unplayed.end - 1)
    }

    async fn run_out(&mut self) -> Utterance {
        if self.unplayed.is_empty() {
            std::future::pending::<()>().await;
        }
        sleep_until(self.plays_until + MARK_PATIENCE).await;
        self.unplayed.start = self.unplayed.end;
        Utterance::Over
    }
}
