//! Whom to call next: call-backs, missed calls, offers from the waitlist, appointments to rebook, follow-ups that are due and
//! new leads. Within each kind the hospital's rules give the order. They are applied when the list is read, so changing them
//! rewrites nothing.

use std::collections::BTreeMap;

use careline_domain::Refusal;
use careline_domain::dialer::dial::CallBack;
use careline_domain::identity::Permission;
use careline_domain::ids::{AppointmentId, CampaignId, ContactId, DialId, LeadId, UserId, WaitlistEntryId};
use careline_domain::outreach::contacts::{ContactEvent, Priority};
use careline_domain::phone::Phone;
use careline_domain::platform::config::Worklist;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Deserialize;
use sqlx::SqliteConnection;
use strum::VariantArray;
use utoipa::IntoParams;

use crate::compliance::refuses_marketing;
use crate::outreach::contacts::leads::follow_up_stands;
use crate::scheduling::stranded::OwedCall;
use crate::sql::{Json, Sql};
use crate::{HospitalModels, Page, Paging, ReadError};

/// The order shifts as items age and are worked, so a cursor is a place in it, and only the top is of use.
const DEEPEST: i64 = 10_000;

careline_domain::choices! {
    pub enum WorkKind { CallBack, MissedCall, Waitlist, Rebook, FollowUp, NewLead }
}

view! {
    pub struct WorkItem {
        /// It stands for the number, which has one item at most.
        pub id: ContactId,
        pub kind: WorkKind,
        pub phone: Phone,
        pub lead_id: Option<LeadId>,
        /// The number's soonest appointment that the doctor will not be there for.
        pub appointment_id: Option<AppointmentId>,
        /// The entry that a slot is being held for.
        pub waitlist_entry_id: Option<WaitlistEntryId>,
        /// Why a `CALL_BACK` is owed.
        pub reason: Option<CallBack>,
        /// The dialer's lead whose call left it.
        pub dial_id: Option<DialId>,
        /// That appointment's patient's, or the lead's, or else that of a patient with the number.
        pub name: Option<String>,
        pub source: Option<String>,
        pub priority: Priority,
        pub campaign_id: Option<CampaignId>,
        pub assigned_to: Option<UserId>,
        /// When the call-back arose, the first call was missed, the slot was held, the appointment was stranded, the follow-up came due, or the lead came in.
        pub since: DateTime<Utc>,
        pub missed_calls: u32,
        /// How many calls have been placed to it since then.
        pub attempts: u32,
        pub points: i64,
        /// It has been rung, and `next` hands it to nobody until then.
        pub rests_until: Option<DateTime<Utc>>,
        pub claimed_by: Option<UserId>,
        pub claimed_until: Option<DateTime<Utc>>,
        #[serde(skip)]
        pub turn: u32,
    }
}

impl WorkItem {
    pub fn claimed(self, claim: Option<(UserId, DateTime<Utc>)>) -> Self {
        let (claimed_by, claimed_until) = claim.unzip();
        Self { claimed_by, claimed_until, ..self }
    }
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct WorkFilter {
    kind: Option<WorkKind>,
    campaign_id: Option<CampaignId>,
    /// Also what is assigned to others or claimed by them. For supervisors.
    #[serde(default)]
    pub all: bool,
}

/// Which of the items that a user may see.
#[derive(Clone, Copy)]
pub enum Pick {
    Listed,
    /// Those that are nobody's and not resting.
    Free,
    /// A number's, whoever has claimed it. Its lead is named too, if it has one.
    Number(ContactId, Option<LeadId>),
}

// The statements below read their parameters from this one row, by name.
const ASKED: &str = "WITH RECURSIVE asked (kind, rules, now, me, see_all, only_free, campaign, number) AS (SELECT ?, jsonb(?), ?, ?, ?, ?, ?, ?),
    workers AS MATERIALIZED (SELECT id FROM users WHERE removed_at IS NULL AND role IN (SELECT value FROM json_each(?))),
    booking_calls AS MATERIALIZED (SELECT key AS contact_id, value ->> 'phone' AS phone, value ->> 'appointmentId' AS appointment_id,
        value ->> 'entryId' AS waitlist_entry_id, value ->> 'name' AS name, value ->> 'deadline' AS deadline, value ->> 'since' AS owed_at FROM json_each(?))";

// Each kind's candidates, as `work`. `arose` is the second after which a call is an attempt at the item.
const CALL_BACKS: &str = ", work AS (
    SELECT owed.*, 0 AS missed_calls, since / 1000000 AS arose, 0 AS last_seq, leads.seq AS lead, true AS is_anyones,
        (SELECT count(*) FROM calls WHERE contact_id = owed.contact_id AND +started_at >= since AND +direction = 'OUTBOUND') AS attempts
    FROM (SELECT contact_id, phone, min(owed_at) AS since FROM call_backs INDEXED BY call_backs_open WHERE NOT cleared
        GROUP BY contact_id) AS owed
    LEFT JOIN leads ON leads.phone = owed.phone)";
