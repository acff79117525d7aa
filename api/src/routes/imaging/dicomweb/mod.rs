//! DICOMweb (PS3.18): storing, searching and retrieving. It keeps that standard's spelling.

mod accept;
mod retrieve;
mod search;
mod store;

use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use careline_connectors::dicom;
use serde::Deserialize;
use serde_json::Value;

use crate::caller::Client;
use crate::routing::Routes;

const JSON: &str = "application/dicom+json";

pub(super) fn add(all: Routes) -> Routes {
    retrieve::add(search::add(store::add(all)))
}

/// Those of these that an address has.
#[derive(Default, Deserialize)]
struct Uids {
    study: Option<String>,
    series: Option<String>,
    instance: Option<String>,
    frames: Option<String>,
    value: Option<String>,
}

/// A data set, from keywords and their values.
fn dataset<K: AsRef<str>>(members: impl IntoIterator<Item = (K, Value)>) -> Value {
    Value::Object(
        members.into_iter().filter_map(|(keyword, value)| dicom::attribute(keyword.as_ref(), value)).collect(),
    )
}

fn json_reply(body: &Value) -> Response {
    ([(CONTENT_TYPE, JSON)], body.to_string()).into_response()
}

/// Of a study, or of a series or an instance if those UIDs follow.
fn address_of<'a>(client: &Client, uids: impl IntoIterator<Item = &'a str>) -> String {
    let levels = ["studies", "series", "instances"].into_iter().zip(uids);
    levels.fold(format!("{}/dicomweb", client.commands().site()), |address, (level, uid)| {
        format!("{address}/{level}/{uid}")
    })
}

/// Of the `Warning` header.
fn warning(text: &str) -> String {
    format!("299 careline \"{text}\"")
}
