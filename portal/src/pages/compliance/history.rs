//! A record, or a doctor's day, as it stood after each event.

use std::collections::{BTreeMap, BTreeSet};

use axum::extract::Path;
use careline_domain::Record;
use careline_domain::catalogue::EventType;
use careline_domain::ids::DoctorId;
use careline_domain::scheduling::{Obstacle, Slot};
use careline_projections::outreach::campaigns::CampaignView;
use careline_projections::scheduling::appointments::AppointmentView;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;
use careline_projections::scheduling::slots::SlotView;
use careline_replays::audit::AuditEvent;
use careline_replays::history::{Change, FieldChange};
use chrono::{NaiveDate, TimeDelta};
use serde::Deserialize;
use serde_json::Value;

use super::values::field_in_words;
use crate::prelude::*;

/// A slider goes over this many events at most.
const MOST_STOPS: &str = "1000";

/// The collections that have no history.
const WITHOUT_HISTORY: [&str; 6] =
    ["access-grants", "check-credentials", "credentials", "erasures", "numbers", "rebookings"];

/// A kind of record that has a history.
pub(super) struct Collection {
    /// What one of its records is called.
    pub(super) title: String,
    api: String,
}

impl Collection {
    pub(super) fn named(name: &str) -> Option<Self> {
        let (title, api) = match name {
            "blacklist" => ("Blacklist entry".into(), name),
            "config" => ("Settings".into(), name),
            "dials" => ("Dialer call".into(), "dialer/leads"),
            "waitlist" => ("Waitlist entry".into(), name),
            "study-reports" => ("Report".into(), name),
            "templates" => ("Dialer template".into(), "dialer/templates"),
            _ if Record::COLLECTIONS.contains(&name) && !WITHOUT_HISTORY.contains(&name) => (singular(name), name),
            _ => return None,
        };
        Some(Self { title, api: format!("/api/{api}") })
    }
}

pub(super) fn singular(collection: &str) -> String {
    collection.strip_suffix("ies").map_or_else(|| collection.trim_end_matches('s').label(), |stem| stem.label() + "y")
}

/// Where the pages of a collection's records are, if they have any.
fn pages_of(collection: &str) -> Option<&str> {
    match collection {
        "appointments" | "blacklist" | "calls" | "campaigns" | "imports" | "leads" | "patients" | "visits" => {
            Some(collection)
        }
        "dials" => Some("dialer/leads"),
        "rebookings" => Some("appointments/rebookings"),
        "invoices" => Some("billing/invoices"),
        "self-registrations" => Some("front-desk/registrations"),
        "studies" => Some("imaging/studies"),
        "submissions" => Some("imaging/review"),
        "templates" => Some("dialer/templates"),
        _ => None,
    }
}

pub(super) fn routes() -> Routes {
    Routes::new().route("/audit/day", get(doctors_day)).route("/audit/records/{collection}/{id}", get(record))
}

/// A slider over one or more events, oldest first.
struct Slider {
    stops: Vec<AuditEvent>,
    /// From 1.
    at: usize,
}

impl Slider {
    /// It stands on the stop in the parameter `at`, or on the last.
    fn over(stops: Vec<AuditEvent>, page: &Page) -> Option<Self> {
        let at = page.param("at").parse().unwrap_or(usize::MAX).max(1).min(stops.len());
        (at > 0).then_some(Self { stops, at })
    }

    fn event(&self) -> &AuditEvent {
        &self.stops[self.at - 1]
    }
}

#[derive(Template)]
#[template(path = "compliance/audit/record.html")]
struct RecordPage {
    page: Page,
    title: String,
    slider: Option<Slider>,
    /// Those of each stop.
    changes: Vec<Vec<FieldChange>>,
    /// The record's own page.
    link: Option<String>,
    /// The page of those who have read it.
    readers: String,
    /// Of the records that it may point to, by their ids.
    names: BTreeMap<String, String>,
}

impl RecordPage {
    /// Those of each stop up to the slider.
    fn changes_so_far(&self) -> &[Vec<FieldChange>] {
        &self.changes[..self.slider.as_ref().map_or(0, |slider| slider.at)]
    }

    fn has_changed(&self, field: &str) -> bool {
        self.changes_so_far().last().into_iter().flatten().any(|change| change.field == field)
    }

    /// The fields as the changes have left them. Those are what the API showed after each event.
    fn fields(&self) -> BTreeMap<&str, &Value> {
        let changes = self.changes_so_far().iter().flatten();
        let mut fields = BTreeMap::from_iter(changes.map(|change| (change.field.as_str(), &change.after)));
        fields.retain(|name, value| !value.is_null() || self.has_changed(name));
        fields
    }

