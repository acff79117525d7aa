//! Booking an appointment, and the grid of slots in every form that picks a time.

use careline_domain::scheduling::Obstacle;
use careline_projections::patients::PatientView;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;
use careline_projections::scheduling::slots::SlotView;
use chrono::NaiveDate;

use super::{departments_of, is_over};
use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/appointments/new", get(booking)).route("/appointments/slots", get(slots))
}

#[derive(Template)]
#[template(path = "scheduling/new.html")]
struct BookingPage {
    page: Page,
    patients: Listing<PatientView>,
}

async fn booking(page: Page) -> Shown {
    page.require(Can::Book)?;
    render(&BookingPage { patients: patients_sought(&page).await?, page })
}

pub(super) async fn patients_sought(page: &Page) -> Result<Listing<PatientView>> {
    match page.param("q") {
        "" => Ok(Listing::default()),
        words => page.search(&address("/api/patients?limit=8", [("q", words)])).await,
    }
}

/// The part of a booking form that follows its department, doctor, type and date.
#[derive(Template)]
#[template(path = "scheduling/slots.html")]
struct SlotGrid {
    departments: Vec<String>,
    colleagues: Vec<DoctorView>,
    doctor: Option<DoctorView>,
    date: NaiveDate,
    slots: Listing<SlotView>,
    /// The chosen doctor's.
    soonest: Option<SlotView>,
    /// A colleague's, if that is sooner still.
    sooner: Option<SlotView>,
    may_overbook: bool,
    is_overbooking: bool,
    clinics: Vec<ClinicView>,
}

impl SlotGrid {
    /// Whether the slot at this index is at another clinic than the one before it.
    fn starts_clinic(&self, index: usize) -> bool {
        index == 0 || self.slots[index - 1].when.clinic_id != self.slots[index].when.clinic_id
    }

    fn has(&self, obstacle: Obstacle) -> bool {
        self.slots.iter().any(|slot| slot.reason == Some(obstacle))
    }

    fn can_overbook_any(&self) -> bool {
        self.slots.iter().any(|slot| slot.reason.is_some_and(Obstacle::can_be_overbooked))
    }

    fn can_pick(&self, slot: &SlotView) -> bool {
        slot.available || (self.is_overbooking && slot.reason.is_some_and(Obstacle::can_be_overbooked))
    }
}

async fn slots(page: Page) -> Shown {
    let mut doctors: Vec<DoctorView> = page.all("/api/doctors?active=true").await?;
    let departments = departments_of(&doctors);
    let is_named = |doctor: &&DoctorView| page.has("doctorId", doctor.id);
    let of_the_doctor = doctors.iter().find(is_named).map(|doctor| &doctor.department);
    let asked = departments.iter().find(|name| page.has("department", name));
    let department = asked.or(of_the_doctor).or(departments.first()).text();
    doctors.retain(|doctor| doctor.department == department);
    let doctor = doctors.iter().find(is_named).or(doctors.first()).cloned();

    let may_overbook = page.may(Can::Overbook) && page.param("plain").is_empty();
    let mut grid = SlotGrid {
        departments,
        colleagues: doctors,
        doctor: doctor.clone(),
        date: page.day(),
        slots: Listing::default(),
        soonest: None,
        sooner: None,
        may_overbook,
        is_overbooking: may_overbook && !page.param("overbook").is_empty(),
        clinics: page.all("/api/clinics").await?,
    };
    let Some(doctor) = doctor else { return render(&grid) };
    let kind = ("type", page.param("type"));
    grid.soonest = first_free(&page, "doctorId", &doctor.id.to_string()).await?;
    let is_sooner = |slot: &SlotView| grid.soonest.as_ref().is_none_or(|own| slot.when.due_at() < own.when.due_at());
    grid.sooner = first_free(&page, "department", &department).await?.filter(is_sooner);
    if let Some(slot) = grid.soonest.as_ref().filter(|_| page.param("date").is_empty()) {
        grid.date = slot.when.start.date_naive();
    }
    grid.slots = page.search(&address(&format!("/api/doctors/{}/slots?date={}", doctor.id, grid.date), [kind])).await?;
    grid.slots.items.retain(|slot| !is_over(slot));
    render(&grid)
}

async fn first_free(page: &Page, filter: &str, value: &str) -> Result<Option<SlotView>> {
    let search = address("/api/slots?limit=1", [(filter, value), ("type", page.param("type"))]);
    Ok(page.search(&search).await?.items.pop())
}
