//! Seats on the phones.

use axum::http::StatusCode;
use careline_domain::call_desk::seating::NewSeat;
use careline_domain::identity::Permission::{Administer, OwnAccount, Supervise};
use careline_domain::ids::UserId;
use careline_projections::call_desk::seats::SeatView;
use careline_projections::{Page, Paging};
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::{Body, InPath, Params};
use crate::problem::Result;
use crate::reply::Json;
use crate::routing::Routes;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(Supervise, routes!(list_seats))
        .allow(Supervise, routes!(get_seat))
        .allow(Administer, routes!(assign_seat))
        .allow(Administer, routes!(withdraw_seat))
        .allow(Supervise, routes!(release_seat))
        .allow_without_key(OwnAccount, routes!(heartbeat))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Heartbeat {
    /// `null` for a login that has no seat.
    seat_kept_until: Option<DateTime<Utc>>,
}

/// List the seats, with who is in each.
#[utoipa::path(get, path = "/api/seats", tag = "Call desk", params(Paging),
    responses((status = 200, description = "A page of seats, one for each user who has one.", body = Page<SeatView>)))]
async fn list_seats(caller: Caller, Params(paging): Params<Paging>) -> Result<Json<Page<SeatView>>> {
    Ok(Json(caller.models().await?.seats(&paging).await?))
}

/// Get a user's seat. Its passwords are never shown here.
#[utoipa::path(get, path = "/api/users/{id}/seat", tag = "Call desk",
    responses((status = 200, description = "The seat.", body = SeatView)))]
async fn get_seat(caller: Caller, InPath(id): InPath<UserId>) -> Result<Json<SeatView>> {
    Ok(Json(caller.models().await?.seat(id).await?))
}

/// Give a user a seat, or change it.
///
/// Users with the same `ozonetelAgentId` share a seat, one at a time. A user whose agent id changes is signed out.
#[utoipa::path(put, path = "/api/users/{id}/seat", tag = "Call desk", request_body = NewSeat, responses(
    (status = 200, description = "The seat.", body = SeatView),
    (status = 409, description = "`EXTENSION_TAKEN` or `TAKES_NO_CALLS`."),
))]
async fn assign_seat(caller: Caller, InPath(id): InPath<UserId>, Body(new): Body<NewSeat>) -> Result<Json<SeatView>> {
    caller.commands().call_desk().assign_seat(&caller.context, id, &new).await?;
    Ok(Json(caller.saved().await?.seat(id).await?))
}

/// Take a user's seat away. If they are in it, they are signed out.
#[utoipa::path(delete, path = "/api/users/{id}/seat", tag = "Call desk",
    responses((status = 204, description = "They have no seat.")))]
async fn withdraw_seat(caller: Caller, InPath(id): InPath<UserId>) -> Result<StatusCode> {
    caller.commands().call_desk().withdraw_seat(&caller.context, id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Free a user's seat, by signing out whoever is in it.
#[utoipa::path(post, path = "/api/users/{id}/seat/release", tag = "Call desk",
    responses((status = 200, description = "The seat.", body = SeatView)))]
async fn release_seat(caller: Caller, InPath(id): InPath<UserId>) -> Result<Json<SeatView>> {
    caller.commands().call_desk().release_seat(&caller.context, id).await?;
    Ok(Json(caller.saved().await?.seat(id).await?))
}

/// Keep this login's seat. After an hour with no heartbeat, the seat is freed and the login ends.
#[utoipa::path(post, path = "/auth/heartbeat", tag = "Sign-in",
    responses((status = 200, description = "The seat is kept, if there is one.", body = Heartbeat)))]
async fn heartbeat(caller: Caller) -> Result<Json<Heartbeat>> {
    Ok(Json(Heartbeat {
        seat_kept_until: caller.commands().call_desk().heartbeat(&caller.who, caller.request_info).await?,
    }))
}
