use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::fmt;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;
use uuid::Uuid;

use super::{QueueEvent, Ticket, TicketPriority, TicketStatus, VisitCover};
use crate::ids::{AppointmentId, ClinicId, DoctorId, PatientId, TicketId, VisitId};
use crate::scheduling::AppointmentStatus;
use crate::scheduling::attendance::Booked;
use crate::text::fold;
use crate::time::start_of;
use crate::{Aggregate, Refusal};

/// A ticket from before midnight is called and shown until it is this old.
const CARRIED_OVER: TimeDelta = TimeDelta::hours(6);

/// Somebody who checks in later than this after their time has lost it.
const GRACE: TimeDelta = TimeDelta::minutes(15);

/// Where a ticket stands in its line. The lowest is called first.
///
/// Within a priority, an appointment counts from its time. A walk-in and a latecomer count from their check-in, so
/// they come after everybody who was due by then, and before everybody who is due later.
pub fn calling_order(
    priority: TicketPriority,
    due_at: Option<DateTime<Utc>>,
    issued_at: DateTime<Utc>,
) -> (Reverse<TicketPriority>, DateTime<Utc>) {
    (Reverse(priority), due_at.filter(|due_at| issued_at <= *due_at + GRACE).unwrap_or(issued_at))
}

/// The earliest that a ticket which is still in the queue can have been issued.
pub fn issued_since(now: DateTime<Tz>) -> DateTime<Utc> {
    start_of(now.date_naive(), now.timezone()).min(now.to_utc() - CARRIED_OVER)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ClinicDay {
    pub clinic_id: ClinicId,
    pub date: NaiveDate,
}

impl fmt::Display for ClinicDay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.clinic_id, self.date)
    }
}

#[derive(Clone, Default)]
pub struct Queue {
    pub(super) visits: HashMap<VisitId, Visit>,
    /// In the order of their issue.
    pub(super) places: Vec<Place>,
    by_id: HashMap<TicketId, usize>,
    pub(super) followed: HashSet<Uuid>,
}

#[derive(Clone)]
pub(super) struct Visit {
    pub(super) patient_id: PatientId,
    pub(super) is_open: bool,
    pub(super) cover: VisitCover,
}

#[derive(Clone)]
pub(super) struct Place {
    pub(super) ticket: Ticket,
    /// The department, folded.
    pub(super) line: String,
    pub(super) status: TicketStatus,
    /// Where it was last called to.
    pub(super) room: Option<String>,
}

/// Whom a room would take.
pub struct TicketFilter<'a> {
    pub department: &'a str,
    /// With one, other doctors' patients are passed over.
    pub doctor_id: Option<DoctorId>,
    pub issued_since: DateTime<Utc>,
    pub merged: &'a Merged,
}

/// The record in use of each patient in a queue who has been merged into another. One person may so have two visits.
pub type Merged = HashMap<PatientId, PatientId>;

impl Queue {
    pub fn cover_of(&self, id: VisitId) -> Result<&VisitCover, Refusal> {
        self.visit(id).map(|visit| &visit.cover)
    }

    pub fn patient_of(&self, id: VisitId) -> Result<PatientId, Refusal> {
        self.visit(id).map(|visit| visit.patient_id)
    }

    pub fn open_visit_of(&self, patient: PatientId) -> Option<VisitId> {
        self.visits.iter().filter(|(_, it)| it.is_open && it.patient_id == patient).map(|(id, _)| *id).min()
    }

    /// What an appointment's status should be, by its latest ticket.
    pub fn status_for(&self, id: AppointmentId) -> Option<(Booked, AppointmentStatus)> {
        let (booked, status) = self.places.iter().rev().find_map(|place| {
            place.ticket.booked.filter(|it| it.appointment_id == id).map(|booked| (booked, place.status))
        })?;
        let status = match status {
            TicketStatus::Waiting | TicketStatus::Skipped => AppointmentStatus::CheckedIn,
            TicketStatus::Called => AppointmentStatus::InProgress,
            TicketStatus::Completed => AppointmentStatus::Completed,
            TicketStatus::Cancelled => AppointmentStatus::Scheduled,
        };
        Some((booked, status))
    }

    pub fn has_followed(&self, cause: Uuid) -> bool {
        self.followed.contains(&cause)
    }

    /// The priority of the ticket that would be called next.
    pub fn most_urgent(&self, wish: &TicketFilter<'_>) -> Option<TicketPriority> {
        self.next(wish).map(|place| place.ticket.priority)
    }

