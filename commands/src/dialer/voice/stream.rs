//! From a provider's request for a media stream to a call that is under way, and back.

use std::time::Duration;

use careline_connectors::voice::{Media, Signal};
use careline_domain::Refusal;
use careline_domain::dialer::dial::talking::{self, LegId};
use careline_domain::dialer::dial::{Dial, DialAttempt};
use careline_domain::dialer::templates::Templates;
use careline_domain::dialer::voice::settings::Voice;
use careline_domain::dialer::voice::{CallContext, ConversationEnding, Engine, Step};
use careline_domain::ids::Only;
use careline_macros::boxed;
use tokio::time::{Instant, timeout};

use super::call::{Call, CallSetup};
use super::transcript_writer::TranscriptWriter;
use crate::dialer::{DialTurn, DialerService};
use crate::{CommandError, Commands, Context, Result};

/// For the provider to say which call a socket is for.
const START_PATIENCE: Duration = Duration::from_secs(10);

/// A socket's text messages.
pub trait MediaSocket: Send {
    /// `None` once it has closed. It is safe to cancel.
    fn receive(&mut self) -> impl Future<Output = Option<String>> + Send;

    /// Says whether it is still open.
    fn send(&mut self, messages: Vec<String>) -> impl Future<Output = bool> + Send;
}

/// Leave to open the socket of one attempt.
pub struct MediaStream {
    commands: Commands,
    turn: DialTurn,
    attempt: DialAttempt,
}

#[boxed]
impl DialerService {
    /// The ticket names the attempt. Twilio and Plivo must also have signed the request.
    pub async fn admit_stream(&self, ticket: &str, headers: &http::HeaderMap) -> Result<MediaStream> {
        let turn = self.turn_in(ticket)?;
        let dial = self.streams.load::<Dial>(turn.tenant, &turn.dial_id).await?;
        let setup = self.dialer_setup(turn.tenant).await?;
        let attempt = dial.attempt(turn.number)?;
        let line = self.client_for(attempt.start.provider, &setup).map_err(|_| Refusal::BadSignature)?;
        line.check_stream(&self.hooks_of(turn).stream, headers)
            .inspect_err(|why| tracing::error!(tenant = %turn.tenant, %why, "a media stream is refused"))?;
        talking::connect(&dial, turn.number, self.streams.now())?;
        Ok(MediaStream { commands: Commands::clone(self), turn, attempt: attempt.clone() })
    }
}

#[boxed]
impl MediaStream {
    /// Returns once all is in the log, so that the provider can be told what follows when the socket closes.
    pub async fn converse(self, socket: &mut impl MediaSocket) {
        match self.commands.tasks.track_future(self.run(socket)).await {
            Ok(()) | Err(CommandError::Refused(Refusal::TakenOver | Refusal::Erased)) => {}
            Err(error) => tracing::warn!(dial = %self.turn.dial_id, %error, "a conversation is cut short"),
        }
    }

    async fn run(&self, socket: &mut impl MediaSocket) -> Result<()> {
        let commands = &self.commands;
        let turn = self.turn;
        let mut media = Media::new(self.attempt.start.provider);
        let starting = commands.stop.run_until_cancelled(timeout(START_PATIENCE, self.started(socket, &mut media)));
        let Some(started) = starting.await else { return Ok(()) };
        started.map_err(|_| Refusal::invalid("start", "the provider never sent it"))??;

        let context = Context::server(turn.tenant);
        let connect = |dial: &Dial, now| talking::connect(dial, turn.number, now);
        let outcome = commands.streams.execute(&context, &turn.dial_id, connect).await?;
        let context = outcome.events.first().map_or(context, |connected| context.because_of(connected));
        let conversation = outcome.state.attempt(turn.number)?.conversation.clone().unwrap_or_default();
        let place = LegId { turn: turn.number, leg: conversation.legs, length: conversation.talk.length };
        let (mut writer, transcript) = TranscriptWriter::new(commands, context, turn, place);
        let (call_context, voice, ends_at) = match self.prepare(&context, &outcome.state).await {
            Ok(all) => all,
            Err(CommandError::Refused(why)) => {
                let failed =
                    Step::Ended { ending: ConversationEnding::Failed, outcome: None, error: Some(why.to_string()) };
                return writer.record(&[failed]).await;
            }
            Err(error) => return Err(error),
        };
        drop(outcome);
        let engine = Engine::start(&call_context, conversation.talk);
        let setup = CallSetup {
            dial_id: turn.dial_id,
            engine,
            call_context,
            voice: &voice,
            socket,
            media,
            transcript,
            ends_at,
        };
        let call = Call::new(commands, &context, setup).await?;
        tokio::join!(call.run(), writer.run()).1
    }

    async fn started(&self, socket: &mut impl MediaSocket, media: &mut Media) -> Result<()> {
        while let Some(text) = socket.receive().await {
            match media.read(&text).map_err(|why| Refusal::invalid("message", why))? {
                Some(Signal::Started(call)) if self.attempt.facts.call_id.as_ref().is_none_or(|own| **own == call) => {
                    return Ok(());
                }
                Some(Signal::Started(_)) => return Err(Refusal::invalid("start", "it names another call").into()),
                _ => {}
            }
        }
        Err(Refusal::invalid("start", "the socket closed before it").into())
    }

    /// What the conversation goes by, and when it must end.
    async fn prepare(&self, context: &Context, dial: &Dial) -> Result<(CallContext, Voice, Instant)> {
        let commands = &self.commands;
        let order = dial.order()?;
        let attempt = &self.attempt;
        let setup = commands.dialer().dialer_setup(context.tenant).await?;
        // Another node may have begun the attempt with a version that was saved a moment ago.
        let templates = commands.streams.load::<Templates>(context.tenant, &Only).await?;
        if let Some(setting) = setup.voice.lacks() {
            return Err(Refusal::VoiceNotSetUp(setting).into());
        }
        let definition = &templates.version(order.template_id, attempt.start.template_version)?.definition;
        let mut call_context = CallContext::new(order, definition, &setup.hospital, &setup.voice.emergency)?;
        if call_context.flow().needs_records() {
            call_context.records = commands.dialer().records_for(context, order, attempt).await?;
        }
        let so_far = commands.streams.now() - attempt.facts.answered_at.unwrap_or(attempt.start.at);
        let left =
            Duration::from_secs(definition.max_call_sec.into()).saturating_sub(so_far.to_std().unwrap_or_default());
        Ok((call_context, setup.voice, Instant::now() + left))
    }
}
