//! Searching one type of resource.

use axum::extract::RawQuery;
use axum::http::HeaderMap;
use axum::response::Response;
use careline_domain::Refusal;
use careline_projections::ReadError;
use careline_projections::fhir::{FhirQuery, ResourceType};
use careline_replays::versions::Resources;
use serde_json::{Value, json};
use utoipa_axum::routes;

use super::{JSON, Pairs, READER, bundle, kind_named, pairs_in, reply, require_json};
use crate::caller::Client;
use crate::extract::{InPath, Upload};
use crate::problem::Result;
use crate::routing::{Access, BodyKind, Routes};

/// An ImagingStudy lists each of its own, so a page of large ones ends early.
const MOST_INSTANCES: u64 = 5_000;
const PAGE: &str = "A Bundle, which links to the next.";

pub(super) fn add(all: Routes) -> Routes {
    all.share(READER, routes!(search_resources)).with(
        Access::Shared(READER.permission, READER.scope),
        BodyKind::Search,
        routes!(search_resources_by_form),
    )
}

/// Search. /fhir/metadata lists each type's parameters; any other is refused, unless `Prefer` is `handling=lenient`.
#[utoipa::path(get, path = "/fhir/{type}", tag = "FHIR",
    params(("type" = String, Path), ("_count" = Option<u32>, Query, description = "Defaults to 50. At most 200 are given.")),
    responses((status = 200, description = PAGE, content_type = JSON)))]
async fn search_resources(
    client: Client,
    InPath(kind): InPath<String>,
    headers: HeaderMap,
    RawQuery(query): RawQuery,
) -> Result<Response> {
    search(&client, kind_named(&kind)?, pairs_in(query.unwrap_or_default()), &headers).await
}

/// Search with the parameters in a form, which keeps them out of the address.
#[utoipa::path(post, path = "/fhir/{type}/_search", tag = "FHIR", params(("type" = String, Path)),
    responses((status = 200, description = PAGE, content_type = JSON)))]
async fn search_resources_by_form(
    client: Client,
    InPath(kind): InPath<String>,
    headers: HeaderMap,
    RawQuery(query): RawQuery,
    Upload(form): Upload,
) -> Result<Response> {
    search(&client, kind_named(&kind)?, [pairs_in(query.unwrap_or_default()), pairs_in(form)].concat(), &headers).await
}

async fn search(client: &Client, kind: ResourceType, pairs: Pairs, headers: &HeaderMap) -> Result<Response> {
    require_json(headers, &pairs)?;
    let is_lenient =
        headers.get_all("prefer").iter().any(|it| it.to_str().is_ok_and(|it| it.contains("handling=lenient")));
    let setting = client.setting().await?;
    let query = FhirQuery::read(kind, pairs, is_lenient, &setting)?;
    let resources = Resources::of(client.commands().models(), &setting).await?;
    let matches = resources.today.search_resources(&query, &setting).await?;
    let address = format!("{}/fhir/{kind}", setting.site);
    let mut entries = Vec::new();
    let mut records = Vec::new();
    let mut instances = 0;
    let mut next = matches.ids.last().filter(|_| matches.has_more).map(|(place, _)| *place);
    for (place, id) in &matches.ids {
        let resource = match resources.read(kind, id).await {
            // It has gone since it was found.
            Err(ReadError::Refused(Refusal::Erased | Refusal::NotFound(_))) => continue,
            resource => marked(kind, resource?),
        };
        records.extend(client.records_behind(kind, id).await?);
        instances += resource["numberOfInstances"].as_u64().unwrap_or(0);
        entries.push(json!({"fullUrl": format!("{address}/{id}"), "resource": resource, "search": {"mode": "match"}}));
        if instances > MOST_INSTANCES && entries.len() < matches.ids.len() {
            next = Some(*place);
            break;
        }
    }
    client.note_fhir_read(kind, records)?;
    let page = |after: Option<u64>| {
        let own = [("_count".into(), query.count.to_string())]
            .into_iter()
            .chain(after.map(|it| ("_after".into(), it.to_string())));
        Pairs::from_iter(query.used.iter().cloned().chain(own))
    };
    let links = [("self", page(query.after))].into_iter().chain(next.map(|after| ("next", page(Some(after)))));
    Ok(reply(&bundle("searchset", matches.total, entries, &address, links.collect())))
}

/// A Binary in a Bundle has no data, and says so.
fn marked(kind: ResourceType, mut resource: Value) -> Value {
    if kind == ResourceType::Binary {
        resource["meta"] = json!({"tag": [{"system": "http://terminology.hl7.org/CodeSystem/v3-ObservationValue", "code": "SUBSETTED"}]});
    }
    resource
}
