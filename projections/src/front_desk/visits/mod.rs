//! Visits, their tickets, and what a waiting room is shown.

mod board;
mod write;

use careline_domain::Refusal;
use careline_domain::front_desk::visits::check_in::Stop;
use careline_domain::front_desk::visits::tickets::Merged;
use careline_domain::front_desk::visits::{ClinicDay, TicketPriority, TicketStatus, VisitStatus, calling_order};
use careline_domain::ids::{AppointmentId, ClinicId, DoctorId, PatientId, TicketId, UserId, VisitId};
use careline_domain::input::Day;
use careline_domain::platform::config::FrontDesk;
use careline_domain::scheduling::Slot;
use careline_domain::scheduling::attendance::Booked;
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::sql::search::fold;
use crate::sql::{Column, Filters, Json, SortOrder, between_days};
use crate::{HospitalModels, Page, Paging, ReadError};

pub use board::Board;
pub(crate) use write::apply;

const VISITS: &str = "SELECT v.*, coalesce(head, patient_id) AS patient, trim(first_name || ' ' || last_name) AS patient_name,
        hospital_number, coalesce(vip, false) AS vip
    FROM visits v LEFT JOIN merges ON merges.id = patient_id LEFT JOIN patients p ON p.id = coalesce(head, patient_id) WHERE true";
const TICKETS: &str =
    "SELECT k.*, coalesce(head, patient_id) AS patient, trim(first_name || ' ' || last_name) AS patient_name,
        hospital_number, coalesce(vip, false) AS vip
    FROM tickets k CROSS JOIN visits v ON v.id = visit_id LEFT JOIN merges ON merges.id = patient_id
    LEFT JOIN patients p ON p.id = coalesce(head, patient_id) WHERE true";

view! {
    #[schema(as = VisitHead)]
    pub struct VisitRow {
        pub id: VisitId,
        pub clinic_id: ClinicId,
        /// On the clinic's wall clock.
        pub date: NaiveDate,
        #[serde(rename = "patientId")]
        pub patient: PatientId,
        pub patient_name: Option<String>,
        pub hospital_number: Option<String>,
        pub vip: bool,
        pub status: VisitStatus,
        /// `null` if the patient pays.
        pub primary_scheme: Option<String>,
        pub secondary_scheme: Option<String>,
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
        pub ended_at: Option<DateTime<Utc>>,
    }
}

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = Visit)]
pub struct VisitView {
    #[serde(flatten)]
    pub head: VisitRow,
    pub tickets: Vec<TicketView>,
}

