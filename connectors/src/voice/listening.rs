//! Speech to text, whoever provides it.

use std::time::Duration;

use careline_domain::dialer::voice::Sound;
use careline_domain::dialer::voice::settings::{SpeechToTextAccount, SpeechToTextProvider};
use careline_macros::boxed;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::audio::RATE;
use super::deepgram::Deepgram;
use super::soniox::Soniox;
use super::{Samples, SpeechFault, live, utterances};
use crate::outbound::Outbound;

#[derive(Debug, PartialEq)]
pub enum Recognised {
    Sound(Sound),
    /// Whatever was said in this many samples from the start has been given, so no fallback needs them.
    Settled(usize),
}

/// One provider's turn at one call.
pub struct Listening<'a> {
    pub account: &'a SpeechToTextAccount,
    /// The template's, which outranks the account's.
    pub language: Option<&'a str>,
    pub patience: Duration,
    /// Whether it takes over from one that failed, which may have left the caller's turn open.
    pub takes_over: bool,
    /// It closes when the caller has gone.
    pub audio: UnboundedReceiver<Samples>,
    pub recognised: UnboundedSender<Recognised>,
}

impl Listening<'_> {
    /// As the provider spells it.
    pub(super) fn language(&self) -> Option<String> {
        let tag = self.language.or(Some(&self.account.language)).filter(|it| !it.is_empty())?;
        self.account.language_code(tag)
    }

    /// The call has the channel's other end, and drops this when it drops that.
    pub(super) fn tell(&self, news: Recognised) {
        self.recognised.send(news).unwrap_or_default();
    }
}

#[boxed]
impl Outbound {
    /// Sends half a second of a tone, as a call would.
    pub async fn test_listening(&self, account: &SpeechToTextAccount) -> Result<String, SpeechFault> {
        let (speaking, audio) = unbounded_channel();
        let (recognised, _heard) = unbounded_channel();
        let tone = (0..RATE / 2).map(|place| if place % 20 < 10 { 8_000 } else { -8_000 });
        speaking.send(tone.collect()).map_err(SpeechFault::garbled)?;
        drop(speaking);
        let patience = Duration::from_secs(10);
        self.listen(Listening { account, language: None, patience, takes_over: true, audio, recognised }).await?;
        Ok(format!("{} took the audio.", account.model_in_use()))
    }

    /// Goes on until the audio has ended and all its words have been given, or the provider fails.
    pub async fn listen(&self, listening: Listening<'_>) -> Result<(), SpeechFault> {
        match listening.account.provider {
            SpeechToTextProvider::Deepgram => live::listen(self, listening, Deepgram).await,
            SpeechToTextProvider::Soniox => live::listen(self, listening, Soniox::default()).await,
            _ => utterances::listen(self, listening).await,
        }
    }
}
