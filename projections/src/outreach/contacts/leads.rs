//! Leads.

use careline_domain::ids::{CampaignId, ImportId, LeadId, LeadRef, PatientId, UserId};
use careline_domain::input::{DayOrMoment, Line, Moment, PhoneText, period};
use careline_domain::outreach::contacts::{ContactEvent, LeadDetails, LeadIntake, LeadStatus, Priority, Utm};
use careline_domain::phone::{Phone, Region};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use serde::Deserialize;
use sqlx::SqliteConnection;
use sqlx::sqlite::SqliteRow;
use utoipa::IntoParams;

use crate::compliance::refuses_marketing;
use crate::engine::Batch;
use crate::sql::search::{Search, Searched};
use crate::sql::{Column, Filters, FromRow, Json, SortOrder, Sql, Value, insert_all, search};
use crate::{HospitalModels, Page, Paging, ReadError};

/// Whether the follow-up of a row of `leads` is still owed. Once the lead is lost, only one that they asked for is. Once its
/// campaign is completed, so is one that follows a booking or a further enquiry.
macro_rules! follow_up_stands {
    () => {
        "(leads.asked_at IS NOT NULL OR (+leads.status != 'LOST' AND (leads.booked
            OR NOT EXISTS (SELECT 1 FROM campaigns WHERE id = leads.campaign_id AND status = 'COMPLETED')
            OR EXISTS (SELECT 1 FROM enquiries WHERE lead_id = leads.id))))"
    };
}
pub(crate) use follow_up_stands;

const SELECT: &str = "SELECT leads.*, follow_up_at AS sort_key,
    coalesce((SELECT head FROM merges WHERE id = patient_id), patient_id) AS patient,
    (SELECT count(*) FROM calls WHERE lead_id = leads.id AND NOT missed) AS contact_attempts,
    (SELECT max(started_at) FROM calls WHERE lead_id = leads.id AND NOT missed) AS last_contacted_at,
    EXISTS (SELECT 1 FROM blocks WHERE contact_id = leads.contact_id) AS blacklisted,
        phone IS NULL AS erased";

view! {
    #[schema(as = Lead)]
    pub struct LeadView {
        pub id: LeadId,
        pub first_name: String,
        pub last_name: String,
        pub phone: Option<Phone>,
        pub email: Option<String>,
        pub status: LeadStatus,
        /// Whether the number must not be called.
        pub blacklisted: bool,
        pub priority: Priority,
        pub campaign_id: Option<CampaignId>,
        #[serde(rename = "patientId")]
        pub patient: Option<PatientId>,
        pub import_id: Option<ImportId>,
        pub assigned_to: Option<UserId>,
        pub service: Option<String>,
        pub source: Option<String>,
        pub notes: Option<String>,
        #[serde(flatten)]
        pub utm: Utm,
        /// How many calls there have been, answered or not. One that we missed does not count.
        pub contact_attempts: u32,
        pub last_contacted_at: Option<DateTime<Utc>>,
        pub follow_up_at: Option<DateTime<Utc>>,
        /// Whether its personal data has been erased.
        pub erased: bool,
        pub created_at: DateTime<Utc>,
        pub updated_at: DateTime<Utc>,
    }
}

