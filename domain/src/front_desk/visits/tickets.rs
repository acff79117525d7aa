//! What rooms do with tickets.

use chrono::{DateTime, Utc};
use serde::Deserialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::check_in::ending;
use super::queue::Place;
pub use super::queue::{Merged, TicketFilter};
use super::{Queue, QueueEvent, TicketPriority, TicketStatus};
use crate::ids::{AppointmentId, DoctorId, TicketId};
use crate::input::{Name, Room};
use crate::scheduling::AppointmentStatus;
use crate::text::fold;
use crate::{Decision, Refusal};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NextPatient {
    pub department: Name,
    pub room: Room,
    /// With one, other doctors' patients are passed over. For a doctor's login it is always that doctor.
    pub doctor_id: Option<DoctorId>,
}

/// What is done to one ticket.
#[derive(Clone)]
pub enum TicketAction {
    /// Announces one that is called again, or calls one that waits or was skipped. Without a room, to its last.
    Recall(Option<Room>),
    Skip,
    Requeue,
    Complete,
    Cancel,
    Prioritise(TicketPriority),
}

/// Nothing happens if nobody waits.
pub fn call_next(queue: &Queue, wish: &TicketFilter<'_>, room: &Room) -> Decision<QueueEvent> {
    queue.require_free(room, wish.issued_since)?;
    let call = |place: &Place| QueueEvent::TicketCalled { ticket: place.ticket.reference(), room: room.to_string() };
    Ok(Vec::from_iter(queue.next(wish).map(call)))
}

pub fn take(queue: &Queue, id: TicketId, step: &TicketAction, merged: &Merged) -> Decision<QueueEvent> {
    use TicketStatus::{Called, Cancelled, Completed, Skipped, Waiting};
    let place = queue.place(id)?;
    let ticket = place.ticket.reference();
    Ok(match (step, place.status) {
        (TicketAction::Skip, Skipped)
        | (TicketAction::Requeue, Waiting)
        | (TicketAction::Complete, Completed)
        | (TicketAction::Cancel, Cancelled) => {
            vec![]
        }
        (TicketAction::Prioritise(priority), _) if *priority == place.ticket.priority => vec![],
        (_, status @ (Completed | Cancelled)) | (TicketAction::Complete, status @ (Waiting | Skipped)) => {
            return Err(Refusal::WrongTicketStatus(status.to_string()));
        }
        (TicketAction::Recall(room), _) => vec![recall(queue, place, room.as_deref(), merged)?],
        (TicketAction::Skip, _) => vec![QueueEvent::TicketSkipped { ticket }],
        (TicketAction::Requeue, _) => vec![QueueEvent::TicketRequeued { ticket }],
        (&TicketAction::Prioritise(priority), _) => vec![QueueEvent::TicketPrioritised { ticket, priority }],
        (TicketAction::Complete, Called) => closing(queue, place, QueueEvent::TicketCompleted { ticket }),
        (TicketAction::Cancel, _) => closing(queue, place, QueueEvent::TicketCancelled { ticket }),
    })
}

fn recall(queue: &Queue, place: &Place, room: Option<&String>, merged: &Merged) -> Result<QueueEvent, Refusal> {
    let ticket = place.ticket.reference();
    let room = room.or(place.room.as_ref()).ok_or_else(|| Refusal::invalid("room", "say which room calls it"))?.clone();
    let person = queue.person_at(ticket.visit_id, merged);
    match queue.called().find(|it| queue.person_at(it.ticket.visit_id, merged) == person) {
        Some(Place { ticket: own, room: Some(there), .. })
            if own.ticket_id == ticket.ticket_id && fold(there) == fold(&room) =>
        {
            Ok(QueueEvent::TicketRecalled { ticket, room: there.clone() })
        }
        Some(elsewhere) => Err(Refusal::InAnotherRoom(elsewhere.room.clone().unwrap_or_default())),
        None => queue.require_free(&room, DateTime::<Utc>::MIN_UTC).map(|()| QueueEvent::TicketCalled { ticket, room }),
    }
}

/// Closes the ticket of an appointment that has ended, or moved to another day or clinic.
pub fn withdraw(queue: &Queue, id: TicketId, was_seen: bool) -> Decision<QueueEvent> {
    let place = queue.place(id)?;
    let ticket = place.ticket.reference();
    Ok(match was_seen {
        _ if !place.status.is_open() => vec![],
        true => closing(queue, place, QueueEvent::TicketCompleted { ticket }),
        false => closing(queue, place, QueueEvent::TicketCancelled { ticket }),
    })
}

/// A visit ends with its last open ticket.
fn closing(queue: &Queue, Place { ticket, .. }: &Place, event: QueueEvent) -> Vec<QueueEvent> {
    let mut others = queue.places_of(ticket.visit_id).filter(|it| it.ticket.ticket_id != ticket.ticket_id);
    let is_seen = matches!(event, QueueEvent::TicketCompleted { .. });
    let end = (!others.any(|it| it.status.is_open())).then(|| ending(queue, ticket.visit_id, is_seen));
    [event].into_iter().chain(end).collect()
}

/// Records that the appointment was given `status`. If its ticket has moved on meanwhile, it must be told again.
pub fn note_followed(queue: &Queue, cause: Uuid, id: AppointmentId, status: AppointmentStatus) -> Decision<QueueEvent> {
    if queue.status_for(id).is_some_and(|(_, wanted)| wanted != status) {
        return Err(Refusal::TakenOver);
    }
    Ok(Vec::from_iter((!queue.has_followed(cause)).then_some(QueueEvent::TicketFollowed { cause })))
}
