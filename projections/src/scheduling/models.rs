//! This context's tables: which events fill them, and how a person's data in them is found, exported and erased.

use async_trait::async_trait;
use careline_domain::compliance::Person;
use careline_domain::ids::{AppointmentId, WaitlistEntryId};
use careline_domain::scheduling::clinics::{ClinicEvent, OpeningTime};
use careline_domain::scheduling::closures::{Closure, ClosureEvent};
use careline_domain::scheduling::holds::HoldOutcome;
use careline_domain::scheduling::rebooking::{RebookingEvent, RebookingItem, Refused};
use careline_domain::scheduling::reminders::Reminder;
use careline_domain::scheduling::rosters::Roster;
use careline_domain::scheduling::series::SeriesPlace;
use careline_domain::scheduling::sessions::Session;
use careline_domain::scheduling::waitlist::{WaitlistEvent, WaitlistStatus};
use careline_domain::scheduling::{
    AppointmentStatus, AppointmentType, BookingRules, CalendarEvent, Obstacle, Shift, Slot,
};

use super::closures::ClosureView;
use super::diaries::StoredClaim;
use super::offers::{Engagements, Passed};
use super::soonest::Totals;
use super::{clinics, closures, rebookings, waitlist};
use crate::compliance::PersonExport;
use crate::engine::contexts::Erasure::{Follows, NotNeeded, Statement};
use crate::engine::contexts::{ContextModels, PersonalRecords};
use crate::engine::project;
use crate::scheduling::doctors::LeaveView;
use crate::sql::{Json, Sql, as_text, from_json};
use crate::{HospitalModels, ReadError};

pub(crate) const MODELS: ContextModels = ContextModels {
    schema: include_str!("tables.sql"),
    tables: &[
        ("clinics", NotNeeded),
        ("doctors", NotNeeded),
        ("leave", NotNeeded),
        ("closures", NotNeeded),
        ("doctor_sessions", NotNeeded),
        ("rosters", NotNeeded),
        ("former_hours", NotNeeded),
        ("booked_days", NotNeeded),
        ("holds", NotNeeded),
        ("openings", NotNeeded),
        ("rebookings", NotNeeded),
        ("waitlist", Statement(scrub_waitlist)),
        ("appointments", Statement(scrub_appointments)),
        ("appointments_search", Follows("appointments")),
        ("appointments_terms", Follows("appointments")),
    ],
    people: Some(&People),
};

as_text!(AppointmentStatus, AppointmentType, HoldOutcome, Obstacle, WaitlistStatus);
from_json!(Slot, Vec<LeaveView>, Vec<Shift>, Reminder, BookingRules, SeriesPlace, Vec<Roster>, Vec<Session>);
from_json!(Vec<OpeningTime>, Vec<Closure>, Vec<ClosureView>, Vec<RebookingItem>, Vec<Refused>);
from_json!(Vec<StoredClaim>, Totals, Engagements, Passed);

project! { |batch, recorded|
    CalendarEvent => super::apply(batch, recorded),
    ClinicEvent => clinics::apply(batch.db().await?, recorded),
    ClosureEvent => closures::apply(batch.db().await?, recorded),
    RebookingEvent => rebookings::apply(batch.db().await?, recorded),
    WaitlistEvent => waitlist::apply(batch.db().await?, recorded),
}

struct People;

#[async_trait]
impl PersonalRecords for People {
    async fn find(&self, models: &HospitalModels, person: &mut Person) -> Result<(), ReadError> {
        // One that a lead booked for another patient is that patient's.
        let select = "SELECT id FROM appointments WHERE patient_id IN (SELECT value FROM json_each(?))
            OR (lead_id IN (SELECT value FROM json_each(?)) AND +patient_id IS NULL)";
        person.appointments.extend(
            sql!(select, Json(&person.patients), Json(&person.leads)).column::<AppointmentId>(&models.db, "id").await?,
        );
        let select = sql!(
            "SELECT id FROM waitlist WHERE patient_id IN (SELECT value FROM json_each(?))",
            Json(&person.patients)
        );
        person.waitlist.extend(select.column::<WaitlistEntryId>(&models.db, "id").await?);
        Ok(())
    }

    async fn export(
        &self,
        models: &HospitalModels,
        person: &Person,
        export: &mut PersonExport,
    ) -> Result<(), ReadError> {
        for id in &person.appointments {
            export.appointments.push(models.appointment(*id).await?);
        }
        for id in &person.waitlist {
            export.waitlist.push(models.waitlist_entry(*id).await?);
        }
        Ok(())
    }
}

fn scrub_appointments(person: &Person) -> Sql {
    let update = "UPDATE appointments
        SET reason = NULL, cancellation_reason = NULL, correction_reason = NULL, overbook_reason = NULL, search = ''
        WHERE (patient_id IN (SELECT value FROM json_each(?1)) OR lead_id IN (SELECT value FROM json_each(?2)))
        AND subject IN (SELECT value FROM json_each(?1) UNION SELECT value FROM json_each(?2)
            UNION SELECT value FROM json_each(?3))";
    sql!(update, Json(&person.patients), Json(&person.leads), Json(&person.numbers))
}

fn scrub_waitlist(person: &Person) -> Sql {
    sql!(
        "UPDATE waitlist SET reason = NULL WHERE patient_id IN (SELECT value FROM json_each(?))",
        Json(&person.patients)
    )
}
