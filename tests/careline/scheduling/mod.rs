//! Doctors and appointments.

mod appointments;
mod doctors;
