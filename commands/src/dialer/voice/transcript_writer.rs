//! All of a call's writes, in order. A tool action is done only once what led to it is durable, and is finished even if the
//! caller hangs up.

use std::time::Duration;

use careline_domain::dialer::dial::talking::{self, LegId};
use careline_domain::dialer::dial::{Dial, DialEvent};
use careline_domain::dialer::voice::{CallerRecords, Step, ToolResult};
use careline_macros::boxed;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::failover::ServiceReport;
use crate::dialer::DialTurn;
use crate::{CommandError, Commands, Context, Result};

const TRIES: u32 = 3;
const BETWEEN_TRIES: Duration = Duration::from_millis(500);

pub(super) enum Write {
    Steps(Vec<Step>),
    /// That of the call with this number.
    Deed(u32),
    Note(ServiceReport),
}

pub(super) struct Done {
    pub(super) number: u32,
    pub(super) answer: ToolResult,
    /// As they are now, if the tool action was about them.
    pub(super) records: Option<CallerRecords>,
}

/// The call's side.
pub(super) struct TranscriptHandle {
    pub(super) jobs: UnboundedSender<Write>,
    /// It closes if the transcript writer gives up.
    pub(super) done: UnboundedReceiver<Done>,
}

impl TranscriptHandle {
    pub(super) fn give(&self, job: Write) {
        // The call learns of that from `done`.
        self.jobs.send(job).unwrap_or_default();
    }
}

pub(super) struct TranscriptWriter<'a> {
    commands: &'a Commands,
    context: Context,
    /// The context of the latest call of a tool.
    cause: Context,
    turn: DialTurn,
    place: LegId,
    jobs: UnboundedReceiver<Write>,
    done: UnboundedSender<Done>,
}

#[boxed]
impl<'a> TranscriptWriter<'a> {
    pub(super) fn new(
        commands: &'a Commands,
        context: Context,
        turn: DialTurn,
        place: LegId,
    ) -> (Self, TranscriptHandle) {
        let (giving, jobs) = unbounded_channel();
        let (done, taking) = unbounded_channel();
        (
            Self { commands, context, cause: context, turn, place, jobs, done },
            TranscriptHandle { jobs: giving, done: taking },
        )
    }

    /// Until the call has ended and all its jobs are done.
    pub(super) async fn run(mut self) -> Result<()> {
        while let Some(job) = self.jobs.recv().await {
            match job {
                Write::Steps(steps) => self.record(&steps).await?,
                Write::Deed(number) => {
                    let done =
                        persist(|| self.commands.dialer().run_tool_action(&self.cause, self.turn, number)).await?;
                    // A caller who has hung up needs no answer.
                    self.done.send(done).unwrap_or_default();
                }
                Write::Note(note) => self.commands.dialer().take_note(&self.context, self.turn.dial_id, note).await,
            }
        }
        Ok(())
    }

    pub(super) async fn record(&mut self, steps: &[Step]) -> Result<()> {
        let streams = &self.commands.streams;
        let place = self.place;
        let record = |dial: &Dial, now| talking::record(dial, place, steps, now);
        let outcome = persist(|| streams.execute(&self.context, &self.turn.dial_id, record)).await?;
        let called = outcome.events.iter().rfind(|it| matches!(it.event, DialEvent::VoiceToolCalled { .. }));
        self.cause = called.map_or(self.context, Context::after);
        self.place.length = outcome.state.attempt(place.turn)?.talk().map_or(0, |talk| talk.length);
        Ok(())
    }
}

/// For work that is safe to repeat.
async fn persist<T, F: Future<Output = Result<T>>>(work: impl Fn() -> F) -> Result<T> {
    for _ in 1..TRIES {
        match work().await {
            Err(CommandError::Outage(_) | CommandError::Contended) => tokio::time::sleep(BETWEEN_TRIES).await,
            outcome => return outcome,
        }
    }
    work().await
}
