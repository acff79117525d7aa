//! Appointments, and the grid of slots that books one.

use std::collections::BTreeSet;

use careline_domain::ids::AppointmentId;
use careline_domain::scheduling::{AppointmentStatus, Obstacle};
use careline_projections::dialer::templates::TemplateView;
use careline_projections::identity::staff::UserView;
use careline_projections::patients::PatientView;
use careline_projections::scheduling::appointments::AppointmentView;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;
use careline_projections::scheduling::slots::SlotView;
use chrono::{DateTime, FixedOffset, NaiveDate};
use futures::future::try_join_all;

use crate::prelude::*;

/// More columns than these would not be read.
const MOST_DOCTORS: usize = 24;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/appointments", get(appointments))
        .route("/appointments/day", get(day))
        .route("/appointments/new", get(booking))
        .route("/appointments/slots", get(slots))
        .route("/appointments/{id}", get(appointment))
}

#[derive(Template)]
#[template(path = "scheduling/list.html")]
struct AppointmentsPage {
    page: Page,
    appointments: Listing<AppointmentView>,
    doctors: Vec<DoctorView>,
    clinics: Vec<ClinicView>,
    from: String,
}

async fn appointments(page: Page) -> Shown {
    // The list runs forward in time, so with no dates it would open on the hospital's first day.
    let is_undated = page.param("from").is_empty() && page.param("stranded").is_empty();
    let from = if is_undated { page.today().to_string() } else { page.param("from").into() };
    let list = address("/api/appointments", [("from", from.as_str())]);
    render(&AppointmentsPage {
        appointments: page.list(&list, &["q", "status", "doctorId", "to", "stranded"]).await?,
        doctors: page.all("/api/doctors").await?,
        clinics: page.all("/api/clinics").await?,
        from,
        page,
    })
}

#[derive(Template)]
#[template(path = "scheduling/day.html")]
struct DayPage {
    page: Page,
    agendas: Vec<Agenda>,
    departments: BTreeSet<String>,
    is_cut: bool,
}

/// One doctor's day, in order: each appointment, and each slot that has none.
struct Agenda {
    doctor: DoctorView,
    entries: Vec<AgendaEntry>,
}

enum AgendaEntry {
    Booked(Box<AppointmentView>),
    Slot(SlotView),
}

impl AgendaEntry {
    fn start(&self) -> DateTime<FixedOffset> {
        match self {
            Self::Booked(appointment) => appointment.slot.start,
            Self::Slot(slot) => slot.when.start,
        }
    }
}

async fn day(page: Page) -> Shown {
    let booked: Vec<AppointmentView> = page.all(&format!("/api/appointments?date={}", page.day())).await?;
    let mut doctors: Vec<DoctorView> = page.all("/api/doctors").await?;
    doctors.retain(|doctor| doctor.active || booked.iter().any(|it| it.doctor_id == doctor.id));
    let departments = departments_of(&doctors);
    doctors.retain(|doctor| page.param("department").is_empty() || page.has("department", &doctor.department));
    let is_cut = doctors.len() > MOST_DOCTORS;
    doctors.truncate(MOST_DOCTORS);
    let agendas = try_join_all(doctors.into_iter().map(|doctor| agenda_of(&page, doctor, &booked))).await?;
    render(&DayPage { page, agendas, departments, is_cut })
}

async fn agenda_of(page: &Page, doctor: DoctorView, booked: &[AppointmentView]) -> Result<Agenda> {
    let mut slots = page.first(&format!("/api/doctors/{}/slots?date={}", doctor.id, page.day())).await?.items;
    let own = booked.iter().filter(|it| it.doctor_id == doctor.id && it.status != AppointmentStatus::Cancelled);
    let is_covered = |slot: &SlotView| {
        !slot.available && own.clone().any(|it| (it.slot.start..it.slot.end).contains(&slot.when.start))
    };
    slots.retain(|slot| !is_over(slot) && !is_covered(slot));
    let mut entries = Vec::from_iter(own.map(|it| AgendaEntry::Booked(it.clone().into())));
    entries.extend(slots.into_iter().map(AgendaEntry::Slot));
    entries.sort_by_key(AgendaEntry::start);
    Ok(Agenda { doctor, entries })
}