const MISSED_CALLS: &str = ", work AS (
    SELECT miss.*, leads.seq AS lead, true AS is_anyones, (SELECT count(*) FROM calls WHERE contact_id = miss.contact_id
        AND second >= arose AND (second, seq) > (arose, last_seq) AND direction = 'OUTBOUND') AS attempts
    FROM (SELECT contact_id, phone, min(started_at) AS since, count(*) AS missed_calls, max(second) AS arose, max(seq) AS last_seq
        FROM calls INDEXED BY calls_to_return WHERE missed AND NOT cleared AND phone IS NOT NULL GROUP BY contact_id) AS miss
    LEFT JOIN leads ON leads.phone = miss.phone)";
const BOOKING_CALLS: &str = ", work AS (
    SELECT booking_calls.contact_id, booking_calls.phone, owed_at AS since, 0 AS missed_calls, owed_at / 1000000 AS arose, 0 AS last_seq,
        leads.seq AS lead, true AS is_anyones,
        (SELECT count(*) FROM calls WHERE contact_id = booking_calls.contact_id AND +started_at >= owed_at
            AND +direction = 'OUTBOUND') AS attempts
    FROM booking_calls LEFT JOIN leads ON leads.phone = booking_calls.phone
    WHERE (waitlist_entry_id IS NOT NULL) = (SELECT kind = 'WAITLIST' FROM asked))";
const FOLLOW_UPS: &str = concat!(
    ", work AS (
    SELECT contact_id, phone, follow_up_at AS since, 0 AS missed_calls, follow_up_at / 1000000 AS arose, 0 AS last_seq,
        seq AS lead, false AS is_anyones, (SELECT count(*) FROM calls WHERE lead_id = leads.id
            AND +direction = 'OUTBOUND' AND started_at >= leads.follow_up_at) AS attempts
    FROM leads WHERE follow_up_at <= (SELECT now FROM asked) AND +phone IS NOT NULL AND ",
    follow_up_stands!(),
    ")"
);
const NEW_LEADS: &str = ", uncalled AS NOT MATERIALIZED (
    SELECT tier FROM leads INDEXED BY leads_to_call WHERE status = 'NEW' AND follow_up_at IS NULL AND phone IS NOT NULL),
    work AS NOT MATERIALIZED (
    SELECT contact_id, phone, created_at AS since, 0 AS missed_calls, 0 AS arose, 0 AS last_seq, seq AS lead,
        false AS is_anyones, attempts, tier
    FROM leads WHERE status = 'NEW' AND follow_up_at IS NULL AND phone IS NOT NULL)";

