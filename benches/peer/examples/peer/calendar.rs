//! A calendar that refuses overlaps, and does no more: no hours, no check of the patient, no sealing, no hashing.

use std::collections::BTreeMap;

use cqrs_es::event_sink::EventSink;
use cqrs_es::{Aggregate, DomainEvent};
use serde::{Deserialize, Serialize};

const SLOT_SEC: u32 = 15 * 60;

/// The end of each held slot, by its start.
#[derive(Default, Serialize, Deserialize)]
pub struct Calendar(BTreeMap<u32, u32>);

/// Both the command and its event.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Booking {
    id: String,
    patient: String,
    start: u32,
    end: u32,
    reason: String,
}

impl Booking {
    pub fn of(doctor: u32, slot: u32) -> Self {
        let id = format!("{doctor:018}{slot:018}");
        let patient = format!("{doctor:036}");
        Self { id, patient, start: slot * SLOT_SEC, end: (slot + 1) * SLOT_SEC, reason: "First visit".into() }
    }
}

impl DomainEvent for Booking {
    fn event_type(&self) -> String {
        "AppointmentBooked".into()
    }

    fn event_version(&self) -> String {
        "1".into()
    }
}

#[derive(Debug, thiserror::Error)]
#[error("the slot is taken")]
pub struct SlotTaken;

impl Aggregate for Calendar {
    const TYPE: &'static str = "calendar";
    type Command = Booking;
    type Event = Booking;
    type Error = SlotTaken;
    type Services = ();

    async fn handle(&mut self, booking: Booking, (): &(), sink: &EventSink<Self>) -> Result<(), SlotTaken> {
        if self.0.range(..booking.end).next_back().is_some_and(|(_, end)| booking.start < *end) {
            return Err(SlotTaken);
        }
        sink.write(booking, self).await;
        Ok(())
    }

    fn apply(&mut self, booking: Booking) {
        self.0.insert(booking.start, booking.end);
    }
}
