//! Booking for a doctor with a long past.

use careline_domain::Aggregate;
use careline_domain::identity::ClinicScope;
use careline_domain::ids::DoctorId;
use careline_domain::scheduling::booking::{self, NewAppointment, Visitor};
use careline_domain::scheduling::{AppointmentStatus, Calendar};
use careline_domain::scheduling::{Conditions, status};
use careline_eventlog::{Actor, Appended, Origin, Proposal, StreamName, Tip, new_id, now};

use crate::measure::{Figure, row, sized};
use crate::support::{Hospital, text};
use crate::ward::{self, Pair};

pub(crate) async fn run() {
    for (are_closed, kind) in [(true, "visits completed"), (false, "all still open")] {
        let mut care = ward::hospital().await;
        let events = sized(100_000);
        let mut pairs = [Pair::add(&care, 0).await, Pair::add(&care, 1).await];
        write_past(&care, &pairs[0], events, are_closed).await;
        care.restart().await;

        let work = format!("Booking after {events} events, {kind}");
        let mut slots = events..;
        let mut book = async |care: &Hospital, which: usize| {
            pairs[which].admin = pairs[which].admin.via(&care.server);
            pairs[which].book(slots.next().unwrap()).await
        };
        let unaided = book(&care, 0).await;
        let usual = book(&care, 1).await;
        row(&format!("{work}: first with no snapshot"), unaided, "a new doctor", usual);

        let mut warm = [Vec::new(), Vec::new()];
        let mut cold = [Vec::new(), Vec::new()];
        for which in [0, 1].repeat(200) {
            warm[which].push(book(&care, which).await);
        }
        for which in [0, 1].repeat(5) {
            care.restart().await;
            cold[which].push(book(&care, which).await);
        }
        for (when, times) in [("warm", warm), ("first after a restart", cold)] {
            let [long, new] = times.map(|times| Figure::percentile(50, times));
            row(&format!("{work}: {when}"), long, "a new doctor", new);
        }
    }
}

/// The domain's own decisions, appended a thousand at a time. One commit for each would take minutes.
async fn write_past(care: &Hospital, pair: &Pair, length: usize, are_closed: bool) {
    let store = ward::store_of(care).await;
    let doctor = pair.doctor.parse::<DoctorId>().unwrap();
    let tenant = text(&care.read("/auth/me").await["hospital"]["id"]).parse().unwrap();
    let stream = StreamName::of::<Calendar>(tenant, &doctor);
    let mut calendar = Calendar::default();
    let added = store.read_one(&stream, 0).await.unwrap();
    let mut tip = Tip::default().follow(&added).unwrap();
    calendar.evolve(&added.decode().unwrap().event);

    let visitor = Visitor { patient_id: pair.patient.parse().ok(), lead: None, call_id: None };
    let clinics = ClinicScope::default();
    let at = |now| Conditions { now, closures: &[], clinics: &clinics };
    let mut events = Vec::new();
    for slot in 0..length / (1 + usize::from(are_closed)) {
        let id = new_id();
        let new = serde_json::from_value::<NewAppointment>(pair.booking(slot)).unwrap();
        events.extend(booking::book(&calendar, id, &new, &visitor, None, at(now())).unwrap());
        calendar.evolve(events.last().unwrap());
        if are_closed {
            events.extend(
                status::set_status(
                    &calendar,
                    id,
                    AppointmentStatus::Completed,
                    at(chrono::DateTime::<chrono::Utc>::MAX_UTC),
                )
                .unwrap(),
            );
            calendar.evolve(events.last().unwrap());
        }
    }
    for events in events.chunks(1_000) {
        let proposal = Proposal { stream: stream.clone(), tip, events: events.to_vec() };
        let appended = store.append(&Origin::new(Actor::Operator, new_id()), now(), vec![proposal]).await.unwrap();
        let [Appended::At(committed)] = &appended[..] else { panic!("somebody else wrote to the calendar") };
        tip = committed.tip;
    }
    store.close().await;
}
