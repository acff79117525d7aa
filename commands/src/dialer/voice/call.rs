//! One leg of a conversation: it waits for whatever happens next, tells the engine, and carries out its moves.

use std::ops::ControlFlow::{self, Break, Continue};
use std::time::Duration;

use careline_connectors::voice::{Media, Signal};
use careline_domain::dialer::voice::settings::Voice;
use careline_domain::dialer::voice::{Brief, Cue, Ending, Engine, Floor, Move, Sound};
use careline_macros::boxed;
use tokio::time::{Instant, sleep_until};

use super::Wire;
use super::ear::Ear;
use super::mind::Mind;
use super::mouth::{Mouth, Utterance};
use super::relay::Breakdown;
use super::scribe::{Desk, Done, Job};
use crate::dialer::Turn;
use crate::{Commands, Context, Result};

/// A provider sends audio all the time, silence too.
const DEAD_LINE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, PartialEq)]
enum Line {
    Open,
    HungUp,
    /// The caller may have hung up, or the provider may open another stream.
    Broken,
}

pub(super) struct Call<'a, W> {
    commands: &'a Commands,
    engine: Engine,
    brief: Brief,
    floor: Floor,
    ear: Ear<'a>,
    mind: Mind<'a>,
    mouth: Mouth<'a>,
    desk: Desk,
    wire: &'a mut W,
    media: Media,
    line: Line,
    /// The floor's times count from here.
    began: Instant,
    received_at: Instant,
    muted_until: Instant,
    ends_at: Instant,
    /// How long the last words of a caller who has gone may take: the recogniser's and the model's time-outs, and their
    /// fallbacks'.
    last_words: Duration,
}

