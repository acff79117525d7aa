use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use chrono::{DateTime, TimeDelta, Utc};

use super::doctors::DoctorProfile;
use super::{Appointment, AppointmentStatus, CalendarEvent, Obstacle, Schedule, Slot};
use crate::ids::{AppointmentId, DoctorId, MoveId, PatientId};
use crate::{Aggregate, Refusal};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Calendar {
    pub(super) doctor: Option<Doctor>,
    pub(super) open: HashMap<AppointmentId, Booking>,
    /// The end and owner of each held slot, by its start. No two overlap.
    pub(super) held: BTreeMap<DateTime<Utc>, (DateTime<Utc>, AppointmentId)>,
    /// The final status of each appointment that ended here.
    pub(super) closed: HashMap<AppointmentId, AppointmentStatus>,
    /// The answer given to each appointment that asked to move here.
    pub(super) arrivals: HashMap<MoveId, Result<(), Obstacle>>,
    /// The patient whom each lead's appointment has been linked to, whether it is open or not.
    pub(super) linked: HashMap<AppointmentId, PatientId>,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Doctor {
    pub(super) profile: DoctorProfile,
    pub(super) schedule: Schedule,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Booking {
    pub(super) appointment: Appointment,
    pub(super) status: AppointmentStatus,
    /// Set while the appointment is on its way to another doctor.
    pub(super) leaving: Option<MoveId>,
}

impl Calendar {
    pub(super) fn doctor(&self) -> Result<&Doctor, Refusal> {
        self.doctor.as_ref().ok_or(Refusal::NotFound("doctor"))
    }

    pub fn exists(&self) -> bool {
        self.doctor.is_some()
    }

    pub fn profile(&self) -> Result<&DoctorProfile, Refusal> {
        self.doctor().map(|doctor| &doctor.profile)
    }

    /// How this calendar answered the move, once it has.
    pub fn answer_to(&self, id: MoveId) -> Option<Result<(), Obstacle>> {
        self.arrivals.get(&id).copied()
    }

    /// The appointment `id`, provided that it may change. The caller found it in this calendar,
    /// so one that is neither open nor closed has just left for another.
    pub(super) fn booking(&self, id: AppointmentId) -> Result<&Booking, Refusal> {
        match self.open.get(&id) {
            Some(booking) if booking.leaving.is_none() => Ok(booking),
            None if self.closed.contains_key(&id) => Err(Refusal::AppointmentFinal),
            _ => Err(Refusal::BeingMoved),
        }
    }

    pub(super) fn holds(&self, id: AppointmentId) -> bool {
        self.open.contains_key(&id)
    }

    pub(super) fn ended_as(&self, id: AppointmentId) -> Option<AppointmentStatus> {
        self.closed.get(&id).copied()
    }

    pub(super) fn is_leaving(&self, id: AppointmentId, by: MoveId) -> bool {
        self.open.get(&id).is_some_and(|booking| booking.leaving == Some(by))
    }

    /// Why the doctor will not be there for a slot that is still to come, if so.
    pub fn strands(&self, slot: &Slot, now: DateTime<Utc>) -> Option<Obstacle> {
        self.doctor.as_ref()?.schedule.strands(slot).filter(|_| now <= slot.start)
    }

    /// Whether an appointment other than `id` holds any of that time.
    pub(super) fn is_taken(&self, id: AppointmentId, time: Range<DateTime<Utc>>) -> bool {
        // Held slots do not overlap, so only the last that starts before our end can reach us.
        let last = self.held.range(..time.end).rev().find(|(_, (_, owner))| *owner != id);
        last.is_some_and(|(_, (end, _))| time.start < *end)
    }

    /// The slot at `start`, if appointment `id` may take it. Its own slot is not in its way.
    pub(super) fn free_slot(
        &self,
        id: AppointmentId,
        start: DateTime<Utc>,
        minutes: Option<u16>,
        now: DateTime<Utc>,
    ) -> Result<Slot, Obstacle> {
        let schedule = &self.doctor.as_ref().ok_or(Obstacle::DoctorInactive)?.schedule;
        let length = TimeDelta::minutes(minutes.unwrap_or(schedule.hours.slot_minutes).into());
        if self.is_taken(id, start..start + length) {
            return Err(Obstacle::SlotTaken);
        }
        schedule.slot_at(start, length, now)
    }

    fn hold(&mut self, appointment: Appointment) {
        self.held.insert(appointment.slot.start, (appointment.slot.end, appointment.id));
        let booking = Booking { appointment, status: AppointmentStatus::Scheduled, leaving: None };
        self.open.insert(booking.appointment.id, booking);
    }

    fn release(&mut self, id: AppointmentId) -> Option<Appointment> {
        let appointment = self.open.remove(&id)?.appointment;
        self.held.remove(&appointment.slot.start);
        Some(appointment)
    }

    fn set_status(&mut self, id: AppointmentId, status: AppointmentStatus) {
        if status.holds_slot() {
            self.amend(id, |booking| booking.status = status);
        } else {
            self.release(id);
            self.closed.insert(id, status);
        }
    }

    fn amend(&mut self, id: AppointmentId, change: impl FnOnce(&mut Booking)) {
        self.open.get_mut(&id).map(change);
    }

    fn amend_doctor(&mut self, change: impl FnOnce(&mut Doctor)) {
        self.doctor.as_mut().map(change);
    }
}

impl Aggregate for Calendar {
    const CATEGORY: &'static str = "calendar";
    const LOADING: crate::Loading<Self> = crate::Loading::FromSnapshot(super::snapshot::FORMAT);
    type Id = DoctorId;
    type Event = CalendarEvent;

    fn evolve(&mut self, event: &CalendarEvent) {
        use CalendarEvent as E;
        match event.clone() {
            E::DoctorAdded { profile, hours, .. } => {
                let schedule = Schedule { active: true, hours, leave: Vec::new() };
                self.doctor = Some(Doctor { profile, schedule });
            }
            E::DoctorProfileEdited { profile, .. } => self.amend_doctor(|it| it.profile = profile),
            E::DoctorHoursChanged { hours, .. } => self.amend_doctor(|it| it.schedule.hours = hours),
            E::DoctorDeactivated { .. } => self.amend_doctor(|it| it.schedule.active = false),
            E::DoctorReactivated { .. } => self.amend_doctor(|it| it.schedule.active = true),
            E::LeaveAdded { leave, .. } => self.amend_doctor(|it| it.schedule.leave.push(leave)),
            E::LeaveRemoved { leave_id, .. } => {
                self.amend_doctor(|it| it.schedule.leave.retain(|leave| leave.id != leave_id));
            }

            E::AppointmentBooked(appointment) => self.hold(appointment),
            E::AppointmentRescheduled { appointment_id, slot, duration_min } => {
                if let Some(appointment) = self.release(appointment_id) {
                    self.hold(Appointment { slot, duration_min, ..appointment });
                }
            }
            E::AppointmentEdited { appointment_id, kind, reason } => self.amend(appointment_id, |it| {
                it.appointment.kind = kind;
                it.appointment.reason = reason;
            }),
            E::AppointmentStatusChanged { appointment_id, status } => self.set_status(appointment_id, status),
            E::AppointmentCompleted { appointment_id, .. } => {
                self.set_status(appointment_id, AppointmentStatus::Completed);
            }
            E::AppointmentMissed { appointment_id, .. } => self.set_status(appointment_id, AppointmentStatus::NoShow),
            E::AppointmentCancelled { appointment_id, .. } => {
                self.set_status(appointment_id, AppointmentStatus::Cancelled);
            }

            E::AppointmentCorrected { appointment, status, .. } => {
                let id = appointment.id;
                self.closed.insert(id, status);
                if status.holds_slot() {
                    self.closed.remove(&id);
                    self.hold(appointment);
                }
            }
            E::AppointmentLinked { appointment_id, patient_id } => {
                self.linked.insert(appointment_id, patient_id);
                self.amend(appointment_id, |it| it.appointment.patient_id = Some(patient_id));
            }
            E::AppointmentReminderPlanned(plan) => self.amend(plan.appointment_id, |it| {
                it.appointment.reminder = plan.reminder;
                it.appointment.reminder_version = Some(plan.version);
            }),

            E::AppointmentMoveRequested(transfer) => {
                self.amend(transfer.appointment.id, |it| it.leaving = Some(transfer.move_id));
            }
            E::AppointmentMovedIn { move_id, appointment } => {
                self.arrivals.insert(move_id, Ok(()));
                self.linked.remove(&appointment.id);
                self.hold(appointment);
            }
            E::AppointmentMoveDeclined { move_id, reason, .. } => {
                self.arrivals.insert(move_id, Err(reason));
            }
            E::AppointmentMovedOut { appointment_id, .. } => {
                self.release(appointment_id);
            }
            E::AppointmentMoveAbandoned { appointment_id, .. } => {
                self.amend(appointment_id, |it| it.leaving = None);
            }
        }
    }
}
