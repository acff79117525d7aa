//! Speech to text, whoever provides it.

use std::convert::Infallible;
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
    pub audio: UnboundedReceiver<Samples>,
    pub recognised: UnboundedSender<Recognised>,
}

impl Listening<'_> {
    pub(super) fn language(&self) -> Option<&str> {
        self.language.or(Some(&self.account.language)).filter(|it| !it.is_empty())
    }

    /// The call has the other ends of both channels, and drops this when it drops them.
    pub(super) fn tell(&self, news: Recognised) {
        self.recognised.send(news).unwrap_or_default();
    }

    pub(super) async fn more_audio(&mut self) -> Samples {
        match self.audio.recv().await {
            Some(samples) => samples,
            None => std::future::pending().await,
        }
    }
}

impl Outbound {
    /// Goes on until it is dropped, or the provider fails.
    pub async fn listen(&self, listening: Listening<'_>) -> SpeechFault {
        let Err::<Infallible, _>(fault) = match listening.account.provider {
            SpeechToTextProvider::Deepgram => live::listen(self, listening, Deepgram).await,
            SpeechToTextProvider::Soniox => live::listen(self, listening, Soniox::default()).await,
            _ => utterances::listen(self, listening).await,
        };
        fault
    }
}