view! {
    #[schema(as = Ticket)]
    pub struct TicketView {
        pub id: TicketId,
        pub visit_id: VisitId,
        pub clinic_id: ClinicId,
        #[serde(rename = "patientId")]
        pub patient: PatientId,
        pub patient_name: Option<String>,
        pub hospital_number: Option<String>,
        pub vip: bool,
        pub department: String,
        /// From 1, for each clinic, department and day.
        pub number: u32,
        pub label: String,
        pub priority: TicketPriority,
        pub status: TicketStatus,
        pub appointment_id: Option<AppointmentId>,
        /// The appointment's, or the one whom a walk-in asked for.
        pub doctor_id: Option<DoctorId>,
        /// The appointment's time, or in a token clinic its estimate.
        pub due_at: Option<DateTime<Utc>>,
        /// Where it was last called to.
        pub room: Option<String>,
        /// How often it has been announced.
        pub calls: u32,
        pub issued_at: DateTime<Utc>,
        pub called_at: Option<DateTime<Utc>>,
        pub ended_at: Option<DateTime<Utc>>,
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct VisitFilter {
    patient_id: Option<PatientId>,
    date: Option<Day>,
    /// The first day of a range.
    from: Option<Day>,
    /// The last day of a range.
    to: Option<Day>,
    status: Option<VisitStatus>,
    clinic_id: Option<ClinicId>,
}

view! {
    /// An open ticket whose appointment has ended or moved.
    pub struct StrayTicket {
        pub id: TicketId,
        pub visit_id: VisitId,
        /// Whether the appointment was completed.
        pub was_seen: bool,
        /// Whether it is still open, at the ticket's clinic and on its day.
        pub stays: bool,
        pub department: String,
        appointment_id: AppointmentId,
        doctor_id: DoctorId,
        #[serde(skip)]
        slot: Slot,
    }
}

impl StrayTicket {
    /// The appointment as it now stands.
    pub fn booked(&self) -> Booked {
        Booked::new(self.appointment_id, self.doctor_id, &self.slot)
    }
}

impl VisitRow {
    pub fn day(&self) -> ClinicDay {
        ClinicDay { clinic_id: self.clinic_id, date: self.date }
    }
}

#[boxed]
impl HospitalModels {
    pub async fn visit(&self, id: VisitId) -> Result<VisitView, ReadError> {
        let rows = sql!(VISITS).and("v.id = ?", Some(id)).all(&self.db).await?;
        Ok(self.with_tickets(rows).await?.pop().ok_or(Refusal::NotFound("visit"))?)
    }

    /// Newest first.
    pub async fn visits(&self, filter: &VisitFilter, paging: &Paging) -> Result<Page<VisitView>, ReadError> {
        let filters = Filters::on("visits v")
            .with(self.naming("v.patient_id", filter.patient_id).await?)
            .and("v.date = ?", filter.date.as_deref())
            .with(between_days("v.date", filter.from, filter.to))
            .and("v.status = ?", filter.status)
            .and("v.clinic_id = ?", filter.clinic_id);
        let query = sql!(VISITS).then(filters.clauses(&self.db).await?);
        let query = query.then(self.at_own_clinics("v.clinic_id")).then(self.of_own_patients("v.patient_id"));
        let Page { items, next } = query.page(&self.db, SortOrder::NewestFirst("v.seq"), paging).await?;
        Ok(Page { items: self.with_tickets(items).await?, next })
    }

    async fn with_tickets(&self, rows: Vec<VisitRow>) -> Result<Vec<VisitView>, ReadError> {
        let ids = Json(Vec::from_iter(rows.iter().map(|row| row.id)));
        let select = sql!(TICKETS).then(sql!("AND visit_id IN (SELECT value FROM json_each(?)) ORDER BY +k.seq", ids));
        let tickets: Vec<TicketView> = select.all(&self.db).await?;
        let own = |id| tickets.iter().filter(|ticket| ticket.visit_id == id).cloned().collect();
        Ok(rows.into_iter().map(|head| VisitView { tickets: own(head.id), head }).collect())
    }

    pub async fn ticket(&self, id: TicketId) -> Result<TicketView, ReadError> {
        sql!(TICKETS).and("k.id = ?", Some(id)).one(&self.db, "ticket").await
    }

    pub async fn visit_with(&self, ticket: TicketId) -> Result<Option<VisitId>, ReadError> {
        Ok(sql!("SELECT visit_id FROM tickets WHERE id = ?", ticket).column(&self.db, "visit_id").await?.pop())
    }

    /// Whether a ticket for the appointment was completed.
    pub async fn was_seen_for(&self, appointment: AppointmentId) -> Result<bool, ReadError> {
        let select = "SELECT id FROM tickets WHERE appointment_id = ? AND +status = 'COMPLETED'";
        Ok(!sql!(select, appointment).column::<TicketId>(&self.db, "id").await?.is_empty())
    }

    /// Of those that a queue may still call.
    pub async fn stray_tickets(&self, now: DateTime<Utc>) -> Result<Vec<StrayTicket>, ReadError> {
        let select = "SELECT k.id, visit_id, a.status = 'COMPLETED' AS was_seen, appointment_id, a.doctor_id, slot,
                d.department, holds_slot AND (a.clinic_id, a.date) = (v.clinic_id, v.date) AS stays
            FROM tickets k INDEXED BY tickets_booked_and_open CROSS JOIN appointments a ON a.id = appointment_id
                CROSS JOIN visits v ON v.id = visit_id CROSS JOIN doctors d ON d.id = a.doctor_id
            WHERE k.ended_at IS NULL AND appointment_id IS NOT NULL AND issued_at >= ?
                AND (NOT holds_slot OR (a.doctor_id, a.due_at) != (k.doctor_id, k.due_at))";
        sql!(select, now - TimeDelta::days(2)).all(&self.db).await
    }

    /// Those who have an open visit on that day or the one before, and are merged into another.
    pub async fn merged_visitors(&self, date: NaiveDate) -> Result<Merged, ReadError> {
        let select = "SELECT patient_id, head FROM visits CROSS JOIN merges ON merges.id = patient_id
            WHERE date BETWEEN ? AND ? AND +status = 'OPEN'";
        let rows = sql!(select, date - TimeDelta::days(1), date).rows(&self.db).await?;
        rows.iter().map(|row| Ok((Column::read(row, "patient_id")?, Column::read(row, "head")?))).collect()
    }

    /// A clinic's open tickets, by department and then in the order in which they will be called.
    async fn open_tickets(&self, clinic: ClinicId, issued_since: DateTime<Utc>) -> Result<Vec<TicketView>, ReadError> {
        let open = sql!("AND k.clinic_id = ? AND k.ended_at IS NULL AND issued_at >= ?", clinic, issued_since);
        let query = sql!(TICKETS).then(open).then(self.of_own_patients("+v.patient_id"));
        let mut tickets: Vec<TicketView> = query.then(sql!("ORDER BY +k.seq")).all(&self.db).await?;
        tickets.sort_by_cached_key(|it| (fold(&it.department), calling_order(it.priority, it.due_at, it.issued_at)));
        Ok(tickets)
    }

    /// The departments that a ticket can be for: the doctors', and those in the settings.
    pub async fn stops(&self) -> Result<Vec<Stop>, ReadError> {
        let listed = self.config::<FrontDesk>().await?.departments.into_iter().map(|it| (it.name, it.prefix));
        let staffed = sql!("SELECT min(department) AS name FROM doctors GROUP BY department_key")
            .column(&self.db, "name")
            .await?;
        let all = listed.chain(staffed.into_iter().map(|name| (name, String::new())));
        let mut stops =
            Vec::from_iter(all.map(|(department, prefix)| Stop { department, prefix, booked: None, doctor_id: None }));
        stops.sort_by_cached_key(|stop| fold(&stop.department));
        stops.dedup_by_key(|stop| fold(&stop.department));
        Ok(stops)
    }

    pub async fn only_clinic(&self) -> Result<Option<ClinicId>, ReadError> {
        let mut ids = sql!("SELECT id FROM clinics LIMIT 2").column(&self.db, "id").await?;
        Ok(ids.pop().filter(|_| ids.is_empty()))
    }
}
