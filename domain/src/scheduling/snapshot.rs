//! A calendar without its appointments' reasons. Only two decisions need those, because their events restate one:
//! [`super::booking::edit`] and [`super::transfer::request`]. The doctor's name stays, since no erasure takes it.

use serde::{Deserialize, Serialize};

use super::calendar::{Booking, Doctor};
use super::doctors::DoctorProfile;
use super::reminders::Reminder;
use super::{Appointment, AppointmentStatus, AppointmentType, Calendar, Hours, Leave, Obstacle, Schedule, Slot};
use crate::ids::{AppointmentId, DoctorId, LeadRef, MoveId, PatientId};
use crate::input::CallId;
use crate::{SnapshotFormat, Subject};

pub(super) const FORMAT: SnapshotFormat<Calendar> = SnapshotFormat {
    name: "calendar 3",
    encode: |calendar| postcard::to_allocvec(&Snapshot::of(calendar)),
    decode: |bytes| postcard::from_bytes(bytes).map(Snapshot::into_calendar),
};

/// Its encoding has no names for fields, so none of its types may leave one out.
#[derive(Serialize, Deserialize)]
struct Snapshot {
    doctor: Option<SavedDoctor>,
    open: Vec<SavedBooking>,
    closed: Vec<(AppointmentId, AppointmentStatus)>,
    arrivals: Vec<(MoveId, Result<(), Obstacle>)>,
    linked: Vec<(AppointmentId, PatientId)>,
}

#[derive(Serialize, Deserialize)]
struct SavedDoctor {
    profile: DoctorProfile,
    active: bool,
    hours: Hours,
    leave: Vec<Leave>,
}

#[derive(Serialize, Deserialize)]
struct SavedBooking {
    id: AppointmentId,
    doctor_id: DoctorId,
    patient_id: Option<PatientId>,
    lead: Option<LeadRef>,
    subject: Subject,
    call_id: Option<CallId>,
    slot: Slot,
    duration_min: Option<u16>,
    kind: AppointmentType,
    reminder: Option<Reminder>,
    reminder_version: Option<u32>,
    declines_reminder: bool,
    status: AppointmentStatus,
    leaving: Option<MoveId>,
}

impl Snapshot {
    fn of(calendar: &Calendar) -> Self {
        let Calendar { doctor, open, held: _, closed, arrivals, linked } = calendar;
        let doctor = doctor.clone().map(|Doctor { profile, schedule }| {
            let Schedule { active, hours, leave } = schedule;
            SavedDoctor { profile, active, hours, leave }
        });
        Self {
            doctor,
            open: open.values().map(SavedBooking::of).collect(),
            closed: closed.iter().map(|(id, status)| (*id, *status)).collect(),
            arrivals: arrivals.iter().map(|(id, answer)| (*id, *answer)).collect(),
            linked: linked.iter().map(|(id, patient)| (*id, *patient)).collect(),
        }
    }

    fn into_calendar(self) -> Calendar {
        let doctor = self.doctor.map(|SavedDoctor { profile, active, hours, leave }| Doctor {
            profile,
            schedule: Schedule { active, hours, leave },
        });
        Calendar {
            doctor,
            held: self.open.iter().map(|it| (it.slot.start, (it.slot.end, it.id))).collect(),
            open: self.open.into_iter().map(|it| (it.id, it.into_booking())).collect(),
            closed: self.closed.into_iter().collect(),
            arrivals: self.arrivals.into_iter().collect(),
            linked: self.linked.into_iter().collect(),
        }
    }
}

impl SavedBooking {
    fn of(Booking { appointment, status, leaving }: &Booking) -> Self {
        Self {
            id: appointment.id,
            doctor_id: appointment.doctor_id,
            patient_id: appointment.patient_id,
            lead: appointment.lead,
            subject: appointment.subject,
            call_id: appointment.call_id.clone(),
            slot: appointment.slot,
            duration_min: appointment.duration_min,
            kind: appointment.kind,
            reminder: appointment.reminder,
            reminder_version: appointment.reminder_version,
            declines_reminder: appointment.declines_reminder,
            status: *status,
            leaving: *leaving,
        }
    }

    fn into_booking(self) -> Booking {
        let appointment = Appointment {
            id: self.id,
            doctor_id: self.doctor_id,
            patient_id: self.patient_id,
            lead: self.lead,
            slot: self.slot,
            duration_min: self.duration_min,
            kind: self.kind,
            subject: self.subject,
            reason: None,
            call_id: self.call_id,
            reminder: self.reminder,
            reminder_version: self.reminder_version,
            declines_reminder: self.declines_reminder,
        };
        Booking { appointment, status: self.status, leaving: self.leaving }
    }
}
