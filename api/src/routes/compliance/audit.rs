//! The audit trail.

use axum::BoxError;
use axum::response::Response;
use careline_domain::Record;
use careline_domain::identity::Permission::Audit;
use careline_domain::input::{Day, PhoneText};
use careline_projections::journal::Search;
use careline_projections::{Page, Paging};
use careline_replays::access::{self, AccessSummary};
use careline_replays::audit::{self, AuditEvent, AuditFilter, Who};
use careline_replays::history::{self, Change};
use chrono::SecondsFormat;
use futures::{Stream, TryStreamExt, stream};
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::Params;
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::Routes;
use crate::spreadsheet::{Chunk, csv_download, csv_lines, download};

const HEADING: &str = "number,time,type,actor_kind,actor_id,actor_name,actor_role,actor_address,records,id,\
    correlation_id,causation_id,stream,revision,hash,data";

/// In bytes. Excel takes 32,767 characters.
const LONGEST_CELL: usize = 32_000;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(Audit, routes!(list_audit_events))
        .allow(Audit, routes!(export_audit_events))
        .allow(Audit, routes!(list_accesses))
        .allow(Audit, routes!(list_identity_changes))
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Format {
    #[default]
    Csv,
    Jsonl,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct FileFormat {
    /// Defaults to `csv`.
    #[serde(default)]
    #[param(inline)]
    format: Format,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct ReviewDay {
    /// In the hospital's time zone. Defaults to today.
    date: Option<Day>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Naming {
    /// With `true`, events say what their records are called. That is a read of those records.
    #[serde(default)]
    names: bool,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Whom {
    /// A phone number, a hospital number, or a patient's or a lead's id.
    person: PhoneText,
}

/// Search the hospital's events, reads and sign-ins included.
#[utoipa::path(get, path = "/api/audit/events", tag = "Audit", params(AuditFilter, Naming, Paging),
    responses(
        (status = 200, description = "A page of events, in the order of the log.", body = Page<AuditEvent>),
        (status = 404, description = "`person` is no patient's id."),
    ))]
async fn list_audit_events(
    caller: Caller,
    Params(filter): Params<AuditFilter>,
    Params(Naming { names }): Params<Naming>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<AuditEvent>>> {
    let search = search_for(&caller, &filter).await?;
    let mut page = audit::search(caller.commands().models(), caller.context.tenant(), &search, &paging).await?;
    if names {
        let models = caller.models().await?;
        for event in &mut page.items {
            event.add_names(&models).await?;
        }
    }
    caller.show(page)
}

/// List everybody who has seen a person's data or may have been sent it, with how, how often and when.
#[utoipa::path(get, path = "/api/audit/access", tag = "Audit", params(Whom),
    responses(
        (status = 200, description = "One item for each reader and way.", body = Page<AccessSummary>),
        (status = 404, description = "`person` is no patient's or lead's id."),
    ))]
async fn list_accesses(caller: Caller, Params(Whom { person }): Params<Whom>) -> Result<Json<Page<AccessSummary>>> {
    let records = records_of(&caller, &person).await?;
    caller.commands().streams().flush_accesses().await?;
    Ok(Json(Page::whole(access::of(caller.commands().models(), caller.context.tenant(), &records).await?)))
}

/// Download every event that a search finds.
///
/// In CSV, a cell that a spreadsheet would take for a formula starts with an apostrophe. One that is too long for a
/// spreadsheet goes on in further rows, which repeat only the `number`.
#[utoipa::path(get, path = "/api/audit/export", tag = "Audit", params(AuditFilter, FileFormat),
    responses(
        (status = 200, description = "The events.", content((String = "text/csv"), (String = "application/jsonl"))),
        (status = 404, description = "`person` is no patient's id."),
    ))]
async fn export_audit_events(
    caller: Caller,
    Params(filter): Params<AuditFilter>,
    Params(FileFormat { format }): Params<FileFormat>,
) -> Result<Response> {
    let mut search = search_for(&caller, &filter).await?;
    caller.note_export(search.about.iter().min_by_key(|records| records.len()).cloned().unwrap_or_default()).await?;
    // Or on a busy line it would never end.
    search.through = Some(caller.commands().models().journal(caller.context.tenant()).await?.length().await?);
    let pages = pages_of(caller, search);
    Ok(match format {
        Format::Csv => csv_download(
            "audit.csv",
            HEADING,
            pages.and_then(async |page| csv_lines(page.iter().map(cells_of).flat_map(within_cell_limit))),
        ),
        Format::Jsonl => download("audit.jsonl", "application/jsonl", pages.and_then(async |page| json_lines(&page))),
    })
}

