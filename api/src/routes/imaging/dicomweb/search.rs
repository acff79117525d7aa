//! QIDO-RS.

use std::collections::BTreeMap;

use axum::extract::RawQuery;
use axum::http::header::WARNING;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use careline_connectors::dicom::tag_of;
use careline_domain::Refusal;
use careline_domain::identity::Permission::ReadImages;
use careline_domain::identity::credentials::Scope;
use careline_projections::imaging::archive::{DicomHit, DicomQuery, Level, keywords};
use serde_json::Value;
use utoipa_axum::routes;

use super::accept::require_json;
use super::{JSON, Uids, address_of, dataset, json_reply, warning};
use crate::caller::Client;
use crate::extract::InPath;
use crate::problem::{Problem, Result};
use crate::routing::{Rights, Routes};

const LARGEST_LIMIT: u32 = 1_000;
const UIDS: [&str; 3] = ["StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID"];

macro_rules! searches {
    ($($name:ident($level:ident) at $path:tt, $summary:tt;)*) => {
        pub(super) fn add(all: Routes) -> Routes {
            all$(.share(Rights::new(ReadImages, Scope::ReadImages), routes!($name)))*
        }

        $(
            #[utoipa::path(get, path = $path, tag = "DICOMweb", summary = $summary,
                description = "Any other parameter is an attribute to match, by its keyword or tag.",
                params(("limit" = Option<u32>, Query, description = "At most 1,000 are given."), ("offset" = Option<u32>, Query)),
                responses(
                    (status = 200, description = "The matches. A `Warning` header says if there are more.", content_type = JSON),
                    (status = 204, description = "There is none."),
                    (status = 400, description = "`INVALID`: a key that is not matched on, or a malformed value."),
                    (status = 406, description = "`NOT_ACCEPTABLE`."),
                ))]
            async fn $name(client: Client, InPath(uids): InPath<Uids>, RawQuery(query): RawQuery, headers: HeaderMap) -> Result<Response> {
                require_json(&headers)?;
                search(&client, Level::$level, &uids, &query.unwrap_or_default()).await
            }
        )*
    };
}

searches! {
    search_studies(Study) at "/dicomweb/studies", "Search for studies.";
    search_series(Series) at "/dicomweb/series", "Search for series.";
    search_instances(Instance) at "/dicomweb/instances", "Search for instances.";
    search_series_of_study(Series) at "/dicomweb/studies/{study}/series", "Search a study's series.";
    search_instances_of_study(Instance) at "/dicomweb/studies/{study}/instances", "Search a study's instances.";
    search_instances_of_series(Instance) at "/dicomweb/studies/{study}/series/{series}/instances", "Search a series' instances.";
}

struct Request {
    query: DicomQuery,
    offset: u32,
    limit: u32,
    warnings: Vec<&'static str>,
}

async fn search(client: &Client, level: Level, uids: &Uids, text: &str) -> Result<Response> {
    let Request { mut query, offset, limit, mut warnings } =
        read(level, uids, text).map_err(|why| Problem::from(why).into_bad_request())?;
    if client.context.is_integration() {
        query.only_shared();
    }
    let mut found = client.models().await?.search_archive(&query, offset, limit + 1).await?;
    warnings.extend((found.len() > limit as usize).then_some("There are additional results that can be requested"));
    found.truncate(limit as usize);
    client.note_read(found.iter().flat_map(|it| it.records.clone()).collect())?;
    let shown = |DicomHit { mut attributes, .. }| {
        let address = address_of(client, UIDS.iter().map_while(|keyword| attributes.get(*keyword)?.as_str())).into();
        attributes.extend([("RetrieveURL".into(), address), ("SpecificCharacterSet".into(), "ISO_IR 192".into())]);
        dataset(attributes)
    };
    let reply = if found.is_empty() {
        StatusCode::NO_CONTENT.into_response()
    } else {
        json_reply(&Value::from_iter(found.into_iter().map(shown)))
    };
    Ok((axum::response::AppendHeaders(warnings.into_iter().map(|text| (WARNING, warning(text)))), reply)
        .into_response())
}

/// A key that cannot be matched on is refused, since leaving it out would answer with other patients' studies.
fn read(level: Level, uids: &Uids, text: &str) -> std::result::Result<Request, Refusal> {
    let mut request = Request { query: DicomQuery::new(level), offset: 0, limit: LARGEST_LIMIT, warnings: Vec::new() };
    for (keyword, uid) in UIDS.into_iter().zip([&uids.study, &uids.series]) {
        request.query.matching(keyword, uid.as_deref().unwrap_or_default())?;
    }
    // Some clients send a list by repeating its key.
    let mut lists = BTreeMap::<&str, Vec<String>>::new();
    for (name, value) in form_urlencoded::parse(text.as_bytes()).filter(|(_, value)| !value.is_empty()) {
        let number = || value.parse::<u32>().map_err(|_| Refusal::invalid(&*name, "it is not a whole number"));
        match &*name {
            "limit" => request.limit = number()?.min(LARGEST_LIMIT),
            "offset" => request.offset = number()?,
            "fuzzymatching" if value == "true" => {
                request
                    .warnings
                    .push("The fuzzymatching parameter is not supported. Only literal matching has been performed.");
            }
            // All that is indexed is always given.
            "fuzzymatching" | "includefield" | "accept" | "charset" => {}
            _ => {
                let keyword = tag_of(&name).and_then(|tag| keywords().find(|it| tag_of(it).as_ref() == Some(&tag)));
                match keyword.filter(|it| it.ends_with("UID") || *it == "ModalitiesInStudy") {
                    Some(keyword) => lists.entry(keyword).or_default().push(value.into()),
                    None => request.query.matching(keyword.unwrap_or(&format!("{name:.60}")), &value)?,
                }
            }
        }
    }
    lists.into_iter().try_for_each(|(keyword, values)| request.query.matching(keyword, &values.join(",")))?;
    Ok(request)
}