impl LeadView {
    pub(crate) fn blocked_if(self, blacklisted: bool) -> Self {
        Self { blacklisted, ..self }
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct LeadFilter {
    campaign_id: Option<CampaignId>,
    status: Option<LeadStatus>,
    phone: Option<PhoneText>,
    assigned_to: Option<UserId>,
    patient_id: Option<PatientId>,
    /// A to Z may be in either case.
    source: Option<Line>,
    priority: Option<Priority>,
    /// With `true`, those whose follow-up is due.
    overdue: Option<bool>,
    /// Those that came in on or after this day, or from this instant.
    #[param(value_type = Option<String>)]
    from: Option<DayOrMoment>,
    /// The last day, or the instant to stop before.
    #[param(value_type = Option<String>)]
    to: Option<DayOrMoment>,
    /// Part of a name or number.
    q: Option<Line>,
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct FollowUpFilter {
    assigned_to: Option<UserId>,
    campaign_id: Option<CampaignId>,
    priority: Option<Priority>,
    /// Only those due by this time.
    due_by: Option<Moment>,
    /// With `true`, those that are due now.
    overdue: Option<bool>,
}

pub(super) async fn apply(batch: &mut Batch<'_>, recorded: Recorded<ContactEvent>) -> Result<(), ReadError> {
    use ContactEvent as E;
    let time = recorded.envelope.time;
    let (id, change) = match recorded.event {
        E::LeadCreated { lead } => return hold_back(batch, &lead, None, time),
        E::LeadImported { lead, import_id, .. } => return hold_back(batch, &lead, Some(import_id), time),
        E::LeadEdited { lead_id, details, .. } => {
            return rewrite(batch.db().await?, lead_id, sql!(""), details.get(), time).await;
        }
        E::LeadErased { lead_id } => {
            return rewrite(batch.db().await?, lead_id, sql!(", follow_up_at = NULL"), None, time).await;
        }
        E::LeadMovedIn { lead, .. } => {
            let moved = sql!(", contact_id = ?", lead.contact_id);
            return rewrite(batch.db().await?, lead.id, moved, lead.details.get(), time).await;
        }
        E::LeadPrioritised { lead_id, priority } => (lead_id, sql!("priority = ?", priority)),
        E::LeadAssigned { lead_id, assigned_to } => (lead_id, sql!("assigned_to = ?", assigned_to)),
        E::LeadCampaignChanged { lead_id, campaign_id } => {
            let change =
                "joined_at = iif(intake_id IS NULL, ?, joined_at), first_campaign_id = intake_id, campaign_id = ?";
            (lead_id, sql!(change, time, campaign_id))
        }
        E::LeadPatientChanged { lead_id, patient_id } => {
            (lead_id, sql!("patient_id = ?, link_stated = true", patient_id))
        }
        E::LeadStatusChanged { lead_id, status: LeadStatus::Lost } => {
            (lead_id, sql!("status = 'LOST', asked_at = NULL"))
        }
        E::LeadStatusChanged { lead_id, status }
        | E::LeadBookingLapsed { lead_id, status, .. }
        | E::LeadBookingCorrected { lead_id, status, .. } => (lead_id, sql!("status = ?", status)),
        E::LeadFollowUpChanged { lead_id, follow_up_at } => (lead_id, sql!("follow_up_at = ?", follow_up_at)),
        E::LeadCalled { lead_id, status, follow_up_at, at, call, .. } => {
            let change = "status = ?, follow_up_at = ?, asked_at = iif(?, ?, asked_at)";
            (lead_id, sql!(change, status, follow_up_at, call.was_answered(), call.owes_a_call().then_some(at)))
        }
        E::LeadBooked { lead_id, .. } => (lead_id, sql!("status = ?, follow_up_at = NULL", LeadStatus::AppointmentSet)),
        E::LeadAttended { lead_id, .. } => (lead_id, sql!("status = ?", LeadStatus::Converted)),
        // A move shows only once the lead has arrived, and enquiries, blocks and claims have tables of their own.
        E::LeadMoveRequested(_)
        | E::LeadMoveDeclined { .. }
        | E::LeadMovedOut { .. }
        | E::LeadMoveAbandoned { .. }
        | E::EnquiryReceived { .. }
        | E::NumberBlocked { .. }
        | E::NumberClaimed { .. }
        | E::NumberReleased { .. }
        | E::NumberDialed { .. }
        | E::CallerChecked { .. }
        | E::NumberClaimedByDialer { .. }
        | E::NumberUnblocked { .. } => return Ok(()),
    };
    update(batch.db().await?, id, change, time).await
}

fn hold_back(
    batch: &mut Batch<'_>,
    lead: &LeadIntake,
    import: Option<ImportId>,
    time: DateTime<Utc>,
) -> Result<(), ReadError> {
    let LeadIntake { id, contact_id, campaign_id, patient_id, patient_named, priority, details } = lead;
    let mut row =
        values![id, contact_id, campaign_id, patient_id, patient_named, import, LeadStatus::New, priority, time, time];
    row.extend(columns(details.get()));
    batch.new_leads.push(row);
    Ok(())
}

/// Inserts the rows that were held back, and adds them to the search index, the funnels and the intakes.
#[boxed]
pub(crate) async fn insert(db: &mut SqliteConnection, rows: Vec<Vec<Value>>) -> Result<(), ReadError> {
    if rows.is_empty() {
        return Ok(());
    }
    let before: i64 = sqlx::query_scalar("SELECT coalesce(max(seq), 0) FROM leads").fetch_one(&mut *db).await?;
    let insert = "INSERT INTO leads (id, contact_id, campaign_id, patient_id, link_stated, import_id, status, priority,
        created_at, updated_at, first_name, last_name, phone, email, service, source, notes, utm, search)";
    insert_all(db, insert, rows).await?;
    let count = "UPDATE funnels SET leads = leads + new.count
        FROM (SELECT campaign_id, status, count(*) AS count FROM leads NOT INDEXED WHERE seq > ? GROUP BY 1, 2) AS new
        WHERE (funnels.campaign_id, funnels.status) = (new.campaign_id, new.status)";
    sql!(count, before).run(&mut *db).await?;
    let count = "INSERT INTO intakes (quarter, campaign_id, leads)
        SELECT quarter, campaign_id, count(*) FROM leads NOT INDEXED WHERE seq > ? AND campaign_id IS NOT NULL GROUP BY 1, 2
        ON CONFLICT DO UPDATE SET leads = leads + excluded.leads";
    sql!(count, before).run(&mut *db).await?;
    sql!("INSERT INTO leads_search (rowid, search) SELECT seq, replace(search, ' ', '') || '  ' FROM leads WHERE seq > ?", before)
        .run(db)
        .await
        .map(drop)
}

async fn rewrite(
    db: &mut SqliteConnection,
    id: LeadId,
    further: Sql,
    details: Option<&LeadDetails>,
    time: DateTime<Utc>,
) -> Result<(), ReadError> {
    let set =
        "(first_name, last_name, phone, email, service, source, notes, utm, search) = (?, ?, ?, ?, ?, ?, ?, ?, ?)";
    update(db, id, Sql::new(set, columns(details)).then(further), time).await?;
    sql!("REPLACE INTO leads_search (rowid, search) SELECT seq, replace(search, ' ', '') || '  ' FROM leads WHERE id = ?", id)
        .run(db)
        .await
        .map(drop)
}

async fn update(db: &mut SqliteConnection, id: LeadId, change: Sql, time: DateTime<Utc>) -> Result<(), ReadError> {
    sql!("UPDATE leads SET updated_at = ?,", time).then(change).then(sql!("WHERE id = ?", id)).change_one(db).await
}

fn columns(details: Option<&LeadDetails>) -> Vec<Value> {
    let Some(LeadDetails { first_name, last_name, phone, email, service, source, notes, utm }) = details else {
        let erased = None::<&str>;
        return values!["", "", erased, erased, erased, erased, erased, "{}", ""];
    };
    let mut columns = values![first_name, last_name, phone, email, service, source, notes];
    columns.extend(utm.as_ref().map_or_else(|| values!["{}"], |utm| values![Json(utm)]));
    columns.extend(values![search::text_of(first_name, last_name, phone)]);
    columns
}

fn overdue(is: bool, now: DateTime<Tz>) -> Sql {
    let due = sql!(concat!("follow_up_at <= ? AND ", follow_up_stands!()), now.to_utc());
    if is {
        sql!("seq IN (SELECT seq FROM leads INDEXED BY leads_by_follow_up WHERE").then(due).then(sql!(")"))
    } else {
        sql!("(").then(due).then(sql!(") IS NOT true"))
    }
}

impl FromRow for LeadRef {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        Ok(Self { id: Column::read(row, "id")?, contact_id: Column::read(row, "contact_id")? })
    }
}

#[boxed]
impl HospitalModels {
    pub async fn lead(&self, id: LeadId) -> Result<LeadView, ReadError> {
        sql!(SELECT).then(sql!("FROM leads WHERE id = ?", id)).one(&self.db, "lead").await
    }

