//! Reading a resource: as it stands, one version of it, or its history.

use axum::extract::RawQuery;
use axum::http::header::{CONTENT_TYPE, ETAG, LAST_MODIFIED};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_commands::OpenFile;
use careline_domain::Refusal;
use careline_projections::fhir::ResourceType;
use careline_replays::versions::{Resources, Version};
use chrono::{DateTime, Utc};
use futures::{StreamExt, TryStreamExt};
use serde_json::{Value, json};
use utoipa_axum::routes;

use super::{JSON, READER, bundle, kind_named, pairs_in, reply, require_json, wanted_format};
use crate::caller::Client;
use crate::downloads::{attachment, body_of, once};
use crate::extract::{InPath, parse};
use crate::problem::{Problem, Result};
use crate::routing::Routes;

const USUAL_VERSIONS: usize = 20;
/// Each is replayed from the log.
const MOST_VERSIONS: usize = 50;

pub(super) fn add(all: Routes) -> Routes {
    all.share(READER, routes!(read_resource)).share(READER, routes!(read_version)).share(READER, routes!(read_history))
}

/// Read a resource. A Binary comes as the file itself, unless JSON is asked for.
#[utoipa::path(get, path = "/fhir/{type}/{id}", tag = "FHIR", params(("type" = String, Path), ("id" = String, Path)),
    responses((status = 200, description = "The resource.", content_type = "*/*")))]
async fn read_resource(
    client: Client,
    InPath((kind, id)): InPath<(String, String)>,
    headers: HeaderMap,
    RawQuery(query): RawQuery,
) -> Result<Response> {
    if id == "_history" {
        return Err(not_kept("History is read for one resource at a time. /api/events has every change in order."));
    }
    let kind = kind_named(&kind)?;
    let pairs = pairs_in(query.unwrap_or_default());
    let setting = client.setting().await?;
    if kind != ResourceType::Binary {
        require_json(&headers, &pairs)?;
    }
    let resource = Resources::of(client.commands().models(), &setting).await?.read(kind, &id).await?;
    client.disclose(kind, &id).await?;
    if kind != ResourceType::Binary {
        return Ok(versioned(&resource));
    }
    let file = client.commands().imaging().open_file(&client.context, parse("id", &id)?).await?;
    if wanted_format(&headers, &pairs).contains("json") {
        with_data(&resource, file).await
    } else {
        attachment(file).await
    }
}

/// Read a version of a resource, replayed from the log.
#[utoipa::path(get, path = "/fhir/{type}/{id}/_history/{version}", tag = "FHIR",
    params(("type" = String, Path), ("id" = String, Path), ("version" = u64, Path)),
    responses((status = 200, description = "The resource as it was.", content_type = JSON)))]
async fn read_version(
    client: Client,
    InPath((kind, id, number)): InPath<(String, String, u64)>,
    headers: HeaderMap,
    RawQuery(query): RawQuery,
) -> Result<Response> {
    require_json(&headers, &pairs_in(query.unwrap_or_default()))?;
    let kind = versioned_kind(&kind)?;
    let setting = client.setting().await?;
    let last =
        Resources::of(client.commands().models(), &setting).await?.history(kind, &id, number, 1).await?.versions.pop();
    let version = last.filter(|it| it.number == number).ok_or(Refusal::NotFound("version"))?;
    client.disclose(kind, &id).await?;
    let withdrawn = || Problem::new(StatusCode::GONE, "WITHDRAWN", "This version is the report's withdrawal.");
    Ok(versioned(&version.resource.ok_or_else(withdrawn)?))
}

/// List a resource's versions, newest first.
#[utoipa::path(get, path = "/fhir/{type}/{id}/_history", tag = "FHIR",
    params(("type" = String, Path), ("id" = String, Path), ("_count" = Option<u32>, Query, description = "Defaults to 20. At most 50 are given."),
        ("_since" = Option<String>, Query, description = "An instant. Only the versions from then on are given.")),
    responses((status = 200, description = "A Bundle, which links to the next.", content_type = JSON)))]
