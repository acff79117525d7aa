//! One leg of a conversation: it waits for whatever happens next, tells the engine, and carries out its moves.

use std::ops::ControlFlow::{self, Break, Continue};
use std::time::Duration;

use careline_connectors::voice::{Media, Signal};
use careline_domain::dialer::voice::settings::Voice;
use careline_domain::dialer::voice::{CallContext, ConversationEnding, Cue, Engine, EngineAction, Sound, TurnDetector};
use careline_domain::ids::DialId;
use careline_macros::boxed;
use tokio::time::{Instant, sleep_until};

use super::MediaSocket;
use super::failover::Breakdown;
use super::language_model::LanguageModel;
use super::speech_to_text::SpeechToText;
use super::text_to_speech::{TextToSpeech, Utterance};
use super::transcript_writer::{Done, TranscriptHandle, Write};
use crate::{Commands, Context, Result};

/// A provider sends audio all the time, silence too.
const DEAD_LINE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, PartialEq)]
enum LineState {
    Open,
    HungUp,
    /// The caller may have hung up, or the provider may open another stream.
    Broken,
}

/// What a call starts with.
pub(super) struct CallSetup<'a, W> {
    pub(super) dial_id: DialId,
    pub(super) engine: Engine,
    pub(super) call_context: CallContext,
    pub(super) voice: &'a Voice,
    pub(super) socket: &'a mut W,
    pub(super) media: Media,
    pub(super) transcript: TranscriptHandle,
    pub(super) ends_at: Instant,
}

pub(super) struct Call<'a, W> {
    commands: &'a Commands,
    engine: Engine,
    call_context: CallContext,
    turn_detector: TurnDetector,
    speech_to_text: SpeechToText<'a>,
    language_model: LanguageModel<'a>,
    text_to_speech: TextToSpeech<'a>,
    transcript: TranscriptHandle,
    socket: &'a mut W,
    media: Media,
    line: LineState,
    /// The turn detector's times count from here.
    began: Instant,
    received_at: Instant,
    muted_until: Instant,
    ends_at: Instant,
    /// How long the last words of a caller who has gone may take: the recogniser's and the model's time-outs, and their
    /// fallbacks'.
    last_words: Duration,
}

#[boxed]
impl<'a, W: MediaSocket> Call<'a, W> {
    pub(super) async fn new(commands: &'a Commands, context: &Context, setup: CallSetup<'a, W>) -> Result<Self> {
        let CallSetup { dial_id, engine, call_context, voice, socket, media, transcript, ends_at } = setup;
        let outbound = &commands.settings.outbound;
        let now = Instant::now();
        let (language, own_voice) = call_context.language_and_voice();
        let relays = commands.dialer().relays(context, dial_id, voice, &transcript.jobs).await?;
        Ok(Self {
            last_words: 2 * (relays.listening.patience + relays.thinking.patience),
            speech_to_text: SpeechToText::new(outbound, relays.listening, language),
            language_model: LanguageModel::new(outbound, relays.thinking),
            text_to_speech: TextToSpeech::new(outbound, relays.speaking, own_voice),
            turn_detector: TurnDetector::default(),
            line: LineState::Open,
            began: now,
            received_at: now,
            muted_until: now,
            commands,
            engine,
            call_context,
            transcript,
            socket,
            media,
            ends_at,
        })
    }

    pub(super) async fn run(mut self) {
        while self.advance().is_continue() && self.wait().await.is_continue() {}
    }

    /// Carries out the engine's moves, as far as it can go.
    fn advance(&mut self) -> ControlFlow<()> {
        let mut is_listening = false;
        let flow = loop {
            match self.engine.next(&self.call_context, self.text_to_speech.is_speaking(), self.commands.streams.now()) {
                EngineAction::Say(sentence) => self.text_to_speech.say(sentence),
                EngineAction::Mute(span) => self.muted_until = span.map_or(self.ends_at, |span| Instant::now() + span),
                EngineAction::Unmute => self.muted_until = self.began,
                EngineAction::Think(prompt) => self.language_model.think(prompt),
                EngineAction::Do(number, _) => {
                    self.hand_over_steps();
                    self.transcript.give(Write::Deed(number));
                }
                EngineAction::Listen if self.is_heard_out() => break self.leave_alone(),
                EngineAction::Listen => {
                    is_listening = true;
                    break Continue(());
                }
                EngineAction::Wait => break Continue(()),
                EngineAction::Leave => break Break(()),
            }
        };
        self.turn_detector.set_waiting(is_listening, self.began.elapsed());
        self.hand_over_steps();
        flow
    }

    /// The turn detector alone cannot tell: it knows nothing of audio that the recogniser has yet to get to.
    fn is_heard_out(&self) -> bool {
        self.line != LineState::Open && self.speech_to_text.is_done() && !self.turn_detector.is_taken()
    }

    fn hand_over_steps(&mut self) {
        let steps = self.engine.take_steps();
        if !steps.is_empty() {
            self.transcript.give(Write::Steps(steps));
        }
    }