    /// Refuses a room that has a patient.
    pub fn require_free(&self, room: &str, issued_since: DateTime<Utc>) -> Result<(), Refusal> {
        let is_there = |place: &&Place| place.room.as_deref().map(fold) == Some(fold(room));
        let occupant = self.called().filter(|place| place.ticket.issued_at >= issued_since).find(is_there);
        occupant.map_or(Ok(()), |place| Err(Refusal::RoomBusy(place.ticket.label.clone())))
    }

    /// Somebody who is in another room keeps their place, and is passed over meanwhile.
    pub(super) fn next(&self, wish: &TicketFilter<'_>) -> Option<&Place> {
        let line = fold(wish.department);
        let away = HashSet::<_>::from_iter(self.called().map(|it| self.person_at(it.ticket.visit_id, wish.merged)));
        let suits = |ticket @ Ticket { visit_id, issued_at, .. }: &Ticket| {
            let is_anothers = ticket.doctor().zip(wish.doctor_id).is_some_and(|(own, asking)| own != asking);
            !is_anothers && !away.contains(&self.person_at(*visit_id, wish.merged)) && *issued_at >= wish.issued_since
        };
        let waiting = self.places.iter().filter(|it| it.status == TicketStatus::Waiting && it.line == line);
        let order = |Place { ticket, .. }: &&Place| {
            calling_order(ticket.priority, ticket.booked.map(|it| it.due_at()), ticket.issued_at)
        };
        waiting.filter(|place| suits(&place.ticket)).min_by_key(order)
    }

    pub(super) fn person_at(&self, visit: VisitId, merged: &Merged) -> Option<PatientId> {
        self.patient_of(visit).ok().map(|id| merged.get(&id).copied().unwrap_or(id))
    }

    pub(super) fn called(&self) -> impl Iterator<Item = &Place> {
        self.places.iter().filter(|place| place.status == TicketStatus::Called)
    }

    pub(super) fn visit(&self, id: VisitId) -> Result<&Visit, Refusal> {
        self.visits.get(&id).ok_or(Refusal::NotFound("visit"))
    }

    pub(super) fn place(&self, id: TicketId) -> Result<&Place, Refusal> {
        self.by_id.get(&id).map(|index| &self.places[*index]).ok_or(Refusal::NotFound("ticket"))
    }

    pub(super) fn places_of(&self, visit: VisitId) -> impl Iterator<Item = &Place> {
        self.places.iter().filter(move |place| place.ticket.visit_id == visit)
    }

    fn amend(&mut self, id: TicketId, change: impl FnOnce(&mut Place)) {
        self.by_id.get(&id).map(|index| &mut self.places[*index]).map(change);
    }
}

impl Aggregate for Queue {
    const CATEGORY: &'static str = "queue";
    type Id = ClinicDay;
    type Event = QueueEvent;

    fn evolve(&mut self, event: &QueueEvent) {
        use QueueEvent as E;
        match event {
            &E::VisitStarted { visit_id, patient_id, .. } => {
                self.visits.insert(visit_id, Visit { patient_id, is_open: true, cover: VisitCover::default() });
            }
            E::VisitCoverChosen { visit_id, cover } => {
                self.visits.entry(*visit_id).and_modify(|it| it.cover = cover.get().cloned().unwrap_or_default());
            }
            E::VisitCompleted { visit_id } | E::VisitCancelled { visit_id } => {
                self.visits.entry(*visit_id).and_modify(|it| it.is_open = false);
            }
            E::TicketIssued(ticket) => {
                self.by_id.insert(ticket.ticket_id, self.places.len());
                let line = fold(&ticket.department);
                let status = TicketStatus::Waiting;
                self.places.push(Place { ticket: ticket.clone(), line, status, room: None });
            }
            E::TicketCalled { ticket, room } => self.amend(ticket.ticket_id, |it| it.room = Some(room.clone())),
            E::TicketPrioritised { ticket, priority } => {
                self.amend(ticket.ticket_id, |it| it.ticket.priority = *priority)
            }
            E::TicketRebooked { ticket, booked } => self.amend(ticket.ticket_id, |it| it.ticket.booked = Some(*booked)),
            E::TicketFollowed { cause } => _ = self.followed.insert(*cause),
            _ => {}
        }
        if let Some((ticket, status)) = event.transition() {
            self.amend(ticket.ticket_id, |it| it.status = status);
        }
    }
}