async fn read_history(
    client: Client,
    InPath((kind, id)): InPath<(String, String)>,
    headers: HeaderMap,
    RawQuery(query): RawQuery,
) -> Result<Response> {
    let kind = versioned_kind(&kind)?;
    let pairs = pairs_in(query.unwrap_or_default());
    let setting = client.setting().await?;
    require_json(&headers, &pairs)?;
    let mut count = USUAL_VERSIONS;
    let mut through = u64::MAX;
    let mut since = None;
    for (name, value) in pairs.iter().filter(|(_, value)| !value.is_empty()) {
        match name.as_str() {
            "_count" => count = parse::<usize>(name, value)?.min(MOST_VERSIONS),
            "_through" => through = parse(name, value)?,
            "_since" => since = Some(parse::<DateTime<Utc>>(name, &value.replace(' ', "+"))?),
            "_format" | "_pretty" => {}
            _ => return Err(Refusal::invalid(format!("{name:.60}"), "a history takes only _count and _since").into()),
        }
    }
    let resources = Resources::of(client.commands().models(), &setting).await?;
    let history = resources.history_since(kind, &id, since, through, count).await?;
    client.disclose(kind, &id).await?;
    let older = history.versions.last().filter(|_| history.has_older).map(|last| {
        let kept = pairs.iter().filter(|(name, _)| name != "_through").cloned();
        ("next", kept.chain([("_through".into(), (last.number - 1).to_string())]).collect())
    });
    let address = format!("{}/fhir/{kind}/{id}", setting.site);
    let entries = history.versions.into_iter().map(|version| entry_of(version, kind, &id, &address)).collect();
    let links = [("self", pairs.clone())].into_iter().chain(older).collect();
    Ok(reply(&bundle("history", history.total as u64, entries, &format!("{address}/_history"), links)))
}

fn entry_of(
    Version { number, time, is_first, resource, .. }: Version,
    kind: ResourceType,
    id: &str,
    address: &str,
) -> Value {
    let (method, url, status) = match &resource {
        None => ("DELETE", format!("{kind}/{id}"), "204 No Content"),
        Some(_) if is_first => ("POST", kind.to_string(), "201 Created"),
        Some(_) => ("PUT", format!("{kind}/{id}"), "200 OK"),
    };
    let response = json!({"status": status, "etag": format!("W/\"{number}\""), "lastModified": time});
    let mut entry = json!({"fullUrl": address, "request": {"method": method, "url": url}, "response": response});
    if let Some(resource) = resource {
        entry["resource"] = resource;
    }
    entry
}

fn versioned_kind(name: &str) -> Result<ResourceType> {
    Some(kind_named(name)?)
        .filter(|kind| kind.has_versions())
        .ok_or_else(|| not_kept("A Slot and a Binary have no versions."))
}

fn not_kept(detail: &str) -> Problem {
    Problem::new(StatusCode::NOT_FOUND, "NOT_SUPPORTED", detail)
}

fn versioned(resource: &Value) -> Response {
    let version = resource["meta"]["versionId"].as_str();
    let time = resource["meta"]["lastUpdated"].as_str();
    let time = time
        .and_then(|time| time.parse::<DateTime<Utc>>().ok())
        .map(|time| time.format("%a, %d %b %Y %T GMT").to_string());
    (
        version.zip(time).map(|(version, time)| [(ETAG, format!("W/\"{version}\"")), (LAST_MODIFIED, time)]),
        reply(resource),
    )
        .into_response()
}

async fn with_data(resource: &Value, file: OpenFile) -> Result<Response> {
    let head = format!("{},\"data\":\"", resource.to_string().trim_end_matches('}'));
    let mut left = file.bytes;
    let mut carried = Vec::new();
    // Base64 goes by threes, and a part need not end on one.
    let data = file.into_stream().map_ok(move |part| {
        left = left.saturating_sub(part.len() as u64);
        carried.extend_from_slice(&part);
        let rest = carried.split_off(carried.len() - if left == 0 { 0 } else { carried.len() % 3 });
        BASE64_STANDARD.encode(std::mem::replace(&mut carried, rest)).into()
    });
    Ok(([(CONTENT_TYPE, JSON)], body_of(once(head).chain(data).chain(once("\"}"))).await?).into_response())
}
