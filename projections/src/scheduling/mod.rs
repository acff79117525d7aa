//! Doctors, their appointments and their free slots.

pub mod appointments;
mod clashes;
pub mod clinics;
pub mod closures;
mod diaries;
pub mod doctors;
pub mod links;
mod models;
pub mod offers;
pub mod proposals;
pub mod rebookings;
mod records;
pub mod slots;
pub(crate) mod soonest;
pub mod stranded;
pub mod utilisation;
pub mod waitlist;
mod write;

pub(crate) use models::MODELS;
pub(crate) use write::{apply, insert_appointments};
