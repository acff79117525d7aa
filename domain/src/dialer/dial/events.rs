use chrono::{DateTime, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::scheduled_tasks::ScheduledTask;
use super::{CallBack, DialOrder};
use crate::call_desk::telephony::Provider;
use crate::dialer::pre_checks::CheckResult;
use crate::dialer::voice::{Collected, ConversationEnding, Tool, ToolRequest, ToolResult};
use crate::dialer::{Effect, Script};
use crate::ids::DialId;
use crate::input::CallId;
use crate::{Event, Personal, Process, Record};

choices! {
    /// The outcomes that the dialer gives. A template's keys add their own.
    pub enum Outcome {
        /// It was answered, and the message asks for no key.
        Delivered,
        Transferred,
        NoAnswer,
        Busy,
        /// It was answered, and none of the keys was pressed.
        NoInput,
        /// The agent did not pick up, or the patient hung up first.
        AgentUnavailable,
        /// The key could not have its effect, because the appointment had changed.
        NotApplied,
        Failed,
        InvalidPhone,
        /// The provider never said what became of it.
        Unknown,
        Blacklisted,
        PrecheckFailed,
        /// The patient has refused reminders.
        NoConsent,
        /// A reminder's appointment began before it could be made.
        Expired,
        Abort,
    }
}

impl Outcome {
    pub(super) fn is_worth_another_try(self) -> bool {
        use Outcome as O;
        matches!(self, O::NoAnswer | O::Busy | O::NoInput | O::AgentUnavailable | O::Failed | O::Unknown)
    }
}

choices! {
    /// Why a turn ended with no call placed.
    #[schemars(rename = "Hindrance")]
    #[schema(as = Hindrance)]
    pub enum DelayReason {
        DailyCap,
        /// The dialer is paused, the hours have closed, or the template or the hospital is not active.
        Closed,
        /// The provider is known not to have placed it.
        Provider,
        /// What the node had read was too old to act on.
        Outdated,
        /// Another of the dialer's calls to the number is under way.
        NumberBusy,
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = CallParty)]
#[schemars(rename = "CallParty")]
pub enum Party {
    Customer,
    System,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Cost {
    /// Millionths of the currency's unit.
    pub micros: u64,
    /// Only Twilio names it.
    pub currency: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "AttemptStart")]
pub struct Start {
    pub turn: u32,
    pub at: DateTime<Utc>,
    pub provider: Provider,
    /// The version whose action and pre-checks it goes by.
    pub template_version: u32,
    /// When it is closed as unknown, if nothing else has ended it.
    pub deadline: DateTime<Utc>,
    pub script: Personal<Script>,
}

/// What a provider has said of an attempt. An event holds only what was new.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
#[schemars(rename = "AttemptFacts")]
pub struct Facts {
    pub call_id: Option<CallId>,
    pub answered_at: Option<DateTime<Utc>>,
    /// Whether the provider fetched the message.
    pub is_spoken: bool,
    pub agent_answered: Option<bool>,
    pub duration_sec: Option<u32>,
    pub ended_by: Option<Party>,
    pub cost: Option<Cost>,
    pub recording_url: Option<Personal<String>>,
}

events! {
    pub enum DialEvent {
        /// A call is to be made. The Leads API calls it a lead.
        DialQueued(DialOrder),
        /// A reminder's appointment or patient has changed. For a new time or doctor the call starts afresh.
        DialRescheduled(DialOrder),
        /// A reminder is no longer wanted. The attempt that is under way is its last.
        DialRecalled { dial_id: DialId, at: DateTime<Utc> },
        /// The dialer has acted on this version of an appointment's reminder.
        DialPlanHeard { dial_id: DialId, version: u32 },
        /// No call was placed in this turn. An attempt that had started does not count.
        DialPostponed { dial_id: DialId, at: DateTime<Utc>, until: DateTime<Utc>, hindrance: DelayReason, error: Option<String> },
        /// The pre-checks were run. If one did not pass, the call finishes.
        DialChecked { dial_id: DialId, at: DateTime<Utc>, results: Personal<Vec<CheckResult>> },
        /// The provider is about to be asked to place the call.
        DialAttemptStarted { dial_id: DialId, start: Start },
        /// The provider said something new of an attempt, which may have ended already.
        DialAttemptNoted { dial_id: DialId, turn: u32, at: DateTime<Utc>, facts: Facts },
        /// The patient pressed one of the template's keys.
        DialKeyPressed { dial_id: DialId, turn: u32, at: DateTime<Utc>, key: String, outcome: String, effect: Option<Effect> },
        /// The key has had its effect, unless there is an error.
        DialKeyHeeded { dial_id: DialId, turn: u32, at: DateTime<Utc>, error: Option<String> },
        /// The provider opened a media stream, and the voice agent has the call.
        ConversationConnected { dial_id: DialId, turn: u32, at: DateTime<Utc> },
        /// The stream closed, or never opened, and the conversation had not ended. Unless `isFinal`, the provider is
        /// told to open another.
        ConversationBroke { dial_id: DialId, turn: u32, at: DateTime<Utc>, is_final: bool },
        /// The conversation came to a node of its flow, by the function `via`.
        ConversationNodeEntered { dial_id: DialId, turn: u32, at: DateTime<Utc>, node: String, via: Option<String> },
        /// One turn of the caller's, as it was recognised.
        CallerSpoke { dial_id: DialId, turn: u32, at: DateTime<Utc>, text: Personal<String> },
        /// A sentence of the voice agent's was sent to be spoken.
        VoiceAgentSpoke { dial_id: DialId, turn: u32, at: DateTime<Utc>, text: Personal<String> },
        /// The caller cut in. The agent's last `unheard` sentences were never played.
        VoiceAgentInterrupted { dial_id: DialId, turn: u32, at: DateTime<Utc>, unheard: u32 },
        /// The model called a tool, or something else if `tool` is `null`. With `hasEffect`, a command follows.
        VoiceToolCalled {
            dial_id: DialId,
            turn: u32,
            at: DateTime<Utc>,
            number: u32,
            tool: Option<Tool>,
            has_effect: bool,
            request: Personal<ToolRequest>,
        },
        /// What came of that call. An `outcome` replaces the conversation's.
        VoiceToolAnswered {
            dial_id: DialId,
            turn: u32,
            at: DateTime<Utc>,
            number: u32,
            answer: Personal<ToolResult>,
            outcome: Option<String>,
        },
        /// The caller gave or corrected a value, and it is valid.
        ConversationValueCollected { dial_id: DialId, turn: u32, at: DateTime<Utc>, value: Personal<Collected> },
        /// The voice agent's part is over. `outcome` counts if no tool or function gave one.
        ConversationEnded {
            dial_id: DialId,
            turn: u32,
            at: DateTime<Utc>,
            ending: ConversationEnding,
            outcome: Option<String>,
            error: Option<String>,
        },
        /// Staff are to ring the number back. A more pressing reason may follow.
        DialCallBackOwed { dial_id: DialId, turn: u32, at: DateTime<Utc>, reason: CallBack },
        /// An attempt is over. With `retryAt`, another will follow.
        DialAttemptEnded {
            dial_id: DialId,
            turn: u32,
            at: DateTime<Utc>,
            outcome: String,
            error: Option<String>,
            retry_at: Option<DateTime<Utc>>,
        },
        /// News that came after an attempt's end gives it another outcome.
        DialAttemptRevised { dial_id: DialId, turn: u32, at: DateTime<Utc>, outcome: String },
        /// The call has its outcome. News that arrives late may give it another.
        DialFinished { dial_id: DialId, at: DateTime<Utc>, outcome: String, reason: Option<Personal<String>> },
        /// A node took something that is owed for the call.
        DialChoreClaimed { dial_id: DialId, chore: ScheduledTask, until: DateTime<Utc> },
        /// Somebody asked for the report to be sent again.
        DialReportRequested { dial_id: DialId, at: DateTime<Utc> },
        /// The report was sent. It was taken, unless there is an error.
        DialReportAttempted { dial_id: DialId, round: u32, at: DateTime<Utc>, error: Option<String>, retry_at: Option<DateTime<Utc>> },
        /// The call's personal data is erased. Nothing more is dialed or reported.
        DialErased { dial_id: DialId, at: DateTime<Utc> },
    }
}

impl DialEvent {
    pub fn dial_id(&self) -> DialId {
        let (Self::DialQueued(DialOrder { dial_id, .. })
        | Self::DialRescheduled(DialOrder { dial_id, .. })
        | Self::DialRecalled { dial_id, .. }
        | Self::DialPlanHeard { dial_id, .. }
        | Self::DialPostponed { dial_id, .. }
        | Self::DialChecked { dial_id, .. }
        | Self::DialAttemptStarted { dial_id, .. }
        | Self::DialAttemptNoted { dial_id, .. }
        | Self::DialKeyPressed { dial_id, .. }
        | Self::DialKeyHeeded { dial_id, .. }
        | Self::ConversationConnected { dial_id, .. }
        | Self::ConversationBroke { dial_id, .. }
        | Self::ConversationNodeEntered { dial_id, .. }
        | Self::CallerSpoke { dial_id, .. }
        | Self::VoiceAgentSpoke { dial_id, .. }
        | Self::VoiceAgentInterrupted { dial_id, .. }
        | Self::VoiceToolCalled { dial_id, .. }
        | Self::VoiceToolAnswered { dial_id, .. }
        | Self::ConversationValueCollected { dial_id, .. }
        | Self::ConversationEnded { dial_id, .. }
        | Self::DialCallBackOwed { dial_id, .. }
        | Self::DialAttemptEnded { dial_id, .. }
        | Self::DialAttemptRevised { dial_id, .. }
        | Self::DialFinished { dial_id, .. }
        | Self::DialChoreClaimed { dial_id, .. }
        | Self::DialReportRequested { dial_id, .. }
        | Self::DialReportAttempted { dial_id, .. }
        | Self::DialErased { dial_id, .. }) = self;
        *dial_id
    }
}

impl Event for DialEvent {
    fn about(&self) -> Vec<Record> {
        Record::only(self.dial_id())
    }

    fn process(&self) -> Option<Process> {
        match self {
            Self::DialKeyPressed { effect: Some(effect), .. } if *effect != Effect::Connect => Some(Process::Opens),
            Self::VoiceToolCalled { has_effect: true, .. } => Some(Process::Opens),
            Self::DialCallBackOwed { reason, .. } if reason.is_medical() => Some(Process::Opens),
            Self::DialKeyHeeded { .. } | Self::DialPlanHeard { .. } | Self::VoiceToolAnswered { .. } => {
                Some(Process::Closes)
            }
            _ => None,
        }
    }
}
