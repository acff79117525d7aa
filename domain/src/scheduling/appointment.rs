//! What an appointment consists of.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Slot;
use super::reminders::Reminder;
use super::series::SeriesPlace;
use crate::ids::{AppointmentId, DoctorId, LeadRef, PatientId};
use crate::input::CallId;
use crate::{Personal, Subject};

choices! {
    pub enum AppointmentStatus { Scheduled, Confirmed, CheckedIn, InProgress, Completed, Cancelled, NoShow }
}

impl AppointmentStatus {
    /// The others are final.
    pub fn holds_slot(self) -> bool {
        matches!(self, Self::Scheduled | Self::Confirmed | Self::CheckedIn | Self::InProgress)
    }

    /// Whether the patient has yet to arrive.
    pub fn is_to_come(self) -> bool {
        matches!(self, Self::Scheduled | Self::Confirmed)
    }
}

choices! {
    #[derive(Default)]
    pub enum AppointmentType {
        #[default]
        Consultation,
        FollowUp,
        Procedure,
        Diagnostic,
        Teleconsultation,
        Emergency,
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Appointment {
    pub id: AppointmentId,
    pub doctor_id: DoctorId,
    pub patient_id: Option<PatientId>,
    pub lead: Option<LeadRef>,
    pub slot: Slot,
    /// The length that was asked for. Without one, it is what its type takes with whichever doctor has it.
    pub duration_min: Option<u16>,
    #[serde(rename = "type")]
    pub kind: AppointmentType,
    /// Whose key seals what is written about this appointment.
    pub subject: Subject,
    pub reason: Option<Personal<String>>,
    /// The call during which it was booked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub call_id: Option<CallId>,
    /// These two are set by `AppointmentReminderPlanned`, and go along to another doctor.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reminder: Option<Reminder>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) reminder_version: Option<u32>,
    /// Whether the booking asked for no reminder, so that it is not given the hospital's usual one later.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) declines_reminder: bool,
    /// The doctor's fee for its type when it was booked, in the minor unit of the hospital's currency.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fee: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub series: Option<SeriesPlace>,
}
