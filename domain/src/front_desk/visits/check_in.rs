//! Starting a visit, adding to it and ending it.

use any_ascii::any_ascii;
use chrono::{DateTime, Utc};
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::queue::Place;
use super::{ClinicDay, Queue, QueueEvent, Ticket, TicketPriority, TicketStatus, VisitCover};
use crate::ids::{AppointmentId, ClinicId, DoctorId, PatientId, TicketId, VisitId};
use crate::input::{Name, at_most};
use crate::scheduling::attendance::Booked;
use crate::text::fold;
use crate::{Decision, Personal, Refusal};

const MOST_DEPARTMENTS: usize = 10;
const PREFIX_LETTERS: usize = 3;

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct CheckIn {
    /// One of today's. It gives the patient, the clinic and the first department.
    pub appointment_id: Option<AppointmentId>,
    /// For a walk-in, or an appointment that only a lead has.
    pub patient_id: Option<PatientId>,
    /// For a walk-in, unless the hospital has only one.
    pub clinic_id: Option<ClinicId>,
    /// The doctor whom a walk-in asks for. They get a ticket for that doctor's department.
    pub doctor_id: Option<DoctorId>,
    /// Each gets a ticket.
    #[serde(default)]
    pub departments: Vec<Name>,
    #[serde(default)]
    pub priority: TicketPriority,
    /// Left out, the patient pays.
    pub cover: Option<VisitCover>,
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Referral {
    /// Needed unless there is a `doctorId`.
    pub department: Option<Name>,
    /// The doctor whom the patient is to see.
    pub doctor_id: Option<DoctorId>,
    #[serde(default)]
    pub priority: TicketPriority,
}

/// A department that a patient is to wait for.
#[derive(Clone)]
pub struct Stop {
    pub department: String,
    /// Blank to have one made from its name.
    pub prefix: String,
    pub booked: Option<Booked>,
    /// Whom a walk-in asks for.
    pub doctor_id: Option<DoctorId>,
}

pub struct Arrival {
    /// It names a new visit, and its tickets' ids derive from it.
    pub id: Uuid,
    /// The record that the visit is made for: the appointment's, or else the one in use.
    pub patient_id: PatientId,
    /// Every record of this person.
    pub same_person: Vec<PatientId>,
    /// Whether the calendar still waits for them. If their ticket was completed, a supervisor has corrected that.
    pub is_awaited: bool,
    pub stops: Vec<Stop>,
    pub priority: TicketPriority,
    pub cover: Option<VisitCover>,
}

impl Arrival {
    pub fn ticket_id(id: Uuid, place: u8) -> TicketId {
        Uuid::new_v5(&id, &[place]).into()
    }
}

impl CheckIn {
    pub fn of(appointment: AppointmentId) -> Self {
        Self {
            appointment_id: Some(appointment),
            patient_id: None,
            clinic_id: None,
            doctor_id: None,
            departments: Vec::new(),
            priority: TicketPriority::default(),
            cover: None,
        }
    }

    pub fn check(&self) -> Result<(), Refusal> {
        if self.appointment_id.is_none() && self.doctor_id.is_none() && self.departments.is_empty() {
            return Err(Refusal::invalid("departments", "choose at least one, or a doctor"));
        }
        if self.appointment_id.is_some() && self.doctor_id.is_some() {
            return Err(Refusal::invalid("doctorId", "it is for a walk-in; an appointment has its own doctor"));
        }
        at_most("departments", self.departments.len(), MOST_DEPARTMENTS)
    }
}

/// Somebody whose visit is open gets the tickets added to it, but not to that of a record which is merged with theirs. So
/// undoing the merge gives nothing of theirs away.
pub fn check_in(queue: &Queue, day: ClinicDay, arrival: &Arrival, now: DateTime<Utc>) -> Decision<QueueEvent> {
    let patient_id = arrival.patient_id;
    let (visit_id, started) = match queue.open_visit_of(patient_id) {
        Some(visit_id) => (visit_id, None),
        None => {
            let visit_id = arrival.id.into();
            let ClinicDay { clinic_id, date } = day;
            (visit_id, Some(QueueEvent::VisitStarted { visit_id, clinic_id, date, patient_id }))
        }
    };
    let mut events = Vec::from_iter(started);
    for (place, stop) in (0_u8..).zip(&arrival.stops) {
        require_no_ticket(queue, &arrival.same_person, stop, arrival.is_awaited)?;
        let id = Arrival::ticket_id(arrival.id, place);
        events.push(issue(queue, &events, id, visit_id, stop, arrival.priority, now));
    }
    let cover = arrival.cover.clone().map(|cover| Personal::new(patient_id, cover));
    events.extend(cover.map(|cover| QueueEvent::VisitCoverChosen { visit_id, cover }));
    Ok(events)
}

pub fn refer(
    queue: &Queue,
    id: TicketId,
    visit_id: VisitId,
    stop: &Stop,
    priority: TicketPriority,
    now: DateTime<Utc>,
) -> Decision<QueueEvent> {
    let visit = queue.visit(visit_id)?;
    if !visit.is_open {
        return Err(Refusal::VisitOver);
    }
    require_no_ticket(queue, &[visit.patient_id], stop, false)?;
    Ok(vec![issue(queue, &[], id, visit_id, stop, priority, now)])
}

/// Follows an appointment that has moved within its clinic and day. In the same department the patient keeps their place.
pub fn rebook(queue: &Queue, id: TicketId, stop: &Stop, now: DateTime<Utc>) -> Decision<QueueEvent> {
    let place = queue.place(id)?;
    let ticket = place.ticket.reference();
    let Some(booked) = stop.booked.filter(|_| place.status.is_open() && stop.booked != place.ticket.booked) else {
        return Ok(vec![]);
    };
    if place.line == fold(&stop.department) {
        return Ok(vec![QueueEvent::TicketRebooked { ticket, booked }, QueueEvent::TicketRequeued { ticket }]);
    }
    let successor = Arrival::ticket_id(id.into(), 0);
    let issued = issue(queue, &[], successor, ticket.visit_id, stop, place.ticket.priority, now);
    Ok(vec![issued, QueueEvent::TicketCancelled { ticket }])
}

/// An appointment has one ticket, and a person waits once for a department.
fn require_no_ticket(queue: &Queue, person: &[PatientId], stop: &Stop, is_awaited: bool) -> Result<(), Refusal> {
    let line = fold(&stop.department);
    let is_theirs = |place: &Place| queue.patient_of(place.ticket.visit_id).is_ok_and(|id| person.contains(&id));
    let is_same = |place: &&Place| match stop.booked {
        Some(booked) => {
            place.ticket.booked == Some(booked)
                && (place.status.is_open() || (place.status == TicketStatus::Completed && !is_awaited))
        }
        None => place.line == line && place.status.is_open() && is_theirs(place),
    };
    queue.places.iter().find(is_same).map_or(Ok(()), |place| Err(Refusal::AlreadyCheckedIn(place.ticket.label.clone())))
}

/// It may change after the visit, which is when most bills are drawn up.
pub fn choose_cover(queue: &Queue, visit_id: VisitId, cover: &VisitCover) -> Decision<QueueEvent> {
    let visit = queue.visit(visit_id)?;
    let chosen = QueueEvent::VisitCoverChosen { visit_id, cover: Personal::new(visit.patient_id, cover.clone()) };
    Ok(Vec::from_iter((visit.cover != *cover).then_some(chosen)))
}

/// Cancels whatever tickets are open.
pub fn end(queue: &Queue, visit_id: VisitId) -> Decision<QueueEvent> {
    if !queue.visit(visit_id)?.is_open {
        return Ok(vec![]);
    }
    let open = queue.places_of(visit_id).filter(|place| place.status.is_open());
    let cancelled = open.map(|place| QueueEvent::TicketCancelled { ticket: place.ticket.reference() });
    Ok(cancelled.chain([ending(queue, visit_id, false)]).collect())
}

pub(super) fn ending(queue: &Queue, visit_id: VisitId, is_seen_just_now: bool) -> QueueEvent {
    if is_seen_just_now || queue.places_of(visit_id).any(|place| place.status == TicketStatus::Completed) {
        QueueEvent::VisitCompleted { visit_id }
    } else {
        QueueEvent::VisitCancelled { visit_id }
    }
}

/// `earlier` are the events of the same decision. None of them is for this department.
fn issue(
    queue: &Queue,
    earlier: &[QueueEvent],
    ticket_id: TicketId,
    visit_id: VisitId,
    stop: &Stop,
    priority: TicketPriority,
    issued_at: DateTime<Utc>,
) -> QueueEvent {
    let line = fold(&stop.department);
    let Stop { department, booked, doctor_id, .. } = stop.clone();
    let (prefix, number) = match queue.places.iter().rfind(|place| place.line == line) {
        Some(last) => (prefix_in(&last.ticket).to_owned(), last.ticket.number + 1),
        None => (unused_prefix(queue, earlier, stop), 1),
    };
    let label = format!("{prefix}-{number:03}");
    QueueEvent::TicketIssued(Ticket {
        ticket_id,
        visit_id,
        department,
        number,
        label,
        priority,
        booked,
        issued_at,
        doctor_id,
    })
}

fn prefix_in(ticket: &Ticket) -> &str {
    ticket.label.rsplit_once('-').map_or("", |(prefix, _)| prefix)
}

/// Two departments whose names begin alike must not show the same label.
fn unused_prefix(queue: &Queue, earlier: &[QueueEvent], stop: &Stop) -> String {
    let mut wanted = stop.prefix.clone();
    if wanted.is_empty() {
        let latin = any_ascii(&stop.department).to_ascii_uppercase();
        wanted.extend(latin.chars().filter(char::is_ascii_alphanumeric).take(PREFIX_LETTERS));
    }
    let new =
        earlier.iter().filter_map(|it| if let QueueEvent::TicketIssued(ticket) = it { Some(ticket) } else { None });
    let used = Vec::from_iter(queue.places.iter().map(|place| &place.ticket).chain(new).map(prefix_in));
    let mut candidates = [wanted.clone()].into_iter().chain((2_u32..).map(|count| format!("{wanted}{count}")));
    candidates.find(|it| !used.contains(&it.as_str())).unwrap_or_default()
}