    fn value(&self, field: &str, value: &Value) -> String {
        value.as_str().and_then(|id| self.names.get(id)).text_or(field_in_words(&self.page, field, value))
    }
}

async fn record(page: Page, Path((name, _)): Path<(String, String)>, Segment(id): Segment) -> Shown {
    let collection = Collection::named(&name).ok_or_else(|| PageError::not_found().on(&page))?;
    let history: Vec<Change> = page.all(&format!("{}/{id}/history", collection.api)).await?;
    let (events, changes) = history.into_iter().map(|it| (it.event, it.changes)).unzip();
    let readers = match name.as_str() {
        "patients" | "leads" | "blacklist" => format!("/audit/access?person={id}"),
        _ => format!("/audit?show=reads&record={name}/{id}"),
    };
    let mut names = names_of(&page.everybody().await?);
    names.extend(names_of::<DoctorView>(&page.all("/api/doctors").await?));
    names.extend(names_of::<ClinicView>(&page.all("/api/clinics").await?));
    names.extend(names_of::<CampaignView>(&page.all("/api/campaigns").await?));
    let slider = Slider::over(events, &page);
    let link = pages_of(&name).map(|pages| format!("/{pages}/{id}"));
    render(&RecordPage { page, title: collection.title, slider, changes, link, readers, names })
}

fn names_of<T: Named<Id: ToString>>(records: &[T]) -> BTreeMap<String, String> {
    records.iter().map(|record| (record.id().to_string(), record.name().into())).collect()
}

#[derive(Template)]
#[template(path = "compliance/audit/day.html")]
struct DoctorsDayPage {
    page: Page,
    doctors: Vec<DoctorView>,
    doctor: Option<DoctorId>,
    slider: Option<Slider>,
    slots: Listing<SlotView>,
    appointments: Listing<AppointmentView>,
}

async fn doctors_day(page: Page) -> Shown {
    page.require(Can::Audit)?;
    let doctors: Vec<DoctorView> = page.all("/api/doctors").await?;
    let doctor = doctors.iter().find(|it| page.has("doctorId", it.id)).or(doctors.first()).map(|it| it.id);
    let date = page.day();
    let mut slider = None;
    let mut slots = Listing::default();
    let mut appointments = Listing::default();
    if let Some(doctor) = doctor {
        slider = Slider::over(events_of_day(&page, doctor, date).await?, &page);
        if let Some(slider) = &slider {
            let then = format!("date={date}&asOf={}", encoded(&slider.event().position));
            slots = page.search(&format!("/api/doctors/{doctor}/slots?{then}")).await?;
            appointments = page.search(&format!("/api/appointments?limit=1000&doctorId={doctor}&{then}")).await?;
        }
    }
    render(&DoctorsDayPage { page, doctors, doctor, slider, slots, appointments })
}

fn appointment_in(event: &AuditEvent) -> Option<Record> {
    event.records.iter().find(|record| matches!(record, Record::Appointment(_))).cloned()
}

/// The day of the slot that an event books, or moves an appointment to.
fn day_in(event: &AuditEvent) -> Option<NaiveDate> {
    let slot = Slot::deserialize(event.data.get("slot").or(event.data.pointer("/appointment/slot"))?).ok()?;
    Some(slot.start.with_timezone(&slot.time_zone).date_naive())
}

/// The changes to the doctor, and to each appointment that has ever been on that day.
async fn events_of_day(page: &Page, doctor: DoctorId, date: NaiveDate) -> Result<Vec<AuditEvent>> {
    let first: Listing<AuditEvent> = page.first(&format!("/api/audit/events?limit=1&record=doctors/{doctor}")).await?;
    let stream = first.first().map_or("", |event| &event.stream);
    let types = Vec::from_iter(EventType::all().filter(|it| it.category == "calendar").map(|it| it.name)).join(",");
    // Later events are left out, or a busy doctor's old days would lie beyond the limit.
    let until = (date + TimeDelta::days(7)).to_string();
    let filters = [("stream", stream), ("type", &types), ("to", &until), ("limit", MOST_STOPS)];
    let mut events = page.first(&address("/api/audit/events?newestFirst=true", filters)).await?.items;
    let ours = BTreeSet::from_iter(events.iter().filter(|it| day_in(it) == Some(date)).filter_map(appointment_in));
    events.retain(|event| appointment_in(event).is_none_or(|it| ours.contains(&it)));
    events.reverse();
    Ok(events)
}
