use super::doctors::DoctorProfile;
use super::transfer::Transfer;
use super::{Appointment, AppointmentStatus, AppointmentType, Hours, Leave, Obstacle, Slot};
use crate::contacts::LeadRef;
use crate::ids::{AppointmentId, DoctorId, LeaveId, MoveId};
use crate::{Event, Personal, Process};

events! {
    pub enum CalendarEvent {
        DoctorAdded { doctor_id: DoctorId, profile: DoctorProfile, hours: Hours },
        DoctorProfileEdited { doctor_id: DoctorId, profile: DoctorProfile },
        DoctorHoursChanged { doctor_id: DoctorId, hours: Hours },
        DoctorDeactivated { doctor_id: DoctorId },
        DoctorReactivated { doctor_id: DoctorId },
        LeaveAdded { doctor_id: DoctorId, leave: Leave, reason: Option<Personal<String>> },
        LeaveRemoved { doctor_id: DoctorId, leave_id: LeaveId },

        AppointmentBooked(Appointment),
        /// The appointment is `SCHEDULED` again.
        AppointmentRescheduled { appointment_id: AppointmentId, slot: Slot, duration_min: Option<u16> },
        AppointmentEdited {
            appointment_id: AppointmentId,
            #[serde(rename = "type")]
            kind: AppointmentType,
            reason: Option<Personal<String>>,
        },
        /// To a status that holds the slot. Each final one has an event of its own.
        AppointmentStatusChanged { appointment_id: AppointmentId, status: AppointmentStatus },
        AppointmentCompleted { appointment_id: AppointmentId, lead: Option<LeadRef> },
        AppointmentMissed { appointment_id: AppointmentId, lead: Option<LeadRef> },
        AppointmentCancelled { appointment_id: AppointmentId, lead: Option<LeadRef>, reason: Option<Personal<String>> },

        AppointmentMoveRequested(Transfer),
        /// The appointment is now this doctor's, and `SCHEDULED` again.
        AppointmentMovedIn { move_id: MoveId, appointment: Appointment },
        AppointmentMoveDeclined { move_id: MoveId, appointment_id: AppointmentId, reason: Obstacle },
        AppointmentMovedOut { move_id: MoveId, appointment_id: AppointmentId, to: DoctorId },
        AppointmentMoveAbandoned { move_id: MoveId, appointment_id: AppointmentId },
    }
}

impl Event for CalendarEvent {
    fn process(&self) -> Option<Process> {
        match self {
            Self::AppointmentBooked(Appointment { lead: Some(_), .. })
            | Self::AppointmentCompleted { lead: Some(_), .. }
            | Self::AppointmentMissed { lead: Some(_), .. }
            | Self::AppointmentCancelled { lead: Some(_), .. }
            | Self::AppointmentMoveRequested(_) => Some(Process::Opens),
            Self::AppointmentMovedOut { .. } | Self::AppointmentMoveAbandoned { .. } => Some(Process::Closes),
            _ => None,
        }
    }
}
