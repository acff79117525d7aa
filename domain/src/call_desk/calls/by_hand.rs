//! A call that an agent logs at the desk without the provider's id, and that the provider reports too. It becomes one record,
//! under the provider's id, so that it counts once and its wrap-up ends.

use chrono::TimeDelta;

use super::{Call, CallEvent, CallRecord};
use crate::ids::SeatId;
use crate::input::CallId;
use crate::{Decision, Personal};

/// Starts the id of such a call.
pub const PREFIX: &str = "desk-";
/// How long after its end a call may be logged and still be recognised.
pub const LATEST: TimeDelta = TimeDelta::hours(2);

/// Whether the agent logged it while the provider's call went on, or after it and as its last agent.
fn is_same_call(logged: &CallRecord, providers: &Call) -> bool {
    let Some(end) = providers.end.as_ref().filter(|_| !providers.erased) else { return false };
    let had_it = logged.at <= end.ending.ended_at || end.agent_id.is_none_or(|agent| logged.agent_id == Some(agent));
    had_it && !has_disposition_by(providers, logged)
}

fn has_disposition_by(call: &Call, logged: &CallRecord) -> bool {
    call.records.iter().any(|it| it.agent_id == logged.agent_id)
}

/// `providers` has the same number and direction, and began before `logged` was recorded.
pub fn recognise(logged: &Call, same_as: &CallId, providers: &Call) -> Decision<CallEvent> {
    Ok(match logged.records() {
        [record] if logged.same_as.is_none() && !logged.erased && is_same_call(record, providers) => {
            vec![CallEvent::CallMatched { call_id: record.call_id.clone(), same_as: same_as.clone() }]
        }
        _ => vec![],
    })
}

/// Gives the provider's call the disposition that was logged, and the wrap-up of the agent's `seat` to end.
pub fn take_over(providers: &Call, call_id: &CallId, logged: &CallRecord, seat: Option<SeatId>) -> Decision<CallEvent> {
    let subject = providers.subject.filter(|_| !providers.erased && !has_disposition_by(providers, logged));
    let Some((subject, details)) = subject.zip(logged.details.get()) else { return Ok(vec![]) };
    let version = providers.record().map_or(1, |latest| latest.version + 1);
    Ok(vec![providers.recording(CallRecord {
        call_id: call_id.clone(),
        version,
        place: providers.next_place(),
        lead: providers.lead.or(logged.lead),
        do_not_call_since: logged.do_not_call_since.and(Some(version)),
        wrap_ups: seat.filter(|_| !providers.is_missed()).into_iter().collect(),
        details: Personal::new(subject, details.clone()),
        ..logged.clone()
    })])
}
