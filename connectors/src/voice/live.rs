//! Speech to text over a socket that is sent all of the call's audio.
//!
//! The provider says where an utterance ends. The line's loudness is a check on it: one that stays connected and says
//! nothing has failed too.

use std::time::Duration;

use careline_domain::dialer::voice::Sound;
use careline_macros::boxed;
use futures::{SinkExt, StreamExt};
use serde_json::Value;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_tungstenite::tungstenite::Message;

use super::activity::{Activity, FRAME};
use super::audio::{RATE, to_pcm};
use super::{Listening, Recognised, SpeechFault};
use crate::outbound::{Outbound, OutboundError, Socket};

/// After this much quiet, a provider that has not ended the utterance is told to.
const FLUSH_AFTER: Duration = Duration::from_millis(1_200);
/// One that has no words pending need not answer that.
const FLUSH_TAKES: Duration = Duration::from_millis(800);
/// Both hang up on a socket that is idle for 10 seconds or more.
const KEEP_ALIVE_AFTER: Duration = Duration::from_secs(4);
/// Kept for a fallback even between utterances, since a soft voice is noticed only by its words.
const LEAD_IN: usize = 3 * RATE / 2;
/// A shorter sound may be a click, to which no answer is owed.
const SHORTEST_VOICE: usize = 15;
const TELL_EVERY: usize = 10;

/// One provider's way of putting things.
pub(super) trait Dialect: Send {
    const FLUSH: &'static str;
    const KEEP_ALIVE: &'static str;
    /// After the audio. It is answered with the words that are left.
    const END: &'static str;

    fn request(&self, listening: &Listening<'_>) -> http::request::Builder;
    /// What to send before the audio.
    fn opening(&self, listening: &Listening<'_>) -> Option<String>;
    fn read(&mut self, message: &Value, key: &str) -> Result<Vec<Recognised>, SpeechFault>;
    /// Whether it is the last of the answers to [`Self::END`].
    fn is_last(message: &Value) -> bool;
}

/// From a sound until the provider's pause.
struct Utterance {
    last_sound: Instant,
    loud_frames: usize,
    flushed_at: Option<Instant>,
    /// Whether the provider has sent anything since the last loud frame.
    is_answered: bool,
    has_pending_words: bool,
}

impl Utterance {
    fn new() -> Self {
        Self {
            last_sound: Instant::now(),
            loud_frames: 0,
            flushed_at: None,
            is_answered: true,
            has_pending_words: false,
        }
    }

    fn is_owed_an_answer(&self) -> bool {
        self.has_pending_words || (!self.is_answered && self.loud_frames >= SHORTEST_VOICE)
    }

    fn due(&self, patience: Duration) -> Instant {
        let wait = if self.is_owed_an_answer() { patience } else { FLUSH_TAKES };
        self.flushed_at.map_or(self.last_sound + FLUSH_AFTER, |then| then + wait)
    }
}

struct Live<'a, D> {
    listening: Listening<'a>,
    dialect: D,
    socket: Socket,
    activity: Activity,
    utterance: Option<Utterance>,
    samples_sent: usize,
    sent_at: Instant,
    is_on_the_line: bool,
}

pub(super) async fn listen<D: Dialect>(
    outbound: &Outbound,
    listening: Listening<'_>,
    dialect: D,
) -> Result<(), SpeechFault> {
    let socket = outbound.socket(dialect.request(&listening).body(())?, listening.patience).await?;
    let socket =
        socket.map_err(|it| SpeechFault::refused(it.status().as_u16(), it.body(), &[&listening.account.api_key]))?;
    let opening = dialect.opening(&listening);
    let utterance = listening.takes_over.then(Utterance::new);
    let activity = Activity::default();
    let sent_at = Instant::now();
    let mut live =
        Live { listening, dialect, socket, activity, utterance, samples_sent: 0, sent_at, is_on_the_line: true };
    if let Some(opening) = opening {
        live.send(opening.into()).await?;
    }
    while live.is_on_the_line {
        live.step().await?;
    }
    match live.finish().await {
        // It would count towards the breaker and the dialer's pause, though it has cost no caller a word.
        Err(fault) if live.utterance.is_none() => {
            tracing::debug!(%fault, "a recogniser did not see a quiet line to its end");
            Ok(())
        }
        outcome => outcome,
    }
}

#[boxed]
impl<D: Dialect> Live<'_, D> {
    async fn step(&mut self) -> Result<(), SpeechFault> {
        let due = self.utterance.as_ref().map(|it| it.due(self.listening.patience));
        tokio::select! {
            biased;
            message = self.socket.next() => self.receive(message).map(drop),
            samples = self.listening.audio.recv() => {
                self.is_on_the_line = samples.is_some();
                self.pass_on(&samples.unwrap_or_default()).await
            }
            () = sleep_until(due.unwrap_or(self.sent_at)), if due.is_some() => self.press().await,
            () = sleep_until(self.sent_at + KEEP_ALIVE_AFTER) => self.send(D::KEEP_ALIVE.into()).await,
        }
    }

