//! A dial's state. Nearly all of it is shown, so the read models keep it as it is, and it can be written as JSON.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::scheduled_tasks::{ASK_FOR_PRICE_AFTER, ASK_WHEN_UNCONFIRMED, ASK_WHILE_LIVE, ScheduledTask};
use super::talking::Conversation;
use super::{CallBack, DelayReason, DialEvent, DialOrder, Facts, Inbound, Outcome, Start};
use crate::dialer::Effect;
use crate::dialer::pre_checks::CheckResult;
use crate::ids::DialId;
use crate::scheduling::reminders::ReminderPlan;
use crate::{Aggregate, Personal, Refusal, Secret};

/// The latest are kept.
const MOST_ERRORS: usize = 50;

choices! {
    pub enum DialStatus { Backlog, Processing, Retry, Finished }
}

choices! {
    pub enum ReportStatus { Pending, Delivered, Dropped }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Dial {
    order: Option<DialOrder>,
    pub created_at: DateTime<Utc>,
    pub updated_at: DateTime<Utc>,
    pub turn: u32,
    pub(super) due_at: DateTime<Utc>,
    /// What put it off last, if that is what it waits for.
    pub held_by: Option<DelayReason>,
    /// How often a reminder's appointment has moved.
    pub moves: u32,
    /// Oldest first. Only the last can be under way.
    pub attempts: Vec<DialAttempt>,
    /// How many turns in a row the provider has turned down.
    pub(super) refusals: usize,
    pub pre_checks: Option<Personal<Vec<CheckResult>>>,
    pub errors: Vec<(DateTime<Utc>, String)>,
    pub finish: Option<Finish>,
    pub report: Option<OutcomeReport>,
    pub(crate) plan_heard: u32,
    pub(super) is_recalled: bool,
    pub is_erased: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct DialAttempt {
    pub start: Start,
    /// What the patient was reminded of.
    pub plan: Option<ReminderPlan>,
    /// Whether the caller hid their number.
    pub(super) is_withheld: bool,
    /// The dial's, when it started.
    moves: u32,
    pub facts: Facts,
    pub press: Option<Press>,
    pub conversation: Option<Conversation>,
    /// The most pressing reason that it has given.
    pub call_back: Option<CallBack>,
    pub ended_at: Option<DateTime<Utc>>,
    pub outcome: Option<String>,
    /// When to ask the provider next, about its end or its price.
    pub(super) ask_at: Option<DateTime<Utc>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Press {
    pub at: DateTime<Utc>,
    pub key: String,
    pub outcome: String,
    pub effect: Option<Effect>,
    /// Whether the effect came about, once that is known.
    pub is_heeded: Option<bool>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Finish {
    pub at: DateTime<Utc>,
    pub outcome: String,
    pub reason: Option<Personal<String>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct OutcomeReport {
    /// 1, and one more each time that it is owed anew.
    pub round: u32,
    pub status: ReportStatus,
    pub failures: usize,
    pub error: Option<String>,
    pub due_at: DateTime<Utc>,
    pub(super) is_claimed: bool,
}

impl Dial {
    pub fn order(&self) -> Result<&DialOrder, Refusal> {
        self.order.as_ref().ok_or(Refusal::NotFound("lead"))
    }

    /// For a copy that is kept in the clear.
    pub fn without_secrets(mut self) -> Self {
        self.order.iter_mut().for_each(|order| order.report_to = order.report_to.as_ref().map(Secret::erased));
        self
    }

    pub fn status(&self) -> DialStatus {
        match self.finish {
            Some(_) => DialStatus::Finished,
            None if self.live().is_some() => DialStatus::Processing,
            None if self.counted().next().is_some() => DialStatus::Retry,
            None => DialStatus::Backlog,
        }
    }

    pub(crate) fn is_waiting(&self) -> bool {
        self.order.is_some() && self.finish.is_none() && self.live().is_none()
    }

    /// The earliest time for its next attempt, if it waits for one.
    pub fn due_at(&self) -> Option<DateTime<Utc>> {
        self.is_waiting().then_some(self.due_at)
    }

    /// The order, provided that the dial is still waiting in this turn.
    pub fn waiting_in(&self, turn: u32) -> Result<&DialOrder, Refusal> {
        self.order.as_ref().filter(|_| self.turn == turn && self.is_waiting()).ok_or(Refusal::TakenOver)
    }

    pub fn live(&self) -> Option<&DialAttempt> {
        self.attempts.last().filter(|attempt| attempt.ended_at.is_none())
    }

    pub fn attempt(&self, turn: u32) -> Result<&DialAttempt, Refusal> {
        self.attempts.iter().find(|attempt| attempt.start.turn == turn).ok_or(Refusal::NotFound("call"))
    }

    /// The attempts that count: for a reminder, those since its appointment last moved.
    pub fn counted(&self) -> impl DoubleEndedIterator<Item = &DialAttempt> {
        self.attempts.iter().filter(|attempt| self.counts(attempt))
    }

    /// The attempt that "the call" means. A conversation that has moved its own appointment stays that until the next.
    pub fn latest(&self) -> Option<&DialAttempt> {
        self.counted().next_back().or(self.attempts.last().filter(|attempt| attempt.conversation.is_some()))
    }

    /// How often the appointment had moved before the attempts that the present finish concludes.
    pub fn moves_before_finish(&self) -> u32 {
        let concluded = |it: &&DialAttempt| self.finish.as_ref().is_some_and(|finish| it.ended_at == Some(finish.at));
        self.attempts.last().filter(|it| self.was_moved_in(it)).filter(concluded).map_or(self.moves, |it| it.moves)
    }

    /// How many attempts its outcome is of.
    pub fn attempt_count(&self) -> usize {
        let moves = self.moves_before_finish();
        self.attempts.iter().filter(|attempt| attempt.moves == moves).count()
    }

    /// Whether the appointment moved during this attempt, and the patient chose or confirmed its new time in it.
    pub(super) fn was_moved_in(&self, attempt: &DialAttempt) -> bool {
        let is_chosen = self.order.as_ref().and_then(|order| order.plan).is_some_and(|plan| plan.is_chosen);
        is_chosen && !self.counts(attempt) && attempt.talk().is_some_and(|talk| talk.has_agreed_a_time)
    }

    pub(super) fn counts(&self, attempt: &DialAttempt) -> bool {
        attempt.moves == self.moves
    }

    /// Whether a plan is for another time or doctor than the one that the dial has.
    pub(crate) fn is_moved_by(&self, plan: Option<&ReminderPlan>) -> bool {
        let visit = |plan: &ReminderPlan| (plan.slot, plan.doctor_id);
        self.order.as_ref().and_then(|order| order.plan.as_ref()).map(visit) != plan.map(visit)
    }

    /// Nothing personal is written after an erasure, for it would get a new key.
    pub(super) fn sealed<T>(&self, id: DialId, value: Option<T>) -> Option<Personal<T>> {
        value.filter(|_| !self.is_erased).map(|value| Personal::new(id, value))
    }

    pub(crate) fn finished(
        &self,
        dial_id: DialId,
        outcome: impl ToString,
        why: Option<&str>,
        at: DateTime<Utc>,
    ) -> DialEvent {
        DialEvent::DialFinished {
            dial_id,
            at,
            outcome: outcome.to_string(),
            reason: self.sealed(dial_id, why.map(Into::into)),
        }
    }

    pub(crate) fn has_outcome(&self, outcome: Outcome) -> bool {
        self.finish.as_ref().is_some_and(|finish| finish.outcome == outcome.to_string())
    }

    fn amend(&mut self, turn: u32, change: impl FnOnce(&mut DialAttempt)) {
        self.attempts.iter_mut().find(|attempt| attempt.start.turn == turn).map(change);
    }

    fn converse(&mut self, turn: u32, event: &DialEvent, at: DateTime<Utc>) {
        self.amend(turn, |it| it.conversation.get_or_insert_default().evolve(event, at));
    }

    fn note_error(&mut self, at: DateTime<Utc>, error: Option<String>) {
        self.errors.extend(error.map(|error| (at, error)));
        self.errors.drain(..self.errors.len().saturating_sub(MOST_ERRORS));
    }

    /// An attempt that is still open then was never placed.
    fn end_turn(&mut self) {
        self.attempts.pop_if(|attempt| attempt.ended_at.is_none());
        self.turn += 1;
        self.held_by = None;
    }

    fn reschedule(&mut self, order: DialOrder) {
        if self.live().is_none() {
            self.end_turn();
        }
        self.due_at = order.due_at;
        self.finish = None;
        self.is_recalled = false;
        self.refusals = 0;
        self.moves += u32::from(self.is_moved_by(order.plan.as_ref()));
        self.order = Some(order);
    }

    /// One that is on its way arrives first.
    fn owe_report(&mut self, at: DateTime<Utc>) {
        if self.order.as_ref().is_some_and(|order| order.report_to.is_some()) && !self.is_erased {
            let last = self.report.take();
            let due_at = last.as_ref().filter(|last| last.is_claimed).map_or(at, |last| last.due_at);
            let (round, is_claimed) = last.map_or((1, false), |last| (last.round + 1, last.is_claimed));
            self.report = Some(OutcomeReport {
                round,
                status: ReportStatus::Pending,
                failures: 0,
                error: None,
                due_at,
                is_claimed,
            });
        }
    }

    fn erase(&mut self) {
        self.is_erased = true;
        self.is_recalled = true;
        self.pre_checks = None;
        self.order.iter_mut().for_each(|order| {
            order.details = order.details.erased();
            order.report_to = None;
        });
        self.finish.iter_mut().for_each(|finish| finish.reason = None);
        self.report
            .iter_mut()
            .filter(|it| it.status == ReportStatus::Pending)
            .for_each(|it| it.status = ReportStatus::Dropped);
        for attempt in &mut self.attempts {
            attempt.start.script = attempt.start.script.erased();
            attempt.facts.recording_url = None;
            attempt.conversation.iter_mut().for_each(|it| it.talk.erase());
        }
    }

    fn take(&mut self, event: &DialEvent) {
        use DialEvent as E;
        match *event {
            E::DialQueued(ref order) => {
                self.created_at = order.at;
                self.due_at = order.due_at;
                self.order = Some(order.clone());
            }
            E::DialRescheduled(ref order) => self.reschedule(order.clone()),
            E::DialRecalled { .. } => self.is_recalled = true,
            E::DialPlanHeard { version, .. } => self.plan_heard = version,
            E::DialPostponed { at, until, hindrance, ref error, .. } => {
                self.end_turn();
                self.note_error(at, error.clone());
                self.held_by = Some(hindrance);
                self.due_at = until;
                self.refusals += usize::from(hindrance == DelayReason::Provider);
            }
            E::DialChecked { ref results, .. } => self.pre_checks = Some(results.clone()),
            E::DialAttemptStarted { ref start, .. } => {
                let plan = self.order.as_ref().and_then(|it| it.plan);
                let ask_at = Some(start.at + ASK_WHEN_UNCONFIRMED);
                let moves = self.moves;
                self.held_by = None;
                self.attempts.push(DialAttempt {
                    start: start.clone(),
                    plan,
                    is_withheld: self.order.as_ref().is_some_and(|it| it.inbound == Some(Inbound::Withheld)),
                    moves,
                    facts: Default::default(),
                    press: Default::default(),
                    conversation: Default::default(),
                    call_back: None,
                    ended_at: Default::default(),
                    outcome: Default::default(),
                    ask_at,
                });
            }
            E::DialAttemptNoted { turn, at, ref facts, .. } => self.amend(turn, |it| it.note(facts.clone(), at)),
            E::DialKeyPressed { turn, at, ref key, ref outcome, effect, .. } => self.amend(turn, |it| {
                it.press = Some(Press { at, key: key.clone(), outcome: outcome.clone(), effect, is_heeded: None });
            }),
            E::DialKeyHeeded { turn, at, ref error, .. } => {
                self.amend(turn, |it| it.press.iter_mut().for_each(|press| press.is_heeded = Some(error.is_none())));
                self.note_error(at, error.clone());
            }
            E::ConversationConnected { turn, at, .. }
            | E::ConversationBroke { turn, at, .. }
            | E::ConversationNodeEntered { turn, at, .. }
            | E::CallerSpoke { turn, at, .. }
            | E::VoiceAgentSpoke { turn, at, .. }
            | E::VoiceAgentInterrupted { turn, at, .. }
            | E::VoiceToolCalled { turn, at, .. }
            | E::VoiceToolAnswered { turn, at, .. }
            | E::ConversationValueCollected { turn, at, .. } => self.converse(turn, event, at),
            E::ConversationEnded { turn, at, ref error, .. } => {
                self.converse(turn, event, at);
                self.note_error(at, error.clone());
            }
            E::DialCallBackOwed { turn, reason, .. } => self.amend(turn, |it| it.call_back = Some(reason)),
            E::DialAttemptEnded { turn, at, ref outcome, ref error, retry_at, .. } => {
                self.amend(turn, |it| it.end(outcome, at));
                self.note_error(at, error.clone());
                self.turn = turn + 1;
                self.refusals = 0;
                self.due_at = retry_at.unwrap_or(self.due_at);
            }
            E::DialAttemptRevised { turn, ref outcome, .. } => {
                self.amend(turn, |it| it.outcome = Some(outcome.clone()))
            }
            E::DialFinished { at, ref outcome, ref reason, .. } => {
                self.end_turn();
                self.finish = Some(Finish { at, outcome: outcome.clone(), reason: reason.clone() });
                self.owe_report(at);
            }
            E::DialChoreClaimed { chore: ScheduledTask::Ask { turn }, until, .. } => {
                self.amend(turn, |it| it.ask_at = Some(until))
            }
            E::DialChoreClaimed { chore: ScheduledTask::Price { turn }, .. } => self.amend(turn, |it| it.ask_at = None),
            E::DialChoreClaimed { until, .. } => self.report.iter_mut().for_each(|it| {
                it.due_at = until;
                it.is_claimed = true;
            }),
            E::DialReportRequested { at, .. } => self.owe_report(at),
            E::DialReportAttempted { round, at, ref error, retry_at, .. } => {
                self.report.iter_mut().for_each(|report| report.settle(round, error.clone(), retry_at, at));
            }
            E::DialErased { .. } => self.erase(),
        }
    }
}

/// `None` for an event that changes nothing that is shown.
fn time_of(event: &DialEvent) -> Option<DateTime<Utc>> {
    use DialEvent as E;
    match *event {
        E::DialQueued(DialOrder { at, .. })
        | E::DialRescheduled(DialOrder { at, .. })
        | E::DialAttemptStarted { start: Start { at, .. }, .. }
        | E::DialRecalled { at, .. }
        | E::DialPostponed { at, .. }
        | E::DialChecked { at, .. }
        | E::DialAttemptNoted { at, .. }
        | E::DialKeyPressed { at, .. }
        | E::DialKeyHeeded { at, .. }
        | E::ConversationConnected { at, .. }
        | E::ConversationBroke { at, .. }
        | E::ConversationNodeEntered { at, .. }
        | E::CallerSpoke { at, .. }
        | E::VoiceAgentSpoke { at, .. }
        | E::VoiceAgentInterrupted { at, .. }
        | E::VoiceToolCalled { at, .. }
        | E::VoiceToolAnswered { at, .. }
        | E::ConversationValueCollected { at, .. }
        | E::ConversationEnded { at, .. }
        | E::DialCallBackOwed { at, .. }
        | E::DialAttemptEnded { at, .. }
        | E::DialAttemptRevised { at, .. }
        | E::DialFinished { at, .. }
        | E::DialReportRequested { at, .. }
        | E::DialReportAttempted { at, .. }
        | E::DialErased { at, .. } => Some(at),
        E::DialPlanHeard { .. } | E::DialChoreClaimed { .. } => None,
    }
}

impl DialAttempt {
    pub(super) fn note(&mut self, new: Facts, at: DateTime<Utc>) {
        let old = std::mem::take(&mut self.facts);
        self.facts = Facts {
            call_id: new.call_id.or(old.call_id),
            answered_at: new.answered_at.or(old.answered_at),
            is_spoken: new.is_spoken || old.is_spoken,
            agent_answered: new.agent_answered.or(old.agent_answered),
            duration_sec: new.duration_sec.or(old.duration_sec),
            ended_by: new.ended_by.or(old.ended_by),
            cost: new.cost.or(old.cost),
            recording_url: new.recording_url.or(old.recording_url),
        };
        self.ask_at = match self.ended_at {
            None => Some((at + ASK_WHILE_LIVE).min(self.start.deadline)),
            Some(_) => self.ask_at.filter(|_| self.facts.cost.is_none()),
        };
    }

    fn end(&mut self, outcome: &str, at: DateTime<Utc>) {
        self.ended_at = Some(at);
        self.outcome = Some(outcome.into());
        let Facts { call_id, answered_at, cost, .. } = &self.facts;
        self.ask_at = (call_id.is_some() && answered_at.is_some() && cost.is_none()).then(|| at + ASK_FOR_PRICE_AFTER);
    }
}

impl OutcomeReport {
    fn settle(&mut self, round: u32, error: Option<String>, retry_at: Option<DateTime<Utc>>, at: DateTime<Utc>) {
        self.due_at = at;
        self.is_claimed = false;
        if round == self.round && self.status == ReportStatus::Pending {
            self.status = match (&error, retry_at) {
                (None, _) => ReportStatus::Delivered,
                (Some(_), Some(_)) => ReportStatus::Pending,
                (Some(_), None) => ReportStatus::Dropped,
            };
            self.failures += usize::from(error.is_some());
            self.due_at = retry_at.unwrap_or(at);
            self.error = error;
        }
    }
}

impl Aggregate for Dial {
    const CATEGORY: &'static str = "dial";
    type Id = DialId;
    type Event = DialEvent;

    fn evolve(&mut self, event: &DialEvent) {
        self.take(event);
        self.updated_at = time_of(event).unwrap_or(self.updated_at);
    }
}