#[boxed]
impl<'a, W: Wire> Call<'a, W> {
    pub(super) async fn new(
        (commands, context, turn): (&'a Commands, &Context, Turn),
        (engine, brief, voice): (Engine, Brief, &'a Voice),
        (wire, media): (&'a mut W, Media),
        desk: Desk,
        ends_at: Instant,
    ) -> Result<Self> {
        let (outbound, now, (language, own_voice)) =
            (&commands.settings.outbound, Instant::now(), brief.language_and_voice());
        let relays = commands.dialer().relays((context, turn.dial_id), voice, &desk.jobs).await?;
        Ok(Self {
            last_words: 2 * (relays.listening.patience + relays.thinking.patience),
            ear: Ear::new(outbound, relays.listening, language),
            mind: Mind::new(outbound, relays.thinking),
            mouth: Mouth::new(outbound, relays.speaking, own_voice),
            floor: Floor::default(),
            line: Line::Open,
            began: now,
            received_at: now,
            muted_until: now,
            commands,
            engine,
            brief,
            desk,
            wire,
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
            match self.engine.next(&self.brief, self.mouth.is_speaking(), self.commands.streams.now()) {
                Move::Say(sentence) => self.mouth.say(sentence),
                Move::Mute(span) => self.muted_until = span.map_or(self.ends_at, |span| Instant::now() + span),
                Move::Unmute => self.muted_until = self.began,
                Move::Think(prompt) => self.mind.think(prompt),
                Move::Do(number, _) => {
                    self.hand_over_steps();
                    self.desk.give(Job::Deed(number));
                }
                Move::Listen if self.is_heard_out() => break self.leave_alone(),
                Move::Listen => {
                    is_listening = true;
                    break Continue(());
                }
                Move::Wait => break Continue(()),
                Move::Leave => break Break(()),
            }
        };
        self.floor.set_waiting(is_listening, self.began.elapsed());
        self.hand_over_steps();
        flow
    }

    /// The floor alone cannot tell: it knows nothing of audio that the recogniser has yet to get to.
    fn is_heard_out(&self) -> bool {
        self.line != Line::Open && self.ear.is_done() && !self.floor.is_taken()
    }

    fn hand_over_steps(&mut self) {
        let steps = self.engine.take_steps();
        if !steps.is_empty() {
            self.desk.give(Job::Steps(steps));
        }
    }

    /// Everything that is awaited here is safe to cancel.
    async fn wait(&mut self) -> ControlFlow<()> {
        let (is_open, cue) = (self.line == Line::Open, self.floor.due(self.engine.patience(&self.brief)));
        let timers = [cue.map(|due| self.began + due), is_open.then_some(self.received_at + DEAD_LINE)];
        tokio::select! {
            message = self.wire.receive(), if is_open => self.receive(message).await,
            sound = self.ear.next() => match sound {
                Ok(sound) => self.hear(sound).await,
                // The words that it did give still count.
                Err(_) if !is_open => self.hear(Sound::Pause).await,
                Err(why) => self.fail(why),
            },
            thought = self.mind.next() => match self.mind.tell(&mut self.engine, &self.brief, thought) {
                Ok(sentence) => sentence.into_iter().filter(|_| is_open).for_each(|it| self.mouth.say(it)),
                Err(why) => self.fail(why),
            },
            utterance = self.mouth.next() => self.utter(utterance).await,
            done = self.desk.done.recv() => {
                // The scribe has given up, and what cannot be recorded is not said.
                let Some(Done { number, answer, records }) = done else { return Break(()) };
                records.into_iter().for_each(|records| self.brief.records = records);
                self.engine.done(number, answer);
            }
            () = sleep_until(timers.into_iter().flatten().fold(self.ends_at, Instant::min)) => return self.ring(timers[0]),
            // The provider will ask what to do, and another node will go on.
            () = self.commands.stop.cancelled() => {
                self.lose_line(Line::Broken);
                return self.leave_alone();
            }
        }
        Continue(())
    }

    fn ring(&mut self, cue_at: Option<Instant>) -> ControlFlow<()> {
        let now = Instant::now();
        match self.line {
            Line::Open if now >= self.ends_at => self.engine.end(Ending::TooLong, None),
            _ if now >= self.ends_at => {
                tracing::warn!("the last words of a caller who has gone could not be seen to");
                return self.leave_alone();
            }
            _ if cue_at.is_some_and(|due| now >= due) => self.take_cue(),
            _ => self.lose_line(Line::Broken),
        }
        Continue(())
    }

    fn take_cue(&mut self) {
        match self.floor.cue() {
            Cue::Turn(text) => {
                self.mind.stop();
                self.engine.heard(&self.brief, &text);
            }
            Cue::Noise => self.engine.carry_on(),
            Cue::Silence => self.engine.silence(&self.brief),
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
                self.ear.feed(samples);
            }
            Some(Ok(Some(Signal::Key(key)))) => self.hear(Sound::Key(key)).await,
            Some(Ok(Some(Signal::Played(mark)))) => self.mouth.played(mark),
            Some(Ok(Some(Signal::HungUp))) => self.lose_line(Line::HungUp),
            Some(Ok(Some(Signal::Started(_)) | None)) => {}
            Some(Err(why)) => {
                tracing::warn!(why, "a media stream is dropped for one of its messages");
                self.lose_line(Line::Broken);
            }
            None => self.lose_line(Line::Broken),
        }
    }

    fn is_muted(&self) -> bool {
        Instant::now() < self.muted_until
    }

    async fn hear(&mut self, sound: Sound) {
        if (self.is_muted() && sound != Sound::Pause) || !self.floor.hear(sound, self.began.elapsed()) {
            return;
        }
        let unheard = self.mouth.hush();
        self.mind.stop();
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
        if !self.wire.send(messages).await {
            self.lose_line(Line::Broken);
        }
    }

    /// A failure after the caller has gone does not make a failed call of it.
    fn fail(&mut self, why: Breakdown) {
        match self.line {
            Line::Open => self.engine.end(Ending::Failed, Some(why.to_string())),
            _ => self.ends_at = Instant::now(),
        }
    }

    /// "Never call me again" is often the last thing said, so what is on its way is still heard out.
    fn lose_line(&mut self, line: Line) {
        if self.line == Line::Open {
            (self.line, self.ends_at) = (line, Instant::now() + self.last_words);
            self.ear.finish();
            self.engine.caller_left(self.mouth.hush());
        }
    }

    fn leave_alone(&mut self) -> ControlFlow<()> {
        self.engine.close(&self.brief, self.line == Line::HungUp);
        self.hand_over_steps();
        Break(())
    }
}
