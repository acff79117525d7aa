//! The handlers. Each is thin: take the request, call a command or a query, shape the reply.
//!
//! A module is public if it declares a view that the portal shows.

pub mod call_desk;
pub mod compliance;
pub mod dialer;
mod fhir;
pub mod front_desk;
pub mod identity;
pub mod imaging;
mod messaging;
mod outreach;
pub mod patients;
pub mod platform;
pub mod scheduling;

use axum::http::StatusCode;
use axum::http::header::LOCATION;
use axum::response::{IntoResponse, Response};
use careline_commands::Effect;
use careline_domain::input::Reason;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub(crate) use fhir::as_outcomes;

use crate::reply::Json;
use crate::routing::Routes;

pub(crate) fn all(routes: Routes) -> Routes {
    routes.with_each(&[
        call_desk::add,
        compliance::add,
        dialer::add,
        fhir::add,
        front_desk::add,
        identity::add,
        imaging::add,
        messaging::add,
        outreach::add,
        patients::add,
        platform::add,
        scheduling::add,
    ])
}

/// The body of a request that needs only a reason.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Why {
    reason: Reason,
}

/// 201, with the record and where to find it again.
fn created(collection: &str, id: impl std::fmt::Display, record: impl Serialize + Send + Sync + 'static) -> Response {
    (StatusCode::CREATED, [(LOCATION, format!("{collection}/{id}"))], Json(record)).into_response()
}

/// 201 the first time, and 200 for a repeat.
fn status_of(effect: Effect) -> StatusCode {
    match effect {
        Effect::Created => StatusCode::CREATED,
        Effect::Existed => StatusCode::OK,
    }
}
