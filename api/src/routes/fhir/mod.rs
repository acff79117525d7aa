//! FHIR R4, read-only and in JSON. It keeps that standard's spelling, and its shape of errors.

mod capabilities;
mod outcomes;
mod read;
mod search;

use axum::http::header::{ACCEPT, CONTENT_TYPE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use careline_domain::Record;
use careline_domain::compliance::access::AccessEvent;
use careline_domain::identity::Permission;
use careline_domain::identity::credentials::Scope;
use careline_macros::boxed;
use careline_projections::fhir::{ResourceType, Setting};
use serde_json::{Value, json};
use strum::VariantArray;

pub(crate) use outcomes::as_outcomes;

use crate::caller::Client;
use crate::problem::{Problem, Result};
use crate::routing::{Rights, Routes};

const JSON: &str = "application/fhir+json";
const READER: Rights = Rights::new(Permission::Audit, Scope::ReadFhir);

type Pairs = Vec<(String, String)>;

pub(super) fn add(all: Routes) -> Routes {
    search::add(read::add(capabilities::add(all)))
}

fn kind_named(name: &str) -> Result<ResourceType> {
    name.parse().map_err(|_| {
        let served = Vec::from_iter(ResourceType::VARIANTS.iter().map(ResourceType::to_string)).join(", ");
        Problem::new(StatusCode::NOT_FOUND, "NOT_SUPPORTED", format_args!("The types of resource here are {served}."))
    })
}

fn pairs_in(query: impl AsRef<[u8]>) -> Pairs {
    form_urlencoded::parse(query.as_ref()).into_owned().collect()
}

/// What the client has asked for, in lower case.
fn wanted_format(headers: &HeaderMap, pairs: &Pairs) -> String {
    let named = pairs.iter().find(|(name, _)| name == "_format").map(|(_, format)| format.as_str());
    named.or(headers.get(ACCEPT).and_then(|kinds| kinds.to_str().ok())).unwrap_or_default().to_ascii_lowercase()
}

fn require_json(headers: &HeaderMap, pairs: &Pairs) -> Result<()> {
    let format = wanted_format(headers, pairs);
    let will_do = format.is_empty() || format.contains("json") || format.contains("/*");
    will_do
        .then_some(())
        .ok_or_else(|| Problem::new(StatusCode::NOT_ACCEPTABLE, "NOT_SUPPORTED", "This server answers in JSON only."))
}

fn reply(resource: &Value) -> Response {
    ([(CONTENT_TYPE, JSON)], resource.to_string()).into_response()
}

/// `links` are the relation, and the parameters for `path`.
fn bundle(kind: &str, total: u64, entries: Vec<Value>, path: &str, links: Vec<(&str, Pairs)>) -> Value {
    let link = |(relation, pairs): (&str, Pairs)| json!({"relation": relation, "url": format!("{path}?{}", form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish())});
    let mut bundle = json!({"resourceType": "Bundle", "type": kind, "total": total, "link": Vec::from_iter(links.into_iter().map(link))});
    if !entries.is_empty() {
        bundle["entry"] = entries.into();
    }
    bundle
}

#[boxed]
impl Client {
    async fn setting(&self) -> Result<Setting> {
        let hospital = self.commands().streams().hospital(self.context.tenant()).await?;
        Ok(Setting {
            hospital,
            site: self.commands().site().to_string(),
            now: self.app.now(),
            is_for_integration: self.context.is_integration(),
        })
    }

    /// Even a read of no person's data is recorded, and a search that finds nothing.
    fn note_fhir_read(&self, kind: ResourceType, records: Vec<Record>) -> Result<()> {
        let route = self.route.replace("{type}", &kind.to_string());
        Ok(self.commands().streams().note_access(&self.context, AccessEvent::RecordsRead { route, records })?)
    }

    /// Checks that one resource may be shown to this client, and records the read.
    async fn disclose(&self, kind: ResourceType, id: &str) -> Result<()> {
        let records = self.records_behind(kind, id).await?;
        self.require_consent(&records).await?;
        self.note_fhir_read(kind, records)
    }

    /// What a resource is made of.
    async fn records_behind(&self, kind: ResourceType, id: &str) -> Result<Vec<Record>> {
        Ok(match kind.record(id) {
            Some(Record::StudyReport(id)) => vec![id.into(), self.models().await?.study_of_report(id).await?.into()],
            None if kind == ResourceType::Binary => {
                self.commands().imaging().open_file(&self.context, crate::extract::parse("id", id)?).await?.records
            }
            record => Vec::from_iter(record),
        })
    }
}
