//! A dial as the Leads API shows it.

use careline_domain::Refusal;
use careline_domain::call_desk::telephony::Provider;
use careline_domain::dialer::Payload;
use careline_domain::dialer::dial::{
    DelayReason, Dial, DialAttempt, DialStatus, ExecutionMode, Party, ReportStatus, TranscriptLine,
};
use careline_domain::dialer::pre_checks::CheckResult;
use careline_domain::dialer::voice::{ConversationEnding, NodeVisit};
use careline_domain::ids::{AppointmentId, DialId, TemplateId};
use careline_domain::input::CallId;
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use crate::dialer::voice::ConversationView;

/// A call to be made. Its retries are the same lead, and what is said of "the call" is of the latest attempt.
#[derive(Clone, Serialize, ToSchema)]
#[schema(as = DialerLead)]
pub struct DialView {
    pub id: DialId,
    pub template: String,
    pub template_id: TemplateId,
    pub request_id: Option<String>,
    pub reseller_id: String,
    pub merchant_id: Option<String>,
    /// Set for an appointment's reminder.
    pub appointment_id: Option<AppointmentId>,
    pub status: DialStatus,
    /// While it waits for a retry, that of the last attempt.
    pub outcome: Option<String>,
    /// How many attempts have been made.
    pub attempt_count: usize,
    /// The earliest time for the next. A pause or busy channels may delay it.
    pub next_attempt_at: Option<DateTime<Utc>>,
    /// Why it is not being dialed just now, in words for people.
    pub waiting_for: Option<String>,
    pub call_id: Option<CallId>,
    pub call_initiated_time: Option<DateTime<Utc>>,
    pub call_end_time: Option<DateTime<Utc>>,
    pub recording_url: Option<String>,
    /// Of all attempts, in the currency of the provider's account.
    pub cost: Option<f64>,
    pub execution_mode: ExecutionMode,
    pub is_playground: bool,
    /// `OUTBOUND`, or `INBOUND` for a call that a template has answered.
    pub call_direction: &'static str,
    #[schema(value_type = Option<Object>)]
    pub payload: Option<Payload>,
    #[serde(rename = "metaData")]
    pub meta_data: MetaData,
    pub attempts: Vec<AttemptView>,
    /// How its `reporting_webhook_url` has been served, once it has finished.
    pub report: Option<OutcomeReportView>,
    pub erased: bool,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = DialerLeadMetaData)]
pub struct MetaData {
    pub transcription: Vec<TranscriptLine>,
    /// What a conversation has collected, by name.
    #[schema(value_type = Object)]
    pub values: Payload,
    /// It is known of a conversation, and of any call through Plivo.
    pub call_ended_by: Option<Party>,
    pub node_traversal: Vec<NodeView>,
    pub errors: Vec<CallError>,
    /// Of the last time that they were run.
    pub pre_check_results: Vec<CheckResult>,
    /// Why it finished without a call, or was aborted.
    pub reason: Option<String>,
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = CallNode)]
pub struct NodeView {
    /// A node of the flow; or `message`, `reply` or `connect`.
    node_name: String,
    entered_at: DateTime<Utc>,
    exited_at: Option<DateTime<Utc>>,
    /// What led on from it: a function, `key_1` and so on, or `call_ended`.
    via_function: Option<String>,
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = DialerError)]
pub struct CallError {
    pub timestamp: DateTime<Utc>,
    pub message: String,
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = DialerAttempt)]
pub struct AttemptView {
    pub provider: Provider,
    pub template_version: u32,
    pub call_id: Option<CallId>,
    pub started_at: DateTime<Utc>,
    pub answered_at: Option<DateTime<Utc>>,
    pub ended_at: Option<DateTime<Utc>>,
    pub duration_sec: Option<u32>,
    pub key: Option<String>,
    pub conversation: Option<ConversationView>,
    pub outcome: Option<String>,
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = DialerReport)]
pub struct OutcomeReportView {
    pub status: ReportStatus,
    pub failures: usize,
    /// Why the last try failed.
    pub error: Option<String>,
}