fn departments_of(doctors: &[DoctorView]) -> BTreeSet<String> {
    doctors.iter().map(|doctor| doctor.department.clone()).collect()
}

/// A slot that is taken is shown struck out. One that is over is only in the way.
fn is_over(slot: &SlotView) -> bool {
    slot.reason == Some(Obstacle::InThePast)
}

#[derive(Template)]
#[template(path = "scheduling/new.html")]
struct BookingPage {
    page: Page,
    patients: Listing<PatientView>,
}

async fn booking(page: Page) -> Shown {
    page.require(Can::Book)?;
    let patients = match page.param("q") {
        "" => Listing::default(),
        words => page.search(&address("/api/patients?limit=8", [("q", words)])).await?,
    };
    render(&BookingPage { page, patients })
}

/// The part of a booking form that follows its department, doctor and date.
#[derive(Template)]
#[template(path = "scheduling/slots.html")]
struct SlotGrid {
    departments: BTreeSet<String>,
    colleagues: Vec<DoctorView>,
    doctor: Option<DoctorView>,
    date: NaiveDate,
    slots: Listing<SlotView>,
    soonest: Option<SlotView>,
    is_on_leave: bool,
    clinics: Vec<ClinicView>,
}

impl SlotGrid {
    /// Whether the slot at this index is at another clinic than the one before it.
    fn starts_clinic(&self, index: usize) -> bool {
        index == 0 || self.slots[index - 1].when.clinic_id != self.slots[index].when.clinic_id
    }
}

async fn slots(page: Page) -> Shown {
    let mut doctors: Vec<DoctorView> = page.all("/api/doctors?active=true").await?;
    let departments = departments_of(&doctors);
    let is_named = |doctor: &&DoctorView| page.has("doctorId", doctor.id);
    let of_the_doctor = doctors.iter().find(is_named).map(|doctor| &doctor.department);
    let department = departments.get(page.param("department")).or(of_the_doctor).or(departments.first()).text();
    doctors.retain(|doctor| doctor.department == department);
    let doctor = doctors.iter().find(is_named).or(doctors.first()).cloned();

    let mut slots = Listing::<SlotView>::default();
    let mut soonest = None::<SlotView>;
    let mut date = page.day();
    if let Some(doctor) = &doctor {
        soonest = page.search(&address("/api/slots?limit=1", [("department", department.as_str())])).await?.items.pop();
        if let Some(slot) = soonest.as_ref().filter(|_| page.param("date").is_empty()) {
            date = slot.when.start.date_naive();
        }
        slots = page.search(&format!("/api/doctors/{}/slots?date={date}", doctor.id)).await?;
    }
    let is_on_leave = slots.iter().any(|slot| slot.reason == Some(Obstacle::OnLeave));
    slots.items.retain(|slot| !is_over(slot));
    let clinics = page.all("/api/clinics").await?;
    render(&SlotGrid { departments, colleagues: doctors, doctor, date, slots, soonest, is_on_leave, clinics })
}

#[derive(Template)]
#[template(path = "scheduling/one.html")]
struct AppointmentPage {
    page: Page,
    appointment: AppointmentView,
    clinic: ClinicView,
    users: Vec<UserView>,
    templates: Listing<TemplateView>,
}

async fn appointment(page: Page, Id(id): Id<AppointmentId>) -> Shown {
    let appointment: AppointmentView = page.get(&format!("/api/appointments/{id}")).await?;
    render(&AppointmentPage {
        clinic: page.get(&format!("/api/clinics/{}", appointment.slot.clinic_id)).await?,
        users: page.everybody().await?,
        templates: page.first_if(Can::ReadCalls, "/api/dialer/templates?limit=200").await?.unwrap_or_default(),
        appointment,
        page,
    })
}
