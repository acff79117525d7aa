//! The calls that staff owe to people whom the dialer or the voice agent could not help.

use careline_domain::dialer::dial::{CallBack, Dial, DialEvent, Facts, Inbound};
use careline_domain::dialer::voice::{BOOKED, CANCELLED, RESCHEDULED};
use chrono::{DateTime, TimeDelta, Utc};
use sqlx::SqliteConnection;

use crate::ReadError;
use crate::sql::Sql;

/// A call-back about a visit that begins sooner than this is urgent.
const IMMINENT: TimeDelta = TimeDelta::hours(24);

/// `dial` has had the event.
pub(crate) async fn follow(db: &mut SqliteConnection, dial: &Dial, event: &DialEvent) -> Result<(), ReadError> {
    let order = dial.order()?;
    let statement = match event {
        DialEvent::DialCallBackOwed { at, reason, .. } => owed(dial, *reason, *at)?,
        DialEvent::DialAttemptNoted { facts: Facts { agent_answered: Some(true), .. }, .. } => Some(sql!(
            "DELETE FROM call_backs WHERE dial_id = ? AND weight <= ?",
            order.dial_id,
            CallBack::MissedTransfer as u32
        )),
        DialEvent::VoiceToolAnswered { outcome: Some(outcome), .. }
            if [BOOKED, CANCELLED, RESCHEDULED].contains(&outcome.as_str()) =>
        {
            Some(sql!(
                "DELETE FROM call_backs WHERE contact_id = ? AND reason = ?",
                order.contact_id,
                CallBack::NotDone
            ))
        }
        DialEvent::DialErased { .. } => Some(sql!("DELETE FROM call_backs WHERE dial_id = ?", order.dial_id)),
        _ => None,
    };
    let Some(statement) = statement else { return Ok(()) };
    statement.run(db).await.map(drop)
}

/// `None` if there is no number to ring.
fn owed(dial: &Dial, reason: CallBack, at: DateTime<Utc>) -> Result<Option<Sql>, ReadError> {
    let upsert = "INSERT INTO call_backs VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, false) ON CONFLICT DO UPDATE
        SET (contact_id, phone, reason, weight, urgent, owed_at, cleared) = (?2, ?3, ?4, ?5, ?6, ?7, false) WHERE cleared OR weight < ?5";
    let order = dial.order()?;
    let is_urgent = reason.is_medical() || order.plan.is_some_and(|plan| plan.slot.start < at + IMMINENT);
    let details = order.details.get().filter(|_| order.inbound != Some(Inbound::Withheld));
    Ok(details.map(|it| sql!(upsert, order.dial_id, order.contact_id, it.phone, reason, reason as u32, is_urgent, at)))
}
