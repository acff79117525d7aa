use chrono::NaiveDate;
use uuid::Uuid;

use super::doctors::DoctorProfile;
use super::holds::{Hold, HoldOutcome};
use super::rebooking::Refused;
use super::reminders::ReminderPlan;
use super::rosters::Roster;
use super::sessions::Session;
use super::transfer::Transfer;
use super::{Appointment, AppointmentStatus, AppointmentType, BookingRules, Hours, Leave, Obstacle, Slot};
use crate::ids::{AppointmentId, ClinicSessionId, DoctorId, LeadRef, LeaveId, MoveId, PatientId};
use crate::{Event, Personal, Process, Record};

events! {
    pub enum CalendarEvent {
        /// A doctor was added.
        DoctorAdded { doctor_id: DoctorId, profile: DoctorProfile, hours: Hours },
        /// A doctor's name, department or specialty changed.
        DoctorProfileEdited { doctor_id: DoctorId, profile: DoctorProfile },
        /// A doctor's week, whole, after a change.
        DoctorHoursChanged { doctor_id: DoctorId, hours: Hours },
        /// A doctor takes no more appointments.
        DoctorDeactivated { doctor_id: DoctorId },
        /// A doctor takes appointments again.
        DoctorReactivated { doctor_id: DoctorId },
        /// A doctor will be away.
        LeaveAdded { doctor_id: DoctorId, leave: Leave, reason: Option<Personal<String>> },
        /// A doctor's leave was taken back.
        LeaveRemoved { doctor_id: DoctorId, leave_id: LeaveId },
        /// A doctor's visit types and limits, whole, after a change.
        DoctorRulesChanged { doctor_id: DoctorId, rules: BookingRules },
        /// A doctor has hours on one date, beside the week.
        DoctorSessionAdded { doctor_id: DoctorId, session: Session },
        /// A one-off session was taken back.
        DoctorSessionRemoved { doctor_id: DoctorId, session_id: ClinicSessionId },
        /// A doctor will keep another week from a date on. It replaces any roster from the same date.
        RosterPlanned { doctor_id: DoctorId, roster: Roster },
        /// A roster was taken back, or its day has come and it is now the doctor's hours.
        RosterRemoved { doctor_id: DoctorId, from: NaiveDate },

        /// A slot is kept for a patient on the waitlist.
        SlotHeld(Hold),
        /// A slot is no longer kept for a patient on the waitlist. With `TAKEN` it is this appointment's.
        SlotHoldEnded { hold: Hold, outcome: HoldOutcome, appointment_id: Option<AppointmentId> },
        /// The events just before this one were a step of work across calendars, which is not to be taken again.
        CalendarStepTaken { step: Uuid, refused: Vec<Refused> },

        /// An appointment was booked. It is `SCHEDULED`.
        AppointmentBooked(Appointment),
        /// The appointment was just given a slot that was taken, or a place in a full session.
        AppointmentOverbooked { appointment_id: AppointmentId, reason: Personal<String> },
        /// The appointment has another time with the same doctor, and is `SCHEDULED` again.
        AppointmentRescheduled { appointment_id: AppointmentId, slot: Slot, duration_min: Option<u16> },
        /// An appointment's type or reason changed.
        AppointmentEdited {
            appointment_id: AppointmentId,
            #[serde(rename = "type")]
            kind: AppointmentType,
            reason: Option<Personal<String>>,
            #[serde(default, skip_serializing_if = "Option::is_none")]
            fee: Option<u64>,
        },
        /// An appointment has another status that holds its slot. Each final one has an event of its own.
        AppointmentStatusChanged { appointment_id: AppointmentId, status: AppointmentStatus },
        /// The visit took place. The slot is free.
        AppointmentCompleted { appointment_id: AppointmentId, lead: Option<LeadRef> },
        /// The patient did not come. The slot is free.
        AppointmentMissed { appointment_id: AppointmentId, lead: Option<LeadRef> },
        /// The appointment was cancelled. The slot is free.
        AppointmentCancelled { appointment_id: AppointmentId, lead: Option<LeadRef>, reason: Option<Personal<String>> },

        /// A supervisor corrected a final status. With `SCHEDULED` the appointment holds its slot again.
        AppointmentCorrected { appointment: Appointment, status: AppointmentStatus, reason: Personal<String> },
        /// An appointment that was booked for a lead is this patient's.
        AppointmentLinked { appointment_id: AppointmentId, patient_id: PatientId },
        /// An appointment's reminder call, whole, after it was asked for, moved or called off.
        AppointmentReminderPlanned(ReminderPlan),

        /// An appointment is to go to another doctor. Nothing has changed yet.
        AppointmentMoveRequested(Transfer),
        /// The appointment is now this doctor's, and `SCHEDULED` again.
        AppointmentMovedIn { move_id: MoveId, appointment: Appointment },
        /// The other doctor cannot take the appointment.
        AppointmentMoveDeclined { move_id: MoveId, appointment_id: AppointmentId, reason: Obstacle },
        /// The old doctor's slot is free again.
        AppointmentMovedOut { move_id: MoveId, appointment_id: AppointmentId, to: DoctorId },
        /// The appointment stays with its old doctor.
        AppointmentMoveAbandoned { move_id: MoveId, appointment_id: AppointmentId },
    }
}

