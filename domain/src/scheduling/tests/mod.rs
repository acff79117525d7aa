mod capacity;
mod examples;
mod patterns;
mod properties;

use std::sync::LazyLock;

use chrono::{DateTime, NaiveDate, Utc};
use serde_json::{Value, json};

use super::booking::Visitor;
use super::rosters::Zones;
use super::*;
use crate::Decision;
use crate::identity::ClinicScope;
use crate::testing::{Given, at, id, request};

/// Sundays on which the clocks change by an hour, by half an hour, at midnight, or not at all.
const SUNDAYS: [(&str, &str); 9] = [
    ("America/New_York", "2030-03-10"),
    ("America/New_York", "2030-11-03"),
    ("Australia/Lord_Howe", "2030-04-07"),
    ("Australia/Lord_Howe", "2030-10-06"),
    ("America/Havana", "2030-03-10"),
    ("America/Havana", "2030-11-03"),
    ("America/Santiago", "2030-04-07"),
    ("Asia/Kathmandu", "2030-03-10"),
    ("Asia/Kolkata", "2030-03-10"),
];

fn as_of(now: DateTime<Utc>) -> Conditions<'static> {
    static EVERYWHERE: LazyLock<ClinicScope> = LazyLock::new(ClinicScope::default);
    Conditions { now, closures: &[], clinics: &EVERYWHERE }
}

fn now() -> Conditions<'static> {
    as_of(at("2030-01-01T00:00:00Z"))
}

fn slots_on(calendar: &Calendar, date: NaiveDate) -> Vec<Slot> {
    let listed = calendar.availability(now()).unwrap().slots_on(date, AppointmentType::Consultation, None);
    listed.into_iter().map(|it| it.slot).collect()
}

fn zones(zone: &str) -> Zones {
    Zones::from([(id(1), zone.parse().unwrap())])
}

fn add_doctor(zone: &str, slot_minutes: u16, hours: Value) -> Decision<CalendarEvent> {
    let clinic: uuid::Uuid = id(1);
    let new = json!({"name": "Dr Rao", "department": "ENT", "clinicId": clinic,
        "slotMinutes": slot_minutes, "hours": hours});
    doctors::add(id(1), &request(new), &zones(zone))
}

fn calendar(zone: &str, slot_minutes: u16, hours: Value) -> Calendar {
    let mut calendar = Calendar::default();
    calendar.apply(|_| add_doctor(zone, slot_minutes, hours));
    calendar
}

fn schedule(calendar: &Calendar) -> &Schedule {
    &calendar.doctor().unwrap().schedule
}

fn book(calendar: &Calendar, number: u128, start: &str, minutes: Option<u16>) -> Decision<CalendarEvent> {
    let doctor: uuid::Uuid = id(1);
    let new = request(json!({"doctorId": doctor, "start": start, "durationMin": minutes}));
    booking::book(
        calendar,
        id(number),
        &new,
        &Visitor { patient_id: Some(id(1)), lead: None, call_id: None },
        None,
        now(),
    )
}

fn reschedule(calendar: &Calendar, number: u128, start: &str) -> Decision<CalendarEvent> {
    booking::reschedule(calendar, id(number), &request(json!({"start": start})), now())
}
