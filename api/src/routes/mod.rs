//! The handlers. Each is thin: take the request, call a command or a query, shape the reply.

mod appointments;
mod audit;
mod blacklist;
mod calls;
mod campaigns;
mod clinics;
mod credentials;
mod doctors;
mod feeds;
mod history;
mod imports;
mod leads;
mod oauth;
mod operations;
mod patients;
mod privacy;
mod proofs;
mod skipped_rows;
mod staff;
mod theme;
mod webhooks;

use axum::Json;
use axum::http::StatusCode;
use axum::http::header::LOCATION;
use axum::response::{IntoResponse, Response};
use careline_commands::Effect;
use serde::Serialize;

use crate::routing::Routes;

pub(crate) fn all(routes: Routes) -> Routes {
    let features = [
        appointments::add,
        audit::add,
        blacklist::add,
        calls::add,
        campaigns::add,
        clinics::add,
        credentials::add,
        doctors::add,
        feeds::add,
        history::add,
        imports::add,
        leads::add,
        oauth::add,
        operations::add,
        patients::add,
        privacy::add,
        proofs::add,
        skipped_rows::add,
        staff::add,
        theme::add,
        webhooks::add,
    ];
    features.into_iter().fold(routes, |routes, add| add(routes))
}

/// 201, with the record and where to find it again.
fn created(collection: &str, id: impl std::fmt::Display, record: impl Serialize) -> Response {
    (StatusCode::CREATED, [(LOCATION, format!("{collection}/{id}"))], Json(record)).into_response()
}

/// 201 the first time, and 200 for a repeat.
fn status_of(effect: Effect) -> StatusCode {
    match effect {
        Effect::Created => StatusCode::CREATED,
        Effect::Existed => StatusCode::OK,
    }
}