// `work` is the outer loop, so that its index gives the order.
const ITEMS: &str = concat!(", items AS NOT MATERIALIZED (
    SELECT work.*, asked.*, work.contact_id AS id, leads.id AS lead_id, leads.source, leads.campaign_id,
        iif(leads.assigned_to IN workers, leads.assigned_to, NULL) AS assigned_to, leads.asked_at,
        booking_calls.appointment_id, booking_calls.waitlist_entry_id, booking_calls.deadline,
        owed.reason, owed.dial_id, owed.weight, owed.urgent,
        CASE owed.urgent WHEN 1 THEN 'URGENT' WHEN 0 THEN 'HIGH' ELSE coalesce(leads.priority, 'NORMAL') END AS priority, coalesce(claims.turn, 0) AS turn,
        iif(claims.until > now, claims.agent_id, NULL) AS claimed_by, iif(claims.until > now, claims.until, NULL) AS claimed_until,
        coalesce(booking_calls.name, nullif(trim(leads.first_name || ' ' || leads.last_name), ''),
            (SELECT trim(first_name || ' ' || last_name) FROM patients WHERE phone = work.phone)) AS name,
        (SELECT max(coalesce(ended_at, started_at)) + (rules ->> 'retryAfterSec') * 1000000 FROM calls
            WHERE contact_id = work.contact_id AND (second, seq) > (arose, last_seq) AND NOT missed) AS rested_at,
        coalesce((SELECT value ->> 'points' FROM json_each(rules, '$.sources') WHERE value ->> 'source' = leads.source COLLATE NOCASE), 0)
            + (rules -> 'priorities' ->> coalesce(leads.priority, 'NORMAL')) + work.attempts * (rules ->> 'pointsPerAttempt')
            + (now - since) / 3600000000.0 * (rules ->> 'pointsPerHour') AS score
    FROM work CROSS JOIN asked LEFT JOIN leads ON leads.seq = work.lead LEFT JOIN claims ON claims.contact_id = work.contact_id
        LEFT JOIN booking_calls ON booking_calls.contact_id = work.contact_id
        LEFT JOIN call_backs AS owed ON owed.dial_id = (SELECT dial_id FROM call_backs
            WHERE contact_id = work.contact_id AND NOT cleared ORDER BY urgent DESC, weight DESC LIMIT 1)),
    wanted AS NOT MATERIALIZED (SELECT * FROM items
        WHERE (see_all OR is_anyones OR coalesce(assigned_to, me) = me) AND (campaign IS NULL OR campaign_id = campaign)
        AND coalesce(attempts < rules ->> 'maxAttempts', true)),
    open AS NOT MATERIALIZED (SELECT wanted.*, iif(rested_at > now, rested_at, NULL) AS rests_until, CAST(score AS INTEGER) AS points
        FROM wanted
        WHERE (see_all OR number IS NOT NULL OR coalesce(claimed_by, me) = me)
        AND NOT (only_free AND (claimed_by IS NOT NULL OR coalesce(rested_at > now, false)))
        AND NOT EXISTS (SELECT 1 FROM blocks WHERE contact_id = wanted.id)
        AND (kind = 'CALL_BACK' OR reason IS NULL)
        AND (kind IN ('CALL_BACK', 'MISSED_CALL')
            OR NOT EXISTS (SELECT 1 FROM calls WHERE contact_id = wanted.id AND missed AND NOT cleared AND NOT erased))
        AND (is_anyones OR deadline IS NULL)
        AND (is_anyones OR NOT ", refuses_marketing!("wanted.id", "wanted.phone", "wanted.asked_at"), "))");

/// There may be a million new leads. So the index is walked from one tier to the next, and only the top of each
/// is looked at: its oldest, or its newest if age counts against an item.
const TIERS: &str = ", tiers (name) AS (SELECT (SELECT min(tier) FROM uncalled)
        UNION ALL SELECT (SELECT min(tier) FROM uncalled WHERE tier > tiers.name) FROM tiers WHERE name IS NOT NULL),
    wanted_tiers AS MATERIALIZED (SELECT tiers.name FROM tiers CROSS JOIN wanted ON lead = (SELECT lead FROM work WHERE tier = tiers.name)
        WHERE NOT EXISTS (SELECT 1 FROM campaigns WHERE id = campaign_id AND status != 'ACTIVE'))";

#[boxed]
impl HospitalModels {
    /// It knows nothing of the platform's blacklist.
    pub async fn worklist(
        &self,
        user: UserId,
        filter: &WorkFilter,
        pick: Pick,
        owed_calls: &BTreeMap<ContactId, OwedCall>,
        now: DateTime<Utc>,
        paging: &Paging,
    ) -> Result<Page<WorkItem>, ReadError> {
        let [skipped] = paging.after()?.unwrap_or([0]);
        let limit = i64::from(paging.limit()?);
        if !(0..=DEEPEST).contains(&skipped) {
            return Err(Refusal::invalid(
                "after",
                format_args!("the worklist is served to a depth of {DEEPEST} items"),
            )
            .into());
        }
        let rules = self.config::<Worklist>().await?;
        let end = skipped + limit;
        let mut items = Vec::new();
        let number = if let Pick::Number(id, _) = pick { Some(id) } else { None };
        let workers = Json(Permission::WorkTheLine.roles());
        for &kind in WorkKind::VARIANTS.iter().filter(|kind| filter.kind.is_none_or(|only| only == **kind)) {
            let depth = end + 1 - items.len() as i64;
            if depth > 0 {
                let only_free = matches!(pick, Pick::Free);
                let asked = sql!(
                    ASKED,
                    kind,
                    Json(&rules),
                    now,
                    user,
                    filter.all,
                    only_free,
                    filter.campaign_id,
                    number,
                    workers,
                    Json(owed_calls)
                );
                items.extend(asked.then(top_of(kind, &rules, pick, depth)).all::<WorkItem>(&self.db).await?);
            }
        }
        let next = (items.len() as i64 > end).then(|| end.to_string());
        Ok(Page { items: items.into_iter().take(end as usize).skip(skipped as usize).collect(), next })
    }

