//! The patients who wait for a slot.

use std::collections::BTreeSet;

use careline_domain::ids::{AppointmentId, ClinicId, DoctorId, PatientId, UserId, WaitlistEntryId};
use careline_domain::input::Line;
use careline_domain::phone::Phone;
use careline_domain::scheduling::waitlist::{Wait, WaitlistEvent, WaitlistStatus};
use careline_domain::scheduling::{AppointmentType, Slot};
use careline_domain::time::start_of;
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use sqlx::SqliteConnection;
use sqlx::sqlite::SqliteRow;
use utoipa::{IntoParams, ToSchema};

use super::appointments::When;
use super::slots::SlotView;
use super::soonest::Wanted;
use crate::sql::search::fold;
use crate::sql::{Column, Filters, Json, SortOrder, Sql};
use crate::{HospitalModels, Page, Paging, ReadError};

/// An offer is shown only while its calendar holds the slot, so no two entries ever show the same one.
const SELECT: &str = "SELECT w.*, type AS kind, coalesce(head, patient_id) AS patient, p.phone,
        trim(first_name || ' ' || last_name) AS patient_name, (SELECT name FROM doctors WHERE id = w.doctor_id) AS doctor_name,
        iif(status = 'OFFERED' AND h.id IS NULL, 'WAITING', status) AS standing, h.slot AS offer, h.until AS offer_until,
        h.doctor_id AS offer_doctor_id, (SELECT name FROM doctors WHERE id = h.doctor_id) AS offer_doctor_name
    FROM waitlist w LEFT JOIN merges ON merges.id = patient_id LEFT JOIN patients p ON p.id = coalesce(head, patient_id)
        LEFT JOIN holds h ON h.id = hold_id AND +h.outcome IS NULL WHERE true";
/// An entry that any clinic suits is at the one where a slot is held for it.
const CLINIC: &str = "coalesce(w.clinic_id, h.clinic_id)";
pub(super) const IS_OPEN: &str = "w.status IN ('WAITING', 'OFFERED')";

view! {
    #[schema(as = WaitlistEntry)]
    pub struct WaitlistView {
        pub id: WaitlistEntryId,
        #[serde(rename = "patientId")]
        pub patient: PatientId,
        pub patient_name: Option<String>,
        pub phone: Option<Phone>,
        pub doctor_id: Option<DoctorId>,
        pub doctor_name: Option<String>,
        pub department: Option<String>,
        pub clinic_id: Option<ClinicId>,
        #[serde(rename = "from")]
        pub first_day: NaiveDate,
        #[serde(rename = "to")]
        pub last_day: NaiveDate,
        #[serde(rename = "type")]
        pub kind: AppointmentType,
        pub reason: Option<String>,
        #[serde(rename = "status")]
        pub standing: WaitlistStatus,
        /// The slot that is held for them now.
        pub offer: Option<Offer>,
        /// How many they have been offered.
        pub offers: u32,
        /// Once they have taken one.
        pub appointment_id: Option<AppointmentId>,
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
    }
}

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = WaitlistOffer)]
pub struct Offer {
    pub doctor_id: DoctorId,
    pub doctor_name: Option<String>,
    #[serde(flatten)]
    pub when: When,
    /// When it passes on.
    pub until: DateTime<Utc>,
}