impl Event for CalendarEvent {
    fn about(&self) -> Vec<Record> {
        match self {
            Self::DoctorAdded { doctor_id, .. }
            | Self::DoctorProfileEdited { doctor_id, .. }
            | Self::DoctorHoursChanged { doctor_id, .. }
            | Self::LeaveAdded { doctor_id, .. }
            | Self::LeaveRemoved { doctor_id, .. }
            | Self::DoctorRulesChanged { doctor_id, .. }
            | Self::DoctorSessionAdded { doctor_id, .. }
            | Self::DoctorSessionRemoved { doctor_id, .. }
            | Self::RosterPlanned { doctor_id, .. }
            | Self::RosterRemoved { doctor_id, .. }
            | Self::DoctorDeactivated { doctor_id }
            | Self::DoctorReactivated { doctor_id } => Record::only(*doctor_id),
            Self::SlotHeld(hold) | Self::SlotHoldEnded { hold, .. } => Record::only(hold.entry_id),
            Self::CalendarStepTaken { .. } => Vec::new(),
            Self::AppointmentBooked(appointment)
            | Self::AppointmentMoveRequested(Transfer { appointment, .. })
            | Self::AppointmentCorrected { appointment, .. }
            | Self::AppointmentMovedIn { appointment, .. } => Record::only(appointment.id),
            Self::AppointmentRescheduled { appointment_id, .. }
            | Self::AppointmentReminderPlanned(ReminderPlan { appointment_id, .. })
            | Self::AppointmentOverbooked { appointment_id, .. }
            | Self::AppointmentEdited { appointment_id, .. }
            | Self::AppointmentLinked { appointment_id, .. }
            | Self::AppointmentStatusChanged { appointment_id, .. }
            | Self::AppointmentCompleted { appointment_id, .. }
            | Self::AppointmentMissed { appointment_id, .. }
            | Self::AppointmentCancelled { appointment_id, .. }
            | Self::AppointmentMoveDeclined { appointment_id, .. }
            | Self::AppointmentMovedOut { appointment_id, .. }
            | Self::AppointmentMoveAbandoned { appointment_id, .. } => Record::only(*appointment_id),
        }
    }

    fn process(&self) -> Option<Process> {
        match self {
            Self::AppointmentBooked(Appointment { lead: Some(_), .. })
            | Self::AppointmentCompleted { lead: Some(_), .. }
            | Self::AppointmentMissed { lead: Some(_), .. }
            | Self::AppointmentCancelled { lead: Some(_), .. }
            | Self::AppointmentCorrected { appointment: Appointment { lead: Some(_), .. }, .. }
            | Self::AppointmentReminderPlanned(_)
            | Self::SlotHeld(_)
            | Self::SlotHoldEnded { .. }
            | Self::AppointmentMoveRequested(_) => Some(Process::Opens),
            Self::AppointmentMovedOut { .. } | Self::AppointmentMoveAbandoned { .. } => Some(Process::Closes),
            _ => None,
        }
    }
}
