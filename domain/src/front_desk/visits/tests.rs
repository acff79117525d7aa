use chrono::{DateTime, TimeDelta, Utc};
use proptest::prelude::*;

use super::check_in::{Arrival, Stop, check_in, end};
use super::tickets::{Merged, TicketAction, TicketFilter, call_next};
use super::waits::Pace;
use super::*;
use crate::ids::TicketId;
use crate::testing::{Given, at, id, seeded};
use crate::{Aggregate, Decision, Refusal};

fn arrive(queue: &Queue, visit: u128, patient: u128, departments: &[&str]) -> Decision<QueueEvent> {
    let stop = |name: &&str| Stop { department: (*name).into(), prefix: String::new(), booked: None, doctor_id: None };
    let stops = departments.iter().map(stop).collect();
    let priority = TicketPriority::Normal;
    let arrival = Arrival {
        id: id(visit),
        patient_id: id(patient),
        same_person: vec![id(patient)],
        is_awaited: false,
        stops,
        priority,
        cover: None,
    };
    check_in(
        queue,
        ClinicDay { clinic_id: id(1), date: "2030-01-07".parse().unwrap() },
        &arrival,
        at("2030-01-07T09:00:00Z"),
    )
}

fn take(queue: &Queue, id: TicketId, step: &TicketAction) -> Decision<QueueEvent> {
    super::tickets::take(queue, id, step, &Merged::new())
}

fn call(queue: &Queue, department: &str, room: &str) -> Decision<QueueEvent> {
    call_next(
        queue,
        &TicketFilter { department, doctor_id: None, issued_since: DateTime::<Utc>::MIN_UTC, merged: &Merged::new() },
        &room.parse().unwrap(),
    )
}

fn ticket(queue: &Queue, label: &str) -> TicketId {
    queue.places.iter().find(|it| it.ticket.label == label).unwrap().ticket.ticket_id
}

fn in_rooms(queue: &Queue) -> Vec<String> {
    queue.called().map(|it| format!("{} {}", it.ticket.label, it.room.as_ref().unwrap())).collect()
}

#[test]
fn each_department_counts_for_itself_under_a_prefix_of_its_own() {
    let mut queue = Queue::default();
    queue.apply(|it| arrive(it, 1, 1, &["Cardiology", "Cardiac surgery"]));
    queue.apply(|it| arrive(it, 2, 2, &["cardiology", "ห้องยา"]));
    let labels = Vec::from_iter(queue.places.iter().map(|it| it.ticket.label.as_str()));
    assert_eq!(labels, ["CAR-001", "CAR2-001", "CAR-002", "HON-001"]);
    assert_eq!(arrive(&queue, 3, 1, &["Cardiology"]), Err(Refusal::AlreadyCheckedIn("CAR-001".into())));
}

#[test]
fn a_patient_in_one_room_keeps_their_place_in_other_lines() {
    let mut queue = Queue::default();
    for patient in 1..=3 {
        queue.apply(|it| arrive(it, patient, patient, &["ENT", "Lab"]));
    }
    queue.apply(|it| take(it, ticket(it, "LAB-003"), &TicketAction::Prioritise(TicketPriority::Emergency)));
    for (department, room) in [("ENT", "1"), ("Lab", "2"), ("Lab", "3")] {
        queue.apply(|it| call(it, department, room));
    }
    assert_eq!(in_rooms(&queue), ["ENT-001 1", "LAB-002 3", "LAB-003 2"]);
    assert_eq!(
        (call(&queue, "Lab", "4"), call(&queue, "Lab", "1")),
        (Ok(vec![]), Err(Refusal::RoomBusy("ENT-001".into())))
    );
    queue.apply(|it| take(it, ticket(it, "ENT-001"), &TicketAction::Complete));
    queue.apply(|it| call(it, "Lab", "4"));
    let events = queue.apply(|it| take(it, ticket(it, "LAB-001"), &TicketAction::Complete));
    assert_eq!(events[1], QueueEvent::VisitCompleted { visit_id: id(1) });
}

#[test]
fn waits_share_the_line_among_the_open_rooms() {
    let minutes = TimeDelta::minutes;
    let waits = |took: &[i64], rooms: &[Option<i64>]| {
        let took = took.iter().copied().map(minutes).collect();
        let rooms = rooms.iter().map(|it| it.map(minutes)).collect();
        Vec::from_iter(Pace { took, rooms }.waits().take(4))
    };
    assert_eq!(waits(&[9, 10, 600], &[Some(4), Some(30)]), [0, 6, 10, 16]);
    assert_eq!(waits(&[5], &[]), [0, 5, 10, 15]);
    assert!(waits(&[], &[None]).is_empty());
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_room_has_two_patients_and_no_patient_two_rooms(turns in prop::collection::vec((0..9_u8, 0..40_usize), 150)) {
        let mut queue = Queue::default();
        for (turn, (what, which)) in (1..).zip(turns) {
            let (department, room) = (["ENT", "Lab"][which % 2], (which % 3).to_string());
            let some = queue.places.get(which % queue.places.len().max(1)).map(|it| it.ticket.clone());
            let steps = [TicketAction::Recall(room.parse().ok()), TicketAction::Skip, TicketAction::Requeue, TicketAction::Complete, TicketAction::Cancel];
            let decision = match (what, some) {
                (0 | 1, _) | (_, None) => arrive(&queue, turn, which as u128 % 5, &[department]),
                (2, _) => call(&queue, department, &room),
                (3, Some(it)) => end(&queue, it.visit_id),
                (_, Some(it)) => take(&queue, it.ticket_id, &steps[usize::from(what) - 4]),
            };
            decision.unwrap_or_default().iter().for_each(|event| queue.evolve(event));

            let called = Vec::from_iter(queue.called().map(|it| (&it.room, queue.visits[&it.ticket.visit_id].patient_id)));
            for (place, one) in called.iter().enumerate() {
                prop_assert!(called[..place].iter().all(|other| one.0 != other.0 && one.1 != other.1));
            }
            for (id, visit) in &queue.visits {
                prop_assert_eq!(visit.is_open, queue.places_of(*id).any(|it| it.status.is_open()));
            }
        }
    }
}
