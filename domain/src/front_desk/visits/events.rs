use crate::scheduling::attendance::Booked;
use chrono::{DateTime, NaiveDate, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{TicketPriority, TicketStatus};
use crate::ids::{AppointmentId, ClinicId, DoctorId, PatientId, TicketId, VisitId};
use crate::{Event, Personal, Process, Record};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Ticket {
    pub ticket_id: TicketId,
    pub visit_id: VisitId,
    pub department: String,
    /// From 1, for each department and day.
    pub number: u32,
    /// What the slip and the display show.
    pub label: String,
    pub priority: TicketPriority,
    pub booked: Option<Booked>,
    pub issued_at: DateTime<Utc>,
    /// The doctor whom a walk-in asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub doctor_id: Option<DoctorId>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TicketRef {
    pub ticket_id: TicketId,
    pub visit_id: VisitId,
    pub appointment_id: Option<AppointmentId>,
}

/// The codes of the schemes that pay. With none, the patient pays.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct VisitCover {
    pub primary: Option<String>,
    pub secondary: Option<String>,
}

impl VisitCover {
    /// Each with the name of its field.
    pub fn schemes(&self) -> Vec<(&'static str, &str)> {
        let both = [("primary", &self.primary), ("secondary", &self.secondary)];
        both.into_iter().filter_map(|(field, code)| Some((field, code.as_deref()?))).collect()
    }
}

events! {
    pub enum QueueEvent {
        /// A patient checked in at a clinic. `date` is on its wall clock.
        VisitStarted { visit_id: VisitId, clinic_id: ClinicId, date: NaiveDate, patient_id: PatientId },
        /// Who pays for a visit, whole, after a change.
        VisitCoverChosen { visit_id: VisitId, cover: Personal<VisitCover> },
        /// A visit has no open ticket, and at least one was completed.
        VisitCompleted { visit_id: VisitId },
        /// All of a visit's tickets were cancelled.
        VisitCancelled { visit_id: VisitId },

        /// A patient waits for a department.
        TicketIssued(Ticket),
        /// A room took a ticket.
        TicketCalled { ticket: TicketRef, room: String },
        /// A ticket that is called was announced again.
        TicketRecalled { ticket: TicketRef, room: String },
        /// The patient did not come, and the room is free. The ticket is called again only by name.
        TicketSkipped { ticket: TicketRef },
        /// A ticket waits again, in its old place.
        TicketRequeued { ticket: TicketRef },
        /// The patient has been seen, and the room is free.
        TicketCompleted { ticket: TicketRef },
        /// The patient will not be seen.
        TicketCancelled { ticket: TicketRef },
        /// A ticket has another priority.
        TicketPrioritised { ticket: TicketRef, priority: TicketPriority },
        /// A ticket is for its appointment's new time or doctor, on the same day.
        TicketRebooked { ticket: TicketRef, booked: Booked },
        /// The appointment has heard of the event with this id.
        TicketFollowed { cause: Uuid },
    }
}

impl QueueEvent {
    /// The ticket whose status it sets, and that status.
    pub fn transition(&self) -> Option<(TicketRef, TicketStatus)> {
        Some(match self {
            Self::TicketIssued(ticket) => (ticket.reference(), TicketStatus::Waiting),
            Self::TicketRequeued { ticket } => (*ticket, TicketStatus::Waiting),
            Self::TicketCalled { ticket, .. } => (*ticket, TicketStatus::Called),
            Self::TicketSkipped { ticket } => (*ticket, TicketStatus::Skipped),
            Self::TicketCompleted { ticket } => (*ticket, TicketStatus::Completed),
            Self::TicketCancelled { ticket } => (*ticket, TicketStatus::Cancelled),
            _ => return None,
        })
    }
}

impl Ticket {
    /// `None` if any of the department's doctors will do.
    pub fn doctor(&self) -> Option<DoctorId> {
        self.booked.map(|it| it.doctor_id).or(self.doctor_id)
    }

    pub(super) fn reference(&self) -> TicketRef {
        let appointment_id = self.booked.map(|it| it.appointment_id);
        TicketRef { ticket_id: self.ticket_id, visit_id: self.visit_id, appointment_id }
    }
}

impl Event for QueueEvent {
    fn about(&self) -> Vec<Record> {
        match *self {
            Self::VisitStarted { visit_id, .. }
            | Self::VisitCoverChosen { visit_id, .. }
            | Self::VisitCompleted { visit_id }
            | Self::VisitCancelled { visit_id }
            | Self::TicketIssued(Ticket { visit_id, .. }) => Record::only(visit_id),
            Self::TicketCalled { ticket, .. }
            | Self::TicketRecalled { ticket, .. }
            | Self::TicketSkipped { ticket }
            | Self::TicketRequeued { ticket }
            | Self::TicketCompleted { ticket }
            | Self::TicketCancelled { ticket }
            | Self::TicketRebooked { ticket, .. }
            | Self::TicketPrioritised { ticket, .. } => Record::only(ticket.visit_id),
            Self::TicketFollowed { .. } => Vec::new(),
        }
    }

    fn process(&self) -> Option<Process> {
        match self {
            Self::TicketFollowed { .. } => Some(Process::Closes),
            _ => self.transition()?.0.appointment_id.map(|_| Process::Opens),
        }
    }
}
