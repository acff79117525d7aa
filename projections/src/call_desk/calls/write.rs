//! Folding a call's events into its row, so that their order makes no difference to it.

use careline_domain::call_desk::calls::{CallEnd, CallEvent, CallRecord, CallStart, Direction};

use careline_domain::ids::{ContactId, LeadId, UserId};
use careline_domain::input::CallId;
use careline_domain::phone::Phone;
use careline_eventlog::Recorded;
use sqlx::SqliteConnection;

use crate::ReadError;
use crate::sql::Sql;

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<CallEvent>) -> Result<(), ReadError> {
    let id = recorded.event.call_id();
    let time = recorded.envelope.time;
    let actor = recorded.envelope.actor.user();
    let (direction, change) = match &recorded.event {
        CallEvent::CallBegan(start) => (start.direction, began(start)),
        CallEvent::CallEnded(end) => (end.ending.direction, ended(end)),
        CallEvent::DispositionRecorded(call) | CallEvent::DispositionCorrected(call) => {
            keep_disposition(db, call, actor).await?;
            (call.direction, disposed(call, actor))
        }
        CallEvent::CallMatched { same_as, .. } => return super::matching::apply(db, id, same_as).await,
        CallEvent::CallErased { .. } => {
            let erase = "UPDATE calls SET (phone, notes, recording_url, erased, updated_at) = (NULL, NULL, NULL, true, ?) WHERE id = ?";
            sql!("UPDATE dispositions SET notes = NULL WHERE call_id = ?", id).run(&mut *db).await?;
            // One that was matched with the provider's has no row.
            return sql!(erase, time, id).run(db).await.map(drop);
        }
    };
    let earlier_lead =
        sql!("SELECT lead_id FROM calls WHERE id = ?", id).column::<Option<LeadId>>(&mut *db, "lead_id").await?.pop();
    if earlier_lead.is_none() {
        let insert = "INSERT INTO calls (id, direction, erased, created_at, updated_at, started_at) VALUES (?1, ?2, false, ?3, ?3, ?3)";
        sql!(insert, id, direction, time).change_one(db).await?;
    }
    sql!("UPDATE calls SET updated_at = ?,", time).then(change).then(sql!("WHERE id = ?", id)).change_one(db).await?;
    note_presence(db, &recorded.event, actor).await?;
    count_attempts(db, id, earlier_lead.flatten()).await?;
    settle_calls_owed(db, id).await
}

fn party(contact_id: Option<ContactId>, phone: Option<&Phone>, is_erased: bool) -> Sql {
    sql!("(contact_id, phone, erased) = (?, ?, ?),", contact_id, phone, is_erased)
}

fn began(start: &CallStart) -> Sql {
    let phone = start.phone.get();
    // The provider's agent and the disposition's outrank this one.
    let rest = "lead_id = coalesce(lead_id, ?), agent_id = iif(version = 0 AND ended_at IS NULL, ?, agent_id)";
    party(Some(start.contact_id), phone, phone.is_none()).then(sql!(
        rest,
        start.lead.map(|lead| lead.id),
        start.agent_id
    ))
}

fn ended(CallEnd { contact_id, lead, agent_id, ending: it, details, .. }: &CallEnd) -> Sql {
    let details = details.get();
    let facts = sql!(
        "(direction, started_at, ended_at, picked_up, wait_sec, talk_sec, hung_up_by, recording_url) = (?, ?, ?, ?, ?, ?, ?, ?),",
        it.direction,
        it.started_at,
        it.ended_at,
        it.answered,
        it.wait_sec,
        it.talk_sec,
        it.hung_up_by,
        details.and_then(|it| it.recording_url.as_ref()),
    );
    let party = party(*contact_id, details.and_then(|it| it.phone.as_ref()), details.is_none());
    let rest = "lead_id = coalesce(lead_id, ?), agent_id = iif(version = 0, coalesce(?, agent_id), agent_id)";
    party.then(facts).then(sql!(rest, lead.map(|lead| lead.id), agent_id))
}

