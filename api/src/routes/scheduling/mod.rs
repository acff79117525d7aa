//! Clinics, doctors and appointments.

pub(crate) mod appointments;
pub(crate) mod clinics;
pub(crate) mod doctors;
mod shown;

use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.with_each(&[appointments::add, clinics::add, doctors::add])
}
