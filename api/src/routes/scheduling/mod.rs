//! Clinics, doctors, appointments and the waitlist.

pub(crate) mod appointments;
pub(crate) mod clinics;
pub(crate) mod doctors;
pub mod feed;
mod rebookings;
pub mod series;
mod shown;
mod waitlist;

use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.with_each(&[
        appointments::add,
        clinics::add,
        doctors::add,
        feed::add,
        rebookings::add,
        series::add,
        waitlist::add,
    ])
}