    /// Everything that is awaited here is safe to cancel.
    async fn wait(&mut self) -> ControlFlow<()> {
        let is_open = self.line == LineState::Open;
        let cue = self.turn_detector.due(self.engine.patience(&self.call_context));
        let timers = [cue.map(|due| self.began + due), is_open.then_some(self.received_at + DEAD_LINE)];
        tokio::select! {
            message = self.socket.receive(), if is_open => self.receive(message).await,
            sound = self.speech_to_text.next() => match sound {
                Ok(sound) => self.hear(sound).await,
                // The words that it did give still count.
                Err(_) if !is_open => self.hear(Sound::Pause).await,
                Err(why) => self.fail(why),
            },
            thought = self.language_model.next() => match self.language_model.tell(&mut self.engine, &self.call_context, thought) {
                Ok(sentence) => sentence.into_iter().filter(|_| is_open).for_each(|it| self.text_to_speech.say(it)),
                Err(why) => self.fail(why),
            },
            utterance = self.text_to_speech.next() => self.utter(utterance).await,
            done = self.transcript.done.recv() => {
                // The transcript writer has given up, and what cannot be recorded is not said.
                let Some(Done { number, answer, records }) = done else { return Break(()) };
                records.into_iter().for_each(|records| self.call_context.records = records);
                self.engine.done(number, answer);
            }
            () = sleep_until(timers.into_iter().flatten().fold(self.ends_at, Instant::min)) => return self.ring(timers[0]),
            // The provider will ask what to do, and another node will go on.
            () = self.commands.stop.cancelled() => {
                self.lose_line(LineState::Broken);
                return self.leave_alone();
            }
        }
        Continue(())
    }

    fn ring(&mut self, cue_at: Option<Instant>) -> ControlFlow<()> {
        let now = Instant::now();
        match self.line {
            LineState::Open if now >= self.ends_at => self.engine.end(ConversationEnding::TooLong, None),
            _ if now >= self.ends_at => {
                tracing::warn!("the last words of a caller who has gone could not be seen to");
                return self.leave_alone();
            }
            _ if cue_at.is_some_and(|due| now >= due) => self.take_cue(),
            _ => self.lose_line(LineState::Broken),
        }
        Continue(())
    }

    fn take_cue(&mut self) {
        match self.turn_detector.cue() {
            Cue::Turn(text) => {
                self.language_model.stop();
                self.engine.heard(&self.call_context, &text);
            }
            Cue::Noise => self.engine.carry_on(),
            Cue::Silence => self.engine.silence(&self.call_context),
        }
    }

    async fn receive(&mut self, message: Option<String>) {
        self.received_at = Instant::now();
        match message.map(|text| self.media.read(&text)) {
            Some(Ok(Some(Signal::Audio(mut samples)))) => {
                // Silence keeps the recogniser's socket and its clock going.
                if self.is_muted() {
                    samples.fill(0);
                }
                self.speech_to_text.feed(samples);
            }
            Some(Ok(Some(Signal::Key(key)))) => self.hear(Sound::Key(key)).await,
            Some(Ok(Some(Signal::Played(mark)))) => self.text_to_speech.played(mark),
            Some(Ok(Some(Signal::HungUp))) => self.lose_line(LineState::HungUp),
            Some(Ok(Some(Signal::Started(_)) | None)) => {}
            Some(Err(why)) => {
                tracing::warn!(why, "a media stream is dropped for one of its messages");
                self.lose_line(LineState::Broken);
            }
            None => self.lose_line(LineState::Broken),
        }
    }

    fn is_muted(&self) -> bool {
        Instant::now() < self.muted_until
    }

    async fn hear(&mut self, sound: Sound) {
        if (self.is_muted() && sound != Sound::Pause) || !self.turn_detector.hear(sound, self.began.elapsed()) {
            return;
        }
        let unheard = self.text_to_speech.hush();
        self.language_model.stop();
        self.engine.interrupted(unheard);
        if unheard.is_some() {
            let clear = self.media.clear();
            self.send(vec![clear]).await;
        }
    }

    async fn utter(&mut self, utterance: Utterance) {
        let messages = match utterance {
            Utterance::Audio(samples) => self.media.play(&samples),
            Utterance::Mark(number) => self.media.mark(number),
            Utterance::Over => return,
            Utterance::Failed(why) => return self.fail(why),
        };
        self.send(messages).await;
    }

    async fn send(&mut self, messages: Vec<String>) {
        if !self.socket.send(messages).await {
            self.lose_line(LineState::Broken);
        }
    }

    /// A failure after the caller has gone does not make a failed call of it.
    fn fail(&mut self, why: Breakdown) {
        match self.line {
            LineState::Open => self.engine.end(ConversationEnding::Failed, Some(why.to_string())),
            _ => self.ends_at = Instant::now(),
        }
    }

    /// "Never call me again" is often the last thing said, so what is on its way is still heard out.
    fn lose_line(&mut self, line: LineState) {
        if self.line == LineState::Open {
            self.line = line;
            self.ends_at = Instant::now() + self.last_words;
            self.speech_to_text.finish();
            self.engine.caller_left(self.text_to_speech.hush());
        }
    }

    fn leave_alone(&mut self) -> ControlFlow<()> {
        self.engine.close(&self.call_context, self.line == LineState::HungUp);
        self.hand_over_steps();
        Break(())
    }
}
