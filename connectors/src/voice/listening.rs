//! Speech to text, whoever provides it.

use std::time::Duration;

use careline_domain::config::{SpeechToText, SpeechToTextProvider};
use careline_domain::voice::Sound;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender};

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
    pub account: &'a SpeechToText,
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
    pub(super) fn language(&self) -> Option<&str> {
        self.language.or(Some(&self.account.language)).filter(|it| !it.is_empty())
    }

    /// The call has the channel's other end, and drops this when it drops that.
    pub(super) fn tell(&self, news: Recognised) {
        self.recognised.send(news).unwrap_or_default();
    }
}

impl Outbound {
    /// Goes on until the audio has ended and all its words have been given, or the provider fails.
    pub async fn listen(&self, listening: Listening<'_>) -> Result<(), SpeechFault> {
        match listening.account.provider {
            SpeechToTextProvider::Deepgram => live::listen(self, listening, Deepgram).await,
            SpeechToTextProvider::Soniox => live::listen(self, listening, Soniox::default()).await,
            _ => utterances::listen(self, listening).await,
        }
    }
}