    /// Only the provider knows whether it has more to say: it may be behind, or have heard a voice too soft for us.
    async fn finish(&mut self) -> Result<(), SpeechFault> {
        let patience = self.listening.patience;
        self.send(D::END.into()).await?;
        loop {
            let message = timeout(patience, self.socket.next()).await.map_err(|_| SpeechFault::silent(patience))?;
            if self.receive(message)? {
                return Ok(());
            }
        }
    }

    async fn send(&mut self, message: Message) -> Result<(), SpeechFault> {
        let patience = self.listening.patience;
        let sending = self.socket.send(message);
        self.sent_at = Instant::now();
        Ok(timeout(patience, sending).await.map_err(|_| SpeechFault::silent(patience))?.map_err(broken)?)
    }

    async fn pass_on(&mut self, samples: &[i16]) -> Result<(), SpeechFault> {
        for _ in self.activity.frames(samples).into_iter().filter(|(_, is_loud)| *is_loud) {
            let utterance = self.utterance.get_or_insert_with(Utterance::new);
            if utterance.loud_frames.is_multiple_of(TELL_EVERY) {
                self.listening.tell(Recognised::Sound(Sound::Voice));
            }
            utterance.last_sound = Instant::now();
            utterance.flushed_at = None;
            utterance.is_answered = false;
            utterance.loud_frames += 1;
        }
        self.samples_sent += samples.len();
        if self.utterance.is_none() && self.samples_sent % (TELL_EVERY * FRAME) < samples.len() {
            self.listening.tell(Recognised::Settled(self.samples_sent.saturating_sub(LEAD_IN)));
        }
        // An empty frame would end the stream.
        if samples.is_empty() { Ok(()) } else { self.send(to_pcm(samples).into()).await }
    }

    /// Says whether the provider has finished.
    fn receive(&mut self, message: Option<Result<Message, impl ToString>>) -> Result<bool, SpeechFault> {
        let text = match message.transpose().map_err(broken)? {
            Some(Message::Text(text)) => text,
            Some(Message::Close(Some(frame))) => {
                return Err(broken(format_args!("it closed with {}", frame.code)).into());
            }
            Some(Message::Close(None)) | None => return Err(broken("it closed").into()),
            Some(_) => return Ok(false),
        };
        let message =
            serde_json::from_str(&text).map_err(|_| SpeechFault::garbled("it sent something other than JSON"))?;
        self.utterance.iter_mut().for_each(|it| it.is_answered = true);
        for news in self.dialect.read(&message, &self.listening.account.api_key)? {
            match &news {
                Recognised::Sound(Sound::Pause) => self.utterance = None,
                Recognised::Sound(sound) => {
                    let utterance = self.utterance.get_or_insert_with(Utterance::new);
                    // One that is working through a backlog is not silent.
                    utterance.flushed_at = utterance.flushed_at.map(|_| Instant::now());
                    utterance.has_pending_words = *sound == Sound::Words;
                }
                // Its words may have come to nothing.
                Recognised::Settled(_) => self.utterance.iter_mut().for_each(|it| it.has_pending_words = false),
            }
            self.listening.tell(news);
        }
        Ok(D::is_last(&message))
    }

    /// The line is quiet, and the provider has not said that the utterance is over.
    async fn press(&mut self) -> Result<(), SpeechFault> {
        match &mut self.utterance {
            Some(Utterance { flushed_at: flushed_at @ None, .. }) => {
                *flushed_at = Some(Instant::now());
                self.send(D::FLUSH.into()).await
            }
            Some(utterance) if utterance.is_owed_an_answer() => Err(SpeechFault::silent(self.listening.patience)),
            _ => {
                self.utterance = None;
                self.listening.tell(Recognised::Sound(Sound::Pause));
                Ok(())
            }
        }
    }
}

fn broken(why: impl ToString) -> OutboundError {
    OutboundError::Broken(why.to_string())
}