impl DialView {
    pub(super) fn of(dial: &Dial) -> Result<Self, Refusal> {
        let order = dial.order()?;
        let last = dial.latest();
        let details = order.details.get();
        let facts = last.map(|it| &it.facts);
        let costs = dial.attempts.iter().filter_map(|it| Some(it.facts.cost.as_ref()?.micros));
        Ok(Self {
            id: order.dial_id,
            template: order.template.clone(),
            template_id: order.template_id,
            request_id: details.map(|it| it.request_id.clone()),
            reseller_id: order.reseller_id.clone(),
            merchant_id: order.merchant_id.clone(),
            appointment_id: order.plan.map(|plan| plan.appointment_id),
            status: dial.status(),
            outcome: dial.finish.as_ref().map(|it| it.outcome.clone()).or_else(|| last?.outcome.clone()),
            attempt_count: dial.attempt_count(),
            next_attempt_at: dial.due_at(),
            waiting_for: dial.due_at().map(|_| match dial.held_by {
                Some(DelayReason::DailyCap) => "its number has reached the daily cap".into(),
                Some(DelayReason::Provider) => "the provider turned it down; see metaData.errors".into(),
                _ => "its time has not come".into(),
            }),
            call_id: facts.and_then(|it| it.call_id.clone()),
            call_initiated_time: last.map(|it| it.start.at),
            call_end_time: last.and_then(|it| it.ended_at),
            recording_url: facts.and_then(|it| it.recording_url.as_ref()?.get().cloned()),
            cost: costs.reduce(u64::saturating_add).map(|micros| micros as f64 / 1e6),
            execution_mode: order.mode,
            is_playground: order.is_playground,
            call_direction: if order.inbound.is_some() { "INBOUND" } else { "OUTBOUND" },
            payload: details.map(|it| it.payload.clone()),
            meta_data: MetaData::of(dial, last),
            attempts: dial.attempts.iter().map(AttemptView::of).collect(),
            report: dial.report.as_ref().map(|it| OutcomeReportView {
                status: it.status,
                failures: it.failures,
                error: it.error.clone(),
            }),
            erased: dial.is_erased,
            created_at: dial.created_at,
            updated_at: dial.updated_at,
        })
    }
}

impl MetaData {
    fn of(dial: &Dial, last: Option<&DialAttempt>) -> Self {
        Self {
            transcription: last.map(DialAttempt::transcription).unwrap_or_default(),
            values: last.and_then(DialAttempt::talk).map(|talk| talk.values.clone()).unwrap_or_default(),
            call_ended_by: last.and_then(|it| it.ending().map(ended_by).or(it.facts.ended_by)),
            node_traversal: last.map(NodeView::all_of).unwrap_or_default(),
            errors: dial.errors.iter().cloned().map(|(timestamp, message)| CallError { timestamp, message }).collect(),
            pre_check_results: dial.pre_checks.as_ref().and_then(|it| it.get().cloned()).unwrap_or_default(),
            reason: dial.finish.as_ref().and_then(|it| it.reason.as_ref()?.get().cloned()),
        }
    }
}

fn ended_by(ending: ConversationEnding) -> Party {
    if ending == ConversationEnding::HungUp { Party::Customer } else { Party::System }
}

impl NodeView {
    fn all_of(attempt: &DialAttempt) -> Vec<Self> {
        let Some(entered_at) = attempt.facts.answered_at.filter(|_| attempt.facts.is_spoken) else { return Vec::new() };
        let exited_at = attempt.ended_at;
        let via_function = attempt.ended_at.map(|_| "call_ended".into());
        if let Some(talk) = attempt.talk() {
            let onward = talk.stops.iter().skip(1).map(|next| (Some(next.at), next.via.clone()));
            let stay = |(stop, (exited_at, via_function)): (&NodeVisit, _)| Self {
                node_name: stop.node.clone(),
                entered_at: stop.at,
                exited_at,
                via_function,
            };
            return talk.stops.iter().zip(onward.chain([(exited_at, via_function)])).map(stay).collect();
        }
        let last = |usual: &str, entered_at| Self {
            node_name: if attempt.connects() { "connect" } else { usual }.into(),
            entered_at,
            exited_at,
            via_function,
        };
        match &attempt.press {
            None => vec![last("message", entered_at)],
            Some(press) => {
                let via_function = Some(format!("key_{}", press.key));
                vec![
                    Self { node_name: "message".into(), entered_at, exited_at: Some(press.at), via_function },
                    last("reply", press.at),
                ]
            }
        }
    }
}

impl AttemptView {
    fn of(attempt: &DialAttempt) -> Self {
        Self {
            provider: attempt.start.provider,
            template_version: attempt.start.template_version,
            call_id: attempt.facts.call_id.clone(),
            started_at: attempt.start.at,
            answered_at: attempt.facts.answered_at,
            ended_at: attempt.ended_at,
            duration_sec: attempt.duration_sec(),
            key: attempt.press.as_ref().map(|press| press.key.clone()),
            conversation: attempt.talk().map(ConversationView::of),
            outcome: attempt.outcome.clone(),
        }
    }
}
