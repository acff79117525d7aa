mod examples;
mod properties;

use chrono::{DateTime, Utc};
use serde_json::{Value, json};

use super::booking::Visitor;
use super::doctors::Zones;
use super::*;
use crate::Decision;
use crate::testing::{Given, at, id, request};

fn now() -> DateTime<Utc> {
    at("2030-01-01T00:00:00Z")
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
    booking::book(calendar, id(number), &new, &Visitor { patient_id: Some(id(1)), lead: None, call_id: None }, now())
}

fn reschedule(calendar: &Calendar, number: u128, start: &str) -> Decision<CalendarEvent> {
    booking::reschedule(calendar, id(number), &request(json!({"start": start})), now())
}