/// List one day's changes of a name, a birth date or a national id, for review.
#[utoipa::path(get, path = "/api/audit/identity-changes", tag = "Audit", params(ReviewDay, Paging),
    responses((status = 200, description = "A page of changes, oldest first.", body = Page<Change>)))]
async fn list_identity_changes(
    caller: Caller,
    Params(day): Params<ReviewDay>,
    Params(paging): Params<Paging>,
) -> Result<Json<Page<Change>>> {
    let zone = caller.who.hospital.time_zone;
    let date = day.date.map_or_else(|| caller.app.now().with_timezone(&zone).date_naive(), Into::into);
    caller.show(history::flagged_on(caller.commands().models(), caller.context.tenant(), date, zone, &paging).await?)
}

async fn records_of(caller: &Caller, person: &PhoneText) -> Result<Vec<Record>> {
    let person = caller.commands().compliance().person_called(&caller.context, person).await;
    Ok(person.map_err(|error| Problem::from(error).in_field("person"))?.records())
}

async fn search_for(caller: &Caller, filter: &AuditFilter) -> Result<Search> {
    let records = match &filter.person {
        Some(person) => Some(records_of(caller, person).await?),
        None => None,
    };
    // The reads that this node has answered are then among the events.
    caller.commands().streams().flush_accesses().await?;
    Ok(filter.search(caller.who.hospital.time_zone, records)?)
}

fn pages_of(caller: Caller, search: Search) -> impl Stream<Item = std::result::Result<Vec<AuditEvent>, BoxError>> {
    stream::try_unfold(Some((caller, search, None)), async |state| {
        let Some((caller, search, after)) = state else { return Ok(None) };
        let models = caller.commands().models();
        let tenant = caller.context.tenant();
        let Page { items, next } = audit::search(models, tenant, &search, &Paging::new(1_000, after)).await?;
        Ok(Some((items, next.map(|next| (caller, search, Some(next))))))
    })
}

fn json_lines(events: &[AuditEvent]) -> Chunk {
    let mut lines = Vec::new();
    for event in events {
        serde_json::to_writer(&mut lines, event)?;
        lines.push(b'\n');
    }
    Ok(lines)
}

fn cells_of(event: &AuditEvent) -> Vec<String> {
    fn cell(value: Option<impl ToString>) -> String {
        value.map(|value| value.to_string()).unwrap_or_default()
    }
    let Who { kind, id, name, role, address, .. } = &event.actor;
    let time = event.time.to_rfc3339_opts(SecondsFormat::Micros, true);
    let records = Vec::from_iter(event.records.iter().map(ToString::to_string)).join(" ");
    let what = [event.number.to_string(), time, event.event_type.clone()];
    let who = [kind.to_string(), cell(*id), cell(name.as_ref()), cell(*role), cell(*address), records];
    let ids = [event.id, event.correlation_id, event.causation_id].map(|id| id.to_string());
    let stored = [event.stream.clone(), event.revision.to_string(), event.hash.clone(), event.data.to_string()];
    what.into_iter().chain(who).chain(ids).chain(stored).collect()
}

/// An event's row, and further ones for the rest of any cell that is too long.
fn within_cell_limit(cells: Vec<String>) -> Vec<Vec<String>> {
    if cells.iter().all(|cell| cell.len() <= LONGEST_CELL) {
        return vec![cells];
    }
    let mut rests = Vec::from_iter(cells.iter().map(String::as_str));
    let mut rows = Vec::new();
    while rests[1..].iter().any(|rest| !rest.is_empty()) {
        rests[0] = &cells[0];
        let take = |rest: &mut &str| {
            let (piece, further) = rest.split_at(rest.floor_char_boundary(LONGEST_CELL));
            *rest = further;
            piece.to_owned()
        };
        rows.push(rests.iter_mut().map(take).collect());
    }
    rows
}
