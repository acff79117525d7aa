use std::collections::HashMap;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::availability::Wish;
use super::doctors::DoctorProfile;
use super::holds::Hold;
use super::rebooking::Refused;
use super::{
    Appointment, AppointmentStatus, Availability, CalendarEvent, Claim, Conditions, Obstacle, Occupancy, Schedule, Slot,
};
use crate::ids::{AppointmentId, DoctorId, HoldId, MoveId, PatientId};
use crate::{Aggregate, Refusal};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Calendar {
    pub(super) doctor: Option<Doctor>,
    pub(super) open: HashMap<AppointmentId, Booking>,
    pub(super) holds: HashMap<HoldId, Hold>,
    pub(super) occupancy: Occupancy,
    /// The final status of each appointment that ended here.
    pub(super) closed: HashMap<AppointmentId, AppointmentStatus>,
    /// The answer given to each appointment that asked to move here.
    pub(super) arrivals: HashMap<MoveId, Result<(), Obstacle>>,
    /// The patient whom each lead's appointment has been linked to, whether it is open or not.
    pub(super) linked: HashMap<AppointmentId, PatientId>,
    /// The steps of work across calendars that have been taken here, each with what it could not do.
    pub(super) steps: HashMap<Uuid, Vec<Refused>>,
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

    pub fn schedule(&self) -> Result<&Schedule, Refusal> {
        self.doctor().map(|doctor| &doctor.schedule)
    }

    /// The doctor alone, after some changes to them.
    pub(super) fn doctor_after(&self, changes: &[CalendarEvent]) -> Self {
        let mut after = Self { doctor: self.doctor.clone(), ..Self::default() };
        changes.iter().for_each(|change| after.evolve(change));
        after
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

    pub(super) fn has(&self, id: AppointmentId) -> bool {
        self.open.contains_key(&id)
    }

    pub(super) fn ended_as(&self, id: AppointmentId) -> Option<AppointmentStatus> {
        self.closed.get(&id).copied()
    }

    pub(super) fn is_leaving(&self, id: AppointmentId, by: MoveId) -> bool {
        self.open.get(&id).is_some_and(|booking| booking.leaving == Some(by))
    }

    /// Why the doctor will not be there for a slot that is still to come, if so.
    pub fn strands(&self, slot: &Slot, at: Conditions) -> Option<Obstacle> {
        self.doctor.as_ref()?.schedule.strands(slot, at.closures).filter(|_| !slot.has_passed(at.now))
    }

    pub(super) fn availability<'a>(&'a self, at: Conditions<'a>) -> Result<Availability<'a>, Obstacle> {
        let schedule = &self.doctor.as_ref().ok_or(Obstacle::DoctorInactive)?.schedule;
        Ok(Availability { schedule, occupancy: &self.occupancy, closures: at.closures, now: at.now })
    }

    pub(super) fn place(&self, start: DateTime<Utc>, wish: &Wish, at: Conditions) -> Result<Slot, Obstacle> {
        self.availability(at)?.place(start, wish)
    }

    /// A copy for trying out decisions on these appointments, or on new ones. It leaves out the others' particulars.
    pub(super) fn draft(&self, appointments: impl Iterator<Item = AppointmentId>) -> Self {
        let mut draft = Self {
            doctor: self.doctor.clone(),
            holds: self.holds.clone(),
            occupancy: self.occupancy.clone(),
            ..Self::default()
        };
        for id in appointments {
            draft.open.extend(self.open.get(&id).map(|booking| (id, booking.clone())));
            draft.closed.extend(self.ended_as(id).map(|status| (id, status)));
        }
        draft
    }

    /// Folds a decision's events into a draft, and gives them back.
    pub(super) fn folding(&mut self, events: Vec<CalendarEvent>) -> Vec<CalendarEvent> {
        events.iter().for_each(|event| self.evolve(event));
        events
    }

    fn admit(&mut self, appointment: Appointment) {
        self.occupancy.insert(appointment.id, Claim::Booked, appointment.slot);
        let booking = Booking { appointment, status: AppointmentStatus::Scheduled, leaving: None };
        self.open.insert(booking.appointment.id, booking);
    }

    fn release(&mut self, id: AppointmentId) -> Option<Appointment> {
        let appointment = self.open.remove(&id)?.appointment;
        self.occupancy.remove(id, &appointment.slot);
        Some(appointment)
    }

    fn set_status(&mut self, id: AppointmentId, status: AppointmentStatus) {
        if status.holds_slot() {
            return self.amend(id, |booking| booking.status = status);
        }
        if let Some(Appointment { slot, .. }) = self.release(id)
            && let Some(claim) = Claim::of(status, &slot)
        {
            self.occupancy.insert(id, claim, slot);
        }
        self.closed.insert(id, status);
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
                self.doctor = Some(Doctor { profile, schedule: Schedule::new(hours) });
            }
            E::DoctorProfileEdited { profile, .. } => self.amend_doctor(|it| it.profile = profile),
            E::DoctorHoursChanged { hours, .. } => self.amend_doctor(|it| it.schedule.hours = hours),
            E::DoctorDeactivated { .. } => self.amend_doctor(|it| it.schedule.active = false),
            E::DoctorReactivated { .. } => self.amend_doctor(|it| it.schedule.active = true),
            E::LeaveAdded { leave, .. } => self.amend_doctor(|it| it.schedule.leave.push(leave)),
            E::LeaveRemoved { leave_id, .. } => {
                self.amend_doctor(|it| it.schedule.leave.retain(|leave| leave.id != leave_id));
            }
            E::DoctorRulesChanged { rules, .. } => self.amend_doctor(|it| it.schedule.rules = rules),
            E::DoctorSessionAdded { session, .. } => self.amend_doctor(|it| it.schedule.sessions.push(session)),
            E::DoctorSessionRemoved { session_id, .. } => {
                self.amend_doctor(|it| it.schedule.sessions.retain(|session| session.id != session_id));
            }
            E::RosterPlanned { roster, .. } => self.amend_doctor(|it| {
                let rosters = &mut it.schedule.rosters;
                rosters.retain(|other| other.from != roster.from);
                rosters.insert(rosters.partition_point(|other| other.from < roster.from), roster);
            }),
            E::RosterRemoved { from, .. } => {
                self.amend_doctor(|it| it.schedule.rosters.retain(|roster| roster.from != from));
            }

            E::SlotHeld(hold) => {
                self.occupancy.insert(hold.id, Claim::Held, hold.slot);
                self.holds.insert(hold.id, hold);
            }
            E::SlotHoldEnded { hold, .. } => {
                self.occupancy.remove(hold.id, &hold.slot);
                self.holds.remove(&hold.id);
            }
            E::CalendarStepTaken { step, refused } => _ = self.steps.insert(step, refused),

            E::AppointmentBooked(appointment) => self.admit(appointment),
            // The slot says that it is overbooked, and no decision needs to know why.
            E::AppointmentOverbooked { .. } => {}
            E::AppointmentRescheduled { appointment_id, slot, duration_min } => {
                if let Some(appointment) = self.release(appointment_id) {
                    self.admit(Appointment { slot, duration_min, ..appointment });
                }
            }
            E::AppointmentEdited { appointment_id, kind, reason, fee } => self.amend(appointment_id, |it| {
                it.appointment.fee = fee;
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
                self.closed.remove(&id);
                self.admit(appointment);
                self.set_status(id, status);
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
                self.admit(appointment);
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
