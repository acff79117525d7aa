//! A doctor's calendar: hours, leave and appointments.
//!
//! They share a stream, so "no overlap" and "only within hours" are decided by a single append.

mod appointment;
pub mod attendance;
pub mod booking;
mod calendar;
pub mod clinics;
pub mod corrections;
pub mod doctors;
mod events;
mod hours;
pub mod linking;
pub mod reminders;
mod schedule;
mod snapshot;
#[cfg(test)]
mod tests;
pub mod transfer;

pub use appointment::{Appointment, AppointmentStatus, AppointmentType};
pub use calendar::Calendar;
pub use events::CalendarEvent;

pub use hours::{ClockTime, Hours, Shift, Weekday};
pub use schedule::{Leave, Obstacle, Schedule, Slot};
