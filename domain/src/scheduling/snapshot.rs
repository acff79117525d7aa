//! A calendar without its appointments' reasons. Only two decisions need those, because their events restate one:
//! [`super::editing::edit`] and [`super::transfer::request`]. The doctor's name stays, since no erasure takes it.

use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use uuid::Uuid;

use super::calendar::{Booking, Doctor};
use super::doctors::DoctorProfile;
use super::holds::Hold;
use super::rebooking::Refused;
use super::reminders::Reminder;
use super::series::SeriesPlace;
use super::{
    Appointment, AppointmentStatus, AppointmentType, Calendar, Claim, Obstacle, Occupancy, Schedule, Slot, Token,
};
use crate::ids::{AppointmentId, ClinicId, DoctorId, LeadRef, MoveId, PatientId};
use crate::input::CallId;
use crate::{SnapshotFormat, Subject};

pub(super) const FORMAT: SnapshotFormat<Calendar> = SnapshotFormat {
    name: "calendar 4",
    encode: |calendar| postcard::to_allocvec(&Snapshot::of(calendar)),
    decode: |bytes| postcard::from_bytes(bytes).map(Snapshot::into_calendar),
};

/// Its encoding has no names for fields, so none of its types may leave one out.
#[derive(Serialize, Deserialize)]
struct Snapshot {
    doctor: Option<(DoctorProfile, AsJson<Schedule>)>,
    open: Vec<SavedBooking>,
    holds: AsJson<Vec<Hold>>,
    spent: Vec<(Uuid, SavedSlot)>,
    steps: Vec<(Uuid, Vec<Refused>)>,
    closed: Vec<(AppointmentId, AppointmentStatus)>,
    arrivals: Vec<(MoveId, Result<(), Obstacle>)>,
    linked: Vec<(AppointmentId, PatientId)>,
}

/// For the small parts whose types do leave fields out.
struct AsJson<T>(T);

impl<T: Serialize> Serialize for AsJson<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::to_string(&self.0).map_err(serde::ser::Error::custom)?.serialize(serializer)
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for AsJson<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        serde_json::from_str(<&str>::deserialize(deserializer)?).map(Self).map_err(serde::de::Error::custom)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Slot")]
struct EverySlotField {
    start: DateTime<Utc>,
    end: DateTime<Utc>,
    clinic_id: ClinicId,
    time_zone: Tz,
    token: Option<Token>,
    buffer_min: u32,
    overbooked: bool,
}

#[derive(Serialize, Deserialize)]
struct SavedSlot(#[serde(with = "EverySlotField")] Slot);

#[derive(Serialize, Deserialize)]
struct SavedBooking {
    id: AppointmentId,
    doctor_id: DoctorId,
    patient_id: Option<PatientId>,
    lead: Option<LeadRef>,
    subject: Subject,
    call_id: Option<CallId>,
    slot: SavedSlot,
    duration_min: Option<u16>,
    kind: AppointmentType,
    reminder: Option<Reminder>,
    reminder_version: Option<u32>,
    declines_reminder: bool,
    fee: Option<u64>,
    series: Option<SeriesPlace>,
    status: AppointmentStatus,
    leaving: Option<MoveId>,
}

impl Snapshot {
    fn of(calendar: &Calendar) -> Self {
        let Calendar { doctor, open, holds, occupancy, closed, arrivals, linked, steps } = calendar;
        let spent = occupancy.all().filter(|(_, claim, _)| *claim == Claim::Spent);
        Self {
            doctor: doctor.clone().map(|Doctor { profile, schedule }| (profile, AsJson(schedule))),
            open: open.values().map(SavedBooking::of).collect(),
            holds: AsJson(holds.values().copied().collect()),
            spent: spent.map(|(owner, _, slot)| (owner, SavedSlot(*slot))).collect(),
            steps: steps.clone().into_iter().collect(),
            closed: closed.iter().map(|(id, status)| (*id, *status)).collect(),
            arrivals: arrivals.iter().map(|(id, answer)| (*id, *answer)).collect(),
            linked: linked.iter().map(|(id, patient)| (*id, *patient)).collect(),
        }
    }

    fn into_calendar(self) -> Calendar {
        let mut occupancy = Occupancy::default();
        self.open.iter().for_each(|it| occupancy.insert(it.id, Claim::Booked, it.slot.0));
        self.holds.0.iter().for_each(|it| occupancy.insert(it.id, Claim::Held, it.slot));
        self.spent.iter().for_each(|(owner, slot)| occupancy.insert(*owner, Claim::Spent, slot.0));
        Calendar {
            doctor: self.doctor.map(|(profile, AsJson(schedule))| Doctor { profile, schedule }),
            occupancy,
            holds: self.holds.0.into_iter().map(|it| (it.id, it)).collect(),
            steps: self.steps.into_iter().collect(),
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
            slot: SavedSlot(appointment.slot),
            duration_min: appointment.duration_min,
            kind: appointment.kind,
            reminder: appointment.reminder,
            reminder_version: appointment.reminder_version,
            declines_reminder: appointment.declines_reminder,
            fee: appointment.fee,
            series: appointment.series,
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
            slot: self.slot.0,
            duration_min: self.duration_min,
            kind: self.kind,
            subject: self.subject,
            reason: None,
            call_id: self.call_id,
            reminder: self.reminder,
            reminder_version: self.reminder_version,
            declines_reminder: self.declines_reminder,
            fee: self.fee,
            series: self.series,
        };
        Booking { appointment, status: self.status, leaving: self.leaving }
    }
}
