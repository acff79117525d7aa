//! The trail, and the past.

use std::collections::BTreeSet;

use axum::extract::Path;
use axum::routing::get;
use careline_domain::catalogue::{EventType, Kind};
use careline_domain::identity::Permission::Audit;
use chrono::NaiveDate;

use super::{EVERYBODY, Id, Routes, Shown};
use crate::doc::{Doc, NOTHING};
use crate::error::{PageError, Result};
use crate::page::{Page, address};

const FILTERS: [&str; 7] = ["person", "record", "actor", "type", "correlationId", "from", "to"];
/// A slider goes over this many events at most.
const MOST_STOPS: &str = "1000";

/// Each collection that has histories, what one of its records is called, and where the API and the portal keep it.
const COLLECTIONS: [(&str, &str, &str, &str); 22] = [
    ("appointments", "Appointment", "/api/appointments/", "/appointments/"),
    ("blacklist", "Blacklist entry", "/api/blacklist/", "/blacklist/"),
    ("calls", "Call", "/api/calls/", "/calls/"),
    ("campaigns", "Campaign", "/api/campaigns/", "/campaigns/"),
    ("clinics", "Clinic", "/api/clinics/", ""),
    ("config", "Settings", "/api/config/", ""),
    ("dials", "Dialer call", "/api/dialer/leads/", "/dialer/leads/"),
    ("doctors", "Doctor", "/api/doctors/", ""),
    ("families", "Family", "/api/families/", ""),
    ("imports", "Import", "/api/imports/", "/imports/"),
    ("invitations", "Invitation", "/api/invitations/", ""),
    ("invoices", "Invoice", "/api/invoices/", "/billing/invoices/"),
    ("leads", "Lead", "/api/leads/", "/leads/"),
    ("patients", "Patient", "/api/patients/", "/patients/"),
    ("self-registrations", "Self-registration", "/api/self-registrations/", "/front-desk/registrations/"),
    ("studies", "Study", "/api/studies/", "/imaging/studies/"),
    ("study-reports", "Report", "/api/study-reports/", ""),
    ("submissions", "Submission", "/api/submissions/", "/imaging/review/"),
    ("templates", "Dialer template", "/api/dialer/templates/", "/dialer/templates/"),
    ("users", "User", "/api/users/", ""),
    ("visits", "Visit", "/api/visits/", "/visits/"),
    ("webhooks", "Webhook", "/api/webhooks/", ""),
];

pub(super) fn add(all: Routes) -> Routes {
    all.route("/audit", get(trail))
        .route("/audit/access", get(access))
        .route("/audit/day", get(doctors_day))
        .route("/audit/verification", get(verification))
        .route("/audit/records/{collection}/{id}", get(record))
}

/// What a record such as `leads/<id>` is called, and the address of its history if it has one.
fn named(record: &Doc) -> (String, Option<String>) {
    let (collection, id) = record.text().split_once('/').unwrap_or(("config", record.text()));
    let Some((_, title, ..)) = COLLECTIONS.iter().find(|it| it.0 == collection) else {
        return (crate::wording::words(collection.trim_end_matches('s')), None);
    };
    ((*title).into(), Some(format!("/audit/records/{collection}/{}", crate::wording::encoded(id))))
}