    /// The numbers that an agent has claimed, whether or not they are still on the list.
    pub async fn claims_of(&self, agent: UserId, now: DateTime<Utc>) -> Result<Vec<ContactId>, ReadError> {
        let select = "SELECT contact_id FROM claims WHERE agent_id = ? AND until > ? ORDER BY until";
        sql!(select, agent, now).column(&self.db, "contact_id").await
    }
}

fn top_of(kind: WorkKind, rules: &Worklist, pick: Pick, depth: i64) -> Sql {
    let work = match kind {
        WorkKind::CallBack => CALL_BACKS,
        WorkKind::MissedCall => MISSED_CALLS,
        WorkKind::Waitlist | WorkKind::Rebook => BOOKING_CALLS,
        WorkKind::FollowUp => FOLLOW_UPS,
        WorkKind::NewLead => NEW_LEADS,
    };
    let with = sql!(work).then(sql!(ITEMS));
    let select = sql!("SELECT open.* FROM");
    let query = match (kind, pick) {
        (WorkKind::NewLead, Pick::Listed | Pick::Free) => {
            let top = "wanted_tiers CROSS JOIN open ON lead IN (SELECT lead FROM open WHERE tier = wanted_tiers.name ORDER BY lead";
            let from_either_end = if rules.points_per_hour < 0 { sql!("DESC") } else { sql!("ASC") };
            with.then(sql!(TIERS)).then(select).then(sql!(top)).then(from_either_end).then(sql!("LIMIT ?)", depth))
        }
        (WorkKind::NewLead, Pick::Number(_, id)) => {
            let one = "open WHERE lead IN (SELECT seq FROM leads WHERE id = ?)
                AND NOT EXISTS (SELECT 1 FROM campaigns WHERE id = campaign_id AND status != 'ACTIVE')";
            with.then(select).then(sql!(one, id))
        }
        (_, Pick::Number(id, _)) => with.then(select).then(sql!("open WHERE id = ?", id)),
        _ => with.then(select).then(sql!("open")),
    };
    let ties = if rules.points_per_hour < 0 { "since DESC, lead DESC, id" } else { "since, lead, id" };
    let order = match kind {
        WorkKind::CallBack => "ORDER BY urgent DESC, weight DESC, since,",
        WorkKind::Waitlist | WorkKind::Rebook => "ORDER BY attempts, deadline,",
        _ => "ORDER BY score DESC,",
    };
    query.then(sql!(order)).then(sql!(ties)).then(sql!("LIMIT ?", depth))
}

pub(crate) async fn apply(db: &mut SqliteConnection, event: ContactEvent) -> Result<(), ReadError> {
    let statement = match event {
        ContactEvent::NumberClaimed { contact_id, turn, agent_id, until } => {
            sql!("REPLACE INTO claims VALUES (?, ?, ?, ?)", contact_id, turn, agent_id, until)
        }
        ContactEvent::NumberReleased { contact_id } => {
            sql!("UPDATE claims SET until = 0 WHERE contact_id = ?", contact_id)
        }
        _ => return Err(ReadError::Fault("the worklist was given a lead's event".into())),
    };
    statement.change_one(db).await
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::past::Scratch;

    /// With any other plan, each tier reads or sorts all of its leads.
    #[tokio::test]
    async fn new_leads_are_read_from_the_ends_of_their_index() {
        let scratch = Scratch::new().await.unwrap();
        let mut rules = Worklist::default();
        for points_per_hour in [1, -1] {
            rules.points_per_hour = points_per_hour;
            let query = sql!(ASKED, WorkKind::NewLead, Json(&rules), 0_i64, "", false, true, "", "").then(top_of(
                WorkKind::NewLead,
                &rules,
                Pick::Free,
                9,
            ));
            let plan =
                sql!("EXPLAIN QUERY PLAN").then(query).column::<String>(&scratch.models().db, "detail").await.unwrap();
            let count = |step: &str| plan.iter().filter(|it| it.contains(step)).count();
            assert_eq!([count("TEMP B-TREE"), count("SCAN leads"), count("(status=?)")], [1, 0, 0], "{plan:#?}");
        }
    }
}
