//! Hearing the caller. Audio is kept until its words have been given, so a provider's failure loses none of them.

use std::collections::VecDeque;

use careline_connectors::outbound::Outbound;
use careline_connectors::voice::{Listening, Recognised, Samples, SpeechFault};
use careline_domain::dialer::voice::Sound;
use careline_domain::dialer::voice::settings::SpeechToTextAccount;
use careline_macros::boxed;
use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::failover::{Breakdown, Failover};

/// A minute, which is the longest turn.
const MOST_KEPT: usize = 60 * 8_000;
/// A tenth of a second.
const PIECE: usize = 800;

pub(super) struct SpeechToText<'a> {
    outbound: &'a Outbound,
    relay: Failover<'a, SpeechToTextAccount>,
    language: Option<String>,
    /// The end of what the present provider has been sent.
    unsettled: VecDeque<i16>,
    /// How much of that came before it.
    settled: usize,
    link: Connection<'a>,
    is_done: bool,
}

struct Connection<'a> {
    /// `None` once the audio has ended.
    audio: Option<UnboundedSender<Samples>>,
    recognised: UnboundedReceiver<Recognised>,
    end: BoxFuture<'a, Result<(), SpeechFault>>,
}

impl<'a> Connection<'a> {
    fn open(
        outbound: &'a Outbound,
        relay: &Failover<'a, SpeechToTextAccount>,
        language: Option<String>,
        takes_over: bool,
    ) -> Self {
        let (feeding, audio) = unbounded_channel();
        let (recognised, hearing) = unbounded_channel();
        let account = relay.account();
        let patience = relay.patience;
        let listening = async move {
            let language = language.as_deref();
            outbound.listen(Listening { account, language, patience, takes_over, audio, recognised }).await
        };
        Self { audio: Some(feeding), recognised: hearing, end: listening.boxed() }
    }

    /// If the provider has failed, the audio goes to the next.
    fn send(&self, samples: Samples) {
        if let Some(audio) = &self.audio {
            audio.send(samples).unwrap_or_default();
        }
    }
}

#[boxed]
impl<'a> SpeechToText<'a> {
    pub(super) fn new(
        outbound: &'a Outbound,
        relay: Failover<'a, SpeechToTextAccount>,
        language: Option<&str>,
    ) -> Self {
        let language = language.map(str::to_owned);
        let link = Connection::open(outbound, &relay, language.clone(), false);
        Self { outbound, relay, language, unsettled: VecDeque::new(), settled: 0, link, is_done: false }
    }

    pub(super) fn feed(&mut self, samples: Samples) {
        self.unsettled.extend(&samples);
        self.settle((self.settled + self.unsettled.len()).saturating_sub(MOST_KEPT));
        self.link.send(samples);
    }

    /// There will be no more audio.
    pub(super) fn finish(&mut self) {
        self.link.audio = None;
    }

    /// Whether all the words have been given, or no provider is left to give them.
    pub(super) fn is_done(&self) -> bool {
        self.is_done
    }

    /// It is safe to cancel.
    pub(super) async fn next(&mut self) -> Result<Sound, Breakdown> {
        loop {
            let news = tokio::select! {
                biased;
                Some(news) = self.link.recognised.recv() => news,
                end = &mut self.link.end => {
                    // What it said in the same breath comes first.
                    if !self.link.recognised.is_empty() {
                        self.link.end = std::future::ready(end).boxed();
                        continue;
                    }
                    (self.link.end, self.is_done) = (std::future::pending().boxed(), true);
                    return end.map_or_else(|fault| self.switch(&fault), |()| Ok(Sound::Pause));
                }
            };
            match news {
                Recognised::Settled(count) => self.settle(count),
                Recognised::Sound(sound) => {
                    if matches!(sound, Sound::Said(_)) {
                        self.relay.worked();
                    }
                    return Ok(sound);
                }
            }
        }
    }

    fn settle(&mut self, count: usize) {
        let more = count.saturating_sub(self.settled).min(self.unsettled.len());
        self.unsettled.drain(..more);
        self.settled += more;
    }

    /// The sound keeps the caller's turn open meanwhile.
    fn switch(&mut self, fault: &SpeechFault) -> Result<Sound, Breakdown> {
        self.relay.failed(fault.kind, fault)?;
        let mut link = Connection::open(self.outbound, &self.relay, self.language.clone(), true);
        self.unsettled.make_contiguous().chunks(PIECE).for_each(|piece| link.send(piece.into()));
        link.audio = link.audio.filter(|_| self.link.audio.is_some());
        self.link = link;
        self.settled = 0;
        self.is_done = false;
        Ok(Sound::Voice)
    }
}
