//! Planning a series, and one that is booked.

use careline_api::routes::scheduling::series::{PreviewedVisit, SeriesView};
use careline_domain::ids::SeriesId;
use careline_domain::scheduling::AppointmentStatus;
use careline_projections::patients::PatientView;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;
use careline_projections::scheduling::slots::SlotView;
use serde_json::json;

use super::booking::patients_sought;
use super::is_over;
use crate::prelude::*;

const USUAL_COUNT: u32 = 6;

pub(super) fn routes() -> Routes {
    Routes::new().route("/appointments/series/new", get(plan)).route("/appointments/series/{id}", get(series))
}

#[derive(Template)]
#[template(path = "scheduling/series_plan.html")]
struct PlanPage {
    page: Page,
    patients: Listing<PatientView>,
    doctors: Vec<DoctorView>,
    doctor: String,
    /// The first day's slots, and the time of the one that is chosen.
    times: Vec<String>,
    time: String,
    count: u32,
    visits: Vec<PreviewedVisit>,
    problem: Option<String>,
}

async fn plan(page: Page) -> Shown {
    page.require(Can::Book)?;
    let doctors: Vec<DoctorView> = page.all("/api/doctors?active=true").await?;
    let doctor = doctors.iter().find(|it| page.has("doctorId", it.id)).or(doctors.first()).map(|it| it.id);
    let kind = page.param("type").parse::<AppointmentType>().unwrap_or_default();
    let mut slots = Vec::<SlotView>::new();
    if let Some(doctor) = doctor {
        slots = page.search(&format!("/api/doctors/{doctor}/slots?date={}&type={kind}", page.day())).await?.items;
    }
    slots.retain(|slot| !is_over(slot));
    let time_of = |slot: &SlotView| slot.when.start.format("%H:%M").to_string();
    let first = slots.iter().find(|slot| page.has("time", time_of(slot))).or(slots.iter().find(|slot| slot.available));
    let first = first.or(slots.first());
    let count = page.param("count").parse().unwrap_or(USUAL_COUNT);

    let mut visits = Vec::new();
    let mut problem = None;
    if let Some(first) = first {
        let days = Vec::from_iter(Weekday::VARIANTS.iter().filter(|day| !page.param(&day.to_string()).is_empty()));
        let every = page.param("everyDays").parse::<u32>().ok().filter(|_| days.is_empty());
        let new = json!({"doctorId": doctor, "start": first.when.start, "count": count, "everyDays": every, "days": days, "type": kind});
        match page.api.post::<careline_projections::Page<_>>("/api/series/preview", new.to_string().into()).await {
            Ok(preview) => visits = preview.items,
            Err(error) if error.problem.field().is_some() => problem = Some(error.without_field()),
            Err(error) => return Err(error.on(&page)),
        }
    }
    render(&PlanPage {
        patients: patients_sought(&page).await?,
        doctor: doctor.text(),
        doctors,
        time: first.map(time_of).text(),
        times: slots.iter().map(time_of).collect(),
        count,
        visits,
        problem,
        page,
    })
}

#[derive(Template)]
#[template(path = "scheduling/series.html")]
struct SeriesPage {
    page: Page,
    series: SeriesView,
    clinics: Vec<ClinicView>,
}

async fn series(page: Page, Id(id): Id<SeriesId>) -> Shown {
    render(&SeriesPage {
        series: page.get(&format!("/api/series/{id}")).await?,
        clinics: page.all("/api/clinics").await?,
        page,
    })
}
