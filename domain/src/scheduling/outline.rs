//! A calendar without its appointments' reasons. Only two decisions need those, because their events restate one:
//! [`super::booking::edit`] and [`super::transfer::request`]. The doctor's name stays, since no erasure takes it.

use serde::{Deserialize, Serialize};

use super::calendar::{Booking, Doctor};
use super::doctors::DoctorProfile;
use super::reminders::Reminder;
use super::{Appointment, AppointmentStatus, AppointmentType, Calendar, Hours, Leave, Obstacle, Schedule, Slot};
use crate::contacts::LeadRef;
use crate::ids::{AppointmentId, DoctorId, MoveId, PatientId};
use crate::input::CallId;
use crate::{Outlined, Subject};

/// Its encoding has no names for fields, so none of its types may leave one out.
#[derive(Serialize, Deserialize)]
pub struct Outline {
    doctor: Option<(DoctorProfile, bool, Hours, Vec<Leave>)>,
    open: Vec<Entry>,
    closed: Vec<(AppointmentId, AppointmentStatus)>,
    arrivals: Vec<(MoveId, Result<(), Obstacle>)>,
    linked: Vec<(AppointmentId, PatientId)>,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    ids: (AppointmentId, DoctorId, Option<PatientId>, Option<LeadRef>, Subject, Option<CallId>),
    visit: (Slot, Option<u16>, AppointmentType),
    reminder: (Option<Reminder>, Option<u32>),
    declines_reminder: bool,
    standing: (AppointmentStatus, Option<MoveId>),
}

impl Entry {
    fn of(Booking { appointment: it, status, leaving }: &Booking) -> Self {
        Self {
            ids: (it.id, it.doctor_id, it.patient_id, it.lead, it.subject, it.call_id.clone()),
            visit: (it.slot, it.duration_min, it.kind),
            reminder: (it.reminder, it.reminder_version),
            declines_reminder: it.declines_reminder,
            standing: (*status, *leaving),
        }
    }

    fn into_booking(self) -> Booking {
        let ((id, doctor_id, patient_id, lead, subject, call_id), (slot, duration_min, kind)) = (self.ids, self.visit);
        let ((reminder, reminder_version), (status, leaving), reason) = (self.reminder, self.standing, None);
        let appointment = Appointment {
            id,
            doctor_id,
            patient_id,
            lead,
            slot,
            duration_min,
            kind,
            subject,
            reason,
            call_id,
            reminder,
            reminder_version,
            declines_reminder: self.declines_reminder,
        };
        Booking { appointment, status, leaving }
    }
}

impl Outlined for Calendar {
    const FORM: &'static str = "calendar 2";
    type Outline = Outline;

    fn outline(&self) -> Outline {
        let Self { doctor, open, held: _, closed, arrivals, linked } = self;
        let parts = |Doctor { profile, schedule: Schedule { active, hours, leave } }| (profile, active, hours, leave);
        Outline {
            doctor: doctor.clone().map(parts),
            open: open.values().map(Entry::of).collect(),
            closed: closed.iter().map(|(id, status)| (*id, *status)).collect(),
            arrivals: arrivals.iter().map(|(id, answer)| (*id, *answer)).collect(),
            linked: linked.iter().map(|(id, patient)| (*id, *patient)).collect(),
        }
    }

    fn from_outline(Outline { doctor, open, closed, arrivals, linked }: Outline) -> Self {
        Self {
            doctor: doctor
                .map(|(profile, active, hours, leave)| Doctor { profile, schedule: Schedule { active, hours, leave } }),
            held: open
                .iter()
                .map(|Entry { ids: (id, ..), visit: (slot, ..), .. }| (slot.start, (slot.end, *id)))
                .collect(),
            open: open.into_iter().map(|entry| (entry.ids.0, entry.into_booking())).collect(),
            closed: closed.into_iter().collect(),
            arrivals: arrivals.into_iter().collect(),
            linked: linked.into_iter().collect(),
        }
    }
}
