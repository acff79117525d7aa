//! Asking the language model, and handing on its sentences as they are written.

use std::collections::VecDeque;
use std::time::Duration;

use careline_connectors::model::{ModelError, ModelReply, ToolCallSignatures};
use careline_connectors::outbound::Outbound;
use careline_domain::dialer::health::FailureKind;
use careline_domain::dialer::voice::settings::VoiceModel;
use careline_domain::dialer::voice::{CallContext, Engine, Prompt, Sentences};
use careline_macros::boxed;
use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::time::{Instant, sleep, sleep_until};

use super::failover::{Breakdown, Failover};

/// A model that runs on is cut off here.
const MOST_SENTENCES: usize = 20;
/// A model may think or write a tool's arguments for this many of its time-outs, while the caller hears nothing.
const WORDLESS_TIMEOUTS: u32 = 2;
const BEFORE_A_RETRY: Duration = Duration::from_millis(250);

pub(super) enum ModelOutput {
    Sentence(String),
    Whole(ModelReply),
    Failed(ModelError),
    Silence(Duration),
}

pub(super) struct LanguageModel<'a> {
    outbound: &'a Outbound,
    relay: Failover<'a, VoiceModel>,
    keepsakes: ToolCallSignatures,
    asking: Option<PendingReply<'a>>,
    /// Whether the present model has had its second try.
    is_retrying: bool,
}

struct PendingReply<'a> {
    answer: BoxFuture<'a, Result<ModelReply, ModelError>>,
    words: UnboundedReceiver<String>,
    cutter: Sentences,
    ready: VecDeque<ModelOutput>,
    given: usize,
    /// When it last sent anything, and last finished a sentence. Both start at the request.
    stirred_at: Instant,
    spoke_at: Instant,
}

#[boxed]
impl<'a> LanguageModel<'a> {
    pub(super) fn new(outbound: &'a Outbound, relay: Failover<'a, VoiceModel>) -> Self {
        Self { outbound, relay, keepsakes: ToolCallSignatures::default(), asking: None, is_retrying: false }
    }

    pub(super) fn think(&mut self, prompt: Prompt) {
        let outbound = self.outbound;
        let settings = self.relay.account().as_ai();
        let keepsakes = self.keepsakes.clone();
        let (writing, words) = unbounded_channel();
        let is_retrying = self.is_retrying;
        let answer = async move {
            if is_retrying {
                sleep(BEFORE_A_RETRY).await;
            }
            // Its receiver is dropped together with it.
            let heard = |more: &str| writing.send(more.to_owned()).unwrap_or_default();
            outbound.prompt_model(&settings, &prompt, &keepsakes, heard).await
        };
        let cutter = Sentences::default();
        let ready = VecDeque::new();
        let now = Instant::now();
        self.asking = Some(PendingReply {
            answer: answer.boxed(),
            words,
            cutter,
            ready,
            given: 0,
            stirred_at: now,
            spoke_at: now,
        });
    }

    pub(super) fn stop(&mut self) {
        self.asking = None;
    }

    /// It is safe to cancel.
    pub(super) async fn next(&mut self) -> ModelOutput {
        let Some(asking) = &mut self.asking else { return std::future::pending().await };
        let thought = asking.next(self.relay.patience).await;
        if !matches!(thought, ModelOutput::Sentence(_)) {
            self.stop();
        }
        thought
    }

    /// Gives a sentence that is to be spoken.
    pub(super) fn tell(
        &mut self,
        engine: &mut Engine,
        call_context: &CallContext,
        thought: ModelOutput,
    ) -> Result<Option<String>, Breakdown> {
        match thought {
            ModelOutput::Sentence(sentence) => {
                engine.said(&sentence);
                return Ok(Some(sentence));
            }
            ModelOutput::Whole(answer) if answer.calls.is_empty() && engine.is_at_a_loss() => {
                self.recover(FailureKind::ServerError, "its answer is empty", engine)?;
            }
            // Its last tool's arguments may be only half there.
            ModelOutput::Whole(answer) if answer.is_cut_short && !answer.calls.is_empty() => {
                self.recover(FailureKind::ServerError, "its answer was cut short", engine)?;
            }
            ModelOutput::Whole(answer) => {
                self.relay.worked();
                self.is_retrying = false;
                self.keepsakes.keep(engine.talk().calls + 1, &answer);
                engine.thought(
                    call_context,
                    answer.calls.iter().map(|it| (it.name.clone(), it.arguments().into())).collect(),
                );
            }
            // In a call it goes to the log unsealed.
            ModelOutput::Failed(error) if self.relay.is_in_a_call() => {
                self.recover(error.kind(), error.in_our_words(), engine)?
            }
            ModelOutput::Failed(error) => self.recover(error.kind(), &error.to_string(), engine)?,
            ModelOutput::Silence(span) => {
                let why = format!("it said nothing for {} seconds", span.as_secs());
                self.recover(FailureKind::Timeout, &why, engine)?;
            }
        }
        Ok(None)
    }

    /// What fails quickly is worth one more try. A caller cannot wait out two time-outs, and a key stays wrong.
    fn recover(&mut self, kind: FailureKind, why: &str, engine: &mut Engine) -> Result<(), Breakdown> {
        let may_pass = matches!(kind, FailureKind::ServerError | FailureKind::RateLimited | FailureKind::Unreachable);
        self.is_retrying = may_pass && !self.is_retrying;
        if self.is_retrying {
            tracing::warn!(why, "the language model is asked again");
        } else {
            self.keepsakes = ToolCallSignatures::default();
            self.relay.failed(kind, why)?;
        }
        engine.think_again();
        Ok(())
    }
}

#[boxed]
impl PendingReply<'_> {
    async fn next(&mut self, patience: Duration) -> ModelOutput {
        loop {
            if self.given >= MOST_SENTENCES {
                return ModelOutput::Whole(ModelReply::default());
            }
            if let Some(thought) = self.ready.pop_front() {
                self.given += 1;
                self.spoke_at = Instant::now();
                return thought;
            }
            let due = (self.stirred_at + patience).min(self.spoke_at + WORDLESS_TIMEOUTS * patience);
            tokio::select! {
                biased;
                Some(more) = self.words.recv() => self.take(&more),
                answer = &mut self.answer => self.conclude(answer),
                () = sleep_until(due) => return ModelOutput::Silence(self.spoke_at.elapsed()),
            }
        }
    }

    fn take(&mut self, more: &str) {
        self.stirred_at = Instant::now();
        self.ready.extend(self.cutter.push(more).into_iter().map(ModelOutput::Sentence));
    }

    /// Half a sentence of an answer that broke off is not spoken.
    fn conclude(&mut self, answer: Result<ModelReply, ModelError>) {
        while let Ok(more) = self.words.try_recv() {
            self.take(&more);
        }
        let rest = std::mem::take(&mut self.cutter).finish().filter(|_| answer.is_ok());
        let end = answer.map_or_else(ModelOutput::Failed, ModelOutput::Whole);
        self.ready.extend(rest.map(ModelOutput::Sentence).into_iter().chain([end]));
    }
}