impl Column for Offer {
    fn read(row: &SqliteRow, name: &str) -> sqlx::Result<Self> {
        Ok(Self {
            doctor_id: Column::read(row, "offer_doctor_id")?,
            doctor_name: Column::read(row, "offer_doctor_name")?,
            when: Slot::read(row, name)?.into(),
            until: Column::read(row, "offer_until")?,
        })
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct WaitlistFilter {
    status: Option<WaitlistStatus>,
    /// With `true`, those that are `WAITING` or `OFFERED`.
    open: Option<bool>,
    patient_id: Option<PatientId>,
    doctor_id: Option<DoctorId>,
    /// In any case. With those who wait for one of its doctors.
    department: Option<Line>,
    /// With those for whom any clinic will do.
    clinic_id: Option<ClinicId>,
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<WaitlistEvent>) -> Result<(), ReadError> {
    use WaitlistEvent as E;
    let time = recorded.envelope.time;
    let update = |id: WaitlistEntryId, status: WaitlistStatus, more| {
        sql!("UPDATE waitlist SET updated_at = ?, status = ?,", time, status).then(more).then(sql!("WHERE id = ?", id))
    };
    let no_offer = sql!("hold_id = NULL");
    let statement = match recorded.event {
        E::WaitlistJoined(wait) => {
            let Wait { entry_id, patient_id, doctor_id, department, clinic_id, from, to, expires_at, kind, reason } =
                wait;
            let insert =
                "INSERT INTO waitlist (id, patient_id, doctor_id, department, department_key, clinic_id, first_day,
                    last_day, expires_at, type, reason, created_by, created_at, updated_at, status, after_opening)
                SELECT ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 'WAITING', coalesce(max(seq), 0) FROM openings";
            let key = department.as_deref().map(fold);
            let reason = reason.as_ref().and_then(|it| it.get());
            let mut row = values![entry_id, patient_id, doctor_id, department, key, clinic_id, from, to, expires_at];
            row.extend(values![kind, reason, recorded.envelope.actor.user(), time, time]);
            Sql::new(insert, row)
        }
        E::WaitlistOfferMade { entry_id, hold } => {
            update(entry_id, WaitlistStatus::Offered, sql!("hold_id = ?, offers = offers + 1", hold.id))
        }
        E::WaitlistOfferPassed { entry_id, .. } => update(entry_id, WaitlistStatus::Waiting, no_offer),
        E::WaitlistOfferTaken { entry_id, appointment_id } => {
            update(entry_id, WaitlistStatus::Booked, sql!("hold_id = NULL, appointment_id = ?", appointment_id))
        }
        E::WaitlistLeft { entry_id, .. } => update(entry_id, WaitlistStatus::Removed, no_offer),
        E::WaitlistExpired { entry_id } => update(entry_id, WaitlistStatus::Expired, no_offer),
    };
    statement.change_one(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn waitlist_entry(&self, id: WaitlistEntryId) -> Result<WaitlistView, ReadError> {
        sql!(SELECT).and("w.id = ?", Some(id)).one(&self.db, "entry on the waitlist").await
    }

    /// In the order in which slots are offered: the first to join comes first.
    pub async fn waitlist(&self, filter: &WaitlistFilter, paging: &Paging) -> Result<Page<WaitlistView>, ReadError> {
        let department = filter.department.as_deref().map(|name| fold(name));
        let of_department = "w.department_key = ? OR w.doctor_id IN (SELECT id FROM doctors WHERE department_key = ?)";
        let filters = Filters::on("waitlist w")
            .with(self.naming("w.patient_id", filter.patient_id).await?)
            .with(filter.open.filter(|is| *is).map(|_| sql!(IS_OPEN)))
            .and("w.status = ?", filter.status)
            .and("w.doctor_id = ?", filter.doctor_id)
            .with(department.map(|key| sql!(of_department, key, key)))
            .and("w.clinic_id = ? OR w.clinic_id IS NULL", filter.clinic_id);
        let query = sql!(SELECT)
            .then(filters.clauses(&self.db).await?)
            .and("(+w.status IN ('WAITING', 'OFFERED')) = ?", filter.open.filter(|is| !is))
            .then(self.at_own_clinics(CLINIC))
            .then(self.of_own_patients("w.patient_id"));
        query.page(&self.db, SortOrder::OldestFirst("w.seq"), paging).await
    }

    pub(crate) async fn open_entries_among(
        &self,
        ids: &BTreeSet<WaitlistEntryId>,
    ) -> Result<Vec<WaitlistView>, ReadError> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let query = sql!(SELECT)
            .then(sql!("AND w.id IN (SELECT value FROM json_each(?)) AND +", Json(ids)))
            .then(sql!(IS_OPEN));
        query.then(self.at_own_clinics(CLINIC)).then(sql!("ORDER BY +w.seq")).all(&self.db).await
    }

    /// The soonest slot that would suit an entry, and that anybody can book now.
    pub async fn free_slot_for(&self, entry: &WaitlistView, now: DateTime<Tz>) -> Result<Option<SlotView>, ReadError> {
        let doctors = match entry.doctor_id {
            Some(id) => self.doctors_among([id]).await?,
            None => self.doctors_in(entry.department.as_deref()).await?,
        };
        let wanted = Wanted {
            kind: entry.kind,
            clinic: entry.clinic_id,
            from: start_of(entry.first_day, now.timezone()).max(now.to_utc()),
            to: Some(start_of(entry.last_day + TimeDelta::days(1), now.timezone())),
            limit: 1,
            suits: &|_, _| true,
        };
        Ok(self.soonest_free(doctors, &wanted).await?.pop())
    }

    /// Whether this person has another open entry for the same, on any of those days.
    pub async fn is_waiting_like(&self, wait: &Wait) -> Result<bool, ReadError> {
        let select = "SELECT 1 FROM waitlist w WHERE patient_id IN (SELECT value FROM json_each(?)) AND id != ?
            AND (+doctor_id, +department_key, +clinic_id, type) IS (?, ?, ?, ?) AND first_day <= ? AND last_day >= ? AND +";
        let person = Json(self.same_person(wait.patient_id).await?);
        let key = wait.department.as_deref().map(fold);
        let like =
            sql!(select, person, wait.entry_id, wait.doctor_id, key, wait.clinic_id, wait.kind, wait.to, wait.from);
        Ok(!like.then(sql!(IS_OPEN)).rows(&self.db).await?.is_empty())
    }
}