    /// Which stream a lead lives in.
    pub async fn locate_lead(&self, id: LeadId) -> Result<LeadRef, ReadError> {
        sql!("SELECT id, contact_id FROM leads WHERE id = ?", id).one(&self.db, "lead").await
    }

    pub async fn leads(
        &self,
        filter: &LeadFilter,
        region: Region,
        now: DateTime<Tz>,
        paging: &Paging,
    ) -> Result<Page<LeadView>, ReadError> {
        // Each of the last two shares an index with the status.
        let with_status = |condition: Sql| condition.and("status = ?", filter.status);
        let filters = Filters::on("leads")
            .and("phone = ?", PhoneText::read_any(&filter.phone, region)?)
            .with(filter.assigned_to.map(|user| with_status(sql!("assigned_to = ?", user))))
            .with(filter.campaign_id.map(|campaign| with_status(sql!("campaign_id = ?", campaign))))
            .and("status = ?", filter.status.filter(|_| filter.assigned_to.is_none() && filter.campaign_id.is_none()))
            .with(self.naming("patient_id", filter.patient_id).await?)
            .with(filter.overdue.map(|is| overdue(is, now)))
            .during("seq", "created_at", period(filter.from, filter.to, now.timezone())?)
            .and("priority = ?", filter.priority)
            .and("source = ? COLLATE NOCASE", filter.source.as_deref());
        let (from, order) = Search::new(filter.q.as_deref(), region).among(Searched::LEADS, filters, &self.db).await?;
        sql!(SELECT).then(from).page(&self.db, order, paging).await
    }

    /// The leads that are owed a call, soonest first. A number that is blocked here, or has refused marketing, is owed none.
    pub async fn follow_ups(
        &self,
        filter: &FollowUpFilter,
        now: DateTime<Tz>,
        paging: &Paging,
    ) -> Result<Page<LeadView>, ReadError> {
        let query = sql!(SELECT)
            .then(sql!("FROM leads WHERE follow_up_at IS NOT NULL AND"))
            .then(sql!(follow_up_stands!()))
            .then(sql!("AND NOT blacklisted AND NOT"))
            .then(sql!(refuses_marketing!("leads.contact_id", "leads.phone", "leads.asked_at")))
            .and("assigned_to = ?", filter.assigned_to)
            .and("+campaign_id = ?", filter.campaign_id)
            .and("+priority = ?", filter.priority)
            .and(
                if filter.overdue == Some(false) { "follow_up_at > ?" } else { "follow_up_at <= ?" },
                filter.overdue.map(|_| now.to_utc()),
            )
            .and("follow_up_at <= ?", filter.due_by.as_deref());
        query.page(&self.db, SortOrder::Soonest("follow_up_at", "seq"), paging).await
    }
}
