//! The calendar: several doctors' day, or one doctor's week.

use careline_domain::scheduling::{AppointmentStatus, Obstacle};
use careline_projections::scheduling::appointments::AppointmentView;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;
use careline_projections::scheduling::slots::SlotView;
use chrono::{DateTime, Datelike, FixedOffset, TimeDelta};
use futures::future::try_join_all;

use super::{departments_of, is_over};
use crate::prelude::*;

/// More columns than these would not be read.
const MOST_DOCTORS: usize = 24;

pub(super) fn routes() -> Routes {
    Routes::new().route("/appointments/day", get(day)).route("/appointments/week", get(week))
}

#[derive(Template)]
#[template(path = "scheduling/calendar.html")]
struct CalendarPage {
    page: Page,
    heading: String,
    /// The days that Previous and Next go by.
    step: i64,
    agendas: Vec<Agenda>,
    clinics: Vec<ClinicView>,
    /// The day's filter.
    departments: Vec<String>,
    /// The week's filter, and its choice.
    doctors: Vec<DoctorView>,
    chosen: String,
    is_cut: bool,
}

/// One doctor's day, in order: each appointment, and each slot that has none.
struct Agenda {
    title: String,
    note: String,
    /// The same day in the other view.
    link: String,
    entries: Vec<AgendaEntry>,
}

enum AgendaEntry {
    Booked(Box<AppointmentView>),
    Slot(Box<SlotView>),
}

impl AgendaEntry {
    fn start(&self) -> (DateTime<FixedOffset>, bool) {
        match self {
            Self::Booked(appointment) => (appointment.slot.due_at(), true),
            Self::Slot(slot) => (slot.when.start, false),
        }
    }
}

fn entries_of<'a>(
    page: &Page,
    booked: impl Iterator<Item = &'a AppointmentView>,
    mut slots: Vec<SlotView>,
) -> Vec<AgendaEntry> {
    let booked = Vec::from_iter(booked.filter(|it| it.status != AppointmentStatus::Cancelled));
    // A token clinic stays, as the heading of its tokens.
    let is_covered = |slot: &SlotView| {
        let is_in = |it: &&AppointmentView| (it.slot.start..it.slot.end).contains(&slot.when.start);
        !slot.available && slot.capacity.is_none() && booked.iter().any(is_in)
    };
    let is_wanted = |slot: &SlotView| page.param("clinicId").is_empty() || page.has("clinicId", slot.when.clinic_id);
    slots.retain(|slot| !is_over(slot) && !is_covered(slot) && is_wanted(slot));
    // A day of leave is one line, and not thirty.
    slots.dedup_by(|next, first| {
        next.reason == first.reason && next.reason.is_some_and(|it| it != Obstacle::SlotHeld && !it.can_be_overbooked())
    });
    let mut entries = Vec::from_iter(booked.into_iter().map(|it| AgendaEntry::Booked(it.clone().into())));
    entries.extend(slots.into_iter().map(|slot| AgendaEntry::Slot(slot.into())));
    entries.sort_by_key(AgendaEntry::start);
    entries
}

async fn day(page: Page) -> Shown {
    let date = page.day();
    let clinic = [("clinicId", page.param("clinicId"))];
    let booked: Vec<AppointmentView> = page.all(&address(&format!("/api/appointments?date={date}"), clinic)).await?;
    let mut doctors: Vec<DoctorView> = page.all(&address("/api/doctors", clinic)).await?;
    doctors.retain(|doctor| doctor.active || booked.iter().any(|it| it.doctor_id == doctor.id));
    let departments = departments_of(&doctors);
    doctors.retain(|doctor| page.param("department").is_empty() || page.has("department", &doctor.department));
    let is_cut = doctors.len() > MOST_DOCTORS;
    doctors.truncate(MOST_DOCTORS);
    let addresses =
        Vec::from_iter(doctors.iter().map(|doctor| format!("/api/doctors/{}/slots?date={date}", doctor.id)));
    let slots = try_join_all(Vec::from_iter(addresses.iter().map(|it| page.first::<SlotView>(it)))).await?;
    let agenda = |(doctor, slots): (DoctorView, Listing<SlotView>)| Agenda {
        title: doctor.name.text(),
        link: format!("/appointments/week?doctorId={}&date={date}", doctor.id),
        entries: entries_of(&page, booked.iter().filter(|it| it.doctor_id == doctor.id), slots.items),
        note: doctor.department,
    };
    render(&CalendarPage {
        heading: date.format("%A %-d %B %Y").to_string(),
        step: 1,
        agendas: doctors.into_iter().zip(slots).map(agenda).collect(),
        clinics: page.all("/api/clinics").await?,
        departments,
        doctors: Vec::new(),
        chosen: String::new(),
        is_cut,
        page,
    })
}

async fn week(page: Page) -> Shown {
    let monday = page.day() - TimeDelta::days(page.day().weekday().num_days_from_monday().into());
    let sunday = monday + TimeDelta::days(6);
    let clinic = [("clinicId", page.param("clinicId"))];
    let doctors: Vec<DoctorView> = page.all(&address("/api/doctors", clinic)).await?;
    let own = doctors.iter().find(|it| Some(it.id) == page.me.user.doctor_id);
    let doctor = doctors.iter().find(|it| page.has("doctorId", it.id)).or(own).or(doctors.first()).map(|it| it.id);
    let mut agendas = Vec::new();
    if let Some(doctor) = doctor {
        let list = format!("/api/appointments?doctorId={doctor}&from={monday}&to={sunday}");
        let booked: Vec<AppointmentView> = page.all(&address(&list, clinic)).await?;
        let slots: Listing<SlotView> = page.first(&format!("/api/doctors/{doctor}/slots?date={monday}&days=7")).await?;
        for date in monday.iter_days().take(7) {
            let slots = slots.iter().filter(|slot| slot.when.start.date_naive() == date).cloned().collect();
            agendas.push(Agenda {
                title: date.format("%a %-d %b").to_string(),
                note: if date == page.today() { "Today".into() } else { String::new() },
                link: format!("/appointments/day?date={date}"),
                entries: entries_of(&page, booked.iter().filter(|it| it.slot.start.date_naive() == date), slots),
            });
        }
    }
    render(&CalendarPage {
        heading: format!("{} to {}", monday.format("%-d %b"), sunday.format("%-d %b %Y")),
        step: 7,
        agendas,
        clinics: page.all("/api/clinics").await?,
        departments: Vec::new(),
        doctors,
        chosen: doctor.text(),
        is_cut: false,
        page,
    })
}
