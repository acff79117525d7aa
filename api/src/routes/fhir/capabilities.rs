//! The CapabilityStatement, from the tables that searches and reads themselves go by.

use axum::extract::RawQuery;
use axum::http::HeaderMap;
use axum::response::Response;
use careline_projections::fhir::{Parameter, ResourceType};
use serde_json::{Value, json};
use strum::VariantArray;
use utoipa_axum::routes;

use super::{JSON, READER, pairs_in, reply, require_json};
use crate::caller::Guest;
use crate::problem::Result;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.public(routes!(get_capabilities))
}

/// Get the CapabilityStatement, which lists every type and search parameter.
#[utoipa::path(get, path = "/fhir/metadata", tag = "FHIR",
    responses((status = 200, description = "The CapabilityStatement.", content_type = JSON)))]
async fn get_capabilities(Guest { app, .. }: Guest, headers: HeaderMap, RawQuery(query): RawQuery) -> Result<Response> {
    require_json(&headers, &pairs_in(query.unwrap_or_default()))?;
    let site = app.commands.site();
    let security = json!({
        "service": [{"coding": [{"system": "http://terminology.hl7.org/CodeSystem/restful-security-service", "code": "OAuth"}]}],
        "description": format!("OAuth 2 client credentials, from {site}/oauth/token with the scope {}. A client reads one hospital.", READER.scope),
    });
    Ok(reply(&json!({
        "resourceType": "CapabilityStatement",
        "status": "active",
        "date": app.now().date_naive(),
        "kind": "instance",
        "software": {"name": "Careline", "version": env!("CARGO_PKG_VERSION")},
        "implementation": {"description": "Careline", "url": format!("{site}/fhir")},
        "fhirVersion": "4.0.1",
        "format": ["json", JSON],
        "rest": [{"mode": "server", "security": security, "resource": Vec::from_iter(ResourceType::VARIANTS.iter().copied().map(of_kind))}],
    })))
}

fn of_kind(kind: ResourceType) -> Value {
    let interactions = &["read", "search-type", "vread", "history-instance"][..if kind.has_versions() { 4 } else { 2 }];
    let parameter = |it: &Parameter| json!({"name": it.name, "type": it.kind(), "documentation": it.meaning});
    json!({
        "type": kind.to_string(),
        "interaction": Vec::from_iter(interactions.iter().map(|code| json!({"code": code}))),
        "versioning": if kind.has_versions() { "versioned" } else { "no-version" },
        "readHistory": kind.has_versions(),
        "searchParam": Vec::from_iter(kind.parameters().iter().map(parameter)),
    })
}
