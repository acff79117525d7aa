//! Appointments, and the grid of slots that books one.

use std::collections::BTreeSet;

use axum::routing::get;
use careline_domain::identity::Permission::{Book, ReadCalls};
use futures::future::try_join_all;

use super::{EVERYBODY, Id, Routes, Shown};
use crate::doc::{Doc, NOTHING};
use crate::error::PageError;
use crate::page::{Page, address};

/// More columns than these would not be read.
const MOST_DOCTORS: usize = 24;

pub(super) fn add(all: Routes) -> Routes {
    all.route("/appointments", get(list))
        .route("/appointments/day", get(day))
        .route("/appointments/new", get(new))
        .route("/appointments/slots", get(slots))
        .route("/appointments/{id}", get(one))
}

async fn list(page: Page) -> Shown {
    // The list runs forward in time, so with no dates it would open on the hospital's first day.
    let from = if page.param("from").is_empty() && page.param("stranded").is_empty() {
        page.today().to_string()
    } else {
        page.param("from").into()
    };
    let appointments = page
        .list(&address("/api/appointments", [("from", from.as_str())]), &["q", "status", "doctorId", "to", "stranded"])
        .await?;
    let doctors = page.all("/api/doctors").await?;
    let clinics = page.all("/api/clinics").await?;
    render!(page, "appointments/list.html", appointments, doctors, clinics, from: String)
}

/// One doctor's day, in order: each appointment, and each slot that has none.
struct Agenda {
    doctor: Doc,
    entries: Vec<Doc>,
}

async fn day(page: Page) -> Shown {
    let date = page.day();
    let booked = page.all(&format!("/api/appointments?date={date}")).await?;
    let is_shown = |doctor: &&Doc| doctor["active"].is_set() || booked.find_by("doctorId", &doctor["id"]).is_set();
    let doctors = Doc::List(page.all("/api/doctors").await?.items().iter().filter(is_shown).cloned().collect());
    let departments = departments_of(&doctors);
    let department = page.param("department");
    let chosen = Vec::from_iter(
        doctors.items().iter().filter(|it| department.is_empty() || it["department"].text() == department),
    );
    let agenda = async |doctor: &Doc| {
        let slots = page.get(format!("/api/doctors/{}/slots?date={date}", doctor["id"])).await?;
        let own = booked.items().iter().filter(|it| it["doctorId"] == doctor["id"] && !it["status"].is("CANCELLED"));
        let mut entries = Vec::from_iter(own.cloned());
        let is_covered = |slot: &Doc| {
            let covers = |it: &Doc| (it["start"].instant()..it["end"].instant()).contains(&slot["start"].instant());
            !slot["available"].is_set() && entries.iter().any(covers)
        };
        entries.extend(Vec::from_iter(slots_to_show(&slots).into_iter().filter(|slot| !is_covered(slot)).cloned()));
        entries.sort_by_key(|entry| entry["start"].instant());
        Ok::<_, PageError>(Agenda { doctor: doctor.clone(), entries })
    };
    let mut asked = Vec::new();
    for doctor in chosen.iter().take(MOST_DOCTORS) {
        asked.push(agenda(doctor));
    }
    let agendas = try_join_all(asked).await?;
    let is_cut = chosen.len() > MOST_DOCTORS;
    render!(page, "appointments/day.html", agendas: Vec<Agenda>, departments: BTreeSet<String>, is_cut: bool)
}

fn departments_of(doctors: &Doc) -> BTreeSet<String> {
    doctors.items().iter().map(|doctor| doctor["department"].to_string()).collect()
}

async fn new(page: Page) -> Shown {
    page.require(Book)?;
    let patients = match page.param("q") {
        "" => Doc::Null,
        words => page.search(address("/api/patients?limit=8", [("q", words)])).await?,
    };
    render!(page, "appointments/new.html", patients)
}

/// The part of a booking form that follows its department, doctor and date.
async fn slots(page: Page) -> Shown {
    let doctors = page.all("/api/doctors?active=true").await?;
    let departments = departments_of(&doctors);
    let named = doctors.find(&Doc::Text(page.param("doctorId").into()));
    let department = match page.param("department") {
        asked if departments.contains(asked) => asked.into(),
        _ => named["department"].or(departments.first().map_or("", String::as_str)),
    };
    let colleagues =
        Doc::List(doctors.items().iter().filter(|it| it["department"].text() == department).cloned().collect());
    let doctor = Some(colleagues.find(&named["id"]))
        .filter(|it| it.is_set())
        .or(colleagues.items().first())
        .unwrap_or(NOTHING)
        .clone();
    let mut slots = Doc::Null;
    let mut soonest = Doc::Null;
    let mut date = page.day().to_string();
    if doctor.is_set() {
        let free = page.search(address("/api/slots?limit=1", [("department", department.as_str())])).await?;
        soonest = free.items().first().cloned().unwrap_or_default();
        if page.param("date").is_empty() && soonest.is_set() {
            date = soonest["start"].on_the_wall("%F");
        }
        slots = page.search(format!("/api/doctors/{}/slots?date={date}", doctor["id"])).await?;
    }
    let clinics = page.all("/api/clinics").await?;
    render!(page, "appointments/slots.html", departments: BTreeSet<String>, department: String, colleagues, doctor,
        date: String, slots, soonest, clinics)
}

/// Those that are taken are shown struck out. Those that are over are only in the way.
fn slots_to_show(slots: &Doc) -> Vec<&Doc> {
    slots.items().iter().filter(|slot| !slot["reason"].is("IN_THE_PAST")).collect()
}

async fn one(page: Page, Id(id): Id) -> Shown {
    let appointment = page.get(format!("/api/appointments/{id}")).await?;
    let clinic = page.get(format!("/api/clinics/{}", appointment["clinicId"])).await?;
    let users = page.all(EVERYBODY).await?;
    let templates = page.get_if(ReadCalls, "/api/dialer/templates?limit=200").await?;
    render!(page, "appointments/one.html", appointment, clinic, users, templates)
}
