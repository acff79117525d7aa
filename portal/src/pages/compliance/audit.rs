//! The trail, who has seen a person, and verification.

use careline_api::routes::compliance::proofs::VerificationSummary;
use careline_domain::Record;
use careline_domain::catalogue::{EventType, Kind};
use careline_domain::compliance::checkpoints::Checkpoint;
use careline_projections::identity::staff::UserView;
use careline_replays::access::{AccessSummary, AccessWay};
use careline_replays::audit::AuditEvent;

use super::history::{Collection, singular};
use crate::prelude::*;

const FILTERS: [&str; 7] = ["person", "record", "actor", "type", "correlationId", "from", "to"];

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/audit", get(trail))
        .route("/audit/access", get(access))
        .route("/audit/verification", get(verification))
}

/// What a record is called, and the address of its history if it has one.
fn named(record: &Record) -> (String, Option<String>) {
    let record = record.to_string();
    let (name, id) = record.split_once('/').unwrap_or(("config", &record));
    match Collection::named(name) {
        Some(collection) => (collection.title, Some(format!("/audit/records/{name}/{}", encoded(id)))),
        None => (singular(name), None),
    }
}

#[derive(Template)]
#[template(path = "compliance/audit/trail.html")]
struct TrailPage {
    page: Page,
    events: Listing<AuditEvent>,
    users: Vec<UserView>,
    /// The address of the same events as CSV.
    export: String,
    types: Vec<&'static str>,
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
    let filters = filters.into_iter().chain(page.has("show", "flagged").then_some(("flagged", "true")));
    let events = page.list(&address("/api/audit/events?newestFirst=true&names=true", filters.clone()), &[]).await?;
    let export = address("/api/audit/export", filters.chain([("format", "csv")]));
    render(&TrailPage { events, users: page.everybody().await?, export, types, page })
}

#[derive(Template)]
#[template(path = "compliance/audit/access.html")]
struct AccessPage {
    page: Page,
    readers: Listing<AccessSummary>,
}

async fn access(page: Page) -> Shown {
    page.require(Can::Audit)?;
    let readers = match page.param("person") {
        "" => Listing::default(),
        person => page.search(&address("/api/audit/access", [("person", person)])).await?,
    };
    render(&AccessPage { page, readers })
}

#[derive(Template)]
#[template(path = "compliance/audit/verification.html")]
struct VerificationPage {
    page: Page,
    checkpoints: Listing<Checkpoint>,
    verdict: Option<VerificationSummary>,
}

async fn verification(page: Page) -> Shown {
    let checkpoints = page.list("/api/audit/checkpoints", &[]).await?;
    let verdict = if page.param("run").is_empty() { None } else { Some(page.get("/api/audit/verification").await?) };
    render(&VerificationPage { page, checkpoints, verdict })
}
