//! Appointments, the calendar, the waitlist and doctors' time.

mod appointments;
mod booking;
mod calendar;
mod my_day;
mod rebooking;
mod series;
mod time_off;
mod utilisation;
mod waitlist;

use std::collections::BTreeSet;

use careline_domain::scheduling::Obstacle;
use careline_projections::scheduling::doctors::DoctorView;
use careline_projections::scheduling::slots::SlotView;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new()
        .merge(appointments::routes())
        .merge(booking::routes())
        .merge(calendar::routes())
        .merge(my_day::routes())
        .merge(rebooking::routes())
        .merge(series::routes())
        .merge(time_off::routes())
        .merge(utilisation::routes())
        .merge(waitlist::routes())
}

fn departments_of(doctors: &[DoctorView]) -> Vec<String> {
    BTreeSet::from_iter(doctors.iter().map(|doctor| doctor.department.clone())).into_iter().collect()
}

/// A slot that is taken is shown struck out. One that is over is only in the way.
fn is_over(slot: &SlotView) -> bool {
    slot.reason == Some(Obstacle::InThePast)
}
