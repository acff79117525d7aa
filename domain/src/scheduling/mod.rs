//! A doctor's calendar: hours, leave and appointments.
//!
//! They share a stream, so "no overlap", "never beyond a session's capacity" and "only within hours" are decided by a single
//! append.

mod appointment;
pub mod attendance;
mod availability;
pub mod booking;
mod calendar;
pub mod clinics;
pub mod closures;
pub mod corrections;
pub mod doctors;
pub mod editing;
mod events;
pub mod holds;
mod hours;
pub mod leave;
pub mod linking;
mod occupancy;
pub mod rebooking;
pub mod reminders;
pub mod rosters;
mod rules;
mod schedule;
pub mod series;
pub mod sessions;
mod slot;
mod snapshot;
pub mod status;
#[cfg(test)]
mod tests;
pub mod transfer;
pub mod waitlist;

pub use appointment::{Appointment, AppointmentStatus, AppointmentType};
pub use availability::{Availability, Conditions, ListedSlot};
pub use calendar::Calendar;
pub use events::CalendarEvent;
pub use hours::{ClockTime, Hours, Shift, WeekOfMonth, Weekday};
pub use leave::Leave;
pub use occupancy::{Claim, Occupancy};
pub use rules::{BookingRules, VisitType};
pub use schedule::{Schedule, Sitting};
pub use slot::{Obstacle, Slot, Token};
