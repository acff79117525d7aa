//! A conversation as it is shown, and what the voice agent is told of the hospital and of its caller.

use careline_domain::dialer::Payload;
use careline_domain::dialer::voice::{
    AppointmentAsTold, ConversationEnding, Doctor, Transcript, TranscriptEntry, UpcomingAppointment,
};
use careline_domain::ids::{DoctorId, LeadId, PatientId};
use careline_domain::scheduling::{AppointmentStatus, Slot};
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::sqlite::SqliteRow;
use utoipa::ToSchema;

use crate::scheduling::doctors::DoctorView;
use crate::scheduling::soonest::Wanted;
use crate::sql::{Column, FromRow, Json};
use crate::{HospitalModels, ReadError};

const MOST_APPOINTMENTS: u32 = 20;

#[derive(Clone, Serialize, ToSchema)]
#[schema(as = Conversation)]
pub struct ConversationView {
    /// What was said and done, in order.
    pub lines: Vec<TranscriptLineView>,
    /// What has been collected, by name.
    #[schema(value_type = Object)]
    pub values: Payload,
    /// Where it is, or ended.
    pub node: Option<String>,
    /// As the conversation has it so far. A transfer may yet change it.
    pub outcome: Option<String>,
    /// `null` while it goes on, or if its stream broke.
    pub ending: Option<ConversationEnding>,
}

#[derive(Clone, Default, Serialize, ToSchema)]
#[schema(as = ConversationLine)]
pub struct TranscriptLineView {
    /// `user`, `assistant` or `tool`.
    pub role: &'static str,
    /// The words, or what the tool answered.
    pub content: Option<String>,
    /// Whether the caller cut in.
    pub interrupted: bool,
    /// The tool's or the function's name.
    pub tool: Option<String>,
    /// As the model wrote them.
    pub arguments: Option<String>,
    /// Whether the tool did as it was asked.
    pub done: Option<bool>,
}

impl ConversationView {
    pub fn of(talk: &Transcript) -> Self {
        let lines = talk.entries.iter().map(TranscriptLineView::of).collect();
        let node = talk.stops.last().map(|it| it.node.clone());
        Self { lines, values: talk.values.clone(), node, outcome: talk.outcome.clone(), ending: talk.ending }
    }
}

impl TranscriptLineView {
    fn of(entry: &TranscriptEntry) -> Self {
        match entry {
            TranscriptEntry::Caller(text) => Self { role: "user", content: Some(text.clone()), ..Self::default() },
            TranscriptEntry::Agent { sentences, was_interrupted } => Self {
                role: "assistant",
                content: Some(sentences.join(" ")),
                interrupted: *was_interrupted,
                ..Self::default()
            },
            TranscriptEntry::Tool { request, answer, .. } => Self {
                role: "tool",
                content: answer.as_ref().map(|it| it.text.clone()),
                interrupted: false,
                tool: Some(request.name.clone()),
                arguments: Some(request.arguments.clone()),
                done: answer.as_ref().map(|it| it.is_done),
            },
        }
    }
}

impl FromRow for UpcomingAppointment {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        let appointment_id = Column::read(row, "id")?;
        let doctor_id = Column::read(row, "doctor_id")?;
        Ok(Self {
            told: AppointmentAsTold { appointment_id, doctor_id, slot: Column::read(row, "slot")? },
            doctor_name: Column::read(row, "doctor_name")?,
            department: Column::read(row, "department")?,
            clinic_name: Column::read(row, "clinic_name")?,
            is_confirmed: AppointmentStatus::read(row, "status")? == AppointmentStatus::Confirmed,
            is_stranded: Column::read(row, "stranded")?,
        })
    }
}

impl FromRow for Doctor {
    fn from_row(row: &SqliteRow) -> sqlx::Result<Self> {
        let name = Column::read(row, "name")?;
        let department = Column::read(row, "department")?;
        Ok(Self { id: Column::read(row, "id")?, name, department })
    }
}

#[boxed]
impl HospitalModels {
    pub async fn doctors_to_offer(&self) -> Result<Vec<Doctor>, ReadError> {
        sql!("SELECT id, coalesce(name, '') AS name, department FROM doctors WHERE active ORDER BY seq")
            .all(&self.db)
            .await
    }

    /// One person's that have not begun, soonest first. One that their lead booked for another patient is not theirs.
    pub async fn coming_appointments(
        &self,
        patients: &[PatientId],
        lead: Option<LeadId>,
        now: DateTime<Utc>,
    ) -> Result<Vec<UpcomingAppointment>, ReadError> {
        let select = "SELECT a.id, a.doctor_id, a.slot, a.status, a.stranded_by IS NOT NULL AS stranded,
                coalesce(d.name, '') AS doctor_name, d.department,
            c.name AS clinic_name FROM appointments a CROSS JOIN doctors d ON d.id = a.doctor_id
            CROSS JOIN clinics c ON c.id = a.clinic_id
            WHERE (a.patient_id IN (SELECT value FROM json_each(?)) OR (a.lead_id = ? AND +a.patient_id IS NULL))
            AND +a.starts_at > ? AND +a.status IN ('SCHEDULED', 'CONFIRMED') ORDER BY +a.starts_at LIMIT ?";
        sql!(select, Json(patients), lead, now, MOST_APPOINTMENTS).all(&self.db).await
    }

    /// The soonest of these doctors' free slots that they let patients book.
    pub async fn slots_to_offer(
        &self,
        doctors: &[DoctorId],
        from: DateTime<Utc>,
        count: usize,
        now: DateTime<Utc>,
    ) -> Result<Vec<(Slot, Doctor)>, ReadError> {
        let mut all = Vec::new();
        for id in doctors {
            all.push(self.doctor(*id).await?);
        }
        let named = |id: DoctorId| all.iter().find(|it| it.id == id).map(|it| (it.name.clone(), it.department.clone()));
        let offer = |slot: crate::scheduling::slots::SlotView| {
            let (name, department) = named(slot.doctor_id)?;
            Some((slot.span(), Doctor { id: slot.doctor_id, name: name.unwrap_or_default(), department }))
        };
        let suits = |doctor: &DoctorView, slot: &Slot| doctor.rules.check_for_public(slot, now).is_ok();
        let wanted = Wanted { kind: Default::default(), clinic: None, from, to: None, limit: count, suits: &suits };
        Ok(self.soonest_free(all.clone(), &wanted).await?.into_iter().filter_map(offer).collect())
    }
}