/// A correction leaves it with its agent, whoever makes it.
async fn keep_disposition(
    db: &mut SqliteConnection,
    call: &CallRecord,
    actor: Option<UserId>,
) -> Result<(), ReadError> {
    let upsert = "INSERT INTO dispositions VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)
        ON CONFLICT DO UPDATE SET (disposition, notes, follow_up_at, duration_sec) = (?4, ?5, ?6, ?7)";
    let notes = call.details.get().and_then(|it| it.notes.as_ref());
    let agent = call.agent_id.or(actor);
    sql!(upsert, call.call_id, call.place, agent, call.disposition, notes, call.follow_up_at, call.duration_sec)
        .change_one(db)
        .await
}

fn disposed(call: &CallRecord, actor: Option<UserId>) -> Sql {
    let details = call.details.get();
    let outcome = call.outcome();
    party(call.contact_id, details.and_then(|it| it.phone.as_ref()), details.is_none()).then(sql!(
        "(version, disposition, follow_up_at) = (?, ?, ?), lead_id = coalesce(?, lead_id),
            (reported_sec, notes) = (SELECT sum(duration_sec), group_concat(notes, char(10) ORDER BY place)
                FROM dispositions WHERE call_id = calls.id),
            direction = iif(ended_at IS NULL, ?, direction), started_at = coalesce(iif(ended_at IS NULL, ?, NULL), started_at),
            agent_id = iif(version = 0, coalesce(?, agent_id), agent_id)",
        call.version, outcome.disposition, outcome.follow_up_at, call.lead.map(|lead| lead.id), call.direction, call.started_at, call.agent_id.or(actor),
    ))
}

async fn note_presence(db: &mut SqliteConnection, event: &CallEvent, actor: Option<UserId>) -> Result<(), ReadError> {
    let statement = match event {
        CallEvent::CallBegan(start) => sql!("REPLACE INTO present_calls VALUES (?, ?)", start.agent_id, start.call_id),
        CallEvent::DispositionRecorded(call) | CallEvent::DispositionCorrected(call) => {
            sql!("DELETE FROM present_calls WHERE agent_id = ? AND call_id = ?", actor, call.call_id)
        }
        _ => return Ok(()),
    };
    statement.run(db).await.map(drop)
}

async fn count_attempts(
    db: &mut SqliteConnection,
    call: &CallId,
    earlier_lead: Option<LeadId>,
) -> Result<(), ReadError> {
    let count = "UPDATE leads SET (attempts, called, reached) = (SELECT count(*) FILTER (WHERE direction = ?),
            coalesce(max(NOT missed), false), coalesce(max(answered IS true), false) FROM calls WHERE lead_id = leads.id)
        WHERE id IN (?, (SELECT lead_id FROM calls WHERE id = ?))";
    sql!(count, Direction::Outbound, earlier_lead, call).run(db).await.map(drop)
}

/// Whether a call settles what its number was owed.
macro_rules! got_through {
    () => {
        "(answered OR direction = 'OUTBOUND' AND disposition IN ('WRONG_NUMBER', 'NOT_INTERESTED', 'DO_NOT_CALL', 'NO_MARKETING'))"
    };
}

/// All of the number's missed calls and call-backs are looked at again, because a call may be reported late, or be corrected.
async fn settle_calls_owed(db: &mut SqliteConnection, call: &CallId) -> Result<(), ReadError> {
    let missed_calls = concat!(
        "UPDATE calls AS miss SET
            cleared = EXISTS (SELECT 1 FROM calls WHERE contact_id = miss.contact_id AND second >= miss.second
                AND (second, seq) > (miss.second, miss.seq) AND ",
        got_through!(),
        "), called_back_at = (SELECT iif(direction = 'OUTBOUND', started_at, NULL) FROM calls
                WHERE contact_id = miss.contact_id AND second >= miss.second AND (second, seq) > (miss.second, miss.seq)
                AND (direction = 'OUTBOUND' OR answered) ORDER BY second, seq LIMIT 1)
        WHERE contact_id = (SELECT contact_id FROM calls WHERE id = ?) AND missed"
    );
    let call_backs = concat!(
        "UPDATE call_backs AS owed SET
            cleared = EXISTS (SELECT 1 FROM calls WHERE contact_id = owed.contact_id AND second >= owed_at / 1000000 AND ",
        got_through!(),
        ") WHERE contact_id = (SELECT contact_id FROM calls WHERE id = ?)"
    );
    sql!(missed_calls, call).run(&mut *db).await?;
    sql!(call_backs, call).run(db).await.map(drop)
}