async fn trail(page: Page) -> Shown {
    let mut types = Vec::from_iter(EventType::all().map(|it| it.name));
    types.sort_unstable();
    // Reading the trail adds reads to it, which would soon bury the changes.
    let changes = Vec::from_iter(EventType::all().filter(|it| it.kind != Kind::Trace).map(|it| it.name)).join(",");
    let kinds = match (page.param("type"), page.param("show")) {
        ("", "") => &changes,
        ("", "reads") => "RecordsRead,DataExported",
        (one, _) => one,
    };
    let filters = FILTERS.map(|name| (name, if name == "type" { kinds } else { page.param(name) }));
    let events = page.list(&address("/api/audit/events?newestFirst=true&names=true", filters), &[]).await?;
    let export = address("/api/audit/export", filters.into_iter().chain([("format", "csv")]));
    let users = page.all(EVERYBODY).await?;
    render!(page, "audit/trail.html", events, users, export: String, types: Vec<&'static str>)
}

async fn access(page: Page) -> Shown {
    page.require(Audit)?;
    let readers = if page.param("person").is_empty() {
        Doc::Null
    } else {
        page.search(address("/api/audit/access", [("person", page.param("person"))])).await?
    };
    render!(page, "audit/access.html", readers)
}

/// A slider over events, oldest first.
struct Slider {
    stops: Vec<Doc>,
    /// From 1.
    at: usize,
}

impl Slider {
    /// It stands on the stop in the parameter `at`, or on the last.
    fn over(stops: Vec<Doc>, page: &Page) -> Self {
        Self { at: page.param("at").parse().unwrap_or(usize::MAX).clamp(1, stops.len().max(1)), stops }
    }

    fn event(&self) -> &Doc {
        self.stops.get(self.at - 1).unwrap_or(NOTHING)
    }

    fn has_changed(&self, field: &str) -> bool {
        self.event().get("changes").items().iter().any(|change| change["field"].text() == field)
    }

    /// The fields as the changes up to here have left them. Those are what the API showed after each event.
    fn fields(&self) -> Vec<(&str, &Doc)> {
        let changes = self.stops.iter().take(self.at).flat_map(|stop| stop["changes"].items());
        let fields =
            std::collections::BTreeMap::from_iter(changes.map(|change| (change["field"].text(), &change["after"])));
        fields.into_iter().filter(|(name, value)| **value != Doc::Null || self.has_changed(name)).collect()
    }
}

async fn record(page: Page, Path((collection, _)): Path<(String, String)>, Id(id): Id) -> Shown {
    let &(_, title, api, own) =
        COLLECTIONS.iter().find(|it| it.0 == collection).ok_or_else(|| PageError::not_found().on(&page))?;
    let history = page.all(&format!("{api}{id}/history")).await?;
    let slider = Slider::over(history.items().into(), &page);
    let link = (!own.is_empty()).then(|| format!("{own}{id}"));
    let names = names(&page).await?;
    let readers = match collection.as_str() {
        "patients" | "leads" | "blacklist" => format!("/audit/access?person={id}"),
        _ => format!("/audit?show=reads&record={collection}/{id}"),
    };
    render!(page, "audit/record.html", readers: String, title: &'static str, slider: Slider, link: Option<String>, names)
}

/// The records that others point to by id, and that have a name.
async fn names(page: &Page) -> Result<Doc> {
    let mut all = Vec::new();
    for list in [EVERYBODY, "/api/doctors", "/api/clinics", "/api/campaigns"] {
        all.extend_from_slice(page.all(list).await?.items());
    }
    Ok(Doc::List(all))
}

async fn doctors_day(page: Page) -> Shown {
    page.require(Audit)?;
    let doctors = page.all("/api/doctors").await?;
    let date = page.day();
    let doctor = Some(doctors.find(&Doc::Text(page.param("doctorId").into()))).filter(|it| it.is_set());
    let doctor = doctor.or(doctors.items().first()).cloned().unwrap_or_default();
    let slider = Slider::over(events_of_day(&page, &doctor, date).await?, &page);
    let mut slots = Doc::Null;
    let mut appointments = Doc::Null;
    if let Doc::Text(position) = &slider.event()["position"] {
        let then = |path: String| page.search(address(&path, [("asOf", position.as_str())]));
        slots = then(format!("/api/doctors/{}/slots?date={date}", doctor["id"])).await?;
        appointments = then(format!("/api/appointments?limit=1000&doctorId={}&date={date}", doctor["id"])).await?;
    }

    render!(page, "audit/day.html", doctors, doctor, slider: Slider, slots, appointments)
}

fn appointment_in(event: &Doc) -> Option<&str> {
    event["records"].items().iter().map(Doc::text).find(|record| record.starts_with("appointments/"))
}

/// The changes to the doctor, and to each appointment that has ever been on that day.
async fn events_of_day(page: &Page, doctor: &Doc, date: NaiveDate) -> Result<Vec<Doc>> {
    if !doctor.is_set() {
        return Ok(Vec::new());
    }
    let first = page.get(format!("/api/audit/events?limit=1&record=doctors/{}", doctor["id"])).await?;
    let stream = first.items().first().map_or("", |event| event["stream"].text());
    let types = Vec::from_iter(EventType::all().filter(|it| it.category == "calendar").map(|it| it.name)).join(",");
    // Later events are left out, or a busy doctor's old days would lie beyond the limit.
    let until = (date + chrono::TimeDelta::days(7)).to_string();
    let filters = [("stream", stream), ("type", &types), ("to", &until), ("limit", MOST_STOPS)];
    let calendar = page.get(address("/api/audit/events?newestFirst=true", filters)).await?;
    let is_on_the_day = |event: &&Doc| {
        let slot = [&event["data"], event["data"].get("appointment")]
            .map(|it| it.get("slot"))
            .into_iter()
            .find(|it| it.is_set());
        let day_of = |slot: &Doc| {
            Some(
                slot["start"]
                    .instant()?
                    .with_timezone(&slot["timeZone"].text().parse::<chrono_tz::Tz>().ok()?)
                    .date_naive(),
            )
        };
        slot.and_then(day_of) == Some(date)
    };
    let ours = BTreeSet::from_iter(calendar.items().iter().filter(is_on_the_day).filter_map(appointment_in));
    Ok(calendar
        .items()
        .iter()
        .rev()
        .filter(|event| appointment_in(event).is_none_or(|id| ours.contains(id)))
        .cloned()
        .collect())
}

async fn verification(page: Page) -> Shown {
    let checkpoints = page.list("/api/audit/checkpoints", &[]).await?;
    let verdict = if page.param("run").is_empty() { Doc::Null } else { page.get("/api/audit/verification").await? };
    render!(page, "audit/verification.html", checkpoints, verdict)
}
